"""Where the time of `ecgsr enhance` goes, beside the least that any cleaner of files would need."""

import io
import os
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest import mock

import numpy as np

from ecgsr.cli.main import main
from ecgsr.dsp.filters import OUTPUT_FS, diagnostic_band
from ecgsr.dsp.resample import resample
from ecgsr.ecg.backends import OnnxNetwork
from ecgsr.ecg.networks import load_networks
from ecgsr.io import list_recordings, open_source, open_writer
from ecgsr.runtime.weights import find_weights
from scripts.ecg.bench_long import synthetic, write_archive, write_input
from scripts.results import record, table

# A stage's time is that inside these functions, less that of any other stage which they call.
STAGES = {
    "Finding and opening": ["ecgsr.cli.enhance.plan_formats", "ecgsr.io.open_source"],
    "Reading": ["ecgsr.io.source.Source.read"],
    "Checking units and heart rate": ["ecgsr.ecg.enhance.check_input"],
    "Hum and spikes": ["ecgsr.ecg.chunks.without_hum", "ecgsr.ecg.chunks.without_spikes"],
    "Resampling": ["ecgsr.ecg.chunks.resample"],
    "Band-pass": ["ecgsr.ecg.chunks.diagnostic_band"],
    "Network": ["ecgsr.ecg.backends.OnnxNetwork.__call__"],
    "Cutting and joining windows": ["ecgsr.ecg.chunks.Chunk.clean"],
    "Safeguard and grades": ["ecgsr.ecg.chunks.safeguarded", "ecgsr.ecg.chunks.clipped"],
    "Writing": ["ecgsr.io.spool.Spool.append", "ecgsr.io.formats.wfdb.write"],
}
FLOOR = "Floor: read, resample, band-pass and write"
_PIECE_S, _FLOOR_BLOCK_S = 10, 150


def stage_times(source: Path, output: Path) -> dict[str, float]:
    """CPU seconds."""
    spent: dict[str, float] = Counter()  # type: ignore[assignment]
    running = ["The rest"]

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            running.append(stage)
            began = time.process_time()
            try:
                return function(*args, **kwargs)
            finally:
                taken = time.process_time() - began
                spent[running.pop()] += taken
                spent[running[-1]] -= taken

        return call

    with ExitStack() as stack, redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
        stack.enter_context(mock.patch.dict(os.environ, OMP_NUM_THREADS="1"))
        for stage, names in STAGES.items():
            for name in names:
                stack.enter_context(mock.patch(name, timed(stage, resolve_name(name))))
        began = time.process_time()
        if main(["enhance", str(source), "-o", str(output), "--jobs", "1"]):
            raise SystemExit(errors.getvalue())
        whole = time.process_time() - began
    return {stage: spent[stage] for stage in STAGES} | {
        "The rest": whole + spent["The rest"],
        "In all": whole,
    }


def floor_time(source: Path, output: Path) -> float:
    began = time.process_time()
    for path in list_recordings(source):
        opened = open_source(path)
        step, size = opened.fs / OUTPUT_FS, round(_FLOOR_BLOCK_S * opened.fs)
        with open_writer(output / path.name, OUTPUT_FS, opened.leads) as writer:
            for start in range(0, opened.length, size):
                raw = opened.read(start, min(opened.length, start + size))
                writer.append(diagnostic_band(resample(raw, step, round(raw.shape[1] / step))))
    return time.process_time() - began


def stages_table(folder: Path, pieces: int = 90) -> dict[str, Any]:
    inputs = {
        "12 leads at 500 Hz": folder / "fast.hea",
        "12 leads at 50 Hz": folder / "slow.hea",
        "12 leads at 500 Hz, in files of 10 s": folder / "twelve",
        "One lead at 500 Hz, in files of 10 s": folder / "one",
    }
    write_input(folder / "fast.hea", synthetic(_PIECE_S, 500), 500, pieces)
    write_input(folder / "slow.hea", synthetic(_PIECE_S, 50), 50, pieces)
    columns = []
    for name, leads in (("twelve", 12), ("one", 1)):
        write_archive(folder / name, synthetic(_PIECE_S, 500, leads), 500, pieces)
        stage_times(folder / name / "0" / "r0.hea", folder / f"warm_{name}")
    for number, source in enumerate(inputs.values()):
        times = stage_times(source, folder / f"out_{number}")
        columns.append(times | {FLOOR: floor_time(source, folder / f"floor_{number}")})
    return table(
        "`ecgsr enhance` from WFDB to WFDB, after start-up: milliseconds of one core for each 10 s of signal.",
        ["Stage", *inputs],
        [[stage, *(1000 * column[stage] / pieces for column in columns)] for stage in columns[0]],
    )


def batching_table(windows: int = 16) -> dict[str, Any]:
    """What putting the windows of several files through the network together would save."""
    rows = []
    for leads in (1, 2, 8):
        network = load_networks(find_weights("enhancer"), "cpu").for_leads(leads)
        assert isinstance(network, OnnxNetwork)
        signal = np.tile(diagnostic_band(synthetic(_PIECE_S, 500, leads)), (windows, 1, 1))
        inputs = (
            signal,
            np.tile(np.arange(leads), (windows, 1)),
            np.full(windows, 500, np.float32),
            0 * signal,
        )
        times: dict[int, list[float]] = {1: [], 8: []}
        for size in 3 * list(times):
            with mock.patch("ecgsr.ecg.backends._LEADS_A_CPU_CALL", size * leads):
                began = time.process_time()
                network(*inputs)
                times[size].append(1000 * (time.process_time() - began) / windows)
        rows.append([leads, *map(min, times.values())])
    return table(
        "The network alone: milliseconds for a window of 10 s. The standard twelve leads enter it as eight.",
        ["Leads", "One window a call", "Eight windows a call"],
        rows,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        tables = [stages_table(Path(scratch)), batching_table()]
    record(
        "profile",
        title="Where the time goes",
        command="python -m scripts.ecg.profile_stages",
        data="a synthetic noisy ECG.",
        tables=tables,
    )
