"""The DCAE-SR paper's protocol: 5 s windows at 50 Hz with one NeuroKit2 artifact on all leads."""

from typing import Any

import numpy as np
from scipy import signal

from ecgsr.data.base import noise_rng
from ecgsr.data.cache import CachedRows
from ecgsr.data.protocols.base import RECORD_SAMPLES, RecordProtocol, Records
from ecgsr.dsp.filters import causal_bandpass
from ecgsr.ecg.noise.neurokit import ARTIFACTS, LENGTH, artifact
from ecgsr.errors import EcgsrError
from ecgsr.leads import STANDARD_LEADS, standard_name

_HIGH = RECORD_SAMPLES // 2
_LARGEST_POOL = 4096


class DcaeProtocol(RecordProtocol):
    """`missing_lead` is zeroed with probability `missing_rate` in test inputs, as in Tables 3 and 4."""

    name = "dcae"
    row_samples = 2 * (_HIGH + LENGTH)

    def __init__(
        self, clean_share: float = 0.4, missing_lead: str | None = None, missing_rate: float = 0.2
    ) -> None:
        if not (0 <= clean_share <= 1 and 0 <= missing_rate <= 1):
            raise EcgsrError("data.dcae.clean_share and data.dcae.missing_rate must lie between 0 and 1.")
        self.clean_share, self.missing_rate = clean_share, missing_rate
        name = None if missing_lead is None else standard_name(str(missing_lead))
        if missing_lead is not None and name is None:
            raise EcgsrError(f"No lead is called {missing_lead}. Choose from {', '.join(STANDARD_LEADS)}.")
        self.missing = np.array([lead == name for lead in STANDARD_LEADS])

    def preprocess(self, raw: np.ndarray) -> np.ndarray:
        """Shape (2 windows, 12, target then clean input)."""
        low = causal_bandpass(signal.resample(raw, 2 * LENGTH, axis=-1), 0.05, np.inf, 50)
        high = signal.lfilter(*signal.iirnotch(50, 30, fs=500), causal_bandpass(raw, 0.05, 150, 500))
        return np.concatenate([np.stack(np.split(part, 2, axis=-1)) for part in (high, low)], axis=-1)

    def examples(self, records: Records) -> "_Windows":
        return _Windows(self, records)


class _Windows:
    def __init__(self, protocol: DcaeProtocol, records: Records) -> None:
        self.protocol, self.records = protocol, records
        self.pool = self._training_pool() if records.split == "train" else None
        self._fixed: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return 2 * len(self.records.entries)

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, Any]:
        records, halves = np.divmod(indices, 2)
        windows = self.records.rows[records].reshape(len(indices), 2, 12, -1)[np.arange(len(indices)), halves]
        clean = windows[..., _HIGH:]
        noisy = clean.copy()
        for window, index in zip(noisy, indices, strict=True):
            self._corrupt(window, int(index), epoch)
        return {
            "input": noisy,
            "clean_input": clean,
            "target": windows[..., :_HIGH],
            "fs": 50.0,
            "leads": np.tile(np.arange(12), (len(indices), 1)),
            "groups": self.records.membership(records),
        }

    def _corrupt(self, window: np.ndarray, index: int, epoch: int) -> None:
        records, protocol = self.records, self.protocol
        rng = noise_rng(records.seed, records.split, records.entries[index // 2].id, index % 2, epoch)
        clean_draw, missing_draw = rng.random(2)
        if clean_draw >= protocol.clean_share:
            if self.pool is not None:
                window += self.pool[rng.integers(len(self.pool))]
            else:
                if index not in self._fixed:
                    self._fixed[index] = artifact(rng.choice(ARTIFACTS), rng)
                window += self._fixed[index]
        if records.split == "test" and missing_draw < protocol.missing_rate:
            window[protocol.missing] = 0

    def _training_pool(self) -> np.ndarray:
        """NeuroKit2 makes about 600 artifacts a second, which would starve a GPU, so epochs draw from a pool."""
        seed = self.records.seed
        count = len(ARTIFACTS) * min(len(self), _LARGEST_POOL)

        def make(row: int) -> np.ndarray:
            return artifact(ARTIFACTS[row % len(ARTIFACTS)], noise_rng(seed, "train", row))

        return CachedRows("artifacts", {"seed": seed}, count, (LENGTH,), make)[:]
