"""Score the shipped prior on the test records of cinc2017: python -m scripts.beats.scores"""

import warnings

import numpy as np
from tqdm import tqdm

from ecgsr import EcgsrError, EcgsrWarning, Recording, canonical_beat, read
from ecgsr.beats.canonical import CanonicalBeat, load_prior
from ecgsr.beats.plots import folder_figure
from ecgsr.data.beats.wearable import split_files
from ecgsr.data.locations import data_root
from scripts.results import DOCS, record, table

SECONDS = 5
# (ms from R, mV, width in ms) of a bump added to every beat.
UNSEEN = {"ST raised by 0.2 mV": (110, 0.2, 40), "0.1 mV notch after the QRS": (70, 0.1, 5)}


def answer(lead: np.ndarray, fs: float) -> CanonicalBeat | None:
    try:
        return canonical_beat(Recording(lead, fs))
    except EcgsrError:
        return None


def accuracy(pairs: list[tuple[CanonicalBeat, CanonicalBeat]]) -> dict:
    estimators = {
        "Canonical beat": lambda beat: beat.signal,
        "Mean of all beats found": lambda beat: beat.beats.mean(0),
        "Mean of the beats used": lambda beat: beat.beats[beat.used].mean(0),
        "Median of all beats found": lambda beat: np.median(beat.beats, 0),
        "Median of the beats used": lambda beat: np.median(beat.beats[beat.used], 0),
    }
    targets = np.array([rest.beats[rest.used].mean(0) for _, rest in pairs])
    errors = {
        name: ((np.array([estimate(first) for first, _ in pairs]) - targets) ** 2).sum(1)
        for name, estimate in estimators.items()
    }
    ours = errors.pop("Canonical beat")
    rows = [["Canonical beat", ours.mean(), np.median(ours), None, None, None]]
    rows += [
        [
            name,
            its.mean(),
            np.median(its),
            ours.mean() / its.mean(),
            (ours / its).mean(),
            100 * (ours < its).mean(),
        ]
        for name, its in errors.items()
    ]
    return table(
        f"The first {SECONDS} s against the mean beat of the rest, cut separately ({len(pairs)} records). "
        "Error is summed over the beat, in mV². Ratios are the canonical beat's error over the row's.",
        ["Estimate", "Mean error", "Median error", "Ratio of means", "Mean ratio", "Canonical is better (%)"],
        rows,
    )


def coverage(wholes: list[CanonicalBeat]) -> dict:
    prior, rng = load_prior(None), np.random.default_rng(0)
    inside: dict[int, list[float]] = {2: [], 5: [], 10: []}
    for beat in [beat for beat in wholes if beat.used.sum() >= 25][:100]:
        beats = rng.permutation(beat.beats[beat.used])
        reference, doubt = prior(beats[10:])
        for count, shares in inside.items():
            signal, std = prior(beats[:count])
            shares.append(np.mean(np.abs(signal - reference) < 1.96 * np.hypot(std, doubt)))
    return table(
        "Samples where the 95 % band from a few random beats holds the canonical beat of 15 or more others, "
        f"whose own uncertainty is added ({len(inside[2])} records).",
        ["Beats", *map(str, inside)],
        [["Covered (%)", *(100 * np.mean(shares) for shares in inside.values())]],
    )


def unseen_shapes(firsts: list[CanonicalBeat]) -> dict:
    prior, rows = load_prior(None), []
    clean = [beat for beat in firsts if beat.tau > 30]
    for name, (at, height, width) in UNSEEN.items():
        bump = height * np.exp(-0.5 * ((clean[0].time_ms - at) / width) ** 2)
        changed = [prior(beat.beats[beat.used] + bump)[0] for beat in clean]
        kept = 100 * (np.array(changed) - [beat.signal for beat in clean]) @ bump / (bump @ bump)
        rows.append([name, np.median(kept), np.quantile(kept, 0.05)])
    return table(
        f"How much of a shape added to each beat reaches the canonical beat, from {SECONDS} s with τ over 30 "
        f"({len(clean)} records).",
        ["Shape", "Median (%)", "5th percentile (%)"],
        rows,
    )


def main() -> None:
    warnings.simplefilter("ignore", EcgsrWarning)
    answers, pieces = [], []
    for path in tqdm(split_files(data_root(None, "cinc2017"), "test"), unit="record"):
        rec = read(path)
        lead, cut = rec.signal[0], round(SECONDS * rec.fs)
        answers.append([answer(part, rec.fs) for part in (lead[:cut], lead[cut:], lead)])
        later = lead[cut : len(lead) // cut * cut].reshape(-1, cut)
        pieces += [answers[-1][0] is not None, *(answer(piece, rec.fs) is not None for piece in later)]
    firsts = [first for first, _, _ in answers if first]
    wholes = [whole for _, _, whole in answers if whole]
    by_noise = sorted(wholes, key=lambda beat: beat.tau)
    examples = [by_noise[round(share * len(by_noise))] for share in (0.05, 0.4, 0.9)]
    taus, counts = [beat.tau for beat in wholes], [int(beat.used.sum()) for beat in wholes]
    folder_figure([beat.as_example() for beat in examples], taus, counts).savefig(
        DOCS / "images" / "beats_figure_3.png", dpi=70
    )
    examples[1].plot(show=False).savefig(DOCS / "images" / "beat.png", dpi=75)
    answered = [
        [f"First {SECONDS} s", len(firsts), len(answers)],
        [f"Every piece of {SECONDS} s", sum(pieces), len(pieces)],
        ["Whole record", len(wholes), len(answers)],
    ]
    record(
        "beat_scores",
        title="Canonical beats: hand-held recordings",
        command="python -m scripts.beats.scores",
        data="Every fifth of the first 1,000 records of the PhysioNet/CinC Challenge 2017 "
        "(Clifford et al. 2017), of all rhythm labels, noisy included. None was used to fit or tune.",
        tables=[
            accuracy([(first, rest) for first, rest, _ in answers if first and rest]),
            table("Inputs that get an answer.", ["Input", "Answered", "Of"], answered),
            coverage(wholes),
            unseen_shapes(firsts),
        ],
        images=["beats_figure_3.png"],
    )


if __name__ == "__main__":
    main()
