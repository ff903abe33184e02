"""`data=wearable`: a folder of real single-lead recordings, cut into R-aligned beats."""

from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.beats.average import average_leads
from ecgsr.beats.delineate import Waves, delineate
from ecgsr.beats.reading import Stretch, lead_row, whole_of
from ecgsr.beats.status import REASONS
from ecgsr.beats.survey import BeatSet, cut_beats, survey_beats
from ecgsr.beats.window import FS, R_INDEX, SAMPLES
from ecgsr.data.base import HeldExamples, Split
from ecgsr.data.beats.base import BeatData
from ecgsr.data.cache import CachedRows
from ecgsr.data.ecg import file_stamp
from ecgsr.data.locations import data_root, how_to_get
from ecgsr.data.records import quietly
from ecgsr.errors import EcgsrError, check_count
from ecgsr.io import list_recordings, read
from ecgsr.io.folders import files_of

# Raise it when the cutting changes, so that old caches are passed over.
_CACHE_VERSION = 3
_FOLDS = {"train": (0, 1, 2), "val": (3,), "test": (4,)}
_STATUSES = ("used", *REASONS)
_WAVES = slice(len(_STATUSES), len(_STATUSES) + len(fields(Waves)))


def split_files(root: Path, split: Split) -> list[Path]:
    """Of every five recordings in order of name, three train, the fourth validates and the fifth tests."""
    if not root.is_dir():
        raise EcgsrError(f"There is no folder {root}. {how_to_get('cinc2017')}")
    files = [path for path in list_recordings(root) if not path.name.upper().startswith("REFERENCE")]
    if len(files) < 5:
        raise EcgsrError(
            f"{root} holds {len(files)} recordings. Point data.root at a folder of five or more."
        )
    return [path for number, path in enumerate(files) if number % 5 in _FOLDS[split]]


class WearableData(BeatData):
    """Real beats have no truth. In validation and test the input is the beats of the first `seconds`, and
    the target is the mean of the later ones. Training gets all the beats, and their mean.

    With `delineate`, a batch has "waves": the fields of `ecgsr.beats.delineate.Waves` for the mean beat.
    """

    fs = FS
    r_index = R_INDEX

    def __init__(
        self,
        root: str | None = None,
        lead: str | None = None,
        fs: float | None = None,
        units: str | None = None,
        seconds: float = 5.0,
        max_beats: int = 60,
        delineate: bool = False,
        batch_size: int = 128,
        **loading: Any,
    ) -> None:
        super().__init__(batch_size, **loading)
        self.most_beats = check_count("data.max_beats", max_beats, 4)
        if not (isinstance(seconds, int | float) and seconds > 0):
            raise EcgsrError(f"data.seconds is {seconds!r}. Give a positive number.")
        self.root, self.is_public = data_root(root, "cinc2017"), root is None
        self.lead = None if lead is None else str(lead)
        self.file_fs, self.units, self.seconds, self.delineate = fs, units, seconds, delineate

    def public_sets(self) -> list[tuple[str, Path, str]]:
        return [("cinc2017", self.root, "data.root")] if self.is_public else []

    def make_examples(self, split: Split) -> HeldExamples:
        files = split_files(self.root, split)
        stamps = [file_stamp(file) for path in files for file in files_of(path)]
        settings = {
            "version": _CACHE_VERSION,
            "files": [stamps, [path.name for path in files]],
            "reading": [self.lead, self.file_fs, self.units, self.delineate],
        }
        shape = (1 + self.most_beats, 1 + SAMPLES)
        rows = CachedRows(f"wearable-{split}", settings, len(files), shape, lambda n: self._row(files[n]))[:]
        headers, times, beats = rows[:, 0], rows[:, 1:, 0], np.nan_to_num(rows[:, 1:, 1:])
        if np.isnan(times).all():
            self._cut(files[0])  # to raise its reason

        given = later = np.isfinite(times)
        if split != "train":
            given, later = times < self.seconds, times >= self.seconds
        kept = (given.sum(1) >= 2) & (later.sum(1) >= 2)
        if not kept.any():
            raise EcgsrError(
                f"No {split} recording has two beats in its first {self.seconds:g} s and two after. "
                "Change data.seconds, or give longer recordings."
            )
        if self.trainer is None or self.trainer.is_global_zero:
            totals = np.nansum(headers[:, : len(_STATUSES)], axis=0)
            print(
                f"{split}: {len(files)} recordings, {(~kept).sum()} left out for too few beats. Beats: "
                + ", ".join(f"{int(total)} {status}" for status, total in zip(_STATUSES, totals, strict=True))
            )
        target = (later[:, None].astype(np.float32) @ beats)[kept, 0] / later[kept].sum(1, keepdims=True)
        width = given.sum(1).max()
        arrays = {
            "input": (beats[:, :width] * given[:, :width, None])[kept],
            "mask": given[kept, :width],
            "target": target.astype(np.float32),
        }
        return HeldExamples(arrays | ({"waves": headers[kept, _WAVES]} if self.delineate else {}))

    def _cut(self, path: Path) -> tuple[Stretch, int, BeatSet]:
        try:
            recording = quietly(read, path, fs=self.file_fs, units=self.units)
            row = lead_row(whole := whole_of(recording), self.lead)
            return whole, row, survey_beats(whole, row)
        except EcgsrError as error:
            raise EcgsrError(
                f"No recording of this split can be used. The first, {path}: {error} "
                "(Here the settings are data.fs, data.units and data.lead.)"
            ) from error

    def _row(self, path: Path) -> np.ndarray:
        """A line of counts and waves, then a line for each used beat: its time and its samples. NaN pads."""
        row = np.full((1 + self.most_beats, 1 + SAMPLES), np.nan, dtype=np.float32)
        try:
            whole, lead, found = self._cut(path)
        except EcgsrError:
            return row
        used = np.flatnonzero(found.used)[: self.most_beats]
        beats = cut_beats(whole, lead, found, used)
        row[0, : len(_STATUSES)] = [(found.status == status).sum() for status in _STATUSES]
        row[1 : 1 + len(used)] = np.column_stack([found.r_times[used], beats])
        if self.delineate:
            row[0, _WAVES] = astuple(delineate(average_leads(whole, [lead], found), self.r_index)[0])
        return row
