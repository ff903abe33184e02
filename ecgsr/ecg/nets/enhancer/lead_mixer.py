"""What the other leads say about each lead."""

import torch
from torch import Tensor, nn

from ecgsr.ecg.shapes import MOST_LEADS


class LeadMixer(nn.Module):
    """Predicts each lead's features from the other leads', by a ridge regression fitted on the window itself.

    It needs no lead names, gains or order.
    """

    HEADS, CHANNELS, RIDGE = 2, 8, 0.05

    def __init__(self, width: int) -> None:
        super().__init__()
        self.features = nn.Linear(width, (self.HEADS + 1) * self.CHANNELS)
        self.out = nn.Linear((self.HEADS + 1) * self.CHANNELS, width, bias=False)

    def forward(self, hidden: Tensor, batch: int) -> Tensor:
        rows, length, _ = hidden.shape
        # A single lead has no others to mix with.
        if not torch.jit.is_tracing() and rows == batch:
            return hidden
        features = self.features(hidden).reshape(batch, -1, length, self.HEADS + 1, self.CHANNELS)
        features = features.permute(0, 3, 1, 2, 4).flatten(3)
        with torch.autocast(hidden.device.type, enabled=False):
            signed, activity = features[:, :-1].float(), features[:, -1:].abs()
            mixed = self._from_others(signed) @ signed
        mixed = torch.cat([mixed, activity.mean(2, keepdim=True) - activity], 1)
        mixed = mixed.reshape(batch, self.HEADS + 1, -1, length, self.CHANNELS).permute(0, 2, 3, 1, 4)
        return hidden + self.out(mixed.reshape(rows, length, -1))

    def _from_others(self, features: Tensor) -> Tensor:
        gram = features @ features.transpose(-1, -2)
        eye = torch.eye(gram.shape[-1], device=gram.device)
        size = ((gram * eye).sum(-1, keepdim=True) + 1e-6).sqrt()
        correlation = gram / (size * size.transpose(-1, -2)) + self.RIDGE * eye
        # Newton's iteration for the inverse, which ONNX lacks. One step with gradient gives the exact one.
        inverse, fixed = eye / (MOST_LEADS + 1), correlation.detach()
        for matrix in [fixed] * 11 + [correlation]:
            inverse = inverse @ (2 * eye - matrix @ inverse)
        weights = eye - inverse / (inverse * eye).sum(-1, keepdim=True)
        return weights * size / size.transpose(-1, -2)
