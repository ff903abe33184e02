"""`--jobs`: several processes give what one gives, whatever befalls them."""

import shutil
import sys
from argparse import Namespace
from pathlib import Path

import pytest
from cli.batches import archive, example, files, run_with_mishaps, save
from threadpoolctl import threadpool_info, threadpool_limits

import ecgsr
from ecgsr.cli import runner
from ecgsr.files import put_in_place, staged_in, staging_folder
from ecgsr.runtime import workers

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def test_new_processes_print_and_write_what_one_does(command, tmp_path):
    archive(tmp_path / "in")
    results = []
    for count in "12":
        save(tmp_path / "out" / "ward" / "r1.edf")
        results.append((command("enhance", "in", "-o", "out", "--jobs", count), files(tmp_path)))
        shutil.rmtree("out")
    assert results[0] == results[1]
    code, said, errors = results[1][0]
    assert (code, said.splitlines()[-1]) == (1, "9 done, 0 skipped, 3 failed.")
    assert "is not to be trusted" in errors and "r1.edf exists" in errors


@needs_signals
def test_a_killed_worker_loses_nothing_and_a_deadly_file_fails_alone(command, tmp_path):
    archive(tmp_path / "in")
    for lead in ("once", "always"):
        save(tmp_path / "in" / "ward" / f"r2_{lead}.hea")
    command("enhance", "in", "-o", "expected")
    code, said = run_with_mishaps(tmp_path, "enhance", "in", "-o", "out", "--jobs", "2")
    assert files(tmp_path / "out") == {
        name: content for name, content in files(tmp_path / "expected").items() if "always" not in name
    }
    assert (code, "11 done, 0 skipped, 3 failed" in said, "Traceback" in said) == (1, True, False)
    assert "r2_always.hea: the process that worked on it died twice" in said
    assert [line.split("/")[0] for line in said.splitlines() if line[0] == "["] == [
        f"[{n + 1}" for n in range(14)
    ]
    assert not list(tmp_path.glob(".*"))


@needs_signals
@pytest.mark.parametrize(("signal", "count", "expected"), [("SIGINT", "2", 130), ("SIGTERM", "1", 143)])
def test_an_interrupted_run_leaves_whole_outputs_and_goes_on(command, tmp_path, signal, count, expected):
    for number in range(9):
        save(tmp_path / "in" / f"r{number}_{signal if number == 7 else ''}.hea")
    command("enhance", "in", "-o", "expected")
    code, said = run_with_mishaps(tmp_path, "enhance", "in", "-o", "out", "--jobs", count)
    left, whole = files(tmp_path / "out"), files(tmp_path / "expected")
    finished = {Path(name).stem for name in left}
    assert (code, "Traceback" in said, said.count("Interrupted.")) == (expected, False, signal == "SIGINT")
    assert left == {name: content for name, content in whole.items() if Path(name).stem in finished}
    assert finished and f"r7_{signal}" not in finished and not list(tmp_path.glob(".*"))
    assert f"{len(finished)} skipped, 0 failed" in command("enhance", "in", "-o", "out", "--skip-done")[1]
    assert files(tmp_path / "out") == whole


@needs_signals
@pytest.mark.parametrize(("signal", "count", "expected"), [("SIGKILL", "2", -9), ("SIGHUP", "1", 129)])
def test_a_table_goes_on_after_a_kill_or_a_closed_terminal(command, tmp_path, signal, count, expected):
    for number in range(6):
        save(tmp_path / "in" / f"r{number}_{signal if number == 5 else ''}.hea", 4 + number)
    command("measure", "in", "-o", "expected.csv")
    assert run_with_mishaps(tmp_path, "measure", "in", "-o", "t.csv", "--jobs", count)[0] == expected
    code, said, _ = command("measure", "in", "-o", "t.csv", "--skip-done")
    assert code == 0 and 1 <= said.count("-> t.csv") <= 4
    assert sorted(Path("t.csv").read_text().split()) == sorted(Path("expected.csv").read_text().split())


@pytest.mark.parametrize(
    ("count", "device", "gigabytes", "expected"),
    [(3, "cpu", 64, 1), (6, "cpu", 64, 3), (500, "cpu", 64, 8), (500, "cpu", 4, 4), (500, "cuda", 64, 1)],
)
def test_as_many_processes_as_help(monkeypatch, count, device, gigabytes, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    monkeypatch.setattr(runner, "memory_bytes", lambda: gigabytes * 10**9)
    assert runner._helpful_processes(count, Namespace(device=device)) == expected


@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        ("0::/", {"memory.max": 5000}),
        ("0::/slurm/job/task", {"slurm/job/task/memory.max": "max", "slurm/job/memory.max": 5000}),
        ("5:cpu:/\n4:memory:/docker/1a\n0::/", {"memory/memory.limit_in_bytes": 5000}),
        (
            "4:memory:/a/b",
            {"memory/a/b/memory.limit_in_bytes": 2**63, "memory/a/memory.limit_in_bytes": 5000},
        ),
    ],
)
def test_the_memory_limit_of_a_container_or_a_slurm_job_counts(tmp_path, groups, limits):
    texts = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert workers.memory_bytes(tmp_path) == 5000


def test_staged_files_appear_together_and_only_when_put_in_place(tmp_path, monkeypatch):
    def interrupted(source, target):
        monkeypatch.undo()
        ecgsr.files._move(source, target)
        raise KeyboardInterrupt

    with staging_folder(tmp_path / "out") as folder:
        with staged_in(folder) as staged:
            save(tmp_path / "out" / "a.hea")
        assert list(tmp_path.iterdir()) == [folder]
        monkeypatch.setattr(ecgsr.files, "_move", interrupted)
        with pytest.raises(KeyboardInterrupt):
            put_in_place(staged)
    assert list(files(tmp_path)) == ["out/a.dat", "out/a.hea"]
    assert ecgsr.read(tmp_path / "out" / "a.hea").duration == 3


def test_a_replaced_record_keeps_its_marks_until_the_new_one_is_in_place(tmp_path):
    rec = ecgsr.Recording(example().signal[1], 250, annotations=[(1.0, 0.0, "N")])
    ecgsr.write(rec, tmp_path / "a.hea")
    with staging_folder(tmp_path) as folder:
        with staged_in(folder) as staged:
            ecgsr.write(ecgsr.Recording(rec.signal, 250), tmp_path / "a.hea", overwrite=True)
        assert len(ecgsr.read(tmp_path / "a.hea").annotations) == 1
        put_in_place(staged)
    assert list(files(tmp_path)) == ["a.dat", "a.hea"]


def test_calls_that_overlap_leave_blas_its_threads():
    with threadpool_limits(2, "blas"):
        first, second = (workers.in_order([int] * 4, 2) for _ in range(2))
        assert [next(first), next(second), *first, *second] == [0] * 8
        assert {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"} == {2}
