"""Lab Streaming Layer's XDF, through pyxdf. Streams have their own clocks, so one of them is read."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgsr.errors import EcgsrError, import_extra, warn
from ecgsr.fields import Annotation
from ecgsr.io.arrays import MAX_ARRAY_BYTES
from ecgsr.io.channels import is_asked_for, is_ecg_name, is_other_name
from ecgsr.io.clock.grid import RATE_CHANGES, TOLERANCE, NoGridError, fit_grid
from ecgsr.io.contents import Channel, Contents, Hints, from_rows
from ecgsr.io.packed import read_unpacked
from ecgsr.io.pieces import skips, with_gaps
from ecgsr.io.screen import objection

# Stamps that are averaged, to take out their jitter.
_SMOOTHED = 1024


def read(path: Path, hints: Hints) -> Contents:
    pyxdf = import_extra("pyxdf", "formats", "Reading XDF")
    # pyxdf would draw one line through any dropout of up to 500 samples.
    streams, _ = pyxdf.load_xdf(
        io.BytesIO(read_unpacked(path, MAX_ARRAY_BYTES, "XDF")), dejitter_timestamps=False
    )
    streams = [each for each in streams if len(each["time_stamps"])]
    regular = [each for each in streams if _rate(each) and isinstance(each["time_series"], np.ndarray)]
    if not regular:
        raise EcgsrError(
            f"{path} holds no ECG: it has no stream of samples at a steady rate, or is cut short."
        )
    described = [_channels(each) for each in regular]

    def merit(index: int) -> tuple[bool, ...]:
        channels = described[index]
        return (
            any(is_asked_for(each.name, hints.leads) for each in channels),
            any(each.is_ecg and not each.excluded for each in channels),
            not all(each.excluded for each in channels),
        )

    best = max(range(len(regular)), key=merit)
    times, rows = regular[best]["time_stamps"], regular[best]["time_series"].T
    places, fs = _timing(path, times, _rate(regular[best]))
    contents = from_rows(rows, [replace(each, fs=fs) for each in described[best]])
    contents = with_gaps(path, contents, skips(places), "the times show dropouts")
    contents.left_out = [
        (each.name or "a channel", "in another stream")
        for i, channels in enumerate(described)
        if i != best
        for each in channels
    ]
    # The device's clock drifts against that of the markers, so each is placed among the stamps around it.
    offsets = uniform_filter1d(times - places / fs, min(len(times), _SMOOTHED))
    smooth = offsets + places / fs
    contents.annotations = lambda: [
        Annotation(time - np.interp(time, smooth, offsets), 0.0, " ".join(map(str, sample)))
        for each in streams
        if not _rate(each)
        for time, sample in zip(each["time_stamps"], each["time_series"], strict=True)
    ]
    return contents


def _timing(path: Path, times: np.ndarray, stated: float) -> tuple[np.ndarray, float]:
    """Each row's place, and the rate."""
    try:
        grid = fit_grid(times, 1 / stated)
    except NoGridError as error:
        if str(error) == RATE_CHANGES:
            raise EcgsrError(f"{path} has times that {error}. Export each stretch by itself.") from None
        warn(f"{path}: the times {error}, so only pauses of over a second are kept as gaps.")
        jumps = np.diff(times, prepend=times[0])
        return np.cumsum(np.where(jumps > 1, np.rint(jumps * stated), 1).astype(np.int64)) - 1, stated
    if abs(grid.step * stated - 1) <= TOLERANCE:
        return grid.places, stated
    warn(
        f"{path}: the stream states {stated:g} Hz, but is read at the {grid.rate(1):g} Hz that its times give."
    )
    return grid.places, grid.rate(1)


def _first(node: Any, key: str) -> Any:
    """pyxdf gives each XML element as a list, and an empty one as None."""
    return ((node or {}).get(key) or [None])[0]


def _rate(stream: dict[str, Any]) -> float:
    return float(_first(stream["info"], "nominal_srate") or 0)


def _channels(stream: dict[str, Any]) -> list[Channel]:
    info, rows, fs = stream["info"], stream["time_series"].T, _rate(stream)
    listed = (_first(_first(info, "desc"), "channels") or {}).get("channel") or []
    caveat = None
    if "footer" not in stream:
        caveat = "the stream has no footer: the recorder was stopped, or the file is cut short."
    channels = []
    for row, each in zip(rows, listed + [None] * len(rows), strict=False):
        name, kind = (
            _first(each, "label") or _first(each, "name"),
            _first(each, "type") or _first(info, "type") or "",
        )
        is_ecg = is_ecg_name(name or "") or (is_ecg_name(kind) and not is_other_name(name or ""))
        excluded = f"labelled {kind}" if is_other_name(kind) and not is_ecg else objection(row, name)
        channels.append(Channel(name, _first(each, "unit"), fs, len(row), caveat, is_ecg, excluded))
    return channels
