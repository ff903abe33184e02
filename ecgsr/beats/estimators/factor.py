"""Factor analysis of whitened mean beats, with a Gaussian or a mixture of Gaussians on the factors.

Recording i gives y = mean + basis @ z + white noise of its own known variance, 1/(τ² B). The basis is kept
orthonormal and each component's covariance diagonalised, so no step inverts a matrix per recording.
"""

import torch
from torch import Tensor

from ecgsr.beats.estimators.fitted import Fitted, identity_like
from ecgsr.errors import EcgsrError, check_count

RANK_RULES = ("noise_edge", "scree")
_SCREE_SLOPE = -0.8


def principal_axes(means: Tensor, variances: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The centre, the axes and the signal's variance along each (largest first), and the noise edge.

    Recordings are weighted by precision, up to a limit so that a few very clean ones cannot take over. The
    edge is the largest variance that noise alone would show (Marchenko and Pastur).
    """
    weights = 1 / (variances + variances.median() / 4)
    weights = weights / weights.sum()
    centre = weights @ means
    rows = (means - centre) * weights.sqrt()[:, None]
    values, axes = torch.linalg.eigh(rows.T @ rows)
    shares = weights * variances
    aspect = means.shape[1] * (shares**2).sum() / shares.sum() ** 2
    edge = shares.sum() * ((1 + aspect.sqrt()) ** 2 - 1)
    return centre, axes.flip(1), values.flip(0) - shares.sum(), edge


def choose_rank(spectrum: Tensor, edge: Tensor, rule: int | str) -> int:
    """`noise_edge` keeps all that stands above the noise; `scree` stops where the spectrum levels off."""
    if rule == "noise_edge":
        return max(int((spectrum > edge).sum()), 1)
    if rule == "scree":
        return max(int((spectrum.diff() <= _SCREE_SLOPE).cumprod(0).sum()), 1)
    return min(int(rule), len(spectrum))


class FactorPrior(Fitted):
    """With one component this is the paper's factor analysis, and with more its empirical Bayes mixture."""

    mean: Tensor  # (samples,)
    basis: Tensor  # (samples, rank)
    shares: Tensor  # (components,)
    centres: Tensor  # (components, rank)
    axes: Tensor  # (components, rank, rank): eigenvectors of each covariance
    spreads: Tensor  # (components, rank): its eigenvalues

    def __init__(self, rank: int | str = "noise_edge", components: int = 1, iterations: int = 5) -> None:
        super().__init__("mean", "basis", "shares", "centres", "axes", "spreads")
        if rank not in RANK_RULES and not (isinstance(rank, int) and rank > 0):
            raise EcgsrError(f"rank is {rank!r}. Give a positive whole number, {' or '.join(RANK_RULES)}.")
        self.rank, self.components, self.iterations = rank, check_count("components", components), iterations

    def fit(self, means: Tensor, variances: Tensor) -> None:
        """Fit by EM to whitened `means` (recordings, samples) whose noise has `variances` (recordings,)."""
        self.mean, axes, spectrum, edge = principal_axes(means, variances)
        rank = choose_rank(spectrum, edge, self.rank)
        self.basis = axes[:, :rank]
        self.shares, self.centres = means.new_ones(1), means.new_zeros(1, rank)
        self.axes, self.spreads = identity_like(self.basis)[None], torch.maximum(spectrum[None, :rank], edge)
        if self.components > 1:
            self._split(means, variances)
        # No real beat lies exactly in the basis, so none may count as free of noise.
        variances = torch.maximum(variances, variances.median() / 100)
        centred = means - self.mean
        for _ in range(self.iterations):
            self._step(centred, variances)

    def forward(self, means: Tensor, variances: Tensor) -> Tensor:
        """The posterior mean of each whitened canonical beat."""
        membership, factors, _ = self._posterior((means - self.mean) @ self.basis, variances)
        return self.mean + (membership[..., None] * factors).sum(0) @ self.basis.T

    def _posterior(self, projected: Tensor, variances: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For each component and recording: its probability, E[z], and Var[z] along the component's axes."""
        offsets = (projected - self.centres[:, None]) @ self.axes
        totals = self.spreads[:, None] + variances[:, None]
        log_joint = self.shares.log()[:, None] - 0.5 * (offsets**2 / totals + totals.log()).sum(2)
        gains = self.spreads[:, None] / totals
        factors = self.centres[:, None] + (gains * offsets) @ self.axes.mT
        return log_joint.softmax(0), factors, gains * variances[:, None]

    def _moments(self, weights: Tensor, factors: Tensor, doubts: Tensor) -> Tensor:
        """Each component's weighted sum of E[z zᵀ]."""
        doubt = (weights[..., None] * doubts).sum(1)
        return (weights[..., None] * factors).mT @ factors + (self.axes * doubt[:, None]) @ self.axes.mT

    def _step(self, centred: Tensor, variances: Tensor) -> None:
        membership, factors, doubts = self._posterior(centred @ self.basis, variances)
        counts = membership.sum(1) + 1e-9
        centres = (membership[..., None] * factors).sum(1) / counts[:, None]
        scatters = self._moments(membership, factors - centres[:, None], doubts)
        # As if each component had also seen `rank` average recordings: a small one cannot collapse.
        rank = self.basis.shape[1]
        pooled = scatters.sum(0) / counts.sum()
        covariances = (scatters + rank * pooled) / (counts + rank)[:, None, None]

        precise = membership / variances
        cross = (precise[..., None] * factors).sum(0).T @ centred
        loadings = torch.linalg.solve(self._moments(precise, factors, doubts).sum(0), cross).T
        self.basis, change = torch.linalg.qr(loadings)
        self.shares, self.centres = counts / counts.sum(), centres @ change.T
        spreads, self.axes = torch.linalg.eigh(change @ covariances @ change.T)
        self.spreads = torch.maximum(spreads, 1e-12 * spreads.amax())

    def _split(self, means: Tensor, variances: Tensor) -> None:
        """Start the mixture from k-means on the factors, seeded along the first so that it is repeatable."""
        count = min(self.components, len(means))
        factors = self._posterior((means - self.mean) @ self.basis, variances)[1][0]
        seeds = (2 * torch.arange(count, device=means.device) + 1) * len(means) // (2 * count)
        centres = factors.index_select(0, factors[:, 0].argsort().index_select(0, seeds))
        for _ in range(10):
            nearest = torch.cdist(factors, centres).argmin(1)
            members = (nearest == torch.arange(count, device=means.device)[:, None]).to(factors.dtype)
            centres = (members @ factors + centres) / (members.sum(1, keepdim=True) + 1)
        self.shares, self.centres = means.new_ones(count) / count, centres
        self.axes, self.spreads = self.axes.repeat(count, 1, 1), self.spreads.repeat(count, 1) / 2
