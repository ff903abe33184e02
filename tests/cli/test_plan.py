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
    ("names", "expected"),
    [
        ("table.csv.gz", "table"),
        ("table.csv table.csv.gz", "table_csv table_csv_gz"),
        ("x/a.csv y/A.csv a_csv_2.csv z/a.csv", "a_csv A_csv_2 a_csv_2_2 a_csv_3"),
    ],
)
def test_each_output_has_a_name_of_its_own(tmp_path, names, expected):
    jobs = plan_jobs(parsed(*touch(tmp_path, names.split()), "-o", tmp_path / "out"), [".csv"])
    assert [job.output.name for job in jobs] == [f"{name}.csv" for name in expected.split()]


def test_a_second_name_for_a_recording_is_passed_over_aloud(command, tmp_path):
    save(tmp_path / "in" / "a.edf")
    (tmp_path / "in" / "link.edf").symlink_to("a.edf")
    code, _, errors = command("enhance", "in", "-o", "out")
    assert (code, os.listdir("out")) == (0, ["a.edf"])
    assert "passed over 1 file(s) as another name for one that is taken: link.edf." in errors
