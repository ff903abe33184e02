"""`data=map`: a user's own beats or continuous recordings."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.data.locations import data_root
from ecgsr.data.maps.folds import Cohort, PatientFolds
from ecgsr.errors import EcgsrError, warn
from ecgsr.io import list_recordings
from ecgsr.maps.file import MapFile, read_map_file
from ecgsr.maps.windows import MAP_RATE, WINDOW_MS, cut_windows, find_upstrokes, samples_in, to_rate


class MapData(PatientFolds):
    """`root` is a file or a folder. A file that names no patients is one patient, as is each subfolder."""

    def __init__(
        self, root: str | None = None, fs: float | None = None, channel: str | None = None, **folds: Any
    ) -> None:
        super().__init__(**folds)
        self.root, self.fs = data_root(root, "map"), fs
        self.leads = None if channel is None else [str(channel)]

    def load_cohort(self) -> Cohort:
        paths = list_recordings(self.root) if self.root.exists() else []
        if not paths:
            raise EcgsrError(
                f"There are no action potentials at {self.root}. Point data.root at a file of beats or a "
                "folder of recordings, or use data=map_simulated."
            )
        beats = defaultdict(list)
        for path in paths:
            file = read_map_file(path, self.fs, self.leads, for_training=True)
            windows = _standard_windows(path, file)
            usable = ~np.isnan(windows).any(axis=1) & (np.ptp(windows, axis=1) > 0)
            if not usable.all() or not len(usable):
                warn(f"{path}: kept {usable.sum()} of {len(usable)} beats; others are flat, short or gapped.")
            patients = file.patients or [self._patient_of(path)] * len(windows)
            if "" in patients:
                raise EcgsrError(f"{path}: beat {patients.index('') + 1} has no patient. Fill in that cell.")
            for row in np.flatnonzero(usable):
                beats[patients[row]].append(windows[row])
        return {patient: np.stack(rows) for patient, rows in beats.items()}

    def _patient_of(self, path: Path) -> str:
        parts = path.relative_to(self.root).parts if self.root.is_dir() else (path.name,)
        return parts[0] if len(parts) > 1 else path.stem


def _standard_windows(path: Path, file: MapFile) -> np.ndarray:
    """(beats, 370) at 1 kHz. A beat with a gap is all NaN."""
    if not file.is_cut:
        rows = cut_windows(file.signal, find_upstrokes(file.signal, file.fs), file.fs)
    elif (rows := file.signal[:]).shape[1] < samples_in(WINDOW_MS, file.fs) - 1:
        raise EcgsrError(
            f"{path}: its beats last {rows.shape[1] * 1000 / file.fs:.0f} ms at {file.fs:g} Hz, and training "
            f"needs {WINDOW_MS} ms. Check data.fs, or give the continuous recordings."
        )
    rows = rows[:, : samples_in(WINDOW_MS, file.fs)]
    windows = np.full((len(rows), WINDOW_MS), np.nan)
    if (whole := ~np.isnan(rows).any(axis=1)).any():
        windows[whole] = to_rate(rows[whole], file.fs, MAP_RATE, WINDOW_MS)
    return windows
