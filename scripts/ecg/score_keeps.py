"""Whether the shipped enhancer erases ventricular rhythms and beats: the `keeps` protocol."""

import warnings
from collections.abc import Sequence

import numpy as np

import ecgsr
from ecgsr.benchmark import field, keeps, methods
from ecgsr.benchmark.small import projection
from ecgsr.data.base import noise_rng
from ecgsr.data.ecg.arrhythmia import MitdbDataModule
from ecgsr.data.protocols.field import field_pair
from ecgsr.dsp.filters import bandpass
from scripts.results import record, table

# How the leads are given: together or not, and at which rate if not the record's own.
WAYS = {"Each lead alone": (False, None), "Leads together": (True, None), "Alone, 130 Hz": (False, 130)}


def erased(spans: Sequence[keeps.Kept], and_trusted: bool = False) -> str:
    count = sum(span.erased and (span.trusted or not and_trusted) for span in spans)
    return f"{100 * count / len(spans):.2f} %"


def people_in_one_array(count: int) -> list[str]:
    """The least and the median share that is kept of lead II, with `count` people's in one array."""
    leads = np.vstack([case.target[1:2] for case in field.ptbxl_cases(field.Row(12, 500, None))])
    arrays = leads[: len(leads) // 8 * 8].reshape(-1, count, leads.shape[1])
    shares = [share for rows in arrays for share in map(projection, ecgsr.clean(rows, 500), rows)]
    return [f"{len(shares)} leads", *(f"{100 * share:.0f} %" for share in (min(shares), np.median(shares)))]


def pause_residue(ours: methods.Denoiser) -> list[str]:
    """What is left in a pause of over 3 s under noise at 6 dB, as a share of what a 0.67-40 Hz band-pass leaves."""
    noise, shares = MitdbDataModule().noise("test"), []
    for number, case in enumerate(field.ptbxl_cases(field.Row(1, 500, None))):
        lead, beats = case.target.copy(), ecgsr.find_beats(case.recording)
        if len(beats) < 8 or beats[-1] < beats[3] + 1600:
            continue
        start, stop = (beats[2] + 2 * beats[3]) // 3, beats[beats >= beats[3] + 1600][0] - 130
        lead[0, start:stop] = np.linspace(lead[0, start], lead[0, stop], stop - start)
        signal, target = field_pair(lead, np.array([0]), noise, 500, 6, noise_rng(0, "test", number))
        outputs = ours(ecgsr.Recording(signal, 500)).signal, bandpass(signal, 0.67, 40)
        left, plain = (np.linalg.norm((each - target)[0, start + 100 : stop - 100]) for each in outputs)
        shares.append(float(left / plain))
    return [f"{len(shares)} pauses", *(f"{100 * share:.0f} %" for share in (max(shares), np.median(shares)))]


def main() -> None:
    warnings.simplefilter("ignore", ecgsr.EcgsrWarning)
    excerpts = [*keeps.episodes(), *keeps.ventricular_beats(None), *keeps.ventricular_beats(6)]
    ours, others = methods.weights(None), (methods.band(0.67, 40), methods.neurokit)
    rows = []
    for kind in dict.fromkeys(excerpt.kind for excerpt in excerpts):
        chosen = [excerpt for excerpt in excerpts if excerpt.kind == kind]
        for way, settings in WAYS.items():
            spans = [span for excerpt in chosen for span in keeps.kept(ours, excerpt, *settings)]
            marked = f"{100 * sum(not span.trusted for span in spans) / len(spans):.0f} %"
            beside = [
                erased([span for excerpt in chosen for span in keeps.kept(other, excerpt, *settings)])
                if settings == (False, None)
                else None
                for other in others
            ]
            name = kind[0].upper() + kind[1:]
            rows.append([name, way, len(spans), erased(spans), erased(spans, True), marked, *beside])
    columns = ["", "Input", "Spans", "Erased", "Erased and trusted", "Not trusted"]
    record(
        "keeps",
        title="Ventricular rhythms and beats",
        command="python -m scripts.ecg.score_keeps",
        data="the test records of the MIT-BIH Malignant Ventricular Ectopy and Arrhythmia Databases.",
        tables=[
            table("", [*columns, "Erased by a 0.67-40 Hz band-pass", "Erased by `nk.ecg_clean`"], rows),
            table(
                "On fold 10 of the PTB-XL subset.",
                ["", "Cases", "Worst", "Median"],
                [
                    ["Kept of each lead II, with eight people's in one array", *people_in_one_array(8)],
                    ["Kept of the same leads, each alone", *people_in_one_array(1)],
                    ["Noise left in a pause at 6 dB, beside a 0.67-40 Hz band-pass's", *pause_residue(ours)],
                ],
            ),
        ],
        notes="A span is a second of an episode, or 200 ms around a ventricular beat in a record's first ten minutes, "
        "in one lead and at least 0.2 mV high. It is erased if, at 2-20 Hz, the output's projection on the record "
        "is under half the record. The noise at 6 dB is that of the `field` protocol.",
    )


if __name__ == "__main__":
    main()
