"""The QT Database under DeepFilter's protocol: single beats at 360 Hz with recorded baseline wander."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from ecgsr.data.base import SignalDataModule, Split, noise_rng
from ecgsr.data.cache import CachedRows
from ecgsr.data.ecg import file_stamp
from ecgsr.data.locations import data_root, how_to_get
from ecgsr.data.protocols.base import RecordProtocol
from ecgsr.dsp.resample import polyphase
from ecgsr.ecg.noise.nstdb import read_noise
from ecgsr.ecg.noise.varied import at_speeds
from ecgsr.errors import EcgsrError
from ecgsr.leads import UNKNOWN_LEAD

TEST_RECORDS = (
    *("sel123", "sel233", "sel302", "sel307", "sel820", "sel853", "sel16420", "sel16795"),
    *("sele0106", "sele0121", "sel32", "sel49", "sel14046", "sel15814"),
)
_LENGTH, _OFFSET = 512, 16
# Beats a record may hold in the cache: 15 minutes at 200 a minute.
_MOST_BEATS = 3000


class DeepFilterProtocol(RecordProtocol):
    name = "deepfilter"
    input_fs = 360.0
    lead_count = 1


def read_beats(record: Path) -> np.ndarray:
    """(beats, 512) from channel 0. A beat starts 40 ms before a P onset and ends where the next starts."""
    try:
        signal, header = wfdb.rdsamp(str(record), channels=[0])
        marks = wfdb.rdann(str(record), "pu1")
    except Exception as error:  # wfdb raises many kinds, bare Exception among them
        raise EcgsrError(
            f"Record {record} or its .pu1 marks are missing or damaged. {how_to_get('qtdb')}"
        ) from error
    fs, symbols = round(header["fs"]), np.array(marks.symbol)
    openings = marks.sample[symbols == "("]
    before_p = np.searchsorted(openings, marks.sample[symbols == "p"]) - 1
    starts = openings[before_p[before_p >= 0]] - round(0.04 * fs)
    normal_counts = np.diff(np.searchsorted(marks.sample[symbols == "N"], starts))
    beats = []
    for start, stop, normals in zip(starts[:-1], starts[1:], normal_counts, strict=True):
        raw = signal[max(0, start) : stop, 0]
        size = -(-len(raw) * 360 // fs)
        if normals < 2 and 0 < size <= _LENGTH - _OFFSET:
            beat = polyphase(raw, fs, 360, "symmetric")
            beats.append(np.pad(beat - (beat[0] + beat[-1]) / 2, (_OFFSET, _LENGTH - _OFFSET - size)))
    return np.array(beats, np.float32).reshape(-1, _LENGTH)


class QtdbDataModule(SignalDataModule):
    """Trains on the first half of `bw`'s `noise_channel` and tests on the second half of the other channel.

    The protocol has no validation set, so every fifteenth training record is held out for it.
    """

    task = "ecg"

    def __init__(
        self,
        root: str | None = None,
        noise_root: str | None = None,
        noise_channel: int = 0,
        protocol: str = "deepfilter",
        **loading: Any,
    ) -> None:
        super().__init__(**loading)
        if protocol != "deepfilter" or noise_channel not in (0, 1):
            raise EcgsrError("data=qtdb has only data.protocol=deepfilter, with data.noise_channel 0 or 1.")
        self.root, self.noise_root = data_root(root, "qtdb"), data_root(noise_root, "nstdb")
        self.protocol, self.noise_channel = DeepFilterProtocol(), noise_channel

    def public_sets(self) -> list[tuple[str, Path, str]]:
        return [("qtdb", self.root, "data.root"), ("nstdb", self.noise_root, "data.noise_root")]

    @cached_property
    def _names(self) -> dict[Split, list[str]]:
        names = sorted(path.stem for path in self.root.glob("sel*.hea"))
        if missing := [name for name in TEST_RECORDS if name not in names]:
            raise EcgsrError(
                f"The QT Database in {self.root} lacks the record {missing[0]}. {how_to_get('qtdb')}"
            )
        rest = [name for name in names if name not in TEST_RECORDS]
        held_out = rest[1::15]
        return {"train": sorted({*rest} - {*held_out}), "val": held_out, "test": [*TEST_RECORDS]}

    def make_examples(self, split: Split) -> "_Beats":
        records = [self.root / name for name in self._names[split]]

        def make_row(row: int) -> np.ndarray:
            beats = read_beats(records[row])[:_MOST_BEATS]
            return np.pad(beats, ((0, _MOST_BEATS - len(beats)), (0, 0)), constant_values=np.nan)

        stamps = [
            file_stamp(path) for record in records for path in sorted(self.root.glob(f"{record.name}.*"))
        ]
        rows = CachedRows(f"qtdb-{split}", {"files": stamps}, len(records), (_MOST_BEATS, _LENGTH), make_row)
        beats = [row[~np.isnan(row[:, 0])] for row in map(rows.__getitem__, range(len(rows)))]
        first, second = np.array_split(read_noise(self.noise_root, "bw").astype(np.float32), 2, axis=1)
        noise = second[1 - self.noise_channel] if split == "test" else first[self.noise_channel]
        return _Beats(np.concatenate(beats) if beats else np.empty((0, _LENGTH)), noise, split, self.seed)


def _reshaped(beats: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each beat at another speed and under a slowly changing gain: there are few hearts to learn from."""
    time = np.arange(_LENGTH)
    reshaped = np.empty_like(beats)
    for row, beat in enumerate(beats):
        # No slower than still fits.
        speed = max(
            np.exp(rng.normal(0, 0.1)), (len(np.trim_zeros(beat, "b")) - _OFFSET) / (_LENGTH - _OFFSET)
        )
        gain = np.interp(time, np.linspace(0, _LENGTH, 12), np.exp(rng.normal(0, 0.25, 12)))
        reshaped[row] = gain * np.interp(_OFFSET + (time - _OFFSET) * speed, time, beat, right=0)
    return reshaped


class _Beats:
    def __init__(self, beats: np.ndarray, noise: np.ndarray, split: Split, seed: int) -> None:
        self.beats, self.noise, self.split, self.seed = beats, noise, split, seed
        self.sizes = noise_rng(seed, split).uniform(0.2, 2, len(beats))
        self.speeds = at_speeds(noise[None])[0] if split == "train" else []

    def __len__(self) -> int:
        return len(self.beats)

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, Any]:
        target = self.beats[indices]
        if self.split == "train":
            rng = noise_rng(self.seed, "train", epoch, *indices[:4])
            target = _reshaped(target, rng)
            pieces, sizes = (
                np.stack([self._training_piece(rng) for _ in indices]),
                rng.uniform(0.2, 2, len(indices)),
            )
        else:
            whole = self.noise[: len(self.noise) // _LENGTH * _LENGTH].reshape(-1, _LENGTH)
            pieces, sizes = whole[indices % len(whole)], self.sizes[indices]
        noise = pieces * (sizes * np.ptp(target, axis=1) / np.ptp(pieces, axis=1))[:, None]
        return {
            "input": (target + noise).astype(np.float32)[:, None],
            "target": target[:, None],
            "fs": 360.0,
            "leads": np.full((len(indices), 1), UNKNOWN_LEAD),
        }

    def _training_piece(self, rng: np.random.Generator) -> np.ndarray:
        """From anywhere in the training noise, at any speed, direction and sign."""
        noise = self.speeds[rng.integers(len(self.speeds))]
        start, (direction, sign) = rng.integers(len(noise) - _LENGTH), 2 * rng.integers(2, size=2) - 1
        return noise[start : start + _LENGTH][::direction] * sign
