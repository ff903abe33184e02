"""The fixed steps around the enhancer on the papers' protocols, whose targets have other bands than ours."""

from collections.abc import Callable

import numpy as np
import torch
from scipy.linalg import block_diag
from torch import Tensor

from ecgsr.data.base import Batch
from ecgsr.dsp.filters import OUTPUT_FS, bandpass
from ecgsr.dsp.resample import resample
from ecgsr.ecg.limbs import BASIS_LEADS, LIMB_FROM_BASIS, projection

_EIGHT_LEADS = np.array([*BASIS_LEADS, *range(6, 12)])
_TWELVE_FROM_EIGHT = block_diag(LIMB_FROM_BASIS, np.eye(6)).astype(np.float32)
_EIGHT_FROM_TWELVE = np.linalg.pinv(_TWELVE_FROM_EIGHT)


def paper_estimate(protocol: str, batch: Batch, network: Callable[..., tuple[Tensor, Tensor]]) -> Tensor:
    batch = prepared(protocol, batch)
    mean = network(batch, batch["prepared"], batch["prepared_leads"])[0] + batch["bypass"]
    return mean if protocol == "deepfilter" else mean.new_tensor(_TWELVE_FROM_EIGHT) @ mean


def prepared(protocol: str, batch: Batch) -> Batch:
    """The batch with "prepared" for the network to see, and "bypass" to be added to its output."""
    if "prepared" in batch:
        return batch
    signal, leads, length = batch["input"].float().cpu().numpy(), batch["leads"], batch["target"].shape[-1]
    if protocol == "deepfilter":
        # The target is zero at both ends, so the line between them is noise.
        signal = seen = signal - np.linspace(
            signal[..., 0], signal[..., -1], length, axis=-1, dtype=np.float32
        )
    else:
        eight = _EIGHT_FROM_TWELVE @ without_common_noise(signal, scaled_by_lead=protocol == "msecg")
        signal, leads = resample(eight, float(batch["fs"]) / OUTPUT_FS, length), leads[:, _EIGHT_LEADS]
        # The dcae target keeps the record's own wander, which needs no network.
        seen = bandpass(signal, 0.5, np.inf) if protocol == "dcae" else signal
    added = {"prepared": seen, "bypass": signal - seen, "prepared_leads": leads}
    return batch | {name: torch.as_tensor(value, device=leads.device) for name, value in added.items()}


def without_common_noise(signal: np.ndarray, scaled_by_lead: bool) -> np.ndarray:
    """Remove one waveform that was added to all 12 leads: the limb leads' identities give it away.

    Real noise is never like this. The `dcae` and `msecg` protocols' is, and any linear layer learns as much.
    """
    off_identities = np.eye(6, dtype=np.float32) - projection(np.arange(6))
    clean = signal
    for _ in range(4 if scaled_by_lead else 1):
        sizes = (
            np.sqrt(np.mean(clean**2, axis=-1, keepdims=True))
            if scaled_by_lead
            else np.ones_like(signal[..., :1])
        )
        tell = off_identities @ sizes[:, :6]
        noise = tell.transpose(0, 2, 1) @ signal[:, :6] / (np.sum(tell**2, axis=1, keepdims=True) + 1e-12)
        clean = signal - sizes * noise
    return clean
