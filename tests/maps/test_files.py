import numpy as np
import pandas as pd
import pytest

from ecgsr import EcgsrError, EcgsrWarning
from ecgsr.maps.file import read_map_file
from ecgsr.maps.output import write_beats

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")


@pytest.fixture
def six(beats):
    return beats[::20].round(4)


@pytest.mark.parametrize("patients", [list("aabbcc"), [101, 101, 7, 7, 30, 30], None])
@pytest.mark.parametrize("prefix", ["", "t", "sample_"])
@pytest.mark.parametrize("style", [{"index": False}, {"sep": ";", "decimal": ","}])
def test_tables_as_pandas_saves_them(tmp_path, six, patients, prefix, style):
    table = pd.DataFrame(six).add_prefix(prefix)
    if patients:
        table.insert(0, "Patient ID", patients)
    table.to_csv(tmp_path / "beats.csv", **style)
    file = read_map_file(tmp_path / "beats.csv", 1000)
    np.testing.assert_allclose(file.signal, six)
    assert file.patients == (patients and [str(each) for each in patients])


@pytest.mark.parametrize(
    "ids",
    [
        "007 7 3.1 3.10 1234567890123456 1234567890123457",
        "101 101 102 102 102b NA",
        "a a a b b b",
        "x 1 2 3 4 5",
    ],
)
@pytest.mark.parametrize("heading", ["patient", "ID"])
@pytest.mark.parametrize(("time", "separator"), [("{} ms", ","), ("{} ms", ", "), ("{}", ";"), ("{}", "\t")])
def test_patient_ids_stay_as_they_were_typed(tmp_path, six, ids, heading, time, separator):
    rows = [
        [heading, *map(time.format, range(370))],
        *([id, *beat] for id, beat in zip(ids.split(), six, strict=True)),
    ]
    (tmp_path / "beats.csv").write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    file = read_map_file(tmp_path / "beats.csv", 1000)
    np.testing.assert_allclose(file.signal, six)
    assert file.patients == ids.split()


@pytest.mark.parametrize("ids", [["007", "007", "x"], ["x", "007", "3.10"], ["007", "07", "7"]])
def test_patient_ids_after_numbered_columns(tmp_path, six, ids):
    pd.DataFrame(six[:3]).assign(patient=ids).to_csv(tmp_path / "beats.csv", index=False)
    file = read_map_file(tmp_path / "beats.csv", 1000)
    np.testing.assert_allclose(file.signal, six[:3])
    assert file.patients == ids


@pytest.mark.parametrize("label", ["Total", "mean:"])
def test_a_spreadsheets_summary_row_is_no_beat(tmp_path, six, label):
    table = pd.DataFrame([*six, six.sum(axis=0)], index=pd.Index([*"aabbcc", label], name="patient"))
    table.to_csv(tmp_path / "beats.csv")
    with pytest.warns(EcgsrWarning, match="not beats"):
        file = read_map_file(tmp_path / "beats.csv", 1000)
    np.testing.assert_allclose(file.signal, six)
    assert file.patients == list("aabbcc")


def test_labels_after_the_samples_are_not_samples(tmp_path, six):
    pd.DataFrame(six).assign(cycle=600.5, patient=3).to_csv(tmp_path / "beats.csv", index=False)
    with pytest.warns(EcgsrWarning, match="left out cycle"):
        file = read_map_file(tmp_path / "beats.csv", 1000)
    np.testing.assert_allclose(file.signal, six)
    assert file.patients == ["3"] * 6


@pytest.mark.parametrize("count", [3, 120, 300])
def test_beats_in_columns_take_their_rate_from_the_time(tmp_path, beats, count):
    given = np.resize(beats, (count, 370))
    table = pd.DataFrame(given.T, index=pd.Index(np.arange(370) * 2, name="time (ms)"))
    table.add_prefix("beat ").to_csv(tmp_path / "beats.csv", float_format="%.4f")
    file = read_map_file(tmp_path / "beats.csv")
    np.testing.assert_allclose(file.signal, given, atol=1e-4)
    assert file.fs == 500


def test_bare_tables_and_arrays(tmp_path, six):
    np.savetxt(tmp_path / "rows.txt", six)
    np.savetxt(tmp_path / "columns.txt", six.T)
    np.save(tmp_path / "rows.npy", six)
    np.savez(tmp_path / "owned.npz", beats=six, patient=list("aabbcc"))
    for path in tmp_path.iterdir():
        file = read_map_file(path, 1000)
        np.testing.assert_allclose(file.signal, six)
        assert file.patients == (list("aabbcc") if path.stem == "owned" else None)
        with pytest.raises(EcgsrError, match="--fs"):
            read_map_file(path)


@pytest.mark.parametrize("name", ["out.csv", "out.npz"])
@pytest.mark.parametrize("patients", [None, ["=1+1", "=1+1", "file", "file", "é", "é"]])
def test_outputs_read_back(tmp_path, six, name, patients):
    six[2, 350:] = np.nan
    write_beats(tmp_path / name, six, 977.0, patients)
    file = read_map_file(tmp_path / name)
    np.testing.assert_allclose(file.signal, six)
    assert (file.fs, file.patients) == (977, patients)


def test_a_unit_after_each_time_does_not_make_the_space_a_separator(tmp_path, channel):
    rows = [f"{n / 1000} s,{value / 50:.2f}" for n, value in enumerate(channel())]
    (tmp_path / "study.csv").write_text("\n".join(["time,MAP (mV)", *rows, ""]))
    np.testing.assert_allclose(read_map_file(tmp_path / "study.csv").signal, channel() / 50, atol=0.006)


def test_the_map_channel_is_found_by_name_and_keeps_its_unit(tmp_path, channel):
    table = pd.DataFrame({"time (ms)": range(6000), "II (mV)": 0.5, "RV MAP (uV)": channel(), "LV (mV)": 0.1})
    table.to_csv(tmp_path / "study.csv", index=False)
    file = read_map_file(tmp_path / "study.csv")
    np.testing.assert_allclose(file.signal, channel())
    assert (file.fs, file.unit) == (1000, "uV")
    table.drop(columns="RV MAP (uV)").to_csv(tmp_path / "study.csv", index=False)
    with pytest.raises(EcgsrError, match=r"II, LV\. Name the one MAP with --leads"):
        read_map_file(tmp_path / "study.csv")
    assert read_map_file(tmp_path / "study.csv", leads=["lv"]).signal[0] == 0.1


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short.npy", b"no numbers here\n"])
def test_broken_files_are_explained(tmp_path, content):
    (tmp_path / "beats.npz").write_bytes(content)
    with pytest.raises(EcgsrError, match=r"beats\.npz"):
        read_map_file(tmp_path / "beats.npz", 1000)


@pytest.fixture
def eight(textbook):
    return (textbook() + 0.01 * np.random.default_rng(0).standard_normal((8, 370))).round(3)


NUMBERS = np.arange(8)
LABELS = {
    "onset": [12.35 + 0.81 * NUMBERS],
    "onset within the samples' range": [0.02 + 0.11 * NUMBERS],
    "onset of two patients": [np.tile(0.3 + 0.6 * NUMBERS[:4], 2)],
    "onset and end": [3 + 0.8 * NUMBERS, 3.37 + 0.8 * NUMBERS],
    "every third beat": [2000 + 3 * NUMBERS],
    "number and cycle length": [NUMBERS, [6000, 5800, 6100, 3000, 8800, 6000, 6050, 5900]],
}


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("leading", [True, False])
@pytest.mark.parametrize("gain", [1, 1000])
def test_unnamed_labels_are_not_samples(tmp_path, eight, labels, leading, gain):
    columns = np.transpose(LABELS[labels]) * (gain if "onset" in labels else 1)
    np.savetxt(tmp_path / "beats.csv", np.hstack([columns, gain * eight][:: 1 if leading else -1]), "%g", ",")
    with pytest.warns(EcgsrWarning, match="left out column"):
        np.testing.assert_allclose(read_map_file(tmp_path / "beats.csv", 1000).signal, gain * eight)


@pytest.mark.filterwarnings("error")
def test_samples_are_not_taken_for_labels_nor_rows_for_columns(tmp_path, beats, eight):
    drifting, wandering = eight + 0.3 * NUMBERS[:, None], beats + 3 * np.sin(np.arange(120) / 25)[:, None]
    for given in (drifting, wandering, eight[:, 48:], eight[:, ::10], *beats.reshape(40, 3, 370)):
        np.savetxt(tmp_path / "beats.csv", given, "%.4f", ",")
        file = read_map_file(tmp_path / "beats.csv", given.shape[1] / 0.37)
        np.testing.assert_allclose(file.signal, given, atol=1e-4)


@pytest.mark.parametrize("count", [90, 140, 300])
@pytest.mark.parametrize("name", ["beats.csv", "numbered.csv", "beats.npy"])
def test_many_beats_in_columns_are_told_by_their_outline(tmp_path, beats, count, name):
    given = np.resize(beats[:, ::2], (count, 185)).round(4)
    if name == "beats.npy":
        np.save(tmp_path / name, given.T)
    else:
        pd.DataFrame(given.T).add_prefix("AP").to_csv(tmp_path / name, index=False, header="numb" in name)
    with pytest.warns(EcgsrWarning, match="each column is taken as a beat"):
        np.testing.assert_allclose(read_map_file(tmp_path / name, 500).signal, given)


@pytest.mark.parametrize(
    ("corner", "step", "fs"), [("time_ms", 1, 1000), ("Time (s)", 0.002, 500), ("t [ms]", 0.5, 2000)]
)
@pytest.mark.parametrize("count", [8, 400])
def test_a_labelled_row_of_times_gives_the_rate(tmp_path, eight, corner, step, fs, count):
    given, rows = np.resize(eight, (count, 370)), pd.Index([f"beat{n}" for n in range(count)], name=corner)
    pd.DataFrame(given, rows, [f"{step * n:g}" for n in range(-50, 320)]).to_csv(tmp_path / "beats.csv")
    file = read_map_file(tmp_path / "beats.csv")
    np.testing.assert_allclose(file.signal, given)
    assert (file.fs, file.patients) == (fs, None)


def test_a_column_of_onsets_gives_no_rate(tmp_path, eight):
    given = np.resize(eight, (400, 370))
    pd.DataFrame(given, pd.Index(812.5 * np.arange(400), name="time_ms")).to_csv(tmp_path / "beats.csv")
    with pytest.raises(EcgsrError, match="--fs"):
        read_map_file(tmp_path / "beats.csv")
    np.testing.assert_allclose(read_map_file(tmp_path / "beats.csv", 1000).signal, given)


def test_outputs_of_format_1_open_and_newer_ones_are_refused(tmp_path, eight):
    header = "patient," + ",".join(f"{2 * n} ms" for n in range(370))
    rows = ["a," + ",".join(f"{value:.9g}" for value in beat) for beat in eight]
    (tmp_path / "old.csv").write_text("\n".join([header, *rows, ""]))
    np.savez(tmp_path / "old.npz", a=eight, fs=500.0, format_version=1)
    for name in ("old.csv", "old.npz"):
        file = read_map_file(tmp_path / name)
        np.testing.assert_allclose(file.signal, eight)
        assert (file.fs, file.patients) == (500, ["a"] * 8)
    np.savez(tmp_path / "new.npz", a=eight, fs=500.0, format_version=99)
    with pytest.raises(EcgsrError, match="newer ecgsr"):
        read_map_file(tmp_path / "new.npz")


@pytest.mark.parametrize("name", ["t{}", "{} ms", "V-{}"])
def test_columns_sorted_as_text_are_put_back_in_order(tmp_path, eight, name):
    table = pd.DataFrame(eight, columns=[name.format(n) for n in range(370)])
    table.sort_index(axis=1).to_csv(tmp_path / "beats.csv", index=False)
    np.testing.assert_allclose(read_map_file(tmp_path / "beats.csv", 1000).signal, eight)


@pytest.mark.parametrize("column", [0, 200])
@pytest.mark.parametrize("cell", ["#DIV/0!", "about 3"])
def test_a_bad_cell_does_not_make_the_first_beat_a_header(tmp_path, eight, column, cell):
    table = pd.DataFrame(eight, dtype=object)
    table.iloc[0, column] = cell
    table.to_csv(tmp_path / "beats.csv", index=False, header=False)
    with pytest.raises(EcgsrError, match="not a number"):
        read_map_file(tmp_path / "beats.csv", 1000)
