"""The size of an hour's report and a day's, the time to write them, and their memory in Chromium. Linux only."""

import argparse
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy.signal import resample_poly

import ecgsr
from ecgsr.data.locations import data_root
from ecgsr.report.findings import Findings
from ecgsr.report.page import open_page
from scripts.results import record, table

FS, HALF_HOUR = 500, 900_000
READER = """<script>(async () => {
  for (let at = 0; at < duration; at += 170) await samplesBetween(at, at, [0]);
  show({ time: duration / 2 });
  gc();
  setTimeout(console.log, 3000, "all was read");
})()</script>"""


def half_hour() -> list[np.ndarray]:
    """The input, output, standard deviation and grades of three leads."""
    parts = []
    for name in ("105", "100"):
        rec = ecgsr.read(data_root(None, "mitdb") / f"{name}.hea")
        with warnings.catch_warnings(action="ignore"):
            out = ecgsr.enhance(rec)
        traces: list[Any] = [
            resample_poly(rec.signal, FS, round(rec.fs), axis=1),
            out.signal,
            out.std,
            out.quality,
        ]
        parts.append([trace[:, :HALF_HOUR] for trace in traces])
    return [np.vstack(pair)[:3] for pair in zip(*parts, strict=True)]


def write(path: Path, traces: list[np.ndarray], hours: int) -> None:
    times = np.arange(0.4, 3600 * hours, 0.8)
    labels = np.full(len(times), "N")
    with open_page(path, title="", fs=FS, leads=["I", "II", "V1"], length=2 * hours * HALF_HOUR) as page:
        for _ in range(2 * hours):
            page.add(*traces)
        page.findings.append(Findings("Beats", times, labels, values={"RR": 0 * times + 800}, labels=labels))


def browse(path: Path) -> float:
    """The private megabytes of the page's process. No debugger is attached, since one keeps all that was loaded."""
    path.write_text(path.read_text("utf-8") + READER, "utf-8")
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--enable-logging=stderr",
        "--js-flags=--expose-gc",
    ]
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = ["chromium", *flags, *offline, f"--user-data-dir={profile}", path.as_uri()]
        with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as browser:
            try:
                next(line for line in browser.stderr if "all was read" in line)
                tabs = [
                    each for each in browser.children(recursive=True) if "=renderer" in str(each.cmdline())
                ]
                return max(each.memory_full_info().uss for each in tabs) / 1e6
            finally:
                browser.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, nargs="+", default=[1, 24])
    lengths, traces, rows = parser.parse_args().hours, half_hour(), []
    for hours in lengths:
        with tempfile.TemporaryDirectory() as folder:
            path, began = Path(folder, "page.html"), time.process_time()
            write(path, traces, hours)
            seconds = time.process_time() - began
            sizes = [file.stat().st_size for file in Path(folder).rglob("*") if file.is_file()]
            rows.append([f"{hours} h", sum(sizes) / 1e6, len(sizes), seconds, browse(path)])
    columns = ["Length", "On disk, MB", "Files", "Writing, CPU s", "Memory of the tab, MB"]
    record(
        "report",
        title="Long reports",
        command="python -m scripts.ecg.bench_report",
        data="three leads of MIT-BIH 105 and 100, cleaned at 500 Hz and repeated, with 75 rows a minute.",
        tables=[table("", columns, rows)],
        notes="Writing is the report's share alone. Memory is that of the page's own process in headless Chromium, "
        "after it has loaded every piece and collected its garbage.",
    )


if __name__ == "__main__":
    main()
