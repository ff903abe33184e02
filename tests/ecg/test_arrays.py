"""`ecgsr.clean`, and output at other rates than 500 Hz."""

import neurokit2 as nk
import numpy as np
import pandas as pd
import pytest

import ecgsr
from ecgsr.benchmark import field
from ecgsr.cli.main import main
from ecgsr.dsp.filters import diagnostic_band
from ecgsr.dsp.resample import polyphase
from ecgsr.ecg.blocks import Block, at_rate
from ecgsr.ecg.simulate import simulate_ecg

EXAMPLE = ecgsr.example()
LEAD = EXAMPLE.signal[1, :2500]


@pytest.fixture(scope="module")
def in_mv():
    return ecgsr.enhance(ecgsr.Recording(LEAD, 250), output_fs="input").signal[0]


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1e3, 0), (1e-3, 0), (225, 512), (-44_000, 2**23)])
def test_any_unit_comes_back_in_that_unit(gain, offset, in_mv):
    out = ecgsr.clean(gain * LEAD.astype(float) + offset, sampling_rate=250)
    np.testing.assert_allclose(out / gain, in_mv, atol=2e-3)


@pytest.mark.parametrize(
    ("given", "dtype"),
    [(LEAD, np.float32), (LEAD[:, None], np.float32), (LEAD[None].astype(float), np.float64)],
)
def test_an_array_keeps_its_shape_and_type(given, dtype, in_mv):
    before = given.copy()
    out = ecgsr.clean(given, 250)
    assert (out.shape, out.dtype) == (given.shape, dtype) and np.array_equal(given, before)
    np.testing.assert_allclose(out.ravel(), in_mv, atol=2e-3)


def test_whole_numbers_lists_and_series(in_mv):
    counts = np.round(1000 * LEAD + 30_000).astype(np.uint16)
    np.testing.assert_allclose(ecgsr.clean(counts, 250) / 1000, in_mv, atol=5e-3)
    listed = ecgsr.clean(LEAD.tolist(), 250)
    assert type(listed) is list and listed == pytest.approx(in_mv, abs=2e-3)
    series = pd.Series(LEAD, pd.date_range("2020", periods=len(LEAD), freq="4ms"), name="ECG")
    pd.testing.assert_series_equal(
        ecgsr.clean(series, 250), pd.Series(in_mv, series.index, name="ECG"), atol=2e-3
    )


def test_a_frame_names_its_leads_and_leads_may_lie_either_way():
    frame = pd.DataFrame(EXAMPLE.signal.T, np.arange(5000) / 250, EXAMPLE.leads)
    expected = pd.DataFrame(ecgsr.enhance(EXAMPLE, output_fs=250).signal.T, frame.index, frame.columns)
    pd.testing.assert_frame_equal(ecgsr.clean(frame, 250), expected, atol=2e-3)
    np.testing.assert_array_equal(
        ecgsr.clean(EXAMPLE.signal[6:8], 250).T, ecgsr.clean(EXAMPLE.signal[6:8].T, 250)
    )


@pytest.mark.parametrize("fs", [50, 130, 250, 360])
def test_a_gap_stays_where_it_was_and_is_warned_of(fs):
    signal = polyphase(LEAD, 250, fs).copy()
    signal[3 * fs : 4 * fs] = signal[7 * fs] = np.nan
    with pytest.warns(ecgsr.EcgsrWarning, match=r"% of the output is not to be trusted: .*[23]\.\d-4\.\d s"):
        assert np.array_equal(np.isnan(ecgsr.clean(signal, fs)), np.isnan(signal))


def test_neurokit_follows_unchanged():
    heart = simulate_ecg(np.random.default_rng(2), 20, 250, rhythm="sinus")[1]
    found, true = (
        nk.ecg_peaks(x, 250)[1]["ECG_R_Peaks"] for x in (ecgsr.clean(EXAMPLE.signal[1], 250), heart)
    )
    # NeuroKit2 may drop a beat whose QRS the recording's end cuts.
    found, true = (peaks[peaks < len(heart) - 50] for peaks in (found, true))
    assert len(true) > 15
    np.testing.assert_allclose(found, true, atol=1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (pd.DataFrame({"t": np.arange(2500) / 250, "ecg": LEAD}), "'t' only ever rises"),
        (pd.DataFrame({"note": "a", "ecg": LEAD}), "real numbers"),
        (pd.Series(pd.date_range("2020", periods=2500)), "real numbers"),
        ([[1, 2], [3]], "real numbers"),
        (np.zeros((2, 2, 2, 500)), "has shape"),
        ([], "has shape"),
        (LEAD[:100], "at least one second"),
        (np.append(LEAD, np.inf), "infinite"),
        (EXAMPLE, "ecgsr.enhance"),
    ],
)
def test_what_is_no_ecg_array_is_refused(given, words):
    with pytest.raises(ecgsr.EcgsrError, match=words):
        ecgsr.clean(given, 250)


@pytest.mark.parametrize("gain", [1, 1000, 200])
def test_it_beats_neurokit_by_6_db(gain, real_data):
    gains = []
    for rec, target, _ in field.ptbxl_cases(field.Row(1, 250, 6), "val", limit=25):
        given, truth = gain * rec.signal[0], gain * polyphase(target, 500, 250)
        ours, theirs = ecgsr.clean(given, 250), nk.ecg_clean(given, sampling_rate=250).copy()
        gains.append(field.snr_db(ours[None], truth) - field.snr_db(theirs[None], truth))
    assert np.mean(gains) > 6


@pytest.mark.parametrize("fs", [100, 257.3, 360, 1000])
def test_the_output_is_on_time_at_any_rate(fs):
    heart = simulate_ecg(np.random.default_rng(1), 30, rhythm="sinus")[1:2]
    out = ecgsr.enhance(ecgsr.Recording(heart, 500), output_fs=fs)
    assert out.fs == fs and out.signal.shape == out.std.shape == out.trusted.shape == (1, round(30 * fs))
    assert field.snr_db(out.signal, polyphase(diagnostic_band(heart), 500, fs)) > 25


@pytest.mark.parametrize("fs", [50, 130, 999.5])
def test_the_change_of_rate_has_no_seams(fs):
    signal = np.random.default_rng(0).normal(size=(2, 5000)).astype(np.float32)
    whole = Block(signal, np.abs(signal), -signal, np.digitize(signal, [-2.5, -2]).astype(np.uint8))
    pieces = [
        Block(*parts)
        for parts in zip(*(np.split(part, [7, 900, 903, 4990], 1) for part in whole), strict=True)
    ]
    (expected,) = at_rate([whole], fs, round(10 * fs))
    for part, found in zip(expected, zip(*at_rate(pieces, fs, round(10 * fs)), strict=True), strict=True):
        np.testing.assert_allclose(np.hstack(found), part, atol=2e-3)


@pytest.mark.parametrize(("asked", "fs"), [("input", 250), ("125", 125)])
def test_the_command_writes_the_rate_asked_for(asked, fs, tmp_path):
    ecgsr.write(ecgsr.Recording(LEAD, 250), tmp_path / "in.npz")
    assert (
        main(["enhance", str(tmp_path / "in.npz"), "-o", str(tmp_path / "out.hea"), "--output-fs", asked])
        == 0
    )
    out, expected = ecgsr.read(tmp_path / "out.hea"), ecgsr.enhance(ecgsr.Recording(LEAD, 250), output_fs=fs)
    assert out.fs == fs
    np.testing.assert_allclose(out.signal, expected.signal, atol=2e-3)


@pytest.mark.parametrize("asked", [0, 10, "same", None, np.nan, 1e6])
def test_a_bad_output_rate_is_refused(asked):
    with pytest.raises(ecgsr.EcgsrError, match="output rate"):
        ecgsr.enhance(EXAMPLE, output_fs=asked)
