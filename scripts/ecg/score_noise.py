"""The shipped enhancer under noise that is not NSTDB's, and whether it says when it failed."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from sklearn.metrics import roc_auc_score

import ecgsr
from ecgsr.benchmark import field, methods, trust
from ecgsr.benchmark.unfamiliar import HELD_OUT, KINDS, unfamiliar_cases
from ecgsr.data.locations import data_root
from ecgsr.dsp.filters import bandpass
from scripts.results import record, table

OURS = methods.weights(None)
# A recording counts as rejected when over this share of its samples, or of any lead's, is not trusted.
RECORD_SHARE, LEAD_SHARE = 0.1, 0.9


def label(kind: str) -> str:
    return {"mains": "Mains, 3 mV"}.get(kind, kind.capitalize()) + " (no family in training)" * (
        kind in HELD_OUT
    )


def unfamiliar_table() -> dict[str, Any]:
    rows = []
    for kind in KINDS:
        scores = field.score_all({"ecgsr": OURS, "nk": methods.neurokit}, unfamiliar_cases(kind))
        rows.append([label(kind), *(str(scores[name]) for name in ("ecgsr", field.BEST_BAND, "nk"))])
    caption = "`unfamiliar`: lead II at 500 Hz with noise at 0 dB. Output SNR in dB, with its 95 % interval."
    return table(caption, ["Noise", "ecgsr", "Best band-pass", "`nk.ecg_clean`"], rows)


def marked(qualities: np.ndarray, marks: np.ndarray) -> list[Any]:
    poor, good = marks[qualities < trust.POOR_DB], marks[qualities > trust.GOOD_DB]
    return [
        cell
        for part in (poor, good)
        for cell in (len(part), f"{100 * part.mean():.1f} %" if len(part) else None)
    ]


def trust_table() -> dict[str, Any]:
    pooled = {kind: trust.judged(OURS, cases) for kind, cases in trust.trust_cases()}
    rows = [["**All of the protocol**", *marked(*map(np.concatenate, zip(*pooled.values(), strict=True)))]]
    rows += [[label(kind), *marked(*result)] for kind, result in pooled.items()]
    for kind in HELD_OUT:
        cases = [case for snr_db in (-6, 0) for case in unfamiliar_cases(kind, snr_db)]
        rows.append([label(kind), *marked(*trust.judged(OURS, cases))])
    caption = "`trust`: stretches of 2 s of one lead. One is marked if over a tenth of it is not trusted."
    return table(caption, ["Noise", "Under 3 dB", "Marked", "Over 15 dB", "Marked"], rows)


def burst_table() -> dict[str, Any]:
    rows, time = [], np.arange(5000)
    # From 4 to 7 s, with edges of 0.3 s.
    share = np.clip(np.minimum(time - 2000, 3500 - time) / 150 + 0.5, 0, 1)
    for leads in (1, 12):
        found = []
        for noisy, clean in zip(
            *(field.ptbxl_cases(field.Row(leads, 500, snr)) for snr in (6, None)), strict=True
        ):
            own, target, within = clean.recording.signal, clean.target, np.s_[:, share == 1]
            noise = noisy.recording.signal - own
            noise -= noise[within].mean(axis=1, keepdims=True)
            for added in (noise, share * noise):
                out = OURS(ecgsr.Recording(own + added, 500, clean.recording.leads))
                error = uniform_filter1d(bandpass(out.signal - target, 2, 25) ** 2, 250)
                top, off = out.quality == 2, error > 0.01 * np.mean(target**2, axis=1, keepdims=True)
                found.append([field.snr_db(out.signal[within], target[within]), (top & off)[within].mean()])
        means = np.reshape(found, (-1, 2, 2)).mean(axis=0)
        rows += [
            [leads, name, f"{snr:.1f}", f"{100 * wrong:.1f} %"]
            for name, (snr, wrong) in zip(("All 10 s", "Those 3 s alone"), means, strict=True)
        ]
    caption = (
        "Three seconds under `field` noise at 6 dB. A sample is overrated if it is in the top grade while the error at "
        "2-25 Hz, over half a second, is within 20 dB of the lead."
    )
    return table(caption, ["Leads", "The noise lasts for", "Output SNR (dB)", "Overrated"], rows)


def phone_table() -> dict[str, Any]:
    root = data_root(None, "cinc2011")
    rows, shares = [], []
    for verdict in ("acceptable", "unacceptable"):
        by_lead = []
        for name in (root / f"RECORDS-{verdict}").read_text().split():
            try:
                by_lead.append((~OURS(ecgsr.read(root / f"{name}.hea")).trusted).mean(axis=1))
            except ecgsr.EcgsrError:
                by_lead.append(np.ones(12))
        whole, worst = np.array([[each.mean(), each.max()] for each in by_lead]).T
        cells = (np.median(whole), np.mean(whole > RECORD_SHARE), np.mean(worst > LEAD_SHARE))
        rows.append([verdict.capitalize(), len(whole), *(f"{100 * cell:.0f} %" for cell in cells)])
        shares.append(whole)
    area = roc_auc_score(np.repeat([0, 1], list(map(len, shares))), np.concatenate(shares))
    caption = (
        "The mask against the labels of the 2011 challenge's phone recordings. The share that is not trusted tells "
        f"them apart with an area under the ROC curve of {area:.2f}. A refused record counts as not trusted."
    )
    columns = [
        "Label",
        "Records",
        "Median share not trusted",
        "Over a tenth not trusted",
        "A lead not trusted",
    ]
    return table(caption, columns, rows)


def exercise_table() -> dict[str, Any]:
    root, shares = data_root(None, "exercise"), []
    for name, graded in pd.read_csv(root / "grades.csv").groupby("record"):
        quality = OURS(ecgsr.read(root / f"{name}.hea")).quality[0]
        for row in graded.itertuples():
            shares.append(
                [row.grade, *(np.mean(quality[row.start : row.stop] == ours) for ours in (2, 1, 0))]
            )
    rows = [
        [int(grade), len(part), *(f"{100 * share:.1f} %" for share in part.mean().iloc[1:])]
        for grade, part in pd.DataFrame(shares).groupby(0)
    ]
    caption = "`quality` against the artifact grades, from 1 (none) to 4, that Kalousková gave her exercise recordings."
    return table(caption, ["Her grade", "Stretches of 2 s", "Every wave", "Only the QRS", "Nothing"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgsr.EcgsrWarning)
    record(
        "noise",
        title="Other noise, and quality grades",
        command="python -m scripts.ecg.score_noise",
        data="fold 10 of the PTB-XL subset, 60 minutes of exercise, and 300 records of the PhysioNet 2011 challenge "
        "(Silva et al.).",
        tables=[unfamiliar_table(), trust_table(), burst_table(), exercise_table(), phone_table()],
        notes="The `unfamiliar` noises are synthetic, made by other code than the training noise; muscle is "
        "band-passed noise in bursts, not recorded EMG. "
        "Tremor is at 4-6 Hz, which one lead cannot tell from flutter, so it is "
        "kept and marked. The last six kinds are a frequency sweep, a square wave, chest compressions, a sawtooth "
        "in bursts, a contact that makes and breaks at random, and smooth bumps at random. The checker behind the "
        "grades learns from repeating waveforms of random harmonics, which can come close to the middle three. "
        "A stretch's quality is the record's mean power over the stretch's mean squared error, so a record's own noise "
        "counts as signal: most good stretches that are marked are of noisy records, and some of flutter. The "
        "band-pass is the best of 16 for each row.",
    )
