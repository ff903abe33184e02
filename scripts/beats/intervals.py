"""Score `measure` against an ECG cart and against cardiologists: python -m scripts.beats.intervals"""

import warnings
from collections.abc import Callable
from pathlib import Path

import neurokit2 as nk
import numpy as np
import pandas as pd

from ecgsr import EcgsrError, Recording, measure, read
from ecgsr.beats.delineate import Waves
from ecgsr.data.base import Split, noise_rng
from ecgsr.data.beats.beat_sources import read_ludb, records
from ecgsr.data.beats.cart import read_cart
from ecgsr.data.beats.wave_sources import FIBRILLATION, FLUTTER, SINUS, ludb_waves, rhythm_labels
from ecgsr.data.locations import data_root
from ecgsr.data.protocols.field import field_pair
from ecgsr.ecg.noise.nstdb import recorded_noise
from ecgsr.leads import STANDARD_LEADS
from scripts.results import DOCS, record, table

NAMES = ("pr", "qrs", "qt")
# The share of records that is dropped against cardiologists.
DROPPED = 0.08
# A QRS is wide from the first, in ms, and falsely so if the cart has it under the second.
WIDE, NARROW = 120, 110


def over_beats(marks: np.ndarray, fs: float) -> dict[str, float]:
    """The median of each interval, from (beats, the fields of Waves)."""
    return {name: np.nanmedian(spans) for name, spans in Waves(*marks.T).intervals_ms(fs).items()}


def neurokit(lead: np.ndarray) -> dict[str, float]:
    clean = nk.ecg_clean(lead.astype(float), 500)
    try:
        marks = nk.ecg_delineate(clean, nk.ecg_peaks(clean, 500)[1], 500)[1]
        names = ("P_Onsets", "P_Peaks", "R_Onsets", "R_Offsets", "T_Peaks", "T_Offsets")
        return over_beats(np.array([marks[f"ECG_{name}"] for name in names], float).T, 500)
    except (IndexError, ValueError):  # its ways of finding no wave
        return {}


def ours(rec: Recording) -> dict[str, float]:
    try:
        found = measure(rec)
    except EcgsrError:
        return {}
    return found.intervals_ms | {f"{name}_axis": degrees for name, degrees in found.axes_deg.items()}


METHODS: dict[str, Callable[[Recording], dict[str, float]]] = {
    "ecgsr, 12 leads": ours,
    "ecgsr, lead II": lambda rec: ours(Recording(rec.signal[1], rec.fs)),
    "ecgsr, lead I": lambda rec: ours(Recording(rec.signal[0], rec.fs)),
    "NeuroKit2, lead II": lambda rec: neurokit(rec.signal[1]),
}


def answers(method: str, recordings: list[Recording]) -> pd.DataFrame:
    return pd.DataFrame(map(METHODS[method], recordings), columns=[*NAMES, "qrs_axis", "t_axis"])


def spread(errors: pd.Series | np.ndarray) -> str:
    return f"{np.nanmean(errors):+.1f} ± {np.nanstd(errors, ddof=1):.1f}"


def trimmed_spread(errors: np.ndarray) -> str:
    """Without the farthest errors, of which those with no answer (NaN) go first."""
    order = np.argsort(np.abs(errors - np.nanmedian(errors)))
    kept, unanswered = errors[order[: len(errors) - int(DROPPED * len(errors))]], np.isnan(errors).sum()
    note = f" ({unanswered} unanswered{', too many' if np.isnan(kept).any() else ''})"
    return spread(kept) + note * bool(unanswered)


def against_the_cart(split: Split = "test") -> list[dict]:
    root = data_root(None, "chapman")
    labels = pd.Series(rhythm_labels(root, records(root, "chapman", split)))
    recordings = [read(stem.with_suffix(".hea")) for stem in labels.index]
    found = {method: answers(method, recordings) for method in METHODS}
    cart = read_cart(root).reindex([stem.name for stem in labels.index]).reset_index().dropna(subset="qrs_ms")
    wide, rows, axes = cart.qrs_ms >= WIDE, [], []
    for method, its in found.items():
        its = its.loc[cart.index]
        rows.append(
            [
                method,
                *(spread(its[name] - cart[f"{name}_ms"]) for name in ("qrs", "qt")),
                100 * ((its.qrs >= WIDE) & (cart.qrs_ms < NARROW)).mean(),
                100 * its[["qrs", "qt"]].notna().all(axis=1).mean(),
                spread((its.qrs - cart.qrs_ms)[wide]),
            ]
        )
    for name, label in (("qrs_axis", "QRS"), ("t_axis", "T")):
        angles = found["ecgsr, 12 leads"][name][cart.index]
        errors = ((angles - cart[f"{name}_deg"] + 180) % 360 - 180).abs()
        axes.append([label, 100 * (errors <= 15).mean(), errors.median(), 100 * angles.notna().mean()])
    rhythms = {"Atrial fibrillation": FIBRILLATION, "Atrial flutter": FLUTTER, "Sinus": SINUS}
    chosen = {rhythm: labels.isin(codes).to_numpy() for rhythm, codes in rhythms.items()}
    return [
        table(
            f"Difference in ms from a GE cart ({len(cart)} Chapman records): mean ± SD, with none dropped. A record is "
            f"falsely wide at {WIDE} ms or more where the cart has under {NARROW}.",
            [
                "Method",
                "QRS",
                "QT",
                "Falsely wide (%)",
                "Answered (%)",
                f"QRS in the {wide.sum()} wide records",
            ],
            rows,
        ),
        table(
            "Frontal axes against the cart's, from twelve leads. No answer is a miss. NeuroKit2 gives no axis.",
            ["Axis", "Within 15° (%)", "Median difference (°)", "Answered (%)"],
            axes,
        ),
        table(
            "Chapman records for which a PR interval is given.",
            ["Rhythm", "Records", *METHODS],
            [
                [rhythm, int(its.sum()), *(int(each.pr[its].count()) for each in found.values())]
                for rhythm, its in chosen.items()
            ],
        ),
    ]


def against_cardiologists(split: Split = "test") -> dict:
    noise = recorded_noise(data_root(None, "nstdb"), split)
    stems = records(data_root(None, "ludb"), "ludb", split)
    marked = pd.DataFrame(over_beats(ludb_waves(stem), 1) for stem in stems)

    def recording(stem: Path, snr_db: float | None) -> Recording:
        rng = noise_rng(0, split, int(stem.name))
        return Recording(
            field_pair(read_ludb(stem), np.arange(12), noise, 500, snr_db, rng)[0], 500, STANDARD_LEADS
        )

    rows = []
    for snr_db in (None, 6):
        recordings = [recording(stem, snr_db) for stem in stems]
        for method in (method for method in METHODS if not method.endswith("lead I")):
            found = answers(method, recordings)
            errors = [(found[name] - marked[name])[marked[name].notna()].to_numpy() for name in NAMES]
            rows.append(["none" if snr_db is None else f"{snr_db} dB", method, *map(trimmed_spread, errors)])
    return table(
        f"Difference in ms from LUDB's cardiologists ({len(stems)} records): mean ± SD without the farthest 8 %, among "
        "which a missing answer counts. The noise is that of `field`.",
        ["Noise", "Method", "PR", "QRS", "QT"],
        rows,
    )


def main() -> None:
    warnings.simplefilter("ignore")
    example = Recording(read_ludb(records(data_root(None, "ludb"), "ludb", "test")[0]), 500, STANDARD_LEADS)
    measure(example).plot(show=False).savefig(DOCS / "images" / "measure.png", dpi=70)
    record(
        "beat_intervals",
        title="Intervals and axes",
        command="python -m scripts.beats.intervals",
        data="The Chapman records whose number ends in 0, with the cart's own values (Zheng et al. 2020), and records "
        "121-160 of LUDB (Kalyakulina et al. 2020). None was used to train or tune.",
        tables=[*against_the_cart(), against_cardiologists()],
        notes="The cardiologists' reference runs from the second earliest onset to the second latest offset of twelve "
        "leads. That spans more than a cart's QRS and QT, so judge only the spread of those two. ecgsr aims at the "
        "twelve-lead value from any number of leads; NeuroKit2 (`ecg_delineate`, the median over beats) does not. "
        "The cart's table has no PR.",
    )


if __name__ == "__main__":
    main()
