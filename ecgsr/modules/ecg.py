"""What the ECG models share, and the baselines that they are measured against."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
from matplotlib.figure import Figure
from torch import Tensor

from ecgsr.data.base import Batch
from ecgsr.dsp.filters import OUTPUT_FS, bandpass
from ecgsr.dsp.resample import cubic_spline
from ecgsr.ecg.input_form import InputForm
from ecgsr.ecg.wiener import apply_wiener, fit_wiener
from ecgsr.errors import EcgsrError
from ecgsr.leads import STANDARD_LEADS
from ecgsr.metrics import waveform
from ecgsr.metrics.base import Score
from ecgsr.modules.base import FittedMethod, Method
from ecgsr.report.waveforms import comparison_figure
from ecgsr.runtime.weights import ECG_MODEL, Weights


class EcgMethod(Method):
    task = "ecg"

    def scores(self, data: Any) -> dict[str, Score]:
        scores: dict[str, Score] = {
            "mse": waveform.mse,
            "rmse": waveform.rmse,
            "snr_db": waveform.snr,
            "psnr_db": waveform.psnr,
            "ssim": waveform.ssim,
        }
        if data.protocol.name == "deepfilter":
            scores |= {"ssd": waveform.sse, "mad": waveform.max_error}
            scores |= {"prd": waveform.prd, "cosine": waveform.cosine}
        return scores

    def baseline(self, data: Any) -> tuple[str, Method] | None:
        return "cubic", Cubic()

    def input_form(self, data: Mapping[str, Any]) -> InputForm:
        """What `enhance` must give this model, from the `data` settings of its run."""
        protocol, field = data.get("protocol"), data.get("field") or {}
        if protocol in ("dcae", "msecg"):
            return InputForm(50.0, seconds=5.0 if protocol == "dcae" else 10.0, preprocessing=protocol)
        if protocol == "field":
            if field.get("widen", True):
                return InputForm(OUTPUT_FS, None)
            return InputForm(field.get("fs", 50.0), STANDARD_LEADS[: field.get("leads", 12)])
        if protocol == "deepfilter":
            raise EcgsrError(
                "This run followed the `deepfilter` protocol, whose input is one cut beat and not a recording. "
                "To clean files, train with data.protocol=field."
            )
        raise EcgsrError(
            f"{type(self).__name__} does not say what input it takes. Give it a method input_form."
        )

    def export(self) -> Weights:
        # Copies, since safetensors refuses tensors that share memory.
        return Weights(ECG_MODEL, {name: value.clone() for name, value in self.state_dict().items()}, {})

    def figure(self, batch: Batch, output: Tensor) -> Figure:
        signal, target = batch["input"], batch["target"]
        # The noisiest examples say the most.
        noise = (interpolate(signal, target.shape[-1]) - target).square().mean((1, 2))
        examples = noise.argsort(descending=True)[:4]
        rows = torch.tensor([1, 7, 0, 10])[: len(examples)] % signal.shape[1]
        names = (*STANDARD_LEADS, "lead")
        return comparison_figure(
            signal[examples, rows].numpy(),
            output[examples, rows].float().numpy(),
            target[examples, rows].numpy(),
            signal.shape[-1] / float(batch["fs"]),
            [names[lead] for lead in batch["leads"][examples, rows]],
        )


def interpolate(signal: Tensor, length: int) -> Tensor:
    if signal.shape[-1] == length:
        return signal
    upsampled = cubic_spline(signal.detach().float().cpu().numpy(), signal.shape[-1] / length, length)
    return torch.from_numpy(upsampled).float().to(signal.device)


class Cubic(EcgMethod, FittedMethod):
    def estimate(self, batch: Batch) -> Tensor:
        return interpolate(batch["input"], batch["target"].shape[-1])


class BandpassCubic(EcgMethod, FittedMethod):
    """A zero-phase order-2 Butterworth band-pass at the input's rate, then cubic interpolation."""

    def __init__(self, low_hz: float = 0.5, high_hz: float = 150.0) -> None:
        super().__init__()
        if not 0 < low_hz < min(high_hz, 25):
            raise EcgsrError("model.low_hz must lie above 0, and below both model.high_hz and 25.")
        self.low_hz, self.high_hz = low_hz, high_hz

    def estimate(self, batch: Batch) -> Tensor:
        filtered = bandpass(batch["input"].cpu().numpy(), self.low_hz, self.high_hz, float(batch["fs"]))
        return interpolate(torch.from_numpy(filtered), batch["target"].shape[-1]).to(self.device)


class Wiener(EcgMethod, FittedMethod):
    """The least-squares linear filter, with `taps` input samples of each lead."""

    weights: Tensor

    def __init__(self, taps: int = 41, ridge: float = 1e-8) -> None:
        super().__init__()
        if taps < 1 or ridge <= 0:
            raise EcgsrError("model.taps and model.ridge must be positive.")
        self.taps, self.ridge = taps, ridge

    def check_data(self, data: Any) -> None:
        protocol = data.protocol
        if protocol.name != "deepfilter" and OUTPUT_FS % protocol.input_fs:
            raise EcgsrError("model=wiener needs an input rate that divides 500 Hz. Change data.field.fs.")
        if not protocol.uniform:
            raise EcgsrError("model=wiener needs one rate and one set of leads. Set data.field.widen=false.")

    def input_form(self, data: Mapping[str, Any]) -> InputForm:
        # A user's recordings may have had fewer leads than the settings allow.
        return replace(super().input_form(data), leads=STANDARD_LEADS[: (len(self.weights) - 1) // self.taps])

    def fit(self, data: Any) -> None:
        pairs = (
            (batch["input"].to(self.device), batch["target"].to(self.device))
            for batch in data.batches("train", 16)
        )
        self.store(weights=fit_wiener(pairs, self.taps, self.ridge))

    def estimate(self, batch: Batch) -> Tensor:
        signal = batch["input"]
        phases = batch["target"][0].numel() // signal.shape[-1]
        if self.weights.shape != (signal.shape[1] * self.taps + 1, phases):
            raise EcgsrError(
                "This filter was fitted at another rate or on other leads. Fit one on this data."
            )
        return apply_wiener(signal, self.weights, self.taps)
