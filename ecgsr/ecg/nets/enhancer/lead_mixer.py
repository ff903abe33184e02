"""What the other leads say about each lead."""

import torch
from torch import Tensor, nn

from ecgsr.ecg.nets.enhancer.frames import Pointwise
from ecgsr.ecg.shapes import MOST_LEADS


class LeadMixer(nn.Module):
    """Predicts each lead's features from the other leads', by a ridge regression fitted on the window itself.

    It needs no lead names, gains or order.
    """

    HEADS, CHANNELS, RIDGE = 2, 8, 0.05

    def __init__(self, width: int) -> None:
        super().__init__()
        self.features = Pointwise(width, (self.HEADS + 1) * self.CHANNELS)
        self.out = Pointwise((self.HEADS + 1) * self.CHANNELS, width, bias=False)

    def forward(self, hidden: Tensor) -> Tensor:
        batch, _, leads, length = hidden.shape
        # A single lead has no others to mix with.
        if not torch.jit.is_tracing() and leads == 1:
            return hidden
        features = self.features(hidden).reshape(batch, self.HEADS + 1, self.CHANNELS, leads, length)
        signed, activity = features.split([self.HEADS, 1], 1)
        with torch.autocast(hidden.device.type, enabled=False):
            signed, activity = signed.float(), activity.abs()
            mixed = self._from_others((signed @ signed.transpose(3, 4)).sum(2, keepdim=True)) @ signed
        mixed = torch.cat([mixed, activity.mean(3, keepdim=True) - activity], 1)
        return hidden + self.out(mixed.reshape(batch, self.out.in_features, leads, length))

    def _from_others(self, gram: Tensor) -> Tensor:
        eye = torch.eye(gram.shape[-1], device=gram.device)
        size = ((gram * eye).sum(-1, keepdim=True) + 1e-6).sqrt()
        correlation = gram / (size * size.transpose(-1, -2)) + self.RIDGE * eye
        # Newton's iteration for the inverse, which ONNX lacks. One step with gradient gives the exact one.
        inverse, fixed = eye / (MOST_LEADS + 1), correlation.detach()
        for matrix in [fixed] * 11 + [correlation]:
            inverse = inverse @ (2 * eye - matrix @ inverse)
        weights = eye - inverse / (inverse * eye).sum(-1, keepdim=True)
        return weights * size / size.transpose(-1, -2)
