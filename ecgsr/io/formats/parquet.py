"""Parquet tables, through pyarrow."""

from importlib import import_module
from pathlib import Path

from ecgsr.errors import import_extra
from ecgsr.io.arrays import MAX_ARRAY_BYTES
from ecgsr.io.contents import Contents, Hints, unknown_format
from ecgsr.io.packed import check_unpacked
from ecgsr.io.tables.columns import table_contents
from ecgsr.io.tables.frame import table_of


def read(path: Path, hints: Hints) -> Contents:
    arrow = import_extra("pyarrow", "formats", "Reading Parquet")
    with path.open("rb") as opened:
        file = import_module("pyarrow.parquet").ParquetFile(opened)
        about = file.metadata
        chunks = [
            about.row_group(i).column(j)
            for i in range(about.num_row_groups)
            for j in range(about.num_columns)
        ]
        unpacked = sum(max(8 * each.num_values, each.total_uncompressed_size) for each in chunks)
        check_unpacked(path, unpacked, MAX_ARRAY_BYTES)
        stored = file.read(use_threads=False)
    if not stored.num_rows or any(arrow.types.is_nested(each.type) for each in stored.columns):
        raise unknown_format(path, "it is Parquet, but not with one row a sample and one column a lead.")
    frame = stored.to_pandas(use_threads=False)
    # What pandas calls the columns of a bare array.
    frame.columns = ["" if str(name).isdecimal() else name for name in frame.columns]
    return table_contents(path, table_of(frame), hints.fs, hints.time_column)
