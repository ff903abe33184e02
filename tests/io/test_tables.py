from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ecgsr
from ecgsr.io.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
START = datetime(2021, 3, 14, 23, 59, 59)
TIMES = {
    "time (s)": lambda seconds: f"{seconds:.6f}",
    "Time": lambda seconds: f"{seconds + 12:.5f}",
    "t_ms": lambda seconds: f"{seconds * 1e3:.3f}",
    "Elapsed [µs]": lambda seconds: f"{seconds * 1e6:.0f}",
    "Zeit in min": lambda seconds: f"{seconds / 60:.9f}",
    "timestamp": lambda seconds: f"{1615766399 * 10**9 + round(seconds * 1e9)}",
    "when": lambda seconds: (START + timedelta(seconds=seconds)).isoformat(" ", "microseconds"),
    "clock": lambda seconds: f"{START + timedelta(seconds=seconds):%H:%M:%S.%f}",
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return ecgsr.read(tmp_path / "table.csv", **options)

    return read


def wave(count):
    return np.round(np.sin(np.arange(count) * 0.7), 3)


def timed(times, header="time (ms),II (mV)"):
    return (
        header
        + "\n"
        + "".join(f"{time},{value}\n" for time, value in zip(times, wave(len(times)), strict=True))
    )


@settings(
    max_examples=200,
    derandomize=True,
    phases=["generate"],
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    seed=st.integers(0, 2**16),
    leads=st.lists(
        st.sampled_from(["I", "ii", "aVF", "V", "MLII", "ECG"]), min_size=1, max_size=3, unique=True
    ),
    fs=st.sampled_from([50, 128, 250, 360, 512.5, 2000]),
    unit=st.sampled_from([("mV", 1), ("µV", 1000), ("uV", 1000), ("V", 0.001)]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    titles=st.lists(
        st.sampled_from(
            ["Export from the Holter of one ward today", "# ward 7, bed 2", "", "Date: 2021-03-14", "Gain;10"]
        ),
        max_size=3,
    ),
    time=st.sampled_from([None, *TIMES]),
    has_header=st.booleans(),
    has_index=st.booleans(),
    has_holes=st.booleans(),
)
def test_any_way_of_saving_reads_the_same(
    tmp_path, seed, leads, fs, unit, marks, encoding, line_end, titles, time, has_header, has_index, has_holes
):
    separator, decimal = marks
    time = time if has_header else None
    signal = np.random.default_rng(seed).normal(0, 1, (len(leads), 60)).round(3)
    dropped = range(20, 27) if has_holes and time else ()
    if has_holes:
        signal[0, 40] = signal[:, dropped] = np.nan
    blank = "" if separator != " " and len(leads) > 1 else "NaN"
    table = [["n"] * has_index + [time] * bool(time) + [f"{lead} ({unit[0]})" for lead in leads]] * has_header
    for i in sorted(set(range(60)) - set(dropped)):
        cells = [str(i)] * has_index + ([TIMES[time](i / fs)] if time else [])
        cells += [blank if np.isnan(value) else f"{value * unit[1]:.6f}" for value in signal[:, i]]
        table.append([cell.replace(".", decimal) for cell in cells])
    lines = [separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in table]
    lines.insert(30, "")
    path = tmp_path / "table.txt"
    path.write_bytes(line_end.join([*titles, *lines, ""]).encode(encoding))

    rec = ecgsr.read(
        path,
        fs=None if time else fs,
        units=None if has_header else unit[0],
        leads=None if has_header else leads,
    )

    assert rec.leads == leads
    assert rec.fs == pytest.approx(fs, rel=2e-4)
    np.testing.assert_allclose(rec.signal, signal, atol=1e-6)


@pytest.mark.parametrize("fs", [128, 130, 256, 360, 400, 500, 750, 977, 1000, 2000])
def test_times_rounded_to_milliseconds_give_the_rate_and_no_gaps(read, fs):
    rec = read(timed(np.rint(np.arange(3000) * 1000 / fs).astype(int)))
    assert (rec.fs, rec.signal.shape[1]) == (fs, 3000)


@pytest.mark.parametrize(("fs", "decimals"), [(1000, 0), (500, 0), (360, 0), (130.166, 4)])
def test_dropped_packets_become_gaps(read, fs, decimals):
    kept = np.delete(np.arange(2000), [100, *range(500, 573), *range(580, 600), 1500, 1501])
    with pytest.warns(ecgsr.EcgsrWarning, match="96 dropped samples, kept as 4 gap"):
        rec = read(timed(np.round(kept * 1000 / fs, decimals)))
    assert rec.fs == pytest.approx(fs, rel=1e-4)
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(rec.signal[0])), kept)


@pytest.mark.parametrize("lost", [0, 3])
def test_a_packet_may_share_one_late_stamp(read, lost):
    packets = np.delete(np.arange(60), range(30, 30 + lost))
    arrivals = packets * 200 + np.random.default_rng(0).integers(0, 25, len(packets))
    rec = read(timed(np.repeat(arrivals, 50)))
    assert rec.fs == pytest.approx(250, rel=2e-3)
    assert np.isnan(rec.signal).sum() == pytest.approx(lost * 50, abs=3)


def test_jitter_is_no_gap(read):
    times = np.arange(3000) * 4 + np.random.default_rng(0).uniform(-1.5, 1.5, 3000)
    rec = read(timed(times.round(2)))
    assert (rec.fs, rec.signal.shape[1]) == (250, 3000)


@pytest.mark.parametrize(
    "times",
    [np.r_[0:2000:4, 0:2000:4], np.r_[0:8000:4, 8000:10000:2], np.r_[0:2000:4, 2000:6000:2], np.zeros(50)],
    ids=["restarts", "speeds up late", "speeds up early", "stands still"],
)
def test_uneven_times_need_a_rate(read, times):
    with pytest.raises(ecgsr.EcgsrError, match="--fs"):
        read(timed(times))
    with pytest.warns(ecgsr.EcgsrWarning, match="uneven"):
        assert read(timed(times), fs=250).signal.shape == (1, len(times))


def test_a_time_column_without_a_unit(read):
    with pytest.warns(ecgsr.EcgsrWarning, match="as time in ms"):
        assert read(timed(range(0, 400, 4), "time,II (mV)")).fs == 250
    with pytest.raises(ecgsr.EcgsrError, match="--fs"):
        read(timed(range(100), "time,II (mV)"))  # Milliseconds, or row numbers?


@pytest.mark.parametrize(
    ("stamp", "start"),
    [
        ("2021-03-14T09:26:{:06.3f}Z", datetime(2021, 3, 14, 9, 26, tzinfo=UTC)),
        ("03.04.2021 09:26:{:06.3f}", datetime(2021, 4, 3, 9, 26)),
        ("3/14/2021 9:26:{:06.3f} PM", datetime(2021, 3, 14, 21, 26)),
        ("03/04/2021 09:26:{:06.3f}", None),
        ("'[09:26:{:06.3f} 14/03/2021]'", datetime(2021, 3, 14, 9, 26)),
        ("14 Mar 2021 09:26:{:06.3f}", datetime(2021, 3, 14, 9, 26)),
        ("09:26:{:07.4f}", None),
        ("'0:{:06.3f}'", None),
    ],
)
def test_stamps_give_the_rate_and_any_clear_start(read, stamp, start):
    rec = read(timed([stamp.format(i / 250) for i in range(100)]))
    assert (rec.fs, rec.start) == (250, start)


@pytest.mark.parametrize(
    "header",
    [
        "'Elapsed time','MLII'\n'seconds','mV'",
        "time/s,MLII/mV",
        "time,MLII (mV)\ns,-",
        "# time (s), MLII (mV)",
        "Units: mV\ntime_s,MLII",
    ],
)
def test_units_wherever_the_header_puts_them(read, header):
    rec = read(timed(np.arange(50) / 250, header))
    assert (rec.fs, rec.leads) == (250, ["MLII"])
    np.testing.assert_allclose(rec.signal[0], wave(50), atol=1e-6)


def test_a_matlab_timetable_has_its_unit_in_every_cell(read):
    rec = read(timed([f"{i / 250:g} sec" for i in range(50)], "Time,ECG (mV)"))
    assert rec.fs == 250
    np.testing.assert_allclose(rec.signal, [wave(50)], atol=1e-6)


@pytest.mark.parametrize(
    "title", ["Sample rate: 360 Hz", "# fs=360", "Sampling frequency (Hz),360", "Abtastrate 0,36 kHz"]
)
def test_a_title_may_give_the_rate(read, title):
    assert read(f"{title}\nECG (mV)\n" + "\n".join(map(str, wave(50)))).fs == 360


@pytest.mark.parametrize("title", ["Name,Jane Roe", "Patient: Jane Roe", "Jane Roe,1961-07-23", "Jane Roe"])
@pytest.mark.parametrize("columns", [1, 2])
def test_a_person_is_not_a_lead(read, title, columns):
    rec = read(
        f"{title}\n" + "".join(",".join([str(value)] * columns) + "\n" for value in wave(50)),
        fs=250,
        units="mV",
    )
    assert rec.leads == ["ECG1", "ECG2"][:columns]
    assert rec.signal.shape[1] == 50


@pytest.mark.parametrize("index", [True, False])
def test_what_pandas_writes_for_a_bare_array(read, index):
    signal = np.array([wave(50), -wave(50), 2 * wave(50)])
    np.testing.assert_allclose(
        read(pd.DataFrame(signal.T).to_csv(index=index), fs=250, units="mV").signal, signal, atol=1e-6
    )


def test_leads_in_rows(read):
    rec = read(
        "".join(f"{lead}," + ",".join(map(str, wave(400))) + "\n" for lead in ("I", "II")), fs=250, units="mV"
    )
    assert (rec.leads, rec.signal.shape) == (["I", "II"], (2, 400))


def test_other_columns_are_left_out_aloud(read):
    body = "".join(f"{value},{60 + value},{value},N\n" for value in wave(50))
    with pytest.warns(ecgsr.EcgsrWarning) as caught:
        assert read("II,HR,x,beat\n" + body + "End of export\n", fs=250, units="mV").leads == ["II"]
    assert [str(each.message).split("left out ")[1][:5] for each in caught] == ["beat,", "HR, x"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["-65,732", "0,05", "12"], [-65.732, 0.05, 12]),
        (['"1,234.5"', "−2.5", "#N/A", "1"], [1234.5, -2.5, np.nan, 1]),
        (["1.234,5", "2,5", "-1 000,25"], [1234.5, 2.5, -1000.25]),
        (["1e-3", "+2.5E1", " .5 "], [0.001, 25, 0.5]),
    ],
)
def test_spellings_of_numbers(read, cells, values):
    np.testing.assert_allclose(
        read("ECG (mV)\n" + "\n".join(cells * 9) + "\n", fs=250).signal[0], values * 9, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("512,498\n520,501\n507,499\n" * 9, "two whole numbers or one with a decimal comma"),
        ("I;II\n" + "12;1,234\n-40;870\n" * 9, "decimals or thousands"),
        ("I,II\n0.1,0.2\n0.1,oops\n" + "0.3,0.1\n" * 9, "row 2 of the data, column 2"),
        ("I,II\noops,0.2\n" + "0.3,0.1\n" * 9, "row 1 of the data, column 1"),
        ("I,II\n" + "0.3,0.1\n" * 9 + "0.1,0.2,0.3,0.4\n" + "0.3,0.1\n" * 9, "line 11 has more cells"),
        ("I,II\n" + "0.3,0.1\n" * 9 + "0.1,0.2,0.3\n" + "0.3,0.1\n" * 9, "more cells"),
        ("I,II\n" + "0.3,0.1\n" * 9 + "#DIV/0!,0.2\n" + "0.3,0.1\n" * 9, "row 10 of the data, column 1"),
        ("ECG\n#VALUE!\n" + "0.3\n" * 9, "row 1 of the data"),
        ("t,a,b\n0,#DIV/0!,0.2\n" + "1,0.3,0.1\n" * 9, "row 1 of the data, column 2"),
        ("0,about 0.1,0.2\n" + "1,0.3,0.1\n" * 9, "row 1 of the data, column 2"),
        ("I,II\n" + "0.3,inf\n" * 9, "infinite"),
        ("I,II\n", "no table of numbers"),
        ("time (s),HR\n0,60\n1,62\n2,61\n", "no ECG"),
    ],
)
def test_what_cannot_be_settled_is_refused(read, text, message):
    with pytest.raises(ecgsr.EcgsrError, match=message):
        read(text, fs=250, units="mV")


def test_only_polars_own_layout_goes_without_a_unit(read):
    def log(scale, fs):
        rows = [f"{16 * 10**17 + i * 10**9 // fs},{value * scale:g}" for i, value in enumerate(wave(300))]
        rows[200] += ",61,980"
        return "\n".join(["time,ecg,hr,rr", *rows, ""])

    np.testing.assert_allclose(read(log(1, 130)).signal[0], wave(300), atol=1e-6)
    for text in (log(1000, 130), log(1, 250)):
        with pytest.raises(ecgsr.EcgsrError, match="--units"):
            read(text)


@pytest.mark.parametrize(
    ("lead", "unit", "encoding"),
    [("Dérivation", "µV", each) for each in ("cp1252", "cp850", "utf-8", "utf-16-be")]
    + [
        ("心電図", "mV", "cp932"),
        ("心电图", "mV", "gb18030"),
        ("II", "μV", "cp949"),
        ("ЭКГ", "мкВ", "cp1251"),
    ],
)
def test_a_header_in_any_code_page(tmp_path, lead, unit, encoding):
    (tmp_path / "a.csv").write_text(timed(range(0, 400, 4), f"time (ms),{lead} ({unit})"), encoding=encoding)
    rec = ecgsr.read(tmp_path / "a.csv")
    assert rec.leads == [lead]
    np.testing.assert_allclose(rec.signal[0] * (1 if unit == "mV" else 1000), wave(100), atol=1e-6)


def test_chunks_that_pandas_reads_differently_join(read, monkeypatch):
    monkeypatch.setattr("ecgsr.io.tables.table._CELLS_AT_ONCE", 30)
    rec = read("I;II\n" + "1,234;0,5\n" * 25 + "!;−1.000,5\n" + "2,5;1\n" * 5, fs=250, units="mV")
    np.testing.assert_allclose(rec.signal[:, 24:27], [[1.234, np.nan, 2.5], [0.5, -1000.5, 1]])


def test_ids_stay_as_typed(tmp_path):
    (tmp_path / "a.csv").write_text("patient, a, b\n007, 1.5, 2\n3.10, -2, 1\nNA, 1, 1\n102b, 0, 0\n")
    table = read_table(tmp_path / "a.csv", text_columns=lambda name, index: name == "patient")
    assert list(table.text[0]) == ["007", "3.10", "NA", "102b"]
    assert list(table.values[:, 1]) == [1.5, -2, 1, 0]


def test_the_bare_table(tmp_path):
    (tmp_path / "beats.csv").write_text("Study 4\nbeat;a;b\nfirst;1,5;\nsecond;-2;0,25\n")
    table = read_table(tmp_path / "beats.csv")
    assert (table.titles, table.names, list(table.text[0])) == (
        ["Study 4"],
        ["beat", "a", "b"],
        ["first", "second"],
    )
    np.testing.assert_array_equal(table.values[:, 1:], [[1.5, np.nan], [-2, 0.25]])
