"""NumPy's .npy and .npz. Pickled objects are never loaded."""

import re
import zipfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.fields import Annotation
from ecgsr.files import atomic_path
from ecgsr.io.annotations import has_labels, spelled
from ecgsr.io.arrays import MAX_ARRAY_BYTES
from ecgsr.io.channels import STD_SUFFIX
from ecgsr.io.cohorts import is_stack, recordings_in
from ecgsr.io.contents import MB, Contents, Hints, Stack, check_size, check_version, in_memory, parsing
from ecgsr.io.packed import check_zip
from ecgsr.io.provenance import Provenance
from ecgsr.io.spool import Spool

# Version 1 had neither trust nor annotations.
VERSION = 2
_OWN_KEYS = {"format_version", "signal", "fs", "leads", "units"}
_MARK_KEYS = ("annotation_onset", "annotation_duration", "annotation_text")
_NOTES_KEY = "annotation_letters_are_notes"


def load_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an .npz by name, or that of an .npy under "signal"."""
    with parsing(path, "a NumPy file of plain numbers (pickled objects are never loaded)"):
        check_size(path, path.stat().st_size, MAX_ARRAY_BYTES, "NumPy files")
        if not zipfile.is_zipfile(path):
            # Mapping checks the header's shape against the file before any memory is taken.
            return {"signal": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
        check_zip(path, MAX_ARRAY_BYTES)
        with np.load(path, allow_pickle=False) as archive:
            return {name: np.asarray(archive[name]) for name in archive.files}


def may_hold_several(path: Path) -> bool:
    """From the arrays' headers alone."""
    if not zipfile.is_zipfile(path):
        return is_stack(np.load(path, mmap_mode="r", allow_pickle=False).shape)
    with zipfile.ZipFile(path) as archive:
        heads = [archive.open(name).read(256) for name in archive.namelist()]
    return any(re.search(rb"'shape': \(\d+, \d+, \d+\)", head) for head in heads)


def read_all(path: Path, hints: Hints) -> list[Contents] | Stack:
    is_mapped = not zipfile.is_zipfile(path) and path.stat().st_size > MB and may_hold_several(path)
    arrays = {"signal": np.load(path, mmap_mode="r")} if is_mapped else load_arrays(path)
    check_version(path, int(arrays.get("format_version", 0)), VERSION)
    if not arrays.keys() >= _OWN_KEYS or arrays["signal"].ndim > 2:
        held = recordings_in(path, arrays, hints)
        return held if isinstance(held, Stack) else [replace(each, mostly_leads=True) for each in held]
    rows, names = arrays["signal"], arrays["leads"].tolist()
    if "std" in arrays:
        rows, names = np.concatenate([rows, arrays["std"]]), names + [name + STD_SUFFIX for name in names]
    start = datetime.fromisoformat(str(arrays["start"])) if "start" in arrays else None
    units, fs = [str(arrays["units"])] * len(rows), arrays["fs"].item()
    contents = in_memory(
        rows, names, units, fs, start=start, all_leads=True, has_labels=_NOTES_KEY not in arrays
    )
    if "trusted" in arrays:
        contents.trusted = lambda: arrays["trusted"]
    if "quality" in arrays:
        contents.qrs_only = lambda: arrays["quality"] == 1
    if _MARK_KEYS[0] in arrays:
        contents.annotations = lambda: list(map(Annotation, *(arrays[key].tolist() for key in _MARK_KEYS)))
    return [contents]


def provenance(path: Path) -> Provenance | None:
    with np.load(path, allow_pickle=False) as archive:
        return Provenance.parse(str(archive.get("provenance"))) if set(archive.files) >= _OWN_KEYS else None


def write(spool: Spool, path: Path) -> None:
    count = len(spool.leads)
    facts = {"format_version": VERSION, "fs": spool.fs, "leads": spool.leads, "units": "mV"}
    facts |= {"start": spool.start.isoformat()} if spool.start else {}
    facts |= {"provenance": str(spool.provenance)} if spool.provenance else {}
    marks = [mark._replace(text=spelled(mark.text)) for mark in spool.annotations]
    facts |= dict(zip(_MARK_KEYS, zip(*marks, strict=True), strict=False))
    facts |= {} if has_labels(spool.annotations) else {_NOTES_KEY: True}
    signals: dict[str, tuple[str, Any]] = {"signal": ("<f4", (block[:count] for block in spool.blocks()))}
    if spool.with_std:
        signals["std"] = ("<f4", (block[count:] for block in spool.blocks()))
    if spool.has_trust:
        signals["trusted"] = ("|b1", (~mask for mask in spool.untrusted.masks(spool.sizes)))
    if spool.has_quality:
        signals["quality"] = ("|u1", spool.grades())
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, (dtype, blocks) in signals.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                # Fortran order lets (leads, samples) be written in the order of time.
                header = {"descr": dtype, "fortran_order": True, "shape": (count, spool.length)}
                np.lib.format.write_array_header_1_0(member, header)
                for block in blocks:
                    member.write(block.tobytes(order="F"))
        for name, value in facts.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
