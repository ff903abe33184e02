"""Planning a batch: its names, and what it passes over."""

import os

import pytest
from cli.batches import save

from ecgsr.cli.main import build_parser
from ecgsr.cli.plan import plan_jobs


def parsed(*words):
    return build_parser().parse_args(["enhance", *map(str, words), "--jobs", "1"])


def touch(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("1\n2\n3\n")
    return [folder / name for name in names]


@pytest.mark.parametrize(
    ("names", "flags", "expected"),
    [
        ("table.csv.gz a.b.txt", "", "table a.b"),
        ("x/a.csv y/a.csv 3.1 3.10", "", "a a 3.1 3.10"),
        ("x/a.csv x/a.csv.gz x/../../b.txt", "--full-names", "x/a_csv x/a_csv_gz x/__/__/b_txt"),
    ],
)
def test_an_outputs_name_comes_from_its_input_alone(tmp_path, monkeypatch, names, flags, expected):
    touch(tmp_path / "here", names.split())
    monkeypatch.chdir(tmp_path / "here")
    jobs = plan_jobs(parsed(*names.split(), "-o", "out", *flags.split()), [".csv"])
    assert [job.output.as_posix() for job in jobs] == [f"out/{name}.csv" for name in expected.split()]


def test_a_second_name_for_a_recording_is_passed_over_aloud(command, tmp_path):
    save(tmp_path / "in" / "a.edf")
    (tmp_path / "in" / "link.edf").symlink_to("a.edf")
    code, _, errors = command("enhance", "in", "-o", "out")
    assert (code, os.listdir("out")) == (0, ["a.edf"])
    assert "passed over 1 file(s) as another name for one that is taken: link.edf." in errors
