"""Measured results: each script records its tables here, and running this file writes docs/results.md."""

import json
import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parent.parent / "docs"


def table(caption: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """Cells are text, numbers (shown to three significant digits) or None."""
    return {"caption": caption, "columns": list(columns), "rows": [list(row) for row in rows]}


def record(
    name: str,
    *,
    title: str,
    command: str,
    data: str,
    tables: Sequence[dict[str, Any]],
    notes: str = "",
    images: Sequence[str] = (),
    folder: Path = DOCS / "results",
) -> None:
    """Write `folder/name.json` and print its tables. `images` are file names under docs/images."""
    result = {
        "title": title,
        "command": command,
        "data": data,
        "hardware": hardware(),
        "tables": list(tables),
        "notes": notes,
        "images": list(images),
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.json").write_text(
        json.dumps(result, indent=1, default=float, ensure_ascii=False) + "\n"
    )
    print(section(result))


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{names[0] if names else platform.processor()}, {cores} core(s), torch {version('torch')}"


def cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str | int):
        return str(value)
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def section(result: dict[str, Any]) -> str:
    machine = result["hardware"].replace(" 1 core(s)", " 1 core").replace("core(s)", "cores")
    lines = [
        f"## {result['title']}",
        "",
        f"Data: {result['data']} From `{result['command']}` on {machine}.",
        "",
    ]
    for each in result["tables"]:
        lines += [each["caption"], ""] if each["caption"] else []
        rows = [each["columns"], ["---"] * len(each["columns"]), *each["rows"]]
        lines += ["| " + " | ".join(map(cell, row)) + " |" for row in rows] + [""]
    lines += [result["notes"], ""] if result["notes"] else []
    for image in result["images"]:
        lines += [f"![{Path(image).stem.replace('_', ' ')}](images/{image})", ""]
    return "\n".join(lines)


# What is measured, its result and the number of its table, the cells that begin its row, and the column. Then the
# same for what it is compared with, and that one's name.
HEADLINES = (
    ("Output SNR in dB: 12 leads at 50 Hz, noise at 6 dB", "field", 0, ([12, 50, "6 dB"], "ecgsr"),
     ([12, 50, "6 dB"], "Best band-pass"), "best band-pass"),
    ("The same for one lead at 130 Hz", "field", 0, ([1, 130, "6 dB"], "ecgsr"),
     ([1, 130, "6 dB"], "Best band-pass"), "best band-pass"),
    ("Seconds of ventricular fibrillation erased", "keeps", 0, (["Fibrillation"], "Erased"),
     (["Fibrillation"], "Erased by `nk.ecg_clean`"), "NeuroKit2"),
    ("SNR in dB on DCAE-SR's protocol", "protocols", 0, (["**Our network**"], "SNR (dB)"),
     (["DCAE-SR, published, full data"], "SNR (dB)"), "DCAE-SR, published"),
    ("F1 of beats in hard wearable excerpts", "beat_detection", 0, (["cpsc2019 (49)", "ecgsr"], "F1"),
     (["cpsc2019 (49)", "NeuroKit2"], "F1"), "NeuroKit2"),
    ("QRS duration less a cart's, in ms", "beat_intervals", 0, (["ecgsr, 12 leads"], "QRS"),
     (["NeuroKit2, lead II"], "QRS"), "NeuroKit2, lead II"),
    ("F1 of ventricular beats in MIT-BIH", "rhythm", 0, (["mitdb", "ecgsr, both leads"], "V F1"),
     (["mitdb", "Huang 2014, published, other test records"], "V F1"), "published, on other records"),
    ("Error of APD90 in ms, under noise", "map_shipped", 0, (["`denoise_map`"], "APD90 error (ms)"),
     (["Best filter for APD90 (1-80 Hz)"], "APD90 error (ms)"), "best filter"),
)  # fmt: skip
# Results not named here follow, by name.
ORDER = (
    "field",
    "keeps",
    "small",
    "p_waves",
    "noise",
    "cuts",
    "clinical",
    "beat_detection",
    "beat_intervals",
    "beat_long",
    "rhythm",
    "map_shipped",
    "map_intervals",
    "map_pacing",
    "protocols",
    "dcae_full",
    "dcae_speed",
    "dcae_study",
    "speed",
    "profile",
)
INTRODUCTION = """\
Scores from different [protocols](training.md#protocols) cannot be compared. Figures marked "published" are their
authors' and were not repeated here. The PTB-XL figures are from a subset of 1,433 records (6.6 % of the set, most with
an infarction label). Nothing was run on a GPU. `python -m scripts.results` writes this page from `docs/results/`.
"""


def headlines(results: dict[str, Any]) -> str:
    lines = ["| | ecgsr | Beside |", "| --- | --- | --- |"]
    for label, name, number, first, second, other in HEADLINES:
        found = results[name]["tables"][number]
        ours, theirs = (_cell_at(found, *place) for place in (first, second))
        anchor = re.sub(r"[^\w -]", "", results[name]["title"].lower()).replace(" ", "-")
        lines.append(f"| [{label}](#{anchor}) | {ours} | {theirs}, {other} |")
    return "\n".join(lines) + "\n"


def _cell_at(found: dict[str, Any], start: Sequence[Any], column: str) -> str:
    row = next(row for row in found["rows"] if row[: len(start)] == start)
    return cell(row[found["columns"].index(column)])


def page() -> str:
    def place(path: Path) -> tuple[int, str]:
        return ORDER.index(path.stem) if path.stem in ORDER else len(ORDER), path.stem

    paths = sorted((DOCS / "results").glob("*.json"), key=place)
    results = {path.stem: json.loads(path.read_text()) for path in paths}
    return "\n".join(["# Results\n", headlines(results), INTRODUCTION, *map(section, results.values())])


if __name__ == "__main__":
    (DOCS / "results.md").write_text(page())
