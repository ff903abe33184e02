"""`--scheduler`, with a real Dask scheduler and two workers. Everything listens on loopback alone."""

import csv
import json
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from cli.batches import MISHAPS, archive, files, run_with_mishaps, save
from scipy.special import expit

from ecgsr.errors import EcgsrError
from ecgsr.runtime import executors

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(folder, *arguments):
    with (folder / "log").open("a") as log:
        words = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        process = subprocess.Popen(words, cwd=folder, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def scheduler(folder):
    note = folder / "scheduler.json"
    with dask(folder, "scheduler", "--port", "0", "--scheduler-file", note) as process:
        while not (note.exists() and note.read_text().endswith("}")):
            assert process.poll() is None, (folder / "log").read_text()
            time.sleep(0.1)
        yield json.loads(note.read_text())["address"], process


def worker(folder, address):
    flags = ["--nthreads", "1", "--no-nanny", "--local-directory", folder, "--preload", MISHAPS]
    return dask(folder, "worker", address, *flags)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """The scheduler's address, and the workers. They start in another folder than the command does."""
    folder = tmp_path_factory.mktemp("cluster")
    with scheduler(folder) as (address, _), ExitStack() as stack:
        workers = [stack.enter_context(worker(folder, address)) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address, workers


def here_and_there(command, tmp_path, address, *arguments):
    """Asserts that the cluster prints and writes what this process does, and gives that."""
    results = []
    for flags in (["--jobs", "1"], ["--scheduler", address]):
        results.append((command(*arguments, "-o", "out", *flags), files(tmp_path / "out")))
        shutil.rmtree("out")
    assert results[0] == results[1]
    assert not list(tmp_path.glob(".*"))
    return results[1]


def test_enhance_gives_what_it_gives_here(command, tmp_path, running):
    archive(tmp_path / "in")
    (code, said, errors), written = here_and_there(command, tmp_path, running[0], "enhance", "in", "--std")
    assert (code, said.splitlines()[-1]) == (1, "10 done, 0 skipped, 2 failed.")
    assert "is not to be trusted" in errors and "ward/r7.npz" in written


@pytest.mark.parametrize(
    ("words", "table"), [("beat --beats", "summary.csv"), ("measure", "measurements.csv")]
)
def test_a_table_is_what_it_is_here(command, tmp_path, running, words, table):
    save(tmp_path / "in" / "a.hea", 12)
    (tmp_path / "in" / "b.edf").write_bytes(b"")
    (code, _, _), written = here_and_there(command, tmp_path, running[0], *words.split(), "in")
    good, bad = csv.DictReader(written[table].decode().splitlines())
    assert (code, good["file"], good["error"], "is empty" in bad["error"]) == (1, "in/a.hea", "", True)


def test_map_gives_what_it_gives_here(command, tmp_path, running):
    (tmp_path / "in").mkdir()
    time = np.arange(370)
    np.save("in/a.npy", expit(time - 50) * expit((270 - time) / 15))
    np.save("in/flat.npy", np.zeros(370))
    (code, said, _), written = here_and_there(command, tmp_path, running[0], "map", "in", "--fs", "1000")
    assert (code, sorted(written)) == (1, ["a.csv", "a.png", "a_apd.csv"])
    assert said.startswith("Cleaned 1 of 1 beats")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("in --model missing.safetensors", "No weights at missing"), ("in/c.csv", "Give at least one second")],
)
def test_one_fault_is_one_error(command, tmp_path, running, arguments, message):
    archive(tmp_path / "in")
    code, _, errors = command("enhance", *arguments.split(), "-o", "out", "--scheduler", running[0])
    assert (code, errors.count("\n"), message in errors) == (1, 1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_a_worker_with_another_ecgsr_or_other_disks_says_so(command, tmp_path, running, monkeypatch):
    save(tmp_path / "a.csv")
    pool = partial(executors.cluster, running[0], tmp_path / "not" / "there")
    with pytest.raises(EcgsrError, match="A worker does not see"):
        next(executors.results(pool, int, [0]))
    monkeypatch.setattr(executors, "__version__", "0.0")
    code, _, errors = command("enhance", "a.csv", "-o", "b.csv", "--scheduler", running[0])
    assert (code, "not 0.0. Start the workers from an environment like this one" in errors) == (1, True)


def test_a_deadly_file_ends_two_workers_and_fails_alone(command, tmp_path, tmp_path_factory, running):
    address, workers = running
    for number in range(12):
        save(tmp_path / "in" / f"r{number:02}_{'always' if number == 1 else ''}.hea")
    with worker(tmp_path_factory.mktemp("third"), address) as third:
        code, said, errors = command("enhance", "in", "-o", "out", "--scheduler", address)
        assert sorted(each.poll() or 0 for each in [*workers, third]) == [-9, -9, 0]
    assert (code, said.splitlines()[-1]) == (1, "11 done, 0 skipped, 1 failed.")
    assert "r01_always.hea: the process that worked on it died twice" in errors
    assert len(list(Path("out").glob("*.hea"))) == 11 and not list(tmp_path.glob(".*"))


def test_a_scheduler_that_does_not_answer(command, tmp_path, monkeypatch):
    save(tmp_path / "a.csv")
    assert executors._CONNECT_S <= 5
    monkeypatch.setattr(executors, "_CONNECT_S", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        code, _, errors = command("enhance", "a.csv", "-o", "b.csv", "--scheduler", address)
    assert (code, errors.count("\n"), list(files(tmp_path))) == (1, 1, ["a.csv"])
    assert errors.startswith(f"error: No Dask scheduler answers at {address}.")


def test_an_address_that_is_none_ends_in_one_line(tmp_path):
    save(tmp_path / "a.csv")
    code, said = run_with_mishaps(
        tmp_path, "enhance", "a.csv", "-o", "b.csv", "--scheduler", "127.0.0.1:port"
    )
    assert (code, said.count("\n"), said.startswith("error: No Dask scheduler answers")) == (1, 1, True)


def test_a_scheduler_without_workers_is_shown_all_work_and_then_goes_away(
    command, tmp_path, tmp_path_factory, monkeypatch
):
    """An adaptive cluster grows only with the work that it is shown."""
    for number in range(20):
        save(tmp_path / "in" / f"{number}.npz", 1)
    before, submit, shown = files(tmp_path), distributed.Client.submit, []

    def counted(*arguments, **options):
        shown.append(submit(*arguments, **options))
        if len(shown) == 20:
            process.kill()
        return shown[-1]

    with scheduler(tmp_path_factory.mktemp("cluster")) as (address, process):
        monkeypatch.setattr(distributed.Client, "submit", counted)
        monkeypatch.setattr(executors, "_CONNECT_S", 3)
        code, _, errors = command("enhance", "in", "-o", "out", "--scheduler", address)
    waiting, lost = errors.splitlines()
    assert (code, files(tmp_path)) == (1, before)
    assert waiting.startswith("Waiting for workers") and lost.startswith("error: Lost the Dask scheduler")


def test_without_dask_the_extra_is_named(command, tmp_path, monkeypatch):
    save(tmp_path / "a.csv")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in command("enhance", "a.csv", "-o", "b.csv", "--scheduler", "127.0.0.1:1")[2]
