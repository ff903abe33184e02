"""Whether it matters where a recording is cut, that parts are lost, or that it is cleaned as it arrives."""

import argparse
import time
import warnings

import numpy as np

import ecgsr
from ecgsr.benchmark import methods
from ecgsr.benchmark.field import snr_db
from ecgsr.data.base import Split, noise_rng
from ecgsr.data.ecg.arrhythmia import MitdbDataModule
from ecgsr.data.ecg.holter import read_record
from ecgsr.data.protocols.field import field_pair
from ecgsr.dsp.resample import polyphase
from ecgsr.ecg.blocks import joined
from ecgsr.leads import UNKNOWN_LEAD
from scripts.results import record, table

OURS = methods.weights(None)
CUTS, BENT_OVER = 12, 0.2
LIVE_FS, LIVE_S, PUSHED = 130, 40, 13


def bent(lead: np.ndarray, rng: np.random.Generator) -> list[bool]:
    """For cuts of two minutes at 360 Hz. Every 18th sample falls on one at 500 Hz."""
    long, found = OURS(ecgsr.Recording(lead, 360)).signal, []
    for step in rng.integers(0, 110 * 20, CUTS):
        out, expected = (
            OURS(ecgsr.Recording(lead[:, 18 * step :][:, :3600], 360)),
            long[:, 25 * step :][:, :5000],
        )
        found.append(bool((np.abs(out.signal - expected)[out.trusted] > BENT_OVER * np.ptp(expected)).any()))
    return found


def gap_costs(signal: np.ndarray, whole: ecgsr.Recording, target: np.ndarray) -> list[float]:
    """When 2.5 s of every ten are lost: what the rest loses in dB, and its share in the top grade before and after."""
    lost = np.arange(signal.shape[1]) / LIVE_FS % 10 >= 7.5
    gapped = OURS(ecgsr.Recording(np.where(lost, np.nan, signal), LIVE_FS))
    rest = ~np.isnan(gapped.signal[0])
    before, after = (
        np.array([snr_db(out.signal[:, rest], target[:, rest]), np.mean(out.quality == 2, where=rest)])
        for out in (whole, gapped)
    )
    return [before[0] - after[0], before[1], after[1]]


def live(signal: np.ndarray, leads: list[str]) -> tuple[np.ndarray, float, float]:
    """The output, the longest delay after five seconds, and the share of a core that it took."""
    stream, began = ecgsr.Stream(LIVE_FS, leads), time.process_time()
    pieces = [stream.push(part) for part in np.split(signal, signal.shape[1] // PUSHED, axis=1)]
    share = (time.process_time() - began) * LIVE_FS / signal.shape[1]
    pushed = np.arange(1, len(pieces) + 1) * PUSHED / LIVE_FS
    delays = pushed - np.cumsum([piece.signal.shape[1] for piece in pieces]) / 500
    return joined([*pieces, stream.flush()]).signal, delays[pushed >= 5].max(), share


def main(split: Split) -> None:
    data, cuts, gaps, scores = MitdbDataModule(), [], [], []
    for header in data.headers(split):
        lead, rng = read_record(header).signal[:1, : 120 * 360], noise_rng(0, split, int(header.stem))
        cuts += bent(lead, rng)
        raw = polyphase(lead, 360, 500)[:, : LIVE_S * 500]
        signal, target = field_pair(raw, np.array([UNKNOWN_LEAD]), data.noise(split), LIVE_FS, 6, rng)
        output, delay, share = live(signal, ["strap"])
        whole = OURS(ecgsr.Recording(signal, LIVE_FS))
        gaps.append(gap_costs(signal, whole, target))
        scores.append(
            [*(snr_db(each[:, 2500:], target[:, 2500:]) for each in (output, whole.signal)), delay, share]
        )
    streamed, at_once, _, share = np.mean(scores, axis=0)
    gap_loss, top_whole, top_gapped = np.mean(gaps, axis=0)
    twelve = ecgsr.example()
    twelve_share = live(np.tile(polyphase(twelve.signal, twelve.fs, LIVE_FS), 3), twelve.leads)[2]
    rows = [
        ["`ends`: cuts that are bent", f"{100 * np.mean(cuts):.1f} % of {len(cuts)}"],
        ["With 2.5 s of every ten lost: the rest's loss of SNR", f"{gap_loss:.1f} dB"],
        [
            "Its share in the top grade, without and with the gaps",
            f"{100 * top_whole:.0f} % and {100 * top_gapped:.0f} %",
        ],
        ["`live`: output SNR of `Stream`", f"{streamed:.1f} dB"],
        ["The same of `enhance` on the whole", f"{at_once:.1f} dB"],
        ["The longest delay after the first five seconds", f"{np.max(scores, axis=0)[2]:.2f} s"],
        ["Share of one core, with one lead", f"{100 * share:.1f} %"],
        ["With twelve leads", f"{100 * twelve_share:.1f} %"],
    ]
    if split != "test":
        print(*rows, sep="\n")
        return
    record(
        "cuts",
        title="Ends, gaps and live streams",
        command="python -m scripts.ecg.score_cuts",
        data="the first lead of the MIT-BIH test records.",
        tables=[table("", ["", "Result"], rows)],
        notes="For `ends`, random cuts of 10 s from the first two minutes are each cleaned alone. One is bent if a "
        "trusted sample differs from the long run by over a fifth of that run's peak-to-peak. For `live`, 40 s at "
        "130 Hz with `field` noise at 6 dB are pushed 0.1 s at a time, and scored from 5 s on. The gaps are cut into "
        "the same signals. The twelve leads are simulated.",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgsr.EcgsrWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--split", choices=("test", "val", "train"), default="test", help="only test is recorded"
    )
    main(parser.parse_args().split)
