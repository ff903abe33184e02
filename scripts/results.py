"""Measured results: each script records its tables here, and running this file writes docs/results.md."""

import json
import os
import platform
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


# Results not named here follow, by name.
ORDER = (
    "field",
    "keeps",
    "small",
    "p_waves",
    "noise",
    "clinical",
    "scratch",
    "protocols",
    "dcae_full",
    "dcae_speed",
    "dcae_study",
    "speed",
    "profile",
)
INTRODUCTION = """# Results

Scores from different [protocols](training.md#protocols) cannot be compared. Figures marked "published" are their
authors' and were not repeated here. The PTB-XL figures are from a subset of 1,433 records (6.6 % of the set, most with
an infarction label). Nothing was run on a GPU. `python -m scripts.results` writes this page from `docs/results/`.
"""


def page() -> str:
    def place(path: Path) -> tuple[int, str]:
        return ORDER.index(path.stem) if path.stem in ORDER else len(ORDER), path.stem

    paths = sorted((DOCS / "results").glob("*.json"), key=place)
    return "\n".join([INTRODUCTION, *(section(json.loads(path.read_text())) for path in paths)])


if __name__ == "__main__":
    (DOCS / "results.md").write_text(page())
