"""The shipped weights on real hearts that they never trained on, and under noise that is not NSTDB's."""

import numpy as np
import pytest
from scipy.ndimage import median_filter

import ecgsr
from ecgsr.benchmark import field, keeps, methods, trust
from ecgsr.benchmark.unfamiliar import unfamiliar_cases
from ecgsr.dsp.filters import bandpass, diagnostic_band

OURS = methods.weights(None)


def share_kept(output, record):
    return (output * record).sum() / (record * record).sum()


def test_ventricular_rhythms_are_not_erased(real_data):
    spans = [span for excerpt in keeps.episodes() for span in keeps.kept(OURS, excerpt)]
    assert {span.kind for span in spans} == set(keeps.RHYTHMS)
    assert np.mean([span.erased for span in spans]) <= 0.005
    assert np.mean([span.erased and span.trusted for span in spans]) <= 0.002


def test_a_lone_ventricular_beat_in_clean_signal_stays(real_data):
    whole = ecgsr.read(real_data / "mitdb/105.hea")
    rec = ecgsr.Recording(whole.signal[1, : 30 * 360], 360)
    output, record = (
        bandpass(each, 2, 20)[0, 7650:7850] for each in (OURS(rec).signal, methods.upsampled(rec))
    )
    assert share_kept(output, record) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "name", ["ptbxl/records500/00000/00382_hr", "paced/paced_1", "paced/paced_2", "paced/paced_3"]
)
@pytest.mark.parametrize("rows", [slice(None), slice(1, 2), slice(7, 8)])
def test_paced_beats_and_their_spikes_stay(name, rows, real_data):
    whole = ecgsr.read(real_data / f"{name}.hea")
    rec = ecgsr.Recording(whole.signal[rows], 500, whole.leads[rows])
    output, record = OURS(rec).signal, diagnostic_band(rec.signal)
    assert share_kept(bandpass(output, 2, 20), bandpass(record, 2, 20)) == pytest.approx(1, abs=0.05)
    made, given = (each - median_filter(each, (1, 9)) for each in (output, record))
    spikes = np.abs(given) > 0.5 * np.abs(given).max()
    assert share_kept(made[spikes], given[spikes]) > 0.8


@pytest.mark.parametrize(
    ("kind", "least_db"),
    [("railway", 18), ("stimulator", 20), ("spikes", 24), ("steps", 15), ("muscle", 14), ("mains", 18)],
)
def test_unfamiliar_noise_is_removed(kind, least_db, real_data):
    assert field.score("", OURS, unfamiliar_cases(kind, limit=40)).snr_db > least_db


def test_failures_are_marked_and_successes_are_not(real_data):
    judged = [trust.judged(OURS, cases) for _, cases in trust.trust_cases(limit=15)]
    qualities, marks = map(np.concatenate, zip(*judged, strict=True))
    assert marks[qualities < trust.POOR_DB].mean() >= 0.8
    assert marks[qualities > trust.GOOD_DB].mean() <= 0.05


def test_a_mouse_is_named_as_too_fast(real_data):
    with pytest.warns(ecgsr.EcgsrWarning, match="above the human range"):
        ecgsr.enhance(ecgsr.read(real_data / "animals/mouse_24.hea"))
