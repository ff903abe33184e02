import warnings

import pytest
from training.helpers import GRADIENT_MODELS, QUIET

from ecgsr.errors import EcgsrWarning
from ecgsr.training.collapse import CollapseWarning
from ecgsr.training.compose import train_with
from ecgsr.training.folder import RunFolder, read_checkpoint


@pytest.mark.parametrize(
    ("monitor", "scores", "steps"),
    [
        (("val/snr_db", "max"), [15.5, 16.9, 16.5, 14.4, 3.9, 2.0, 16.0, 9.0], [4, 7]),
        (("val/snr_db", "max"), [-3.0, -1.0, -6.9, -7.1], [3]),
        (("val/mse", "min"), [0.9, 0.1, 0.39, 0.41, 7.0], [3]),
        # No ratio can be taken to these, and another score's scale is unknown.
        (("val/errors", "min"), [0.0, 0.01], []),
        (("val/log_loss", "min"), [-2.0, -1.9], []),
        (("val/percent", "max"), [95.0, 88.0], []),
    ],
)
def test_each_collapse_is_named_once(monitor, scores, steps):
    warning, best_of, warned = CollapseWarning(monitor), {"min": min, "max": max}[monitor[1]], []
    for step, score in enumerate(scores):
        with warnings.catch_warnings(record=True, action="always") as caught:
            warning.check(score, best_of(scores[: step + 1]), step)
        warned += [step] * len(caught)
    assert warned == steps


@pytest.mark.parametrize(("model", "monitor"), [("dcae_sr", "val/mse"), ("enhancer", "val/snr_db")])
def test_a_run_that_collapses_warns_and_stops_early_with_its_best_weights(tmp_path, model, monitor):
    run = [f"model={model}", *GRADIENT_MODELS[model], *QUIET, "trainer.limit_test_batches=0"]
    run += ["trainer.max_epochs=5", "callbacks=early_stopping", "callbacks.early_stopping.patience=2"]
    spoil = "+callbacks.spoil={_target_:training.helpers.SpoilWeights,epoch:1}"
    with pytest.warns(EcgsrWarning, match=f"may have diverged: {monitor} is") as caught:
        metrics = train_with([*run, spoil], tmp_path)
    (message,) = [str(each.message) for each in caught if "diverged" in str(each.message)]
    assert f"its best was {metrics[monitor]:.4g}." in message
    assert read_checkpoint(RunFolder(tmp_path).last)["epoch"] == 2
