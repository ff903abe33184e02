"""What the GE cart measured in the Chapman records. PhysioNet's release lacks it; the authors' own table has it."""

import re
from pathlib import Path

import pandas as pd

from ecgsr.data.locations import how_to_get
from ecgsr.errors import EcgsrError, import_extra

_COLUMNS = {
    "VentricularRate": "heart_rate_bpm",
    "QRSCount": "qrs_count",
    "QRSDuration": "qrs_ms",
    "QTInterval": "qt_ms",
    "RAxis": "qrs_axis_deg",
    "TAxis": "t_axis_deg",
}


def read_cart(root: Path) -> pd.DataFrame:
    """By the name of each record in `root`: from its cart.csv, which has our columns, or the authors' table."""
    if (root / "cart.csv").is_file():
        return pd.read_csv(root / "cart.csv", index_col="record")
    workbook = root.parent / "chapman_cart" / "Diagnostics.xlsx"
    if not workbook.is_file():
        raise EcgsrError(f"The cart's intervals are not at {workbook}. {how_to_get('chapman_cart')}")
    import_extra("openpyxl", "formats", "Reading Diagnostics.xlsx")
    table = pd.read_excel(workbook)
    # Row n is record JSn. Age and sex confirm it, as they do for all but a few.
    table.index = pd.Index([f"JS{row + 1:05d}" for row in range(len(table))], name="record")
    people = {header.stem: _person(header) for header in root.rglob("JS*.hea") if header.stem in table.index}
    same = [
        people.get(name) == (str(age), str(sex).upper())
        for name, age, sex in zip(table.index, table.PatientAge, table.Gender, strict=True)
    ]
    return table.loc[same, list(_COLUMNS)].rename(columns=_COLUMNS)


def _person(header: Path) -> tuple[str, ...]:
    comments = dict(re.findall(r"^#\s*(\w+):\s*(\w+)", header.read_text("utf-8", "replace"), re.MULTILINE))
    return comments.get("Age", ""), comments.get("Sex", "").upper()
