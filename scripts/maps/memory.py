"""The peak memory of `ecgsr map` on a short and a long channel: python -m scripts.maps.memory"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ecgsr.io import open_writer
from scripts.maps import channels
from scripts.results import record, table

MINUTES, CYCLE_MS = (20, 200), 600


def write_channel(path: Path, minutes: int) -> None:
    rng = np.random.default_rng(0)
    pacing = channels.steady(CYCLE_MS, 260, beats=60_000 // CYCLE_MS + 1)
    minute = channels.paced(channels.simulated_beat(rng), pacing, rng)[None, :60_000]
    with open_writer(path, 1000, ["MAP"]) as spool:
        for _ in range(minutes):
            spool.append(10 * minute + rng.normal(0, 0.4, minute.shape))


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for minutes in MINUTES:
            write_channel(source := Path(folder, f"in{minutes}.hea"), minutes)
            output = Path(folder, f"out{minutes}.edf")
            run = subprocess.Popen([sys.executable, "-m", "ecgsr", "map", source, "-o", output, "--report"])
            _, status, used = os.wait4(run.pid, 0)
            assert status == 0
            rows.append([minutes, used.ru_maxrss / 1024, used.ru_utime + used.ru_stime])
    record(
        "map_memory",
        title="Action potentials: a long channel",
        command="python -m scripts.maps.memory",
        data=f"A simulated channel at 1 kHz, paced at {CYCLE_MS} ms, from WFDB to EDF with `--report`.",
        tables=[table("", ["Minutes", "Peak memory (MB)", "CPU time (s)"], rows)],
    )


if __name__ == "__main__":
    main()
