"""`model=beta_vae`: the denoising β-VAE of Ruipérez-Campillo et al. (2024)."""

import math
from typing import Any

from torch import Tensor
from torch.nn import functional

from ecgsr.data.base import Batch
from ecgsr.errors import EcgsrError, check_count
from ecgsr.maps.nets.beta_vae import BetaVAE
from ecgsr.modules.base import GradientMethod
from ecgsr.modules.map_base import MapMethod
from ecgsr.runtime.weights import Weights


class BetaVAEMethod(MapMethod, GradientMethod):
    """Minimises the MSE plus β times the KL divergence averaged over the latent.

    Training is cut into `beta_cycles` equal cycles. In each, β climbs from zero for the share `beta_ramp`
    and then holds; a ramp of 0 keeps it constant.
    """

    def __init__(
        self,
        latent: int = 32,
        beta: float = 0.005,
        beta_cycles: int = 4,
        beta_ramp: float = 0.5,
        **descent: Any,
    ) -> None:
        super().__init__(**descent)
        if beta < 0 or not 0 <= beta_ramp <= 1:
            raise EcgsrError("Give model.beta from 0 up, and model.beta_ramp from 0 to 1.")
        self.latent, self.beta, self.beta_ramp = check_count("model.latent", latent), beta, beta_ramp
        self.beta_cycles = check_count("model.beta_cycles", beta_cycles)
        self.net = BetaVAE(latent)

    def check_data(self, data: Any) -> None:
        if getattr(data, "varied", False):
            raise EcgsrError("The β-VAE takes only 370 ms windows. Set data.varied=false, or model=map_unet.")

    def beta_at(self, progress: float) -> float:
        """β once the share `progress` of training is done."""
        within_cycle = progress * self.beta_cycles % 1
        return self.beta * min(1, within_cycle / self.beta_ramp) if self.beta_ramp else self.beta

    def on_train_start(self) -> None:
        self.total_steps = self.trainer.estimated_stepping_batches
        if self.beta_ramp and not 0 < self.total_steps < math.inf:
            raise EcgsrError("Annealing β needs an end. Set trainer.max_epochs, or model.beta_ramp=0.")

    def estimate(self, batch: Batch) -> Tensor:
        return self.net(batch["input"])[0]

    def loss(self, batch: Batch) -> Tensor:
        output, divergence = self.net(batch["input"])
        beta = self.beta_at(self.global_step / self.total_steps)
        self.log_dict({"train/beta": float(beta), "train/kl": divergence.mean()}, batch_size=1)
        return functional.mse_loss(output, batch["target"]) + beta * divergence.mean()

    def export(self) -> Weights:
        config = {"architecture": "beta_vae", "latent": self.latent}
        return Weights(
            "map", self.net.state_dict(), config, {"summary": "β-VAE for 370 ms action potentials"}
        )
