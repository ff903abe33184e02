"""DataFrames and Series."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgsr.errors import EcgsrError
from ecgsr.fields import Fields
from ecgsr.io.channels import STD_SUFFIX
from ecgsr.io.screen import keep_flat_leads
from ecgsr.io.source import Source, hints_from
from ecgsr.io.tables.columns import table_contents
from ecgsr.io.tables.frame import heading, table_of

_WHAT = Path("The table")
_TIME, _TRUSTED_SUFFIX, _QUALITY_SUFFIX = "time (s)", " trusted", " quality"


def to_frame(rec: Fields, std: bool, trusted: bool, quality: bool) -> pd.DataFrame:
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


def from_frame(frame: pd.DataFrame | pd.Series, **options: Any) -> Fields:
    hints = hints_from(**options)
    if not isinstance(frame, pd.DataFrame | pd.Series) or frame.empty:
        raise EcgsrError("from_pandas takes a DataFrame or a Series, with a row for each sample.")
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    names = [heading(label) for label in frame.columns]
    trust = {
        i: name.removesuffix(_TRUSTED_SUFFIX)
        for i, name in enumerate(names)
        if name.endswith(_TRUSTED_SUFFIX)
    }
    # A device's own "signal quality" is no lead's grade.
    graded = {name + _QUALITY_SUFFIX: name for name in names}
    grades = {
        i: graded[name] for i, name in enumerate(names) if name in graded and frame.dtypes.iloc[i] == np.uint8
    }
    table = table_of(frame.iloc[:, [i for i in range(len(names)) if i not in trust | grades]])
    contents = table_contents(_WHAT, table, hints.fs, hints.time_column)
    contents.channels = keep_flat_leads(contents.channels, if_named=True)
    contents.mostly_leads = True
    rec = Source(_WHAT, contents, hints).fields()
    if trust:
        rec.trusted = _by_lead(rec, frame, trust) == 1
    if grades:
        rec.quality = _by_lead(rec, frame, grades) * (True if rec.trusted is None else rec.trusted)
        rec.trusted = rec.quality > 0
    return rec


def _by_lead(rec: Fields, frame: pd.DataFrame, marks: dict[int, str]) -> np.ndarray:
    """Columns of trust or quality as 0, 1 and 2. A lead whose column is gone is not trusted."""
    if len(frame) != rec.signal.shape[1]:
        raise EcgsrError(
            "The table has lost rows, so its trusted or quality columns no longer fit. Drop them."
        )
    grades = np.zeros(rec.signal.shape, np.uint8)
    for row, lead in zip(grades, rec.leads, strict=True):
        if own := [i for i, name in marks.items() if name == lead]:
            del marks[own[0]]
            column = frame.iloc[:, own[0]]
            row[:] = column.isin([1, True]) + 2 * column.isin([2])
    return grades
