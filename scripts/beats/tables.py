"""Tables 1 and 2 and Figure 2 of Chan, Miller and Fox (2020): python -m scripts.beats.tables"""

import torch
from matplotlib.figure import Figure
from pytorch_lightning import Trainer, seed_everything
from tqdm import tqdm

from ecgsr.data.beats.mcsharry import McSharryData
from ecgsr.metrics.waveform import sse
from ecgsr.modules.base import FittedMethod
from ecgsr.training.build import build
from ecgsr.training.compose import compose_config
from ecgsr.training.entry import quiet_lightning
from scripts.results import DOCS, record, table

TAUS: dict[str, float | list[float]] = {"2": 2, "5": 5, "10": 10, "15": 15, "20": 20, "Uniform": [2, 20]}
KNOWN = "model.known_noise=true"
MODELS = {
    "MLE": ["model=beat_mean"],
    "Oracle Bayes": ["model=oracle_bayes", KNOWN],
    "FA-Truth": ["model=fa", KNOWN],
    "FA-Truth, scree rule": ["model=fa", KNOWN, "model.rank=scree"],
    "FA-Estimated": ["model=fa"],
    "MoG-FA": ["model=mog_fa", KNOWN],
    "MoG-FA-Estimated": ["model=mog_fa"],
    "VAE-Truth": ["model=set_vae", KNOWN],
    "VAE-Estimated": ["model=set_vae"],
}
# By number of beats: each row to run, and the paper's values for it.
PUBLISHED: dict[int, dict[str, list[float | None]]] = {
    1: {
        "MLE": [123.21, 19.71, 4.92, 2.19, 1.23, 11.88],
        "Oracle Bayes": [0.16, 0.0, 0.0, 0.0, 0.0, 0.26],
        "FA-Truth": [2.38, 1.29, 1.12, 1.10, 0.65, 1.20],
        "FA-Truth, scree rule": [None] * 6,
        "MoG-FA": [2.19, 1.30, 1.12, 1.10, 0.66, None],
        "VAE-Truth": [2.37, 1.15, 0.82, 0.71, 0.65, 1.06],
    },
    20: {
        "MLE": [6.21, 0.99, 0.25, 0.11, 0.06, 0.59],
        "Oracle Bayes": [0.0] * 6,
        "FA-Truth": [1.35, 0.58, 0.29, 0.25, 0.24, 0.35],
        "FA-Truth, scree rule": [None] * 6,
        "FA-Estimated": [1.31, 0.58, 0.29, 0.25, 0.24, 0.36],
        "MoG-FA-Estimated": [None] * 6,
        "VAE-Estimated": [0.78, 0.66, 0.64, 0.63, 0.61, 0.66],
    },
}


def test_error(overrides: list[str], data: McSharryData) -> float:
    """`test/sse` of a model with its config's defaults. The data is made once for all the rows of a cell."""
    cfg = compose_config([*overrides, "data=mcsharry"])
    seed_everything(cfg.seed, verbose=False)
    model = build(cfg.model, "model")
    if isinstance(model, FittedMethod):
        model.fit(data)
    else:
        Trainer(
            accelerator="cpu",
            max_epochs=cfg.trainer.max_epochs,
            limit_val_batches=0,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        ).fit(model, data)
    with torch.no_grad():
        errors = [sse(model.estimate(batch), batch["target"]) for batch in data.batches("test")]
    return float(torch.cat(errors).mean())


def paper_table(number: int, beats: int, errors: dict[str, list[float]]) -> dict:
    # The mean of 1/τ² over τ uniform on (a, b) is 1/(ab).
    squares = [tau[0] * tau[1] if isinstance(tau, list) else tau**2 for tau in TAUS.values()]
    rows = [["493 / (τ² B)", *(f"{493 / (square * beats):.3g}" for square in squares)]]
    for name, published in PUBLISHED[beats].items():
        pairs = zip(errors[name], published, strict=True)
        rows.append(
            [name, *(f"{ours:.3g}" + ("" if its is None else f" ({its:.2f})") for ours, its in pairs)]
        )
    caption = (
        f"Table {number}: B = {beats}. Summed squared error in mV², with the published value in brackets."
    )
    return table(caption, ["τ", *TAUS], rows)


def figure_2(errors: dict[str, list[float]]) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    beats = next(McSharryData(beats=1, test=40).batches("test"))["target"]
    left.plot(beats.T, linewidth=0.7)
    left.set(title="Beats from jittered ODE parameters", xlabel="Sample at 500 Hz", ylabel="mV")
    names = [name for name, published in PUBLISHED[20].items() if published[-1] is not None]
    places = torch.arange(len(names))
    for shift, label, source in ((-0.2, "ecgsr", errors), (0.2, "published", PUBLISHED[20])):
        bars = right.bar(places + shift, [source[name][-1] for name in names], 0.4, label=label)
        right.bar_label(bars, fmt="%.2f", fontsize=8)
    right.set_xticks(places, names, fontsize=9)
    right.set(title="B = 20, τ uniform on 2 to 20", ylabel="Summed squared error (mV²)")
    right.legend()
    return figure


def main() -> None:
    quiet_lightning()
    errors: dict[int, dict[str, list[float]]] = {beats: {} for beats in PUBLISHED}
    for beats, tau in tqdm([(beats, tau) for beats in PUBLISHED for tau in TAUS.values()], unit="column"):
        data = McSharryData(beats, tau)
        for name in PUBLISHED[beats]:
            errors[beats].setdefault(name, []).append(test_error(MODELS[name], data))
    (DOCS / "images").mkdir(exist_ok=True)
    figure_2(errors[20]).savefig(DOCS / "images" / "beats_figure_2.png", dpi=80)
    record(
        "beat_tables",
        title="Canonical beats: simulation",
        command="python -m scripts.beats.tables",
        data="`data=mcsharry`, seed 0: 4,000 recordings train and 1,000 test in each column.",
        tables=[paper_table(number, beats, errors[beats]) for number, beats in enumerate(PUBLISHED, 1)],
        notes="The paper gives neither its jitter nor its kernel's length, so only the MLE row can be "
        "compared exactly. Its FA rows use the scree rule; ours use `rank=noise_edge` unless marked.",
        images=["beats_figure_2.png"],
    )


if __name__ == "__main__":
    main()
