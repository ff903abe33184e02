"""The size of an hour's report and a day's, the time to write them, and their memory in Chromium. Linux only."""

import argparse
import shutil
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from playwright.sync_api import sync_playwright
from scipy.signal import resample_poly

import ecgsr
from ecgsr.data.locations import data_root
from ecgsr.report.findings import Findings
from ecgsr.report.page import open_page
from scripts.results import record, table

FS, HALF_HOUR, VISITS = 500, 900_000, 10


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


def browse(path: Path, hours: int) -> tuple[float, float]:
    """Megabytes of the script's data and of the tab's whole process."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND"],
        )
        page = browser.new_page(viewport={"width": 1366, "height": 660})
        page.goto(path.as_uri())
        for seconds in np.random.default_rng(0).integers(10, 3600 * hours - 10, VISITS).tolist():
            page.wait_for_function("() => document.body.ariaBusy === 'false'")
            page.fill("#time", str(seconds))
            page.keyboard.press("Enter")
            page.wait_for_function(
                "(at) => shown.start + shown.span / 2 === at && shown.lanes.length", arg=seconds
            )
        page.evaluate(
            "async () => { for (let at = 0; at < duration; at += 170) await samplesBetween(at, at, [0]) }"
        )
        devtools = page.context.new_cdp_session(page)
        devtools.send("HeapProfiler.collectGarbage")
        heap = devtools.send("Runtime.getHeapUsage")
        processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
        tab = max(
            (each for each in processes if each["type"] == "renderer"), key=lambda each: each["cpuTime"]
        )
        return (
            (heap["usedSize"] + heap["embedderHeapUsedSize"] + heap["backingStorageSize"]) / 1e6,
            psutil.Process(tab["id"]).memory_full_info().uss / 1e6,
        )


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
            rows.append([f"{hours} h", sum(sizes) / 1e6, len(sizes), seconds, *browse(path, hours)])
    columns = ["Length", "On disk, MB", "Files", "Writing, CPU s", "Page's data, MB", "Tab, MB"]
    record(
        "report",
        title="Long reports",
        command="python -m scripts.ecg.bench_report",
        data="three leads of MIT-BIH 105 and 100, cleaned at 500 Hz and repeated, with 75 rows a minute.",
        tables=[table("", columns, rows)],
        notes=f"Writing is the report's share alone. Memory is in headless Chromium after {VISITS} typed times, "
        "loading every piece and a garbage collection: what the page holds, and the private memory of "
        "its tab's process.",
    )


if __name__ == "__main__":
    main()
