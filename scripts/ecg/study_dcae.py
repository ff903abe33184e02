"""The DCAE-SR paper's tables and figures, on narrow networks. It trains the runs that it does not find."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from ecgsr.data.base import Batch
from ecgsr.data.ecg.ptbxl import SUPERCLASSES, PtbxlDataModule
from ecgsr.leads import STANDARD_LEADS
from ecgsr.metrics import waveform
from ecgsr.training.build import load_model
from scripts.ecg import dcae_figures
from scripts.results import record, table
from scripts.runs import finished, runs_folder

MI = SUPERCLASSES.index("MI")
VARIANTS = {
    "full": (),
    "no_sr": ("model.sr_decoder=false",),
    "no_denoising": ("model.denoising=false",),
    "neither": ("model.denoising=false", "model.sr_decoder=false"),
    "hr_loss": ("model.loss=hr",),
    "last_tanh": ("model.last_tanh=true",),
    "infarction": ("data.train_classes=MI",),
}
# The paper's table, the row's label, the variant, whether test input is corrupted, and the published MSE.
ABLATIONS = (
    ("6-9", "Full: denoising, SR decoder, both losses, no last tanh", "full", True, "0.0040"),
    ("6, 7", "No SR decoder (the LR loss alone)", "no_sr", True, "0.0073"),
    ("6, 8", "No denoising", "no_denoising", True, "0.0686"),
    ("6", "Neither", "neither", True, "0.1363"),
    ("7", "HR loss alone", "hr_loss", True, "0.0069"),
    ("8", "Full, on clean input", "full", False, "0.0054"),
    ("8", "No denoising, on clean input", "no_denoising", False, "0.0056"),
    ("9", "Last tanh", "last_tanh", True, "0.0058"),
)
PUBLISHED_BY_CLASS = {"NORM": "0.0030", "MI": "0.0040", "STTC": "0.0034", "CD": "0.0081", "HYP": "0.0079"}
PUBLISHED_BY_LEAD = "0.0075 0.0051 0.0061 0.0063 0.0079 0.0056 0.0051 0.0062 0.0073 0.0054 0.0062 0.0046"
PUBLISHED_BY_RATE = "0.0040 0.0063 0.0079 0.0101 0.0121 0.0129 0.0153 0.0171 0.0202 0.0211"


def test_windows(infarction_only: bool = False, **options: Any) -> Batch:
    batch = next(PtbxlDataModule(dcae=options).batches("test", 10**6))
    keep = batch["groups"][:, MI] | (not infarction_only)
    return {name: values[keep] for name, values in batch.items() if values.ndim}


def outputs(model: Any, batch: Batch) -> torch.Tensor:
    parts = zip(batch["input"].split(16), batch["target"].split(16), strict=True)
    return torch.cat([model.estimate({"input": signal, "target": target}) for signal, target in parts])


def errors(model: Any, batch: Batch) -> np.ndarray:
    return waveform.mse(outputs(model, batch), batch["target"]).numpy()


def missing_tables(model: Any) -> tuple[list[dict[str, Any]], str]:
    def mse(lead: str, rate: float) -> float:
        return float(errors(model, test_windows(True, missing_lead=lead, missing_rate=rate)).mean())

    by_lead = [mse(lead, 0.2) for lead in STANDARD_LEADS]
    rates = [step / 10 for step in range(10)]
    return [
        table(
            "Table 3: MSE on infarction windows when one lead is missing from a fifth of them.",
            ["", *STANDARD_LEADS],
            [["Here", *by_lead], ["Published", *PUBLISHED_BY_LEAD.split()]],
        ),
        table(
            "Table 4: the same, by how often aVL is missing.",
            ["", *map(str, rates)],
            [["Here", *(mse("aVL", rate) for rate in rates)], ["Published", *PUBLISHED_BY_RATE.split()]],
        ),
    ], STANDARD_LEADS[int(np.argmax(by_lead))]


def ablation_table(models: dict[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    batches = {True: test_windows(True), False: test_windows(True, clean_share=1.0)}
    rows, mse = [], {}
    for number, label, variant, corrupted, published in ABLATIONS:
        output, target = outputs(models[variant], batches[corrupted]), batches[corrupted]["target"]
        scores = [
            float(metric(output, target).mean()) for metric in (waveform.mse, waveform.ssim, waveform.psnr)
        ]
        rows.append([number, label, *scores, published])
        mse[variant if corrupted else f"{variant}, clean"] = scores[0]
    caption = "Tables 6 to 9, on infarction windows. The published rows but the first have the last tanh on."
    return table(caption, ["Table", "Variant", "MSE", "SSIM", "PSNR", "MSE, published"], rows), mse


def finding(claim: str, ratio: float, of: str) -> list[str]:
    """A claim that something lowers the error, where `ratio` is the error without it over the error with it."""
    verdict = "holds" if ratio > 1.1 else "**reversed**" if ratio < 0.9 else "**no clear effect**"
    return [claim, f"{of} has {ratio:.2f} times the error", verdict]


def main(folder: Path) -> None:
    narrow: Any = load_model(finished(folder / "dcae_narrow", "experiment=dcae_narrow"))
    runs = {
        name: finished(folder / f"dcae_{name}", "experiment=dcae_ablation", *more)
        for name, more in VARIANTS.items()
    }
    torch.set_grad_enabled(False)
    windows = test_windows()
    window_errors, groups = errors(narrow, windows), windows["groups"].numpy()
    by_class = []
    for name, member in zip(SUPERCLASSES, groups.T, strict=True):
        each = window_errors[member]
        trained = [runs[variant].read_metrics()[f"test/mse/{name}"] for variant in ("full", "infarction")]
        by_class.append(
            [
                name,
                len(each),
                each.min(),
                each.max(),
                each.mean(),
                each.std(),
                PUBLISHED_BY_CLASS[name],
                *trained,
            ]
        )
    missing, worst_lead = missing_tables(narrow)
    ablations, mse = ablation_table({name: load_model(run) for name, run in runs.items()})
    dcae_figures.box_plots(window_errors, groups)
    likeness = dcae_figures.activation_maps(narrow.net, windows)
    accuracy, chance = dcae_figures.latent_space(narrow.net, windows)
    worst_classes = {row[0] for row in sorted(by_class, key=lambda row: row[4])[-2:]}  # type: ignore[arg-type, return-value]
    one_class = runs["infarction"].read_metrics()["test/mse"] / runs["full"].read_metrics()["test/mse"]

    def verdict(holds: bool) -> str:
        return "holds" if holds else "**does not hold**"

    findings = [
        finding("Training on noise helps", mse["no_denoising"] / mse["full"], "Without it, the model"),
        [
            "It costs nothing on clean input",
            f"Trained and tested on clean input, the model has {mse['no_denoising, clean'] / mse['full, clean']:.2f} "
            "times the error, which points to a run too short to compare",
            "**not shown**",
        ],
        finding("The SR decoder helps", mse["no_sr"] / mse["full"], "Interpolation"),
        finding("The second (LR) loss helps", mse["hr_loss"] / mse["full"], "The HR loss alone"),
        finding("Dropping the last tanh helps", mse["last_tanh"] / mse["full"], "With it, the model"),
        [
            "Infarction alone is enough to train on",
            f"It has {one_class:.2f} times the error",
            verdict(one_class < 1.1),
        ],
        [
            "CD and HYP are hardest",
            " and ".join(sorted(map(str, worst_classes))) + " are",
            verdict(worst_classes == {"CD", "HYP"}),
        ],
        ["aVL is the lead most missed", f"{worst_lead} is", verdict(worst_lead == "aVL")],
        ["Activation maps survive EMG", f"Their correlation is {likeness:.2f}", verdict(likeness > 0.8)],
        [
            "The latent space sorts by diagnosis (t-SNE)",
            f"Five neighbours name {accuracy:.0%} of classes; guessing names {chance:.0%}",
            # Sorting would name most of the windows that guessing misses.
            "**weakly**" if chance + 0.1 < accuracy <= (1 + chance) / 2 else verdict(accuracy > chance + 0.1),
        ],
    ]
    class_columns = ["Class", "Windows", "Min", "Max", "Mean", "SD", "Mean, published"]
    record(
        "dcae_study",
        title="The DCAE-SR study",
        command="python -m scripts.ecg.study_dcae",
        data="fold 10 of the PTB-XL subset, under the `dcae` protocol.",
        tables=[
            table("The paper's findings, tried here.", ["Finding", "Here", "Verdict"], findings),
            table(
                "Table 2: MSE by superclass. The last two columns are the short runs'.",
                [*class_columns, "Trained on all", "Trained on MI"],
                by_class,
            ),
            *missing,
            ablations,
        ],
        notes="Tables 2 to 4 and the pictures use `experiment=dcae_narrow` (width 0.125, 1,124 steps of 8 windows). "
        "The ablations and the training on one class use the short `experiment=dcae_ablation` (width 0.0625, 480 "
        "steps). All have one seed, so differences under 10 % are not called an effect, and the full-width network "
        "may behave otherwise. Most records of the subset have an infarction label, which favours training on it. "
        "An activation map is the mean departure of the SR decoder's last hidden layer from its response to "
        "silence; the paper "
        "does not define its own. The traces are from PTB-XL (Wagner et al. 2020, CC BY 4.0).",
        images=dcae_figures.IMAGES,
    )


if __name__ == "__main__":
    main(runs_folder(__doc__))
