"""Draw the 20 pieces of each real set that the shipped enhancer changes most, to be looked at."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import ecgsr
from ecgsr.benchmark import methods
from ecgsr.data.locations import data_root
from ecgsr.dsp.filters import bandpass, diagnostic_band
from ecgsr.dsp.resample import bridge_gaps

SHOWN, PIECE = 20, 2500
# Of each set, so many records are tried, and so many seconds of all their leads together.
MOST_RECORDS, MOST_LEAD_SECONDS = 100, 8000
SMALLEST_MV = 0.2


class Piece(NamedTuple):
    """`change` is the share of the input's power at 2-20 Hz by which the output differs."""

    change: float
    title: str
    before: np.ndarray
    after: np.ndarray
    trusted: np.ndarray


def worst_pieces(header: Path, seconds: float, count: int) -> list[Piece]:
    whole = ecgsr.read(header)
    length = round(max(10, seconds / len(whole.leads)) * whole.fs)
    first = max(0, whole.signal.shape[1] - length)
    rec = ecgsr.Recording(whole.signal[:, first:], whole.fs, whole.leads)
    out = methods.weights(None)(rec)
    before = diagnostic_band(methods.upsampled(ecgsr.Recording(bridge_gaps(rec.signal), rec.fs)))
    given, made = bandpass(before, 2, 20), bandpass(bridge_gaps(out.signal), 2, 20)
    pieces = []
    for lead, name in enumerate(rec.leads):
        for start in range(0, made.shape[1] - PIECE + 1, PIECE):
            span = np.s_[lead, start : start + PIECE]
            if np.ptp(given[span]) > SMALLEST_MV:
                change = np.square(made[span] - given[span]).sum() / np.square(given[span]).sum()
                title = f"{header.stem} {name} {first / rec.fs + start / 500:.0f} s"
                pieces.append(Piece(change, title, before[span], out.signal[span], out.trusted[span]))
    return sorted(pieces, key=lambda piece: -piece.change)[:count]


def draw(pieces: list[Piece], path: Path) -> None:
    figure, time = Figure((18, 13), layout="tight"), np.arange(PIECE) / 500
    for axes, piece in zip(figure.subplots(SHOWN // 2, 2).flat, pieces, strict=False):
        axes.plot(time, piece.before, "r", time, piece.after, "k", linewidth=0.6)
        axes.fill_between(time, *axes.get_ylim(), where=~piece.trusted, color="orange", alpha=0.2)
        axes.set_title(f"{piece.title}: {100 * piece.change:.0f} %", fontsize=9, loc="left", pad=1)
    figure.savefig(path, dpi=70)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sets", nargs="+", help="folders under $ECGSR_DATA")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.sets:
        headers = sorted(data_root(None, name).rglob("*.hea"))
        if not headers:
            print(f"{name}: skipped, since {data_root(None, name)} holds no WFDB record.")
            continue
        headers = headers[:: -(-len(headers) // MOST_RECORDS)]
        pieces = []
        for header in headers:
            try:
                pieces += worst_pieces(
                    header, MOST_LEAD_SECONDS / len(headers), -(-2 * SHOWN // len(headers))
                )
            except ecgsr.EcgsrError as error:
                print(f"{header}: {error}")
        draw(sorted(pieces, key=lambda piece: -piece.change), args.folder / f"{name}.png")


if __name__ == "__main__":
    main()
