"""DataFrames and Series."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ecgsr.errors import EcgsrError
from ecgsr.io import hints_from
from ecgsr.io.channels import STD_SUFFIX, is_ecg_name
from ecgsr.io.libraries import load
from ecgsr.io.screen import keep_flat_leads
from ecgsr.io.tables.columns import table_contents
from ecgsr.io.tables.table import Table
from ecgsr.recording import Recording

_WHAT = Path("The table")
_TIME, _TRUSTED_SUFFIX, _QUALITY_SUFFIX = "time (s)", " trusted", " quality"


def to_frame(rec: Recording, std: bool, trusted: bool, quality: bool) -> pd.DataFrame:
    # Not in `attrs`: they outlive `frame * 1000` and `frame[::2]`, and would then state a wrong unit or rate.
    index = pd.Index(np.arange(rec.signal.shape[1]) / rec.fs, name=_TIME)
    parts = [("", rec.signal)] + [(STD_SUFFIX, rec.std)] * std + [(_TRUSTED_SUFFIX, rec.trusted)] * trusted
    parts += [(_QUALITY_SUFFIX, rec.quality)] * quality
    frames = []
    for suffix, values in parts:
        if values is None:
            raise EcgsrError(f"This recording has no{suffix}. Enhance it first, or leave{suffix}=False.")
        frames.append(pd.DataFrame(values.T, index, [lead + suffix for lead in rec.leads], copy=True))
    return pd.concat(frames, axis=1)


def from_frame(
    frame: pd.DataFrame | pd.Series,
    *,
    fs: float | None,
    units: str | None,
    leads: Sequence[str] | str | None,
    gain: float | None,
    time_column: str | int | None,
) -> Recording:
    if not isinstance(frame, pd.DataFrame | pd.Series) or frame.empty:
        raise EcgsrError("from_pandas takes a DataFrame or a Series, with a row for each sample.")
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    names = [_name(label) for label in frame.columns]
    columns = [(name, frame.iloc[:, i]) for i, name in enumerate(names)]
    trust = [
        (name.removesuffix(_TRUSTED_SUFFIX), each) for name, each in columns if name.endswith(_TRUSTED_SUFFIX)
    ]
    # A device's own "signal quality" is no lead's grade.
    graded = {name + _QUALITY_SUFFIX for name in names} & {
        name for name, each in columns if each.dtype == np.uint8
    }
    grades = [(name.removesuffix(_QUALITY_SUFFIX), each) for name, each in columns if name in graded]
    columns = [
        (name, each) for name, each in columns if not (name.endswith(_TRUSTED_SUFFIX) or name in graded)
    ]
    # Last, so that the columns keep their numbers. Plain row numbers tell nothing.
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        if index.name is not None or not index.equals(pd.RangeIndex(len(index))):
            unnamed = "index" if index.dtype.kind in "iu" else "time"
            columns.append((_name(index.name) or unnamed, index.to_series()))

    table = _table(columns)
    contents = table_contents(_WHAT, table, hints_from(fs, None, None, None).fs, time_column)
    contents.channels = [
        keep_flat_leads([each])[0] if is_ecg_name(each.name or "") else each for each in contents.channels
    ]
    contents.mostly_leads = True
    rec = load(_WHAT, contents, leads, fs, units, gain)
    if trust:
        rec.trusted = _by_lead(rec, trust) == 1
    if grades:
        rec.quality = _by_lead(rec, grades) * (True if rec.trusted is None else rec.trusted)
        rec.trusted = rec.quality > 0
    return rec


def _name(label: object) -> str:
    """pandas numbers the columns of a bare array, which is no name."""
    if isinstance(label, tuple):
        return " ".join(filter(None, map(_name, label)))
    return "" if label is None or isinstance(label, int | np.integer) else str(label)


def _table(columns: Sequence[tuple[str, pd.Series]]) -> Table:
    values = np.full((len(columns[0][1]), len(columns)), np.nan)
    names, text = [], {}
    for i, (name, column) in enumerate(columns):
        column = column.infer_objects()
        if column.dtype.kind in "Mm" and column.notna().any():
            first = column.dropna().iloc[0]
            since = (
                f" since {first.to_pydatetime(warn=False).isoformat()}" if column.dtype.kind == "M" else ""
            )
            name, column = f"{name or 'time'} (s{since})", (column - first) / pd.Timedelta(1, "s")
        if column.dtype.kind == "c":
            raise EcgsrError(f"The column {name or i + 1} holds complex numbers. Give real ones.")
        try:
            values[:, i] = pd.to_numeric(column).to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            text[i] = np.array(["" if pd.isna(cell) is True else str(cell) for cell in column], object)
        names.append(name)
    return Table(values, names, text, [])


def _by_lead(rec: Recording, marks: list[tuple[str, pd.Series]]) -> np.ndarray:
    """Columns of trust or quality as 0, 1 and 2. A lead whose column is gone is not trusted."""
    if len(marks[0][1]) != rec.signal.shape[1]:
        raise EcgsrError(
            "The table has lost rows, so its trusted or quality columns no longer fit. Drop them."
        )
    grades = np.zeros(rec.signal.shape, np.uint8)
    for row, lead in zip(grades, rec.leads, strict=True):
        if own := [i for i, (name, _) in enumerate(marks) if name == lead]:
            column = marks.pop(own[0])[1]
            row[:] = column.isin([1, True]) + 2 * column.isin([2])
    return grades
