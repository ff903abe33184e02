"""Score `rhythm` under the protocol of that name: python -m scripts.beats.rhythm [--strips FOLDER]"""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr import Recording, read, rhythm
from ecgsr.beats.labels import LABEL_OF_SYMBOL
from ecgsr.beats.rhythms.analysis import Rhythm
from ecgsr.beats.spans import inside
from ecgsr.data.base import Split, noise_rng
from ecgsr.data.beats.beat_sources import records
from ecgsr.data.locations import data_root
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import bridge_gaps, polyphase
from ecgsr.ecg.noise.nstdb import at_snr, electrode_noise, recorded_noise
from ecgsr.leads import LEADS_FROM_ELECTRODES
from ecgsr.metrics.beats import match_beats
from ecgsr.report.paper import png
from scripts.results import DOCS, record, table

TOLERANCE_S, HRV_S, SNR_DB = 0.15, 300, 6
CONDITIONS = ("both leads", "first lead", f"both leads, {SNR_DB} dB")
VENTRICULAR = {"tachycardia": ("(VT",), "flutter": ("(VFL",), "fibrillation": ("(VF", "(VFIB")}
# V and S, from protocols' trial and the papers.
OTHERS = [
    ("svdb", "Trial: boosted trees, given the true beats", 0.75, 0.63),
    ("mitdb", "de Chazal 2004, published, other test records", 0.79, 0.51),
    ("mitdb", "Huang 2014, published, other test records", 0.92, 0.57),
]


def headers(name: str, split: Split = "test") -> list[Path]:
    """A set that nothing trains on is taken whole."""
    root = data_root(None, name)
    if name in ("mitdb", "svdb", "vfdb"):
        return [stem.with_suffix(".hea") for stem in records(root, name, split)]
    return sorted(root.glob("*.hea"))


@cache
def noise_bank(split: Split) -> np.ndarray:
    return recorded_noise(data_root(None, "nstdb"), split)


def with_noise(rec: Recording, number: int, split: Split = "test") -> Recording:
    """The `field` protocol's noise of leads II and V1, drawn and scaled anew for each 10 s."""
    rng, size = noise_rng(0, split, number), round(10 * rec.fs)
    heart, signal = bandpass(bridge_gaps(rec.signal), 0.5, 150, rec.fs), rec.signal.copy()
    for part in (np.s_[:, first : first + size] for first in range(0, signal.shape[1], size)):
        noise = polyphase(
            LEADS_FROM_ELECTRODES[[1, 6]] @ electrode_noise(noise_bank(split), 5000, rng), 500, rec.fs
        )
        signal[part] += at_snr(noise[:, : signal[part].shape[1]], heart[part], SNR_DB)
    return Recording(signal, rec.fs, rec.leads)


@cache
def analysed(header: Path, condition: str = CONDITIONS[0]) -> tuple[Rhythm, list[tuple[float, str]]]:
    """Our result, and the record's own marks."""
    rec = read(header)
    marks = [(onset, text) for onset, _, text in rec.annotations]
    if condition != CONDITIONS[0]:
        rec = (
            Recording(rec.signal[0], rec.fs)
            if condition == CONDITIONS[1]
            else with_noise(rec, int(header.stem))
        )
    return rhythm(rec), marks


def marked_beats(marks: list[tuple[float, str]]) -> tuple[np.ndarray, np.ndarray]:
    times, labels = zip(
        *((time, LABEL_OF_SYMBOL[text]) for time, text in marks if text in LABEL_OF_SYMBOL), strict=True
    )
    return np.array(times), np.array(labels)


def confusion(found: Rhythm, marks: list[tuple[float, str]]) -> Counter[tuple[str, str]]:
    """(marked, our) labels, with "-" for no beat."""
    times, marked = marked_beats(marks)
    ours = found.beats.label.to_numpy(str)
    is_true, is_found = match_beats(found.beats.time_s.to_numpy(), times, TOLERANCE_S)
    pairs = [*zip(marked[is_found], ours[is_true], strict=True)]
    pairs += [(label, "-") for label in marked[~is_found]] + [("-", label) for label in ours[~is_true]]
    return Counter(pair for pair in pairs if pair[0] != "Q")


def scores(counts: Counter[tuple[str, str]], label: str) -> list[float]:
    """Sensitivity, positive predictivity and F1."""
    marked, ours = (sum(count for pair, count in counts.items() if pair[side] == label) for side in (0, 1))
    hits = counts[label, label]
    return [hits / max(marked, 1), hits / max(ours, 1), 2 * hits / max(marked + ours, 1)]


def labels() -> dict[str, Any]:
    rows: list[list[Any]] = []
    for name in ("svdb", "mitdb"):
        for condition in CONDITIONS:
            counts = sum((confusion(*analysed(header, condition)) for header in headers(name)), Counter())
            rows.append(
                [
                    name,
                    f"ecgsr, {condition}",
                    *scores(counts, "V"),
                    *scores(counts, "S"),
                    scores(counts, "N")[2],
                ]
            )
        rows += [
            [name, who, None, None, f"{v}", None, None, f"{s}", None]
            for its, who, v, s in OTHERS
            if its == name
        ]
    return table(
        "Labels of our own beats, matched within 150 ms and pooled. Missed and false beats count; beats marked as "
        "fused, paced or unknown do not. Se is sensitivity and +P positive predictivity.",
        ["Set", "Method", "V Se", "V +P", "V F1", "S Se", "S +P", "S F1", "N F1"],
        rows,
    )


def by_the_second(found: Rhythm, marks: list[tuple[float, str]]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """For each second: whether it is in each kind of our episodes, and the rhythm that is marked."""
    seconds = np.arange(int(found.summary["duration_s"])) + 0.5
    times, notes = zip((0.0, "(N"), *(mark for mark in marks if mark[1].startswith("(")), strict=True)
    marked = np.array(notes)[np.searchsorted(times, seconds, "right") - 1]
    return {kind: inside(seconds, spans) for kind, spans in found.spans().items()}, marked


def af() -> dict[str, Any]:
    counts = {name: np.zeros(3, int) for name in ("mimic_af", "cpsc2021", "mitdb", "svdb")}
    for name, its in counts.items():
        for header in headers(name):
            ours, marked = by_the_second(*analysed(header))
            is_af = np.isin(marked, ("(AFIB", "(AFL")) | header.stem.startswith("af_")
            its += [(is_af & ours["af"]).sum(), is_af.sum(), ours["af"].sum()]
    ectopic = counts.pop("svdb")
    counts["All three"] = np.sum(list(counts.values()), 0)
    rows = [
        [name, int(marked), 100 * hits / marked, 100 * hits / ours]
        for name, (hits, marked, ours) in counts.items()
    ]
    return table(
        "AF or flutter, by the second. In the svdb records, which are rich in ectopic beats and whose rhythms are not "
        f"marked, {ectopic[2]} s of 6.5 h are called AF.",
        ["Set", "Seconds marked", "Se (%)", "+P (%)"],
        [*rows, ["AFDB, from intervals alone: Zhou 2015, published", None, 97, 98]],
    )


def ventricular() -> dict[str, Any]:
    each = [by_the_second(*analysed(header)) for header in headers("vfdb")]
    marked = np.concatenate([its for _, its in each])
    groups = {name: np.isin(marked, notes) for name, notes in VENTRICULAR.items()}
    groups["all three"] = np.any(list(groups.values()), 0)
    groups |= {"noise": marked == "(NOISE", "any other": ~groups["all three"] & (marked != "(NOISE")}
    kinds = {
        kind: np.concatenate([ours[kind] for ours, _ in each])
        for kind in ("ventricular", "pause", "unreadable")
    }
    rows = [
        [name, int(its.sum()), *(100 * ours[its].mean() for ours in kinds.values())]
        for name, its in groups.items()
        if its.any()
    ]
    return table(
        "The vfdb records: the percentage of seconds in each kind of episode.",
        ["Marked rhythm", "Seconds", "Ventricular", "Pause", "Unreadable"],
        rows,
    )


def marks_rmssd(marks: list[tuple[float, str]]) -> float:
    times, labels = marked_beats([mark for mark in marks if mark[0] < HRV_S])
    normal = labels == "N"
    return 1000 * float(np.sqrt(np.mean(np.diff(times, 2)[normal[:-2] & normal[1:-1] & normal[2:]] ** 2)))


def hrv() -> dict[str, Any]:
    ours, theirs = np.transpose(
        [
            (found.summary_every(HRV_S).rmssd_ms[0], marks_rmssd(marks))
            for found, marks in map(analysed, headers("svdb"))
        ]
    )
    close = np.abs(ours - theirs) <= np.maximum(0.15 * theirs, 5)
    return table(
        "RMSSD of the first five minutes of the svdb records, against that of their marks, which lie "
        "on whole samples of 7.8 ms.",
        ["Records", "Within 15 % or 5 ms", "Lower", "Higher", "Withheld"],
        [
            [
                len(ours),
                *(
                    int(each.sum())
                    for each in (close, ~close & (ours < theirs), ~close & (ours > theirs), np.isnan(ours))
                ),
            ]
        ],
    )


def healthy() -> Iterator[tuple[Path, Rhythm]]:
    return ((header, analysed(header)[0]) for header in headers("exercise"))


def exercise() -> dict[str, Any]:
    found = [each for _, each in healthy()]
    episodes = Counter(kind for each in found for kind in each.episodes.kind)
    beats = Counter(label for each in found for label in each.beats.label)
    readable = 100 * np.mean([each.summary["readable_share"] for each in found])
    return table(
        f"Healthy people in heavy noise: the {len(found)} recordings of exercise.",
        ["Readable (%)", "AF episodes", "Ventricular episodes", "Pauses", "N", "S", "V", "Q"],
        [
            [
                readable,
                *(episodes[kind] for kind in ("af", "ventricular", "pause")),
                *(beats[label] for label in "NSVQ"),
            ]
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strips", type=Path, help="draw here each exercise recording that has an episode")
    strips = parser.parse_args().strips
    warnings.simplefilter("ignore")
    record(
        "rhythm",
        title="Rhythm",
        command="python -m scripts.beats.rhythm",
        data="Test records, whose patients were not used to train or tune: svdb "
        f"{', '.join(each.stem for each in headers('svdb'))} (Greenwald 1990); mitdb "
        f"{', '.join(each.stem for each in headers('mitdb'))} (Moody and Mark 2001); vfdb "
        f"{', '.join(each.stem for each in headers('vfdb'))} (Greenwald 1986). Excerpts of MIMIC PERform AF "
        "(Charlton et al.), CPSC 2021 (Wang et al. 2021), and exercise (Kalousková 2024).",
        tables=[labels(), af(), ventricular(), hrv(), exercise()],
        notes="The noise is the `field` protocol's, from the last fifth of NSTDB.",
    )
    (DOCS / "images/rhythm.png").write_bytes(
        png(analysed(data_root(None, "mitdb") / "201.hea")[0].plot(show=False))
    )
    for header, found in healthy() if strips else ():
        if (found.episodes.kind != "unreadable").any():
            (strips / f"{header.stem}.png").write_bytes(png(found.plot(show=False)))


if __name__ == "__main__":
    main()
