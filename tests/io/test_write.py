import csv
from datetime import UTC, datetime, timedelta, timezone

import edfio
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ecgsr
from ecgsr.io import Provenance, files_written, open_writer, provenance_of, write_beat_marks

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
every_format = pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv", ".npz"])
STARTS = [
    None,
    datetime(2021, 3, 4, 5, 6, 7, 250000),
    datetime(2021, 3, 4, tzinfo=timezone(timedelta(hours=-5))),
    datetime(2704, 5, 4, 10, 44, 18, tzinfo=UTC),
]


def usual_library(path):
    """(channels, samples), the rate, and each channel's resolution."""
    if path.suffix == ".hea":
        record = wfdb.rdrecord(str(path.with_suffix("")))
        return record.p_signal.T, record.fs, 1 / np.array(record.adc_gain)
    if path.suffix == ".edf":
        signals = edfio.read_edf(path).signals
        with pyedflib.EdfReader(str(path)) as strict:
            np.testing.assert_allclose(strict.readSignal(0), signals[0].data, atol=1e-9)
        values = [np.where(each.digital == each.digital_min, np.nan, each.data) for each in signals]
        steps = [(each.physical_max - each.physical_min) / 65535 for each in signals]
        return np.array(values), signals[0].sampling_frequency, np.array(steps)
    if path.suffix == ".csv":
        time, *values = pd.read_csv(path).to_numpy().T
        return np.array(values), (len(time) - 1) / time[-1], np.full(len(values), 1e-6)
    with np.load(path) as arrays:
        values = np.concatenate([arrays[name] for name in ("signal", "std") if name in arrays])
        return values, arrays["fs"], np.zeros(len(values))


@every_format
@settings(
    max_examples=30,
    derandomize=True,
    phases=["generate"],
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    seed=st.integers(0, 2**16),
    leads=st.lists(
        st.sampled_from(["I", "aVR", "V", "MLII", "chest strap", "=1+1", "a,b"]), min_size=1, max_size=4
    ),
    length=st.sampled_from([50, 499, 1000, 1237]),
    fs=st.sampled_from([50, 128, 130.166, 360, 500, 512.508, 513.625, 2000]),
    size=st.sampled_from([0, 0.01, 1, 40, 3000]),
    gaps=st.lists(
        st.tuples(st.integers(0, 3), st.integers(0, 1237), st.sampled_from([0, 1, 30, 2000])), max_size=3
    ),
    start=st.sampled_from(STARTS),
    std=st.booleans(),
)
def test_what_is_written_reads_back(tmp_path, suffix, seed, leads, length, fs, size, gaps, start, std):
    signal = np.random.default_rng(seed).normal(size, size, (len(leads), length))
    for lead, begin, span in gaps:
        signal[lead % len(leads), max(0, begin - span) : begin + span] = np.nan
    rec = ecgsr.Recording(signal, fs, leads, std=np.abs(signal) / 10, start=start)
    path = tmp_path / f"out{suffix}"
    ecgsr.write(rec, path, overwrite=True, std=std)

    expected = np.concatenate([rec.signal, rec.std]) if std else rec.signal
    theirs, rate, steps = usual_library(path)
    ours = ecgsr.read(path)
    assert (ours.fs, ours.leads, ours.start, ours.std is not None) == (fs, leads, start, std)
    assert rate == pytest.approx(fs, rel=1e-7)
    assert np.isnan(theirs[:, length:]).all()
    for values in (theirs[:, :length], np.concatenate([ours.signal, ours.std]) if std else ours.signal):
        for row, truth, step in zip(values, expected, steps, strict=True):
            np.testing.assert_allclose(row, truth, atol=step, rtol=2e-7)


@every_format
def test_a_late_spike_is_not_clipped_and_blocks_join(tmp_path, suffix):
    signal = np.random.default_rng(0).normal(0, 1, (2, 5003)).astype(np.float32)
    signal[1, -2], signal[0, 690:720] = -900, np.nan
    with open_writer(tmp_path / f"blocks{suffix}", 500, ["I", "II"]) as writer:
        for begin in range(0, 5003, 701):
            writer.append(signal[:, begin : begin + 701])
    back = ecgsr.read(tmp_path / f"blocks{suffix}").signal
    np.testing.assert_allclose(back[0], signal[0], atol=1e-4)
    np.testing.assert_allclose(back[1], signal[1], atol=0.015 if suffix == ".edf" else 1e-4)


def test_other_programs_see_the_start_gaps_and_checksums(tmp_path):
    signal = np.random.default_rng(0).normal(0, 1, (2, 1500))
    signal[:, 100:200] = signal[1, 1400:] = np.nan
    rec = ecgsr.Recording(signal, 500, ["I", "II"], start=STARTS[1])
    ecgsr.write(rec, tmp_path / "out.edf")
    ecgsr.write(rec, tmp_path / "out.hea")
    edf, record = edfio.read_edf(tmp_path / "out.edf"), wfdb.rdrecord(str(tmp_path / "out"), physical=False)
    assert edf.startdatetime == record.base_datetime == rec.start
    assert [tuple(each) for each in edf.annotations] == [(0.2, 0.2, "BAD gap"), (2.8, 0.2, "BAD gap@@ECG II")]
    assert record.checksum == list(record.d_signal.sum(axis=0).astype(np.int16))


@every_format
def test_any_file_name_and_no_replacing_unasked(tmp_path, suffix):
    path = tmp_path / "new [1]" / f"Zoë's ECG v1.2{suffix}"
    ecgsr.write(ecgsr.Recording(np.ones(100), 100, "II"), path)
    with pytest.raises(ecgsr.EcgsrError, match="--overwrite"):
        ecgsr.write(ecgsr.Recording(np.zeros(100), 100, "II"), path)
    np.testing.assert_allclose(ecgsr.read(path).signal, 1, atol=1e-4)


@every_format
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, suffix, monkeypatch):
    def full_disk(*args):
        raise OSError(28, "No space left on device")

    path = tmp_path / f"out{suffix}"
    ecgsr.write(ecgsr.Recording(np.ones(100), 100, "II"), path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    monkeypatch.setattr("ecgsr.io.spool.Spool.blocks", full_disk)
    with pytest.raises(ecgsr.EcgsrError, match="No space left"):
        ecgsr.write(ecgsr.Recording(np.zeros(100), 100, "II"), path, overwrite=True)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@every_format
@pytest.mark.parametrize("trusted", [None, np.ones((2, 500), bool)])
def test_an_output_tells_how_it_was_made(tmp_path, suffix, trusted):
    made, path = Provenance("a" * 16, "b" * 16, "0.2.0.dev1+g12", "c" * 16), tmp_path / f"out{suffix}"
    signal = np.random.default_rng(0).normal(0, 1, (2, 500))
    with open_writer(path, 500, ["I", "II"], provenance=made) as writer:
        writer.append(signal, None, trusted)
    assert {provenance_of(file) for file in tmp_path.iterdir()} == {made}
    assert set(tmp_path.iterdir()) <= set(files_written(path))
    np.testing.assert_allclose(ecgsr.read(path).signal, signal, atol=1e-3)
    np.testing.assert_allclose(usual_library(path)[0][:2], signal, atol=1e-3)
    ecgsr.write(ecgsr.Recording(signal, 500, trusted=signal > 0), path, overwrite=True)
    assert provenance_of(path) == Provenance()


def test_the_files_of_others_have_no_provenance(make, tmp_path):
    for maker in ("wfdb_record", "edf_file", "table_file", "npz_file"):
        make(maker)
    wfdb.wrann("record", "qrs", np.array([5]), ["N"], fs=360, write_dir=str(tmp_path))
    assert not any(map(provenance_of, [*tmp_path.iterdir(), tmp_path / "missing.edf"]))
    write_beat_marks(tmp_path / "record.qrs", [0, 90], 360, provenance=Provenance("a", "b", "1", "c"))
    assert provenance_of(tmp_path / "record.qrs") == ("a", "b", "1", "c")
    assert list(wfdb.rdann(str(tmp_path / "record"), "qrs").sample) == [0, 90]


def test_lead_names_are_no_formulas_in_csv(tmp_path):
    leads = ["=SUM(A1)", "+1", "-aVR", "@x", 'a "b", c']
    ecgsr.write(ecgsr.Recording(np.eye(5, 20), 100, leads), tmp_path / "out.csv")
    header = next(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert [cell[0] for cell in header[1:5]] == ["'"] * 4
    assert ecgsr.read(tmp_path / "out.csv").leads == leads


def test_edf_says_what_it_cannot_keep(tmp_path):
    with pytest.warns(ecgsr.EcgsrWarning, match="16 ASCII"):
        ecgsr.write(ecgsr.Recording(np.ones(100), 100, "Dérivation précordiale"), tmp_path / "name.edf")
    assert ecgsr.read(tmp_path / "name.edf").leads == ["Derivation preco"]
    with pytest.warns(ecgsr.EcgsrWarning, match="resolve only"):
        ecgsr.write(ecgsr.Recording(np.full(100, 900), 100, "II"), tmp_path / "coarse.edf")


def test_a_newer_format_is_refused(tmp_path):
    np.savez(tmp_path / "new.npz", format_version=3, signal=np.ones((1, 9)))
    with pytest.raises(ecgsr.EcgsrError, match="newer ecgsr"):
        ecgsr.read(tmp_path / "new.npz")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("out.mat", {}, "End it in"), ("out.csv", {"std": True}, "no uncertainty")],
)
def test_bad_requests(tmp_path, name, options, message):
    with pytest.raises(ecgsr.EcgsrError, match=message):
        ecgsr.write(ecgsr.Recording(np.ones(100), 100, "II"), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
