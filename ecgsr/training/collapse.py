"""A warning for training that diverges while its loss stays finite."""

from ecgsr.errors import warn

# Four times the error, or the same in decibels.
_ERROR_RATIO = 4
_DECIBELS = 6


class CollapseWarning:
    """Warns once each time the validation score falls far behind its best. A run may recover, so it goes on."""

    def __init__(self, monitor: tuple[str, str]) -> None:
        self.name, self.mode = monitor
        self._collapsed = False

    def check(self, score: float, best: float, step: int) -> None:
        if self.mode == "min":
            collapsed = score > _ERROR_RATIO * best > 0
        else:
            collapsed = self.name.endswith("_db") and score < best - _DECIBELS
        if collapsed and not self._collapsed:
            warn(
                f"Training may have diverged: {self.name} is {score:.4g} at step {step}, and its best was "
                f"{best:.4g}. best.ckpt keeps those weights. If the score does not recover, stop and start "
                "a new run with a lower model.lr."
            )
        self._collapsed = collapsed
