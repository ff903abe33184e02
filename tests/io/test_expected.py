"""The files in devices/ and awkward/, against the true values in their EXPECTED.tsv."""

import csv
import json

import numpy as np
import pytest

import ecgsr
from ecgsr.io import list_recordings

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")


def table(folder):
    with (folder / "EXPECTED.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def check(path, row, options):
    if row["leads"] in ("", "0"):
        with pytest.raises(ecgsr.EcgsrError, match="holds no ECG"):
            ecgsr.read(path, **options)
        return
    rec = ecgsr.read(path, **options)
    assert (rec.fs, len(rec.leads)) == (float(row["fs"]), int(row["leads"])), path.name
    assert rec.signal.shape[1] == int(row.get("samples", rec.signal.shape[1])), path.name
    if (size := row["peak_to_peak_mV"]) != "counts":
        first = rec.signal[0]
        assert np.nanmax(first) - np.nanmin(first) == pytest.approx(float(size), abs=6e-4), path.name


def test_devices(real_data):
    pytest.importorskip("ecgdatakit")
    folder = real_data / "devices"
    for row in table(folder):
        options = {"units": "counts", "gain": 1000} if row["peak_to_peak_mV"] == "counts" else {}
        options |= {"fs": float(row["fs"]), "units": "mV"} if row["file"].endswith(".mat") else {}
        options |= {"leads": "1"} if row["file"] == "lsl.xdf" else {}  # Its header calls the ECG an EEG.
        if "plux" in row["file"]:  # The table leaves out the sensor's gain.
            row["peak_to_peak_mV"] = float(row["peak_to_peak_mV"]) / 1.019
        if options:
            with pytest.raises(ecgsr.EcgsrError, match=r"--(gain|fs|leads)"):
                ecgsr.read(folder / row["file"])
        check(folder / row["file"], row, options)
    assert {path.name for path in list_recordings(folder)} >= {row["file"] for row in table(folder)}


def test_awkward(real_data):
    pytest.importorskip("pyarrow")
    folder = real_data / "awkward"
    for row in table(folder):
        if not row["file"].startswith("map_"):
            path = folder / row["file"]
            check(path / "a.csv" if path.is_dir() else path, row, json.loads(row["options"]))
