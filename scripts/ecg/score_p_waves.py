"""Whether the shipped enhancer keeps P waves that come at their own rate, as they do in complete heart block."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import detrend

from ecgsr.benchmark import field, methods
from ecgsr.benchmark.methods import Denoiser
from ecgsr.data.base import Split, noise_rng
from ecgsr.dsp.filters import OUTPUT_FS, bandpass, diagnostic_band
from ecgsr.dsp.resample import polyphase
from ecgsr.leads import LEADS_FROM_ELECTRODES, STANDARD_LEADS
from ecgsr.recording import Recording
from scripts.ecg.ludb import complete_blocks, wave_marks
from scripts.ecg.score_field import describe
from scripts.results import record, table

ROWS = (
    *(field.Row(1, 500, None), field.Row(1, 130, None), field.Row(1, 500, 18), field.Row(1, 500, 6)),
    *(field.Row(2, 500, None), field.Row(12, 500, None), field.Row(12, 500, 18), field.Row(12, 500, 6)),
)
_RECORDS = 60
_HEIGHT_MV, _DURATION_S, _PER_MINUTE = (0.08, 0.2), (0.08, 0.12), (60, 110)
# Of a T wave's end and of the next QRS complex, with its pacing spike, in samples.
_AFTER_T, _BEFORE_QRS, _SHORTEST = 10, 20, 50


def p_waves(count: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """Smooth bumps at a steady rate. They owe nothing to the record's own P waves, as those of training do."""
    interval, duration = 60 / rng.uniform(*_PER_MINUTE), rng.uniform(*_DURATION_S)
    since = (np.arange(length) / OUTPUT_FS + rng.uniform(0, interval)) % interval
    sizes = (LEADS_FROM_ELECTRODES @ rng.normal(size=9))[:count]
    bumps = np.sin(np.pi * since / duration) ** 2 * (since < duration)
    return np.outer(sizes / np.abs(sizes).max(), bumps) * rng.uniform(*_HEIGHT_MV)


def added_kept(denoiser: Denoiser, cases: list[field.Case], split: Split) -> np.ndarray:
    """For each case, the projection on added P waves of the change that they make in the output."""
    shares = []
    for index, (given, target, _) in enumerate(cases):
        waves = p_waves(len(target), target.shape[1], noise_rng(0, split, index))
        with_them = Recording(given.signal + polyphase(waves, OUTPUT_FS, given.fs), given.fs, given.leads)
        change, added = denoiser(with_them).signal - denoiser(given).signal, diagnostic_band(waves)
        shares.append(np.sum(change * added) / np.sum(added**2))
    return np.array(shares)


def added_rows(split: Split) -> Iterator[tuple[field.Row, list[field.Case]]]:
    return ((row, field.ptbxl_cases(row, split, limit=_RECORDS)) for row in ROWS)


def recorded_kept(denoiser: Denoiser, together: bool) -> np.ndarray:
    """For each record and lead, the output's projection on the record between a T wave and the next QRS."""
    shares = []
    for path, raw in complete_blocks().items():
        parts = [slice(0, 12)] if together else [slice(lead, lead + 1) for lead in range(12)]
        outputs = [denoiser(Recording(raw[part], OUTPUT_FS, STANDARD_LEADS[part])).signal for part in parts]
        both = bandpass(np.stack([np.vstack(outputs), diagnostic_band(raw)]), 0.5, 20)
        # Some leads lack whole marks for paced complexes, so a stretch ends at the first onset in any lead.
        onsets = np.hstack([wave_marks(path, lead, "N")[:, 0] for lead in STANDARD_LEADS]) - _BEFORE_QRS
        for row, lead in enumerate(STANDARD_LEADS):
            ends = wave_marks(path, lead, "t")[:, 2] + _AFTER_T
            spans = [(end, onsets[onsets > end].min()) for end in ends if (onsets > end).any()]
            made, true = np.hstack([detrend(both[:, row, a:b]) for a, b in spans if b - a >= _SHORTEST])
            shares.append(made @ true / (true @ true))
    return np.array(shares)


def cells(shares: np.ndarray) -> list[str]:
    return [f"{100 * np.median(shares):.0f} %", f"{np.sum(shares < 0.5)} of {len(shares)}"]


def main() -> None:
    ours, columns = methods.weights(None), ["Median share kept", "Under half kept"]
    added = [[*describe(row), *cells(added_kept(ours, cases, "test"))] for row, cases in added_rows("test")]
    ways = {"Each lead alone": False, "Twelve leads together": True}
    record(
        "p_waves",
        title="Dissociated P waves",
        command="python -m scripts.ecg.score_p_waves",
        data=f"the first {_RECORDS} records of fold 10 of the PTB-XL subset, and LUDB's five with complete block.",
        tables=[
            table(
                "Synthetic P waves, added to the `field` protocol's input at their own rate.",
                ["Leads", "Hz", "Noise", *columns],
                added,
            ),
            table(
                "LUDB, with no noise added: what lies between a T wave and the next QRS complex, in each lead.",
                ["Input", *columns],
                [[way, *cells(recorded_kept(ours, together))] for way, together in ways.items()],
            ),
        ],
        notes="The synthetic waves last 80-120 ms, come 60-110 times a minute, and are 0.08-0.2 mV high in the lead "
        "where they are largest. The share kept is a projection, so a band-pass keeps all. In LUDB it is taken below "
        "20 Hz with each stretch's slope removed, and any noise that the record has there counts as signal.",
    )


if __name__ == "__main__":
    main()
