"""The pictures of the DCAE-SR study. Each function draws into docs/images and returns what it measured."""

import numpy as np
import torch
from matplotlib.figure import Figure
from sklearn.manifold import TSNE
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from ecgsr.data.base import Batch
from ecgsr.data.ecg.ptbxl import SUPERCLASSES
from ecgsr.ecg.nets.dcae_sr import DcaeSr
from ecgsr.ecg.noise.neurokit import artifact
from scripts.results import DOCS

IMAGES = ("dcae_error_by_class.png", "dcae_activation_maps.png", "dcae_latent_space.png")


def box_plots(errors: np.ndarray, groups: np.ndarray) -> None:
    figure = Figure(figsize=(6, 3.2), layout="constrained")
    axis = figure.subplots()
    axis.boxplot([errors[member] for member in groups.T], tick_labels=SUPERCLASSES)
    axis.set(yscale="log", ylabel="MSE of a window (mV²)")
    figure.savefig(DOCS / "images" / IMAGES[0], dpi=90)


def activation(net: DcaeSr, signal: torch.Tensor) -> np.ndarray:
    """How far the SR decoder's last hidden layer is from its response to silence, (windows, samples)."""
    assert net.sr_decoder is not None
    hidden, silent = (net.sr_decoder[:-2](net.encoder(each)) for each in (signal, 0 * signal[:1]))
    return (hidden - silent).abs().mean(1).numpy()


def activation_maps(net: DcaeSr, batch: Batch) -> float:
    """Figures 14 and 15. Returns the mean correlation of the maps of a window with and without EMG."""
    clean, rng = batch["clean_input"][:64], np.random.default_rng(0)
    noisy = (
        clean + torch.tensor(np.stack([artifact("emg", rng) for _ in clean]), dtype=torch.float32)[:, None]
    )
    normal, infarction, st_change = (int(batch["groups"][:, column].int().argmax()) for column in range(3))
    panels = {
        "NORM": batch["clean_input"][normal],
        "NORM with EMG": batch["clean_input"][normal] + (noisy - clean)[0],
        "MI": batch["clean_input"][infarction],
        "STTC": batch["clean_input"][st_change],
    }
    maps = activation(net, torch.stack(list(panels.values())))
    figure = Figure(figsize=(10, 6), layout="constrained")
    axes = figure.subplots(len(panels), sharex=True)
    for axis, (title, signal), strength in zip(axes, panels.items(), maps, strict=True):
        axis.plot(np.arange(signal.shape[1]) / 50, signal[1], color="black", linewidth=0.9)
        image = axis.imshow(
            strength[None],
            cmap="Oranges",
            vmin=0,
            vmax=maps.max(),
            aspect="auto",
            extent=(0, 5, *axis.get_ylim()),
        )
        axis.set(ylabel="II (mV)")
        axis.set_title(title, loc="left", fontsize=10)
    axes[-1].set_xlabel("time (s)")
    figure.colorbar(image, ax=axes, label="activation", shrink=0.6)
    figure.savefig(DOCS / "images" / IMAGES[1], dpi=80)
    pairs = zip(activation(net, clean), activation(net, noisy), strict=True)
    return float(np.mean([np.corrcoef(*pair)[0, 1] for pair in pairs]))


def latent_space(net: DcaeSr, batch: Batch) -> tuple[float, float]:
    """Figure 6's t-SNE. Returns how often a window's neighbours name its class, and the commonest class's share."""
    latent = net.encoder(batch["input"])
    features = torch.cat([latent.mean(-1), latent.std(-1)], 1).numpy()
    points = TSNE(init="pca", random_state=0).fit_transform(features)
    groups = batch["groups"].numpy()
    single = groups.sum(1) == 1
    corrupted = (batch["input"] != batch["clean_input"]).any(-1).any(-1).numpy()
    figure = Figure(figsize=(10, 4), layout="constrained")
    colourings = (
        {name: member & single for name, member in zip(SUPERCLASSES, groups.T, strict=True)}
        | {"several or none": ~single},
        {"clean": ~corrupted, "corrupted": corrupted},
    )
    for axis, colouring in zip(figure.subplots(1, 2), colourings, strict=True):
        for name, member in colouring.items():
            axis.scatter(
                *points[member].T, s=12, label=name, color="lightgray" if "several" in name else None
            )
        axis.legend(fontsize=8)
        axis.set(xticks=[], yticks=[])
    figure.savefig(DOCS / "images" / IMAGES[2], dpi=80)
    # The two windows of a record stay in one fold.
    labels, records = groups[single].argmax(1), np.flatnonzero(single) // 2
    scores = cross_val_score(
        KNeighborsClassifier(), features[single], labels, groups=records, cv=GroupKFold()
    )
    return float(scores.mean()), float(np.bincount(labels).max() / len(labels))
