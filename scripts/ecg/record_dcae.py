"""Record a run of the full DCAE-SR: its test scores, learning curve and time. It need not have finished."""

import argparse
import shutil
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import OmegaConf

from ecgsr.training import tasks
from ecgsr.training.entry import quiet_lightning
from ecgsr.training.folder import RunFolder, read_checkpoint
from scripts.results import DOCS, record, table

# Lomoio et al. (2024), on all of PTB-XL.
PUBLISHED_MSE, PUBLISHED_SNR_DB = "0.0044", "12.2"
SCORES = ("mse", "snr_db", "ssim")


def test_scores(run: RunFolder) -> dict[str, float]:
    """Of the checkpoint that validated best."""
    if metrics := run.read_metrics():
        return metrics
    with tempfile.TemporaryDirectory() as folder:
        # A copy, since a run that is still at work may replace its best checkpoint.
        copy = RunFolder(Path(folder, "run"))
        copy.checkpoints.mkdir(parents=True)
        shutil.copy(run.config, copy.config)
        shutil.copy(run.best_checkpoint(), copy.best)
        cfg = OmegaConf.merge(run.read_config(), {"run": str(copy.path), "logger": None})
        return tasks.evaluate(cfg, Path(folder, "scores"))  # type: ignore[arg-type]


def learning_curve(run: RunFolder, steps_an_epoch: int) -> pd.DataFrame:
    """The validation at the end of each epoch, by its number from 1."""
    log = pd.read_csv(run.path / "logs" / "metrics.csv").dropna(subset="val/snr_db")
    log["epochs"] = ((log["step"] + 1) / steps_an_epoch).round().astype(int)
    return log.drop_duplicates("epochs").set_index("epochs")


def draw(curve: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(6, 3), layout="constrained")
    axes = figure.subplots()
    axes.plot(curve["val/snr_db"], "o-", label="Validation")
    axes.axhline(float(PUBLISHED_SNR_DB), color="gray", linestyle="--", label="Published test score")
    axes.set(xlabel="Epochs", ylabel="SNR (dB)", xticks=curve.index)
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=RunFolder)
    parser.add_argument(
        "--cpu-minutes", type=float, required=True, help="that the run took, over all its stretches"
    )
    parser.add_argument("--docs", type=Path, default=DOCS)
    args = parser.parse_args()
    quiet_lightning()
    cfg, best = args.run.read_config(), read_checkpoint(args.run.best_checkpoint())
    steps_an_epoch = best["global_step"] // (best["epoch"] + 1)
    curve, metrics = learning_curve(args.run, steps_an_epoch), test_scores(args.run)
    (args.docs / "images").mkdir(parents=True, exist_ok=True)
    draw(curve, args.docs / "images" / "dcae_learning_curve.png")
    done, planned = curve.index.max(), cfg.trainer.max_epochs
    record(
        "dcae_full",
        title="DCAE-SR at full width",
        command=f"python -m ecgsr.train model=dcae_sr data=ptbxl trainer.gpus=1 trainer.max_epochs={planned} "
        "hydra.run.dir=RUN && python -m scripts.ecg.record_dcae RUN --cpu-minutes N",
        data="the PTB-XL subset under the `dcae` protocol: folds 1-8 train, 9 validates and 10 tests; one seed.",
        tables=[
            table(
                f"Test scores, of the weights after epoch {best['epoch'] + 1}, which validated best.",
                ["Method", "MSE (mV²)", "SNR (dB)", "SSIM"],
                [
                    ["Cubic interpolation", *(metrics[f"baseline/{name}"] for name in SCORES)],
                    ["**DCAE-SR**", *(metrics[f"test/{name}"] for name in SCORES)],
                    ["DCAE-SR, published, full data", PUBLISHED_MSE, PUBLISHED_SNR_DB, None],
                ],
            ),
            table(
                "Validation after each epoch.",
                ["Epoch", *map(str, curve.index)],
                [["MSE (mV²)", *curve["val/mse"]], ["SNR (dB)", *curve["val/snr_db"]]],
            ),
        ],
        notes=f"{f'{done} epochs' if done >= planned else f'The run was stopped after {done} of its {planned} epochs'}"
        f", each of {steps_an_epoch} steps of {cfg.data.batch_size} windows, at precision {cfg.trainer.precision}. It "
        f"took {args.cpu_minutes:.0f} CPU minutes, with no GPU. The published figures come from fifteen times "
        "the records, and other test records, so the comparison is rough.",
        images=["dcae_learning_curve.png"],
        folder=args.docs / "results",
    )


if __name__ == "__main__":
    main()
