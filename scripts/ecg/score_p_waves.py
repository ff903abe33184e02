"""Whether the shipped enhancer keeps P waves that come at their own rate, as they do in complete heart block."""

import numpy as np
from scipy.signal import detrend

from ecgsr.benchmark import methods
from ecgsr.benchmark.methods import Denoiser
from ecgsr.dsp.filters import OUTPUT_FS, bandpass, diagnostic_band
from ecgsr.leads import STANDARD_LEADS
from ecgsr.recording import Recording
from scripts.ecg.ludb import complete_blocks, wave_marks
from scripts.results import record, table

# Of a T wave's end and of the next QRS complex, with its pacing spike, in samples.
_AFTER_T, _BEFORE_QRS, _SHORTEST = 10, 20, 50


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
    ways = {"Each lead alone": False, "Twelve leads together": True}
    record(
        "p_waves",
        title="P waves in complete heart block",
        command="python -m scripts.ecg.score_p_waves",
        data="LUDB's five records with complete block.",
        tables=[
            table(
                "With no noise added: what lies between a T wave and the next QRS complex, in each lead.",
                ["Input", *columns],
                [[way, *cells(recorded_kept(ours, together))] for way, together in ways.items()],
            ),
        ],
        notes="The share kept is a projection, so a band-pass keeps all. It is taken below 20 Hz with each stretch's "
        "slope removed, and any noise that the record has there counts as signal.",
    )


if __name__ == "__main__":
    main()
