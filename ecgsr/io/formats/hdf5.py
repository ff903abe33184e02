"""HDF5: OpenSignals' own layout, MATLAB 7.3, or any file with plain arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import import_extra
from ecgsr.io.arrays import MAX_ARRAY_BYTES
from ecgsr.io.cohorts import is_stack, recordings_in
from ecgsr.io.contents import Contents, Hints, Stack
from ecgsr.io.formats import matlab, opensignals
from ecgsr.io.packed import check_unpacked

# Elements: a longer cell array is no list of channel names.
_LONGEST_CELL = 256


class _OnDisk:
    """A stack of recordings, of which only the one that is asked for is read."""

    def __init__(self, path: Path, dataset: Any) -> None:
        self._path, self._name, self._open = path, dataset.name, type(dataset.file)
        self._order = -1 if "MATLAB_class" in dataset.attrs else 1
        self.shape, self.dtype, self.size = dataset.shape[:: self._order], dataset.dtype, dataset.size

    def __getitem__(self, index: int | tuple[Any, ...]) -> np.ndarray:
        whole = index if isinstance(index, tuple) else (index, slice(None), slice(None))
        with self._open(self._path, "r") as file:
            values = file[self._name][whole[:: self._order]]
        return values.T if self._order < 0 else values


def read_all(path: Path, hints: Hints) -> list[Contents] | Stack:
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
        stacks = {name: _OnDisk(path, each) for name, each in datasets.items() if each.ndim == 3}
        stacks = {name: each for name, each in stacks.items() if is_stack(each.shape) and name[0] != "#"}
        sizes = [
            each.nbytes // (stacks[name].shape[0] if name in stacks else 1) for name, each in datasets.items()
        ]
        check_unpacked(path, sum(sizes), MAX_ARRAY_BYTES)
        if devices := [node for name, node in nodes.items() if f"{name}/raw/nSeq" in datasets]:
            return [opensignals.from_hdf5(path, devices, datasets)]
        arrays: dict[str, Any] = {
            f"{name}/{key}".lstrip("/"): _plain(value)
            for name, node in nodes.items()
            for key, value in node.attrs.items()
            if not key.startswith(("MATLAB_", "H5PATH")) and np.size(value) <= _LONGEST_CELL
        }
        for name, each in datasets.items():
            if name[0] != "#":
                arrays |= {name: stacks[name]} if name in stacks else _arrays(file, name, each, datasets)
        is_matlab = any("MATLAB_class" in each.attrs for each in nodes.values())
    return (matlab.from_variables if is_matlab else recordings_in)(path, arrays, hints)


def _arrays(file: Any, name: str, dataset: Any, datasets: dict[str, Any]) -> dict[str, np.ndarray]:
    """A field of MATLAB's struct array points to its value in each struct."""
    if (
        dataset.dtype != object
        or "MATLAB_class" in dataset.attrs
        or "MATLAB_class" not in dataset.parent.attrs
    ):
        return {name: _values(file, dataset, datasets)}
    struct, _, field = name.rpartition("/")
    held = (datasets.get(file[reference].name[1:]) for reference in dataset[()].flat)
    return {
        f"{struct}({n})/{field}": _values(file, each, datasets)
        for n, each in enumerate(held, 1)
        if each is not None
    }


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
