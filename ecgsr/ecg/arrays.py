"""`ecgsr.clean`: the enhancer for an array, a list, a Series, a DataFrame or a tensor, in any unit."""

import os
import sys
from functools import partial
from typing import Any

import numpy as np

from ecgsr.dsp.rate import too_fast_for_a_human
from ecgsr.ecg.blocks import at_rate, joined
from ecgsr.ecg.checks import peak_heights, probes
from ecgsr.ecg.chunks import Estimator
from ecgsr.ecg.enhance import Enhancer
from ecgsr.ecg.trained import band_passed
from ecgsr.errors import EcgsrError, warn
from ecgsr.recording import Recording, check_rate
from ecgsr.runtime.workers import cores, in_order

_RECORDS_NAMED = 5


def clean(
    signal: Any,
    sampling_rate: float,
    *,
    model: str | os.PathLike[str] | None = None,
    device: str | None = None,
) -> Any:
    """Denoise an ECG and give it back as it came: the same type, shape, index, rate and unit.

    It stands in for `neurokit2.ecg_clean`. The output holds 0.5-150 Hz, so it is centred on zero. The model works
    at 500 Hz: at a higher `sampling_rate` the output still holds nothing above 150 Hz, and pacing spikes and late
    potentials are blunted.

    Args:
        signal: One lead as (samples,), or several as (samples, leads) or (leads, samples), time being the longer
            axis. In mV, µV, volts or counts, the same for all leads, with NaN for a gap. A DataFrame has a lead in
            each column, and standard lead names help the model. A batch is (records, leads, samples), and each
            record is cleaned on its own.
        sampling_rate: In Hz, from 50.
        model: As for `enhance`.
        device: As for `enhance`. By default a tensor is cleaned on its own device.

    Returns:
        The clean signal. Whole numbers become floats. A tensor comes back on its device, with no gradient.

    Warns:
        EcgsrWarning: With the stretches that are not to be trusted. `enhance` gives them as a mask. A batch gives one
            warning, with its records.

    Example:
        >>> noisy = ecgsr.example().signal[1]
        >>> ecgsr.clean(noisy, sampling_rate=250).shape
        (5000,)
    """
    pandas, torch = sys.modules.get("pandas"), sys.modules.get("torch")
    if torch is not None and isinstance(signal, torch.Tensor):
        # NumPy lacks bfloat16.
        narrow = signal.is_floating_point() and signal.dtype != torch.float64
        array = (signal.float() if narrow else signal).numpy(force=True)
        values = clean(array, sampling_rate, model=model, device=device or str(signal.device))
        dtype = signal.dtype if signal.is_floating_point() else torch.get_default_dtype()
        return torch.as_tensor(values, dtype=dtype, device=signal.device)
    is_frame = pandas is not None and isinstance(signal, pandas.DataFrame)
    is_series = pandas is not None and isinstance(signal, pandas.Series)
    given, fs = _numbers(signal, is_frame or is_series), check_rate(sampling_rate)
    in_columns = given.ndim > 1 and (is_frame or given.shape[-2] > given.shape[-1])
    rows = np.atleast_2d(given.swapaxes(-1, -2) if in_columns else given)
    names = [str(name) for name in signal.columns] if is_frame else None
    if names is None and is_series and isinstance(signal.name, str):
        names = [signal.name]

    enhancer = Enhancer(model, device)
    if rows.ndim == 3:
        out = _clean_batch(enhancer, rows, fs)
    else:
        rec, scale = _in_mv(rows, fs, names)
        out = enhancer.enhance(rec, "input").signal.astype(given.dtype) * scale
    values = (out.swapaxes(-1, -2) if in_columns else out).reshape(given.shape)

    if pandas is not None and is_frame:
        return pandas.DataFrame(values, index=signal.index, columns=signal.columns)
    if pandas is not None and is_series:
        return pandas.Series(values, index=signal.index, name=signal.name)
    if np.ma.isMaskedArray(signal):
        return np.ma.masked_invalid(values)
    return type(signal)(values.tolist()) if isinstance(signal, list | tuple) else values


def _in_mv(rows: np.ndarray, fs: float, names: list[str] | None) -> tuple[Recording, float]:
    """Scaled to the size of an ECG in mV, and the factor that undoes that."""
    _refuse_clocks(rows, names)
    # Before float32, which has too few digits for a 24-bit converter's offset.
    rows = rows - np.nan_to_num(np.fmin.reduce(rows, axis=1, keepdims=True))
    peaks = peak_heights(probes(lambda start, stop: rows[:, start:stop], rows.shape[1], fs), fs, 0)
    scale = float(np.median(peaks)) if len(peaks) else 1.0
    return Recording(rows / scale, fs, names), scale


def _clean_batch(enhancer: Enhancer, records: np.ndarray, fs: float) -> np.ndarray:
    estimate, out = (
        enhancer.model.estimator([""] * records.shape[1], fs),
        np.empty_like(records),
    )
    tasks = (
        partial(_clean_record, enhancer, estimate, records, number, fs) for number in range(len(records))
    )
    # A DataLoader has given the other cores to its other workers.
    in_worker = "torch" in sys.modules and sys.modules["torch"].utils.data.get_worker_info()
    untrusted = np.empty(len(records))
    for number, result in enumerate(in_order(tasks, 1 if in_worker else min(cores(), len(records)))):
        out[number], untrusted[number] = result
    if len(marked := np.flatnonzero(untrusted)):
        named = ", ".join(map(str, marked[:_RECORDS_NAMED])) + " and more" * (len(marked) > _RECORDS_NAMED)
        warn(
            f"{100 * untrusted.mean():.1f} % of the batch is not to be trusted, in {len(marked)} of {len(records)} "
            f"records (by position: {named}). For a record's mask, use ecgsr.enhance."
        )
    return out


def _clean_record(
    enhancer: Enhancer, estimate: Estimator, records: np.ndarray, number: int, fs: float
) -> tuple[np.ndarray, float]:
    """The output, and the share of it that is not to be trusted."""
    try:
        rec, scale = _in_mv(records[number], fs, None)
    except EcgsrError as error:
        raise EcgsrError(f"Record {number}: {error}") from None
    length = rec.signal.shape[1]

    def read(start: int, stop: int) -> np.ndarray:
        return rec.signal[:, start:stop]

    if too_fast_for_a_human(np.hstack(list(probes(read, length, fs))), fs):
        estimate = band_passed
    out = joined(at_rate(enhancer.blocks(read, length, fs, rec.leads, estimate, threads=1), fs, length))
    return out.signal.astype(records.dtype) * scale, 1 - out.trusted.mean()


def _numbers(signal: Any, from_pandas: bool) -> np.ndarray:
    """As float32 if that is what it holds, or else float64."""
    if isinstance(signal, Recording):
        raise EcgsrError("clean takes an array. For a Recording, use ecgsr.enhance(rec, output_fs='input').")
    try:
        types = list(np.ravel(signal.dtypes)) if from_pandas else [np.asarray(signal).dtype]
        if any(each.kind in "bcmMSU" for each in types):
            raise TypeError
        dtype = np.float32 if all(each == np.float32 for each in types) else np.float64
        if from_pandas:
            values = signal.to_numpy(dtype, na_value=np.nan)
        else:
            values = np.ma.filled(np.ma.asarray(signal, dtype), np.nan)
    except (TypeError, ValueError):
        raise EcgsrError(
            "clean takes real numbers, as many for each lead. Leave out times, text and anything else but the ECG."
        ) from None
    if values.ndim not in (1, 2, 3) or values.size == 0:
        raise EcgsrError(
            f"The signal has shape {values.shape}. Give (samples,), (samples, leads) or (records, leads, samples)."
        )
    if np.isinf(values).any():
        raise EcgsrError("The signal holds infinite values. Mark missing samples with NaN instead.")
    return values


def _refuse_clocks(rows: np.ndarray, names: list[str] | None) -> None:
    steps = np.diff(rows)
    for row in np.flatnonzero((steps >= 0).all(axis=1) & (np.count_nonzero(steps, axis=1) > 2)):
        which = f"The column {names[row]!r}" if names else f"Lead {row}" if len(rows) > 1 else "The signal"
        raise EcgsrError(f"{which} only ever rises, like a time or a counter. Give the ECG alone.")
