"""Writing cleaned action potentials, in forms that `read_map_file` reads back, and their measures."""

import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecgsr.errors import EcgsrError
from ecgsr.files import atomic_path, write_whole
from ecgsr.io import Provenance, open_writer, text_cell
from ecgsr.io.channels import millivolts
from ecgsr.io.contents import FORMAT_VERSION
from ecgsr.maps.apd import APD_LEVELS
from ecgsr.maps.cut import Cut
from ecgsr.maps.file import MapFile
from ecgsr.maps.result import MapResult
from ecgsr.maps.windows import Samples, blocks_of, samples_in

# Of the table of measures, and of the files beside it. Version 1 had no such column and no SDs, and 2 ended with it.
TABLES_VERSION = 3
_OF_VERSION_2 = [
    *("patient", "beat", "status", "window_start_s", "upstroke_ms"),
    *(f"apd{level}_{ending}" for ending in ("ms", "std_ms") for level in APD_LEVELS),
    "format_version",
]
_HOLD_BEATS = (".csv", ".npz")
_BEATS_AT_ONCE = 256


class _Blocks(NamedTuple):
    """An array of float64 that comes in consecutive parts."""

    shape: tuple[int, ...]
    parts: Iterable[np.ndarray]


def check_format(path: Path, file: MapFile, as_beats: bool) -> None:
    """EDF and WFDB take only a continuous voltage."""
    if path.suffix.lower() in _HOLD_BEATS:
        return
    if as_beats:
        raise EcgsrError(f"{path} can hold only a continuous channel. Write separate beats to .csv or .npz.")
    if not millivolts(file.unit):
        raise EcgsrError(
            f"{path} must state a voltage, and the input gives none. Add --units mV, uV or V, or --units counts "
            "--gain N; or write .csv or .npz."
        )


def write_beats(path: Path, beats: np.ndarray, fs: float, patients: Sequence[str] | None) -> None:
    """An .npz with an array a patient, or a table with a row a beat whose header gives the rate."""
    if path.suffix.lower() != ".npz":
        _write_table(path, [_with_patients(_timed(beats, fs), patients)])
        return
    owners = np.array(patients or ["beats"] * len(beats))
    arrays = {str(owner): beats[owners == owner] for owner in dict.fromkeys(owners)}
    if clash := arrays.keys() & {"fs", "format_version", "leads", "patient", "patients"}:
        raise EcgsrError(
            f"A patient is called {clash.pop()}, a name that an .npz needs. Write a .csv instead."
        )
    _write_archive(path, {**arrays, "fs": fs})


def write_windows(path: Path, signal: Samples, cut: Cut) -> None:
    """A channel's beats, as `write_beats` would."""
    windows = _windows(signal, cut)
    if path.suffix.lower() == ".npz":
        _write_archive(path, {"beats": windows, "fs": cut.fs})
    else:
        _write_table(path, (_timed(part, cut.fs) for part in windows.parts))


def write_channel(path: Path, signal: Samples, cut: Cut, file: MapFile, made: Provenance | None) -> None:
    """As `ecgsr.write` would, but .csv and .npz keep the input's unit, which may be unknown."""
    start = file.start and file.start.isoformat()
    if path.suffix.lower() == ".npz":
        facts = {"fs": file.fs, "leads": [file.name], "units": file.unit, "start": start}
        arrays = {"signal": _Blocks((1, *signal.shape), blocks_of(signal)), "beats": _windows(signal, cut)}
        _write_archive(path, arrays | {name: value for name, value in facts.items() if value})
    elif path.suffix.lower() == ".csv":
        time = f"time (s since {start})" if start else "time (s)"
        name = text_cell(" ".join(file.name.split()) + (f" ({file.unit})" if file.unit else ""))
        _write_table(path, _with_times(signal, file.fs, time, name))
    else:
        with open_writer(
            path, file.fs, [file.name], start=file.start, overwrite=True, provenance=made
        ) as spool:
            for block in blocks_of(signal):
                spool.append(block[None] * (millivolts(file.unit) or 1))


def write_measures(path: Path, result: MapResult, made: Mapping[str, str]) -> None:
    """`made` are the columns that say what it was made from."""
    table = result.to_pandas().assign(format_version=TABLES_VERSION, **made)
    table = table.round({name: 1 for name in table if name.endswith("_ms")})
    first = [name for name in _OF_VERSION_2[1:] if name in table]
    table = table[first + [name for name in table if name not in _OF_VERSION_2]]
    _write_table(path, [_with_patients(table, result.patients)])


def write_pacing(path: Path, result: MapResult) -> None:
    def rounded(figures: NamedTuple) -> dict[str, Any]:
        return {
            key: round(each, 3) if isinstance(each, float) else each
            for key, each in figures._asdict().items()
        }

    study = {
        "format_version": TABLES_VERSION,
        "restitution": result.restitution and rounded(result.restitution),
        "alternans": [rounded(run) for run in result.alternans],
    }
    write_whole(path, json.dumps(study, indent=1) + "\n")


def _windows(signal: Samples, cut: Cut) -> _Blocks:
    firsts = range(0, len(cut.upstrokes), _BEATS_AT_ONCE)
    parts = (cut.windows(signal, slice(first, first + _BEATS_AT_ONCE)) for first in firsts)
    return _Blocks((len(cut.upstrokes), samples_in(cut.window_ms, cut.fs)), parts)


def _timed(beats: np.ndarray, fs: float) -> pd.DataFrame:
    return pd.DataFrame(beats, columns=[f"{time:.7g} ms" for time in np.arange(beats.shape[1]) * 1000 / fs])


def _with_times(signal: Samples, fs: float, time: str, name: str) -> Iterator[pd.DataFrame]:
    samples = count()
    for block in blocks_of(signal):
        # As text, since nine digits would not keep the times of a long recording even.
        yield pd.DataFrame({time: [f"{next(samples) / fs:.12g}" for _ in block], name: block})


def _with_patients(table: pd.DataFrame, patients: Sequence[str] | None) -> pd.DataFrame:
    if patients is not None:
        table.insert(0, "patient", [text_cell(patient) for patient in patients])
    return table


def _write_table(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for number, part in enumerate(parts):
            part.to_csv(file, index=False, header=not number, float_format="%.9g", lineterminator="\n")


def _write_archive(path: Path, arrays: Mapping[str, Any]) -> None:
    # Not np.savez, which needs each array whole, and would take a patient called "file" for its own argument.
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, array in {**arrays, "format_version": FORMAT_VERSION}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if isinstance(array, _Blocks):
                    header = {"descr": "<f8", "fortran_order": False, "shape": array.shape}
                    np.lib.format.write_array_header_1_0(member, header)
                    member.writelines(part.astype("<f8").tobytes() for part in array.parts)
                else:
                    np.save(member, array)
