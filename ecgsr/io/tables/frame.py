"""A DataFrame as a table."""

import numpy as np
import pandas as pd

from ecgsr.errors import EcgsrError
from ecgsr.io.tables.table import Table


def table_of(frame: pd.DataFrame) -> Table:
    columns = [(heading(label), column) for label, column in frame.items()]
    # Last, so that the columns keep their numbers. Plain row numbers tell nothing.
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        if index.name is not None or not index.equals(pd.RangeIndex(len(index))):
            unnamed = "index" if index.dtype.kind in "iu" else "time"
            columns.append((heading(index.name) or unnamed, index.to_series()))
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


def heading(label: object) -> str:
    """pandas numbers the columns of a bare array, which is no name."""
    if isinstance(label, tuple):
        return " ".join(filter(None, map(heading, label)))
    return "" if label is None or isinstance(label, int | np.integer) else str(label)
