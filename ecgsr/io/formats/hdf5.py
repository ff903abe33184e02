"""HDF5: OpenSignals' own layout, MATLAB 7.3, or any file with plain arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import import_extra
from ecgsr.io.arrays import MAX_ARRAY_BYTES, array_contents
from ecgsr.io.contents import Contents, Hints
from ecgsr.io.formats import labchart, opensignals
from ecgsr.io.packed import check_unpacked

# Elements: a longer cell array is no list of channel names.
_LONGEST_CELL = 256


def read(path: Path, hints: Hints) -> Contents:
    h5py = import_extra("h5py", "formats", "Reading HDF5 and MATLAB 7.3")
    with h5py.File(path, "r") as file:
        # Visiting follows no link to another file, and neither may a dataset's storage.
        nodes: dict[str, Any] = {"": file}
        file.visititems(nodes.__setitem__)
        datasets = {
            name: node
            for name, node in nodes.items()
            if isinstance(node, h5py.Dataset)
            and node.shape is not None
            and not (node.external or node.is_virtual)
        }
        check_unpacked(path, sum(each.nbytes for each in datasets.values()), MAX_ARRAY_BYTES)
        if devices := [node for name, node in nodes.items() if f"{name}/raw/nSeq" in datasets]:
            return opensignals.from_hdf5(path, devices, datasets)
        arrays = {
            f"{name}/{key}".lstrip("/"): _plain(value)
            for name, node in nodes.items()
            for key, value in node.attrs.items()
            if not key.startswith(("MATLAB_", "H5PATH")) and np.size(value) <= _LONGEST_CELL
        }
        arrays |= {name: _values(file, each, datasets) for name, each in datasets.items() if name[0] != "#"}
    return labchart.from_matlab(path, arrays) or array_contents(path, arrays, hints)


def _plain(value: Any) -> np.ndarray:
    array = np.asarray(value)
    texts = (
        [each.decode(errors="replace") if isinstance(each, bytes) else each for each in array.flat]
        if array.dtype.kind in "OS"
        else [None]
    )
    return np.array(texts, str) if all(isinstance(each, str) for each in texts) else array


def _values(file: Any, dataset: Any, datasets: dict[str, Any]) -> np.ndarray:
    """MATLAB stores arrays transposed, text as numbers, and the elements of a cell elsewhere."""
    kind = dataset.attrs.get("MATLAB_class")
    if kind is None:
        return _plain(dataset[()])
    if dataset.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in dataset.attrs:
        return np.empty(0)
    if kind == b"char":
        return np.array(["".join(map(chr, row)) for row in dataset[()].T])
    if kind == b"cell" and dataset.size <= _LONGEST_CELL:
        cells = [datasets.get(file[reference].name[1:]) for reference in dataset[()].flat]
        if all(cell is not None and cell.attrs.get("MATLAB_class") == b"char" for cell in cells):
            return np.array(["".join(_values(file, cell, datasets)) for cell in cells])
    return dataset[()].T
