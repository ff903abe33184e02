"""CPU time and peak memory of `ecgsr rhythm` on long files: python -m scripts.beats.rhythm_speed [--days 14]

Fourteen days take about 20 minutes, and 2 GB of free disk. Linux and macOS only.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from ecgsr import read
from ecgsr.data.locations import data_root
from ecgsr.dsp.resample import polyphase
from scripts.ecg.bench_long import measure, write_input
from scripts.results import record, table

FS = 250


def cost(half_hour: np.ndarray, days: float) -> list[float]:
    """Of the whole command, with its files and picture."""
    with tempfile.TemporaryDirectory() as folder:
        write_input(Path(folder, "holter.hea"), half_hour, FS, round(48 * days))
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        megabytes = measure(
            "-m", "ecgsr", "rhythm", Path(folder, "holter.hea"), "-o", Path(folder, "table.csv")
        )[1]
        return [sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, megabytes]


def neurokit_seconds(lead: np.ndarray) -> float:
    import neurokit2 as nk

    began = time.process_time()
    nk.ecg_peaks(nk.ecg_clean(lead, FS), FS)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=14, help="of the three-lead file; 0 leaves it out")
    days = parser.parse_args().days
    rec = read(data_root(None, "mitdb") / "233.hea")
    two = polyphase(rec.signal, rec.fs, FS)[:, : 1800 * FS]
    rows = [["`ecgsr rhythm`", "1 day, 2 leads", *cost(two, 1)]]
    if days:
        rows.append(
            ["`ecgsr rhythm`", f"{days:g} days, 3 leads", *cost(np.vstack([two, two[1] - two[0]]), days)]
        )
    seconds = neurokit_seconds(np.tile(two[0].astype(float), 48))
    record(
        "rhythm_speed",
        title="Rhythm: time and memory",
        command="python -m scripts.beats.rhythm_speed" + (f" --days {days:g}" if days != 14 else ""),
        data=f"MIT-BIH 233 at {FS} Hz, repeated, in a WFDB file.",
        tables=[
            table(
                "The command runs from file to files and picture. NeuroKit2 is given an array.",
                ["Method", "Recording", "CPU time (s)", "Peak memory (MB)"],
                [*rows, ["`nk.ecg_clean` and `nk.ecg_peaks`", "1 day, 1 lead", seconds, None]],
            )
        ],
    )


if __name__ == "__main__":
    main()
