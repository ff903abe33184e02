"""The speed of `enhance`: on one short file, beside DCAE-SR, on many files and on a day. Use an idle machine.

It takes about five minutes on two cores, and 5 GB of free disk. Linux and macOS only.
"""

import argparse
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ecgsr
from ecgsr.leads import STANDARD_LEADS
from scripts.ecg.bench_long import ENHANCE, long_recording, measure, synthetic, write_archive, write_input
from scripts.results import DOCS, record, table

Table = dict[str, Any]

WATCH_FS = 512
WATCH_HEADER = f'Name,\nDevice,"Watch6,2"\nSample Rate,{WATCH_FS} hertz\n\nLead,Lead I\nUnit,µV\n\n'
NEUROKIT_SCRIPT = f"""
import sys, numpy, neurokit2
neurokit2.ecg_clean(numpy.loadtxt(sys.argv[1], skiprows=7, encoding="utf-8"), sampling_rate={WATCH_FS})
"""


def best_times(commands: Sequence[Sequence[str | Path]], repeats: int, output: Path) -> list[float]:
    """The commands take turns, so that a busy moment does not fall on one alone. Each finds `output` gone."""

    def seconds(command: Sequence[str | Path]) -> float:
        shutil.rmtree(output, ignore_errors=True)
        return measure(*command).seconds

    return np.min([[seconds(command) for command in commands] for _ in range(repeats)], axis=0).tolist()


def short_file(folder: Path, repeats: int) -> Table:
    source, output = folder / "watch.csv", folder / "out"
    samples = "".join(f"{1000 * value:.3f}\n" for value in synthetic(30, WATCH_FS, 1)[0])
    source.write_text(WATCH_HEADER + samples, "utf-8")
    commands: list[Sequence[str | Path]] = [(*ENHANCE, source, "-o", output), ("-c", NEUROKIT_SCRIPT, source)]
    ours, theirs = best_times(commands, repeats + 1, output)
    return table(
        "A watch's file of 30 s, from the start of the process to its end, in seconds.",
        ["`ecgsr enhance`", "A script that loads it and calls `nk.ecg_clean`", "Ratio"],
        [[ours, theirs, ours / theirs]],
    )


def many_files(folder: Path, repeats: int, count: int) -> Table:
    rows, output = [], folder / "out"
    for leads in (12, 1):
        many, one, piece = folder / f"many_{leads}", folder / f"one_{leads}.hea", synthetic(10, 500, leads)
        write_archive(many, piece, 500, count)
        write_input(one, piece, 500, count)
        apart, together = best_times(
            [(*ENHANCE, each, "-o", output) for each in (many, one)], repeats, output
        )
        rows.append([leads, apart, together, apart / together])
    return table(
        f"{count} WFDB records of 10 s at 500 Hz, and the same samples in one record, in seconds with start-up.",
        ["Leads", f"{count} files", "One file", "Ratio"],
        rows,
    )


def time_and_memory(folder: Path, hours: float, counts: Sequence[int]) -> Table:
    rows = [[f"{hours:g} hours of 12 leads at 500 Hz", *long_recording(".hea", hours)]]
    for count in counts:
        write_archive(folder / str(count), synthetic(2, 250, 1), 250, count)
        cost = measure(*ENHANCE, folder / str(count), "-o", folder / f"out_{count}")
        rows.append([f"{count:,} files of one lead and 2 s", *cost])
    return table(
        "From WFDB to WFDB, with start-up. Memory is the sum over all processes.",
        ["Input", "Seconds", "Peak memory (MB)"],
        rows,
    )


def dcae_sr(plain: bool) -> Callable[[ecgsr.Recording], np.ndarray]:
    """The full network, untrained (speed does not depend on the weights), without its unneeded 50 Hz decoder."""
    import torch

    from ecgsr.dsp.filters import causal_bandpass
    from ecgsr.ecg.nets.dcae_sr import DcaeSr

    net = DcaeSr().eval()
    for layer in net.modules():
        if plain and isinstance(layer, torch.nn.ConvTranspose1d):
            layer.__class__ = torch.nn.ConvTranspose1d

    @torch.inference_mode()
    def denoise(rec: ecgsr.Recording) -> np.ndarray:
        assert net.sr_decoder is not None
        filtered = torch.from_numpy(causal_bandpass(rec.signal, 0.05, np.inf, 50)).float()
        windows = filtered.unflatten(1, (-1, 250)).transpose(0, 1)
        raised = torch.cat([net.sr_decoder(net.encoder(batch)) for batch in windows.split(8)])
        return raised.transpose(0, 1).flatten(1).numpy()

    return denoise


def beside_others(repeats: int, seconds: int) -> Table:
    from ecgsr.benchmark import methods

    def best(
        denoise: Callable[[ecgsr.Recording], Any], rec: ecgsr.Recording, repeats: int = repeats
    ) -> float:
        times = []
        for _ in range(repeats):
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                denoise(rec)
            times.append(time.perf_counter() - began)
        return min(times)

    rec = ecgsr.Recording(synthetic(seconds, 50), 50, STANDARD_LEADS)
    times = {
        "`ecgsr.enhance`": best(ecgsr.enhance, rec),
        "DCAE-SR's encoder and SR decoder in plain PyTorch, batch 8": best(dcae_sr(plain=True), rec),
        "The same with ecgsr's block-wise layers": best(dcae_sr(plain=False), rec),
        "`nk.ecg_clean`": best(methods.neurokit, rec),
    }
    if deepfade := methods.deepfade():
        # The whole signal would take minutes.
        piece = ecgsr.Recording(rec.signal[0, :1500], 50)
        times["DeepFADE, scaled up from one piece of one lead"] = (
            best(deepfade, piece, min(2, repeats)) * 12 * seconds / piece.duration
        )
    ours = times["`ecgsr.enhance`"]
    return table(
        f"{seconds} s of 12 leads at 50 Hz, from array to array, with the models loaded.",
        ["Method", "Seconds", "Times real time", "Time against the first row"],
        [[name, taken, seconds / taken, taken / ours] for name, taken in times.items()],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1, help="of the full sizes, for a quick trial")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--results", type=Path, default=DOCS / "results", help="a folder other than docs/results"
    )
    parts = ("short_file", "many_files", "time_and_memory", "beside_others")
    parser.add_argument("--only", nargs="+", choices=parts, help="print these, and record nothing")
    args = parser.parse_args()

    def sized(full: int) -> int:
        return max(1, round(full * args.share))

    tables = []
    with tempfile.TemporaryDirectory() as scratch:
        for part in (
            partial(short_file, Path(scratch), args.repeats),
            partial(many_files, Path(scratch), min(2, args.repeats), sized(400)),
            partial(time_and_memory, Path(scratch), 24 * args.share, [sized(2000), sized(20_000)]),
            # Last, since it imports torch.
            partial(beside_others, args.repeats, 5 * sized(24)),
        ):
            if args.only and part.func.__name__ not in args.only:
                continue
            began = time.perf_counter()
            tables.append(part())
            print(
                f"{part.func.__name__}, {time.perf_counter() - began:.0f} s: {tables[-1]['rows']}", flush=True
            )
    if args.only:
        return
    record(
        "speed",
        title="Speed",
        command=" ".join(["python -m scripts.ecg.bench_speed", *sys.argv[1:]]),
        data="a synthetic noisy ECG.",
        tables=tables,
        notes=f"Times that are compared are from the same cores, and each is the best of {args.repeats} runs "
        f"(of {min(2, args.repeats)} for the many files and DeepFADE, and {args.repeats + 1} for the watch's file).",
        folder=args.results,
    )


if __name__ == "__main__":
    main()
