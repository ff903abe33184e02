"""A table keeps its rows. The command here counts lines, so that only the loop around it is tested."""

import csv
import io
import sys
from pathlib import Path

import pytest
from cli.batches import files
from PIL import Image

import ecgsr
from ecgsr.cli import measure, table
from ecgsr.files import atomic_path

COLUMNS = ("file", "lines", "error", "format_version")


def picture(done):
    Image.new("L", (len(done), 1)).save(png := io.BytesIO(), "png")
    return png.getvalue()


@pytest.fixture
def count(command, monkeypatch):
    """Gives the exit code, the inputs that were worked on, and the errors. `during` maps an input to an event."""

    def count(words, during=None):
        def work(job, args):
            worked.append(job.input.name)
            (during or {}).get(job.input.name, int)()
            if args.pictures:
                with atomic_path(job.output.with_suffix(".png")) as partial:
                    partial.write_bytes(job.input.read_bytes())
            return [{"lines": len(job.input.read_text().split())}]

        def run(args):
            path, jobs = table.plan_table(args, "lines.csv", "pictures")
            return table.fill_table(table.Table(path, COLUMNS, 2, picture), jobs, args, work)

        worked = []
        monkeypatch.setattr(measure, "run", run)
        code, _, errors = command("measure", *words.split(), "--jobs", "1")
        return code, worked, errors

    for lines, name in enumerate(["in/a.csv", "in/b.csv", "in/c.csv", "more/a.csv"], 1):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("1\n" * lines)
    return count


def rows(path="t.csv", cells=("file", "lines")):
    with open(path, newline="") as file:
        return [" ".join(row[cell] for cell in cells) for row in csv.DictReader(file)]


def interrupt():
    raise KeyboardInterrupt


ALL = ["in/a.csv 1", "in/b.csv 2", "in/c.csv 3"]


def test_rows_say_how_they_were_made(count):
    count("in -o t.csv"), count("in -o other.csv --every 5")
    assert len(set(rows(cells=["source"]))) == 3 and rows(cells=["source"]) == rows("other.csv", ["source"])
    assert len({*rows(cells=["settings"]), *rows("other.csv", ["settings"])}) == 2
    assert set(rows(cells=["ecgsr_version"])) == {ecgsr.__version__}


def test_a_recording_is_done_under_any_path_to_it(count):
    count("in/a.csv in/b.csv -o t.csv")
    assert count(f"{Path.cwd() / 'in'} -o t.csv --skip-done")[:2] == (0, ["c.csv"])
    assert rows()[:2] == ALL[:2] and len(rows()) == 3 and Image.open("t.png").width == 3


@pytest.mark.parametrize(("flags", "why"), [("", "another input"), ("--every 5", "other settings")])
def test_a_row_of_another_source_or_other_settings_is_not_done_and_not_lost(count, flags, why):
    count("in -o t.csv")
    Path("in/b.csv").write_text("1\n" * 7)
    code, worked, errors = count(f"in -o t.csv --skip-done {flags}")
    assert (code, worked, why in errors, rows()) == (1, [], True, ALL)
    code, worked, _ = count(f"in -o t.csv --skip-done --overwrite {flags}")
    assert (code, len(worked), rows()) == (0, 3 if flags else 1, [ALL[0], "in/b.csv 7", ALL[2]])


@pytest.mark.parametrize("flag", ["", "--skip-done", "--overwrite"])
def test_two_runs_at_once_lose_no_rows(count, flag):
    if flag == "--overwrite":
        count("in more -o t.csv")
    count(f"in -o t.csv {flag}", {"b.csv": lambda: count(f"more -o t.csv {flag}")})
    assert sorted(rows()) == [*ALL, "more/a.csv 4"] and not list(Path().glob(".*"))


def test_two_recordings_of_one_name_from_two_folders_keep_a_row_each(count, monkeypatch):
    def elsewhere():
        with monkeypatch.context() as patch:
            patch.chdir("../more")
            count("a.csv -o ../t.csv")

    monkeypatch.chdir("in")
    count("a.csv -o ../t.csv", {"a.csv": elsewhere})
    assert rows("../t.csv") == ["a.csv 4", "a.csv 1"]


def test_an_interrupted_run_keeps_its_rows(count):
    assert count("in -o t.csv", {"c.csv": interrupt})[0] == 130
    assert rows() == ALL[:2] and not list(Path().glob(".*"))
    assert count("in -o t.csv --skip-done")[:2] == (0, ["c.csv"]) and rows() == ALL


def test_an_interrupted_overwrite_keeps_the_old_table_and_goes_on(count):
    count("more in -o t.csv")
    before = Path("t.csv").read_bytes()
    assert count("in -o t.csv --every 5 --overwrite", {"c.csv": interrupt})[0] == 130
    assert Path("t.csv").read_bytes() == before
    assert count("in -o t.csv --every 5 --overwrite")[:2] == (0, ["c.csv"])
    assert rows() == ALL and not list(Path().glob(".*"))


def test_rows_outlast_a_table_that_cannot_be_written_in_the_end(count):
    code, _, errors = count("in -o t.csv", {"c.csv": lambda: Path("t.csv").write_text("mine")})
    assert (code, Path("t.csv").read_text(), "cannot be added to" in errors) == (1, "mine", True)
    Path("t.csv").unlink()
    with next(Path().glob(".*.jsonl")).open("a") as journal:
        journal.write('[{"file": "in/d')
    assert count("in -o t.csv")[:2] == (0, []) and rows() == ALL


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("mine.csv/t.csv", "not a folder"),
        ("x" * 300 + ".csv", "too long"),
        ("mine.csv", "exists"),
        ("mine.csv --skip-done", "cannot be added to"),
        ("photo.csv", "photo.png exists"),
        ("in/a.csv --overwrite", "is an input"),
    ],
)
def test_a_table_that_cannot_be_written_fails_before_the_work(count, tmp_path, output, message):
    Path("mine.csv").write_text("file,age\nin/a.csv,61\n"), Path("photo.png").write_text("mine")
    before = files(tmp_path)
    code, worked, errors = count(f"in -o {output}")
    assert (code, worked, message in errors, files(tmp_path)) == (1, [], True, before)


def test_no_picture_of_the_user_is_replaced(count):
    Path("t_pictures").mkdir()
    mine = [Path("t.png"), Path("t_pictures/b.png")]
    for path in mine:
        path.write_text("mine")
    # As a run leaves it that is killed between a picture and its row.
    Path("t_pictures/a.png").write_text("1\n")
    code, _, errors = count("in -o t.csv --pictures --skip-done")
    assert (code, [path.read_text() for path in mine]) == (1, ["mine", "mine"])
    assert (
        rows() == [ALL[0], "in/b.csv ", ALL[2]]
        and "b.png exists" in errors
        and "t.png is not known" in errors
    )


def test_no_picture_replaces_that_of_another_input(count):
    code, _, errors = count("in more -o t.csv --pictures --overwrite")
    assert (code, Path("t_pictures/a.png").read_text(), "--full-names" in errors) == (1, "1\n", True)


def test_an_earlier_table_is_added_to_and_keeps_what_its_user_added(count):
    old = ["gone.csv,,1,,007", "in/a.csv,,1,0.1,61", "in/b.csv,,1,,", "in/b.csv,,1,,", "in/c.csv,bad,1,,48"]
    Path("t.csv").write_text("\n".join(["file,error,format_version,st_I_mv,age", *old]))
    assert count("in -o t.csv --skip-done")[:2] == (0, ["a.csv", "b.csv", "c.csv"])
    assert rows(cells=["file", "format_version", "st_I_mv", "age"]) == [
        *("gone.csv 1  007", "in/a.csv 2  61"),
        *("in/b.csv 1  ", "in/b.csv 1  ", "in/b.csv 2  ", "in/c.csv 2  48"),
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")
def test_a_table_that_is_added_to_stays_private_and_linked(count):
    count("more -o t.csv")
    Path("t.csv").chmod(0o600), Path("link.csv").symlink_to("t.csv")
    assert "--skip-done" in count("in -o link.csv")[2]
    count("in -o link.csv --skip-done")
    assert (rows()[1:], Path("t.csv").stat().st_mode & 0o777) == (ALL, 0o600)
