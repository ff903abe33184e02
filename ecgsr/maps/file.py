"""Files of action potentials: beats, or one continuous channel. Units stay as they are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.channels import channel_names, choose_named, listing
from ecgsr.io.contents import MAX_CHANNELS, Contents, Hints, check_version, in_memory, parsing
from ecgsr.io.detect import detect, locate, read_contents
from ecgsr.io.formats.numpy import load_arrays
from ecgsr.io.tables.columns import table_contents
from ecgsr.io.tables.table import Table, read_table
from ecgsr.maps.table import beat_rows, names_patient, time_axis
from ecgsr.maps.windows import (
    BLOCK_MS,
    LONGEST_WINDOW_MS,
    LOWEST_RATE,
    MAP_RATE,
    SHORTEST_WINDOW_MS,
    WINDOW_MS,
    Samples,
)
from ecgsr.recording import check_rate

# Anything longer is a continuous channel.
_LONGEST_BEAT_MS = 2 * LONGEST_WINDOW_MS
# An archive that names its leads is a recording; any other holds an array a patient.
_LEAD_KEYS = {"leads", "lead_names", "sig_name", "channels"}
_NOT_PATIENTS = {"signal", "beats", "data", "arr_0"}
_FEWEST_SAMPLES = SHORTEST_WINDOW_MS * LOWEST_RATE / 1000


@dataclass
class MapFile:
    """`signal` is (beats, samples), with NaN after a shorter beat, or (samples,) for a continuous channel.

    `patients` has an entry for each beat, and `name` and `start` are a channel's. None is what the file omits.
    """

    signal: Samples
    fs: float
    unit: str | None = None
    patients: list[str] | None = None
    name: str = "MAP"
    start: datetime | None = None

    @property
    def is_cut(self) -> bool:
        return len(self.signal.shape) > 1


@dataclass
class _Channel:
    """Its samples stay in the file, where the format allows, until they are asked for."""

    path: Path
    contents: Contents
    index: int
    gain: float

    @property
    def shape(self) -> tuple[int]:
        return (self.contents.channels[self.index].length,)

    def __getitem__(self, part: slice) -> np.ndarray:
        with parsing(self.path, "what its header says"):
            values = self.contents.fetch([self.index], *part.indices(self.shape[0])[:2])[0]
        return _finite(self.path, values.astype(float) / self.gain)


def read_map_file(
    path: Path,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    *,
    units: str | None = None,
    gain: float | None = None,
    time_column: str | int | None = None,
    separator: str | None = None,
    for_training: bool = False,
) -> MapFile:
    """The options are `ecgsr.read`'s, but `units` only labels the values. `gain`, in counts per mV, converts them.

    With `for_training`, messages name config keys instead of flags, and beats of 370 samples with no rate are
    taken as the paper's, at 1 kHz.
    """
    fs = None if fs is None else check_rate(fs)
    if gain is not None and not (0 < gain < np.inf and (units or "counts").lower() == "counts"):
        raise EcgsrError("--gain takes a positive number of counts per mV, and goes with --units counts.")
    with parsing(path, "a file of action potentials"):
        file = _Reader(locate(path), Hints(fs, leads, time_column, separator), gain or 1, for_training).read()
    return replace(file, unit="mV" if gain else units or file.unit)


@dataclass
class _Reader:
    path: Path
    hints: Hints
    gain: float
    for_training: bool

    def read(self) -> MapFile:
        kind, hints = detect(self.path), self.hints
        if kind == "csv":
            table = read_table(self.path, hints.separator, text_columns=names_patient)
            names_columns = hints.leads or str(hints.time_column).lower() != "none"
            rows = None if names_columns else beat_rows(self.path, table, hints.fs)
            if rows is None:
                return self.from_columns(table)
            return self.from_beats(rows.beats, self.rate(rows.fs, rows.beats.shape[1]), rows.patients)
        if kind == "numpy" and not _LEAD_KEYS & (arrays := load_arrays(self.path)).keys():
            return self.from_arrays(arrays)
        return self.from_channels(read_contents(self.path, hints))

    def rate(self, stated: float | None, samples: int) -> float:
        given = self.hints.fs
        if given and stated and not np.isclose(given, stated, rtol=1e-3):
            warn(f"{self.path} gives its rate as {stated:g} Hz; it is read at {given:g} Hz, as asked.")
        if rate := given or stated:
            return check_rate(rate)
        if self.for_training and samples == WINDOW_MS:
            return MAP_RATE
        key = "data.fs" if self.for_training else "--fs"
        raise EcgsrError(f"{self.path} does not settle its sampling rate. Give it in Hz with {key}.")

    def from_columns(self, table: Table) -> MapFile:
        fs, time_column = self.hints.fs, self.hints.time_column
        if table.values.shape[1] <= MAX_CHANNELS or len(table.values) < _FEWEST_SAMPLES:
            return self.from_channels(table_contents(self.path, table, fs, time_column))
        # Too many columns for a recording, so they are beats. The first few show the time.
        few = 8
        text = {column: cells for column, cells in table.text.items() if column < few}
        head = Table(table.values[:, :few], table.names and table.names[:few], text, table.titles)
        channels = table_contents(self.path, head, fs, time_column).channels
        beats = table.values[:, few - len(channels) :].T
        return self.from_beats(beats, self.rate(channels[0].fs, beats.shape[1]), None)

    def from_arrays(self, arrays: dict[str, np.ndarray]) -> MapFile:
        check_version(self.path, int(arrays.get("format_version", 0)))
        owners = arrays.pop("patient", arrays.pop("patients", None))
        signals = {name: each for name, each in arrays.items() if each.size > 1}
        if not signals or any(each.dtype.kind not in "iuf" or each.ndim > 2 for each in signals.values()):
            raise EcgsrError(f"{self.path} must hold only arrays of numbers, each shaped (beats, samples).")
        samples = max(each.shape[-1] for each in signals.values())
        fs = self.rate(arrays["fs"].item() if "fs" in arrays else None, samples)
        blocks = [self.oriented(np.atleast_2d(each), fs) for each in signals.values()]
        width = max(block.shape[1] for block in blocks)
        if width * 1000 / fs > _LONGEST_BEAT_MS:
            rows = [row for block in blocks for row in block]
            names = list(signals) if len(signals) == len(rows) else [f"row{n + 1}" for n in range(len(rows))]
            return self.from_channels(in_memory(rows, names, [None] * len(rows), fs))
        patients = [name for name, block in zip(signals, blocks, strict=True) for _ in block]
        if owners is not None:
            if owners.size != len(patients):
                raise EcgsrError(
                    f"{self.path} has {owners.size} patients for {len(patients)} beats. Give one a beat."
                )
            return self.from_beats(_stack(blocks), fs, owners.ravel().astype(str).tolist())
        is_unnamed = len(signals) == 1 and patients[0] in _NOT_PATIENTS
        return self.from_beats(_stack(blocks), fs, None if is_unnamed else patients)

    def oriented(self, block: np.ndarray, fs: float) -> np.ndarray:
        rows, columns = block.shape
        too_short = columns < max(_FEWEST_SAMPLES, SHORTEST_WINDOW_MS * fs / 1000) and rows > columns
        if not too_short and time_axis(block) != 0:
            return block
        if columns > 1:
            cause = f"rows of {columns} samples are too short" if too_short else "time runs down the columns"
            warn(f"{self.path}: {cause}, so each column is taken as a beat.")
        return block.T

    def from_beats(self, beats: np.ndarray, fs: float, patients: list[str] | None) -> MapFile:
        return MapFile(_finite(self.path, beats / self.gain), fs, None, patients)

    def from_channels(self, contents: Contents) -> MapFile:
        channels, names = contents.channels, channel_names(contents.channels)
        if not any(channel.length for channel in channels):
            raise EcgsrError(f"{self.path} has no samples. Give the file with the signal.")
        if self.hints.leads:
            chosen = choose_named(self.path, channels, self.hints.leads)[0]
        else:
            named = [i for i, name in enumerate(names) if re.search(r"(?<![A-Z])MAP", name.upper())]
            chosen = named or list(range(len(channels)))
        first = channels[chosen[0]]
        fs = self.rate(first.fs, first.length)
        are_beats = first.length * 1000 / fs <= (_LONGEST_BEAT_MS if len(chosen) > 1 else LONGEST_WINDOW_MS)
        if len(chosen) > 1 and not are_beats:
            choices = listing([names[i] for i in chosen])
            key = "data.channel" if self.for_training else "--leads"
            raise EcgsrError(f"{self.path} has several channels: {choices}. Name the one MAP with {key}.")
        signals = [_Channel(self.path, contents, index, self.gain) for index in chosen]
        if are_beats:
            return MapFile(_stack([each[:][None] for each in signals]), fs, first.unit)
        name = first.name if first.name and first.name not in _NOT_PATIENTS else MapFile.name
        is_long = first.length * 1000 / fs > BLOCK_MS
        return MapFile(signals[0] if is_long else signals[0][:], fs, first.unit, None, name, contents.start)


def _finite(path: Path, values: np.ndarray) -> np.ndarray:
    if np.isinf(values).any():
        raise EcgsrError(f"{path} holds infinite values. Leave missing samples empty or NaN instead.")
    return values


def _stack(blocks: list[np.ndarray]) -> np.ndarray:
    width = max(block.shape[1] for block in blocks)
    padded = [
        np.pad(block.astype(float), ((0, 0), (0, width - block.shape[1])), constant_values=np.nan)
        for block in blocks
    ]
    return np.concatenate(padded)
