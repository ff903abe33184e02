"""Small made-up copies of the public sets, in the releases' layouts and with their known defects.

The records' numbers are chosen so that each split gets one. They serve `make gpu-check` and the tests of the recipes.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

from ecgsr.leads import STANDARD_LEADS

# Of P, R, S and T: the time from R and the width in seconds, and the height in mV.
_WAVES = np.array([[-0.16, 0.02, 0.12], [0, 0.012, 1.2], [0.03, 0.01, -0.3], [0.27, 0.045, 0.3]])
_LIMBS_FROM_TWO = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])
# The marks of a delineated beat, and their times from R.
_MARKS, _MARK_TIMES = list("(p)(N)(t)"), np.array([-0.21, -0.16, -0.11, -0.04, 0, 0.06, 0.17, 0.27, 0.38])


def write_sets(folder: Path) -> None:
    """Each set in `folder`/NAME, with files that `ecgsr data fetch` should pass over."""
    rng = np.random.default_rng(0)
    for write in (_ptbxl, _chapman, _delineated, _holters, _monitors, _hand_held):
        write(folder, rng)
    for kind in ("bw", "em", "ma"):
        write_record(
            folder / "nstdb" / kind, rng.normal(0, 0.01, (2, 80_000)).cumsum(1), 360, ["noise1", "noise2"]
        )


def _ptbxl(folder: Path, rng: np.random.Generator) -> None:
    rows = []
    for number, fold in enumerate((1, 2, 3, 9, 10), 1):
        name = f"records500/00000/{number:05}_hr"
        write_record(
            folder / "ptbxl" / name, _heart(rng, 10, 500)[0], 500, [lead.upper() for lead in STANDARD_LEADS]
        )
        rows.append([number, float(number), "{'NORM': 100.0, 'SR': 0.0}", None, fold, name])
    columns = ["ecg_id", "patient_id", "scp_codes", "pacemaker", "strat_fold", "filename_hr"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "ptbxl/ptbxl_database.csv", index=False)
    (folder / "ptbxl/scp_statements.csv").write_text(",diagnostic_class\nNORM,NORM\nSR,\n")


def _chapman(folder: Path, rng: np.random.Generator) -> None:
    """JS01052's first two lines are merged, JS06490 is JS01451 again, and JS23074 is Ningbo's. JS00003 is cut."""
    for number in (1, 2, 3, 9, 10, 1052, 1451, 6490, 23074):
        record = folder / f"chapman/WFDBRecords/{number // 1000 + 1:02}/{number // 100 + 10:03}/JS{number:05}"
        notes = ["Age: 60", "Sex: Male", f"Dx: {164889003 if number == 2 else 426783006}"]
        signal = _heart(np.random.default_rng(1451) if number in (1451, 6490) else rng, 10, 500)[0]
        header = write_record(
            record, signal, 500, list(STANDARD_LEADS), notes, ".mat", " 24-Mar-2021 05:29:25"
        )
        if number == 1052:
            header.write_text(
                "JS01052 12 500 500000/mV 16 0 15 31255 0 I\n" + header.read_text().split("\n", 2)[2]
            )
        if number == 3:
            record.with_suffix(".mat").write_bytes(bytes(24))
    measured = {
        "VentricularRate": 75,
        "QRSCount": 12,
        "QRSDuration": 96,
        "QTInterval": 410,
        "RAxis": 45,
        "TAxis": 45,
    }
    (folder / "chapman_cart").mkdir()
    table = pd.DataFrame([{"PatientAge": 60, "Gender": "MALE"} | measured] * 10)
    table.to_excel(folder / "chapman_cart/Diagnostics.xlsx", index=False)


def _delineated(folder: Path, rng: np.random.Generator) -> None:
    for number in (1, 8, 121):
        signal, beats = _heart(rng, 10, 500)
        leads = [lead.lower() for lead in STANDARD_LEADS]
        header = write_record(folder / f"ludb/data/{number}", signal, 500, leads)
        _marks(header, "i", 500 * (beats[1:-1, None] + _MARK_TIMES).ravel(), _MARKS * (len(beats) - 2))
        for lead in leads[1:]:
            shutil.copy(header.with_suffix(".i"), header.with_suffix(f".{lead}"))
    for name in ("sel31", "sel39", "sel40"):
        signal, beats = _heart(rng, 40, 250)
        header = write_record(folder / "qtdb" / name, signal[[1, 7]], 250, ["ECG1", "ECG2"])
        _marks(header, "atr", 250 * (beats[1:, None] + _MARK_TIMES).ravel(), _MARKS * (len(beats) - 1))
        for annotator in (".pu1", ".q1c"):
            shutil.copy(header.with_suffix(".atr"), header.with_suffix(annotator))


def _holters(folder: Path, rng: np.random.Generator) -> None:
    """The folder x_mitdb holds excerpts of test records, and two records of AFDB have no signals."""
    sets = {
        "mitdb": (360, "101 114 100 x_mitdb/x_111"),
        "svdb": (128, "800 809 804"),
        "afdb_marks": (250, "00735 04015 04043"),
        "nsrdb_marks": (128, "16265 16539"),
    }
    for name, (fs, records) in sets.items():
        for record in records.split():
            signal, beats = _heart(rng, 90, fs)
            header = write_record(folder / name / record, signal[[1, 7]], fs, ["ECG1", "ECG2"])
            symbols = ["+", *rng.choice(list("NNNNNNAV"), len(beats))]
            _marks(header, "atr", np.r_[1, fs * beats], symbols, ["(AFIB" if name == "afdb_marks" else "(N"])
            if name == "afdb_marks":
                _marks(header, "qrs", fs * beats, ["N"] * len(beats))
    (folder / "afdb_marks/00735.hea").write_text("00735 0 250\n")


def _monitors(folder: Path, rng: np.random.Generator) -> None:
    """Each fibrillates for its last 20 s."""

    def signal(seconds: int) -> np.ndarray:
        leads = _heart(rng, seconds, 250)[0][[1, 7, 0]]
        leads[:, -5000:] = np.sin(rng.normal(0.12, 0.1, 5000).cumsum()) * np.linspace(1, 0.5, 5000)
        return leads

    for name in ("418", "419", "424", "425"):
        header = write_record(folder / "vfdb" / name, signal(50)[:2], 250, ["ECG", "ECG"])
        _marks(header, "atr", np.array([1, 7500]), ["+", "+"], ["(N", "(VF"])
    for name in ("cu01", "cu05", "cu10"):
        header = write_record(folder / "cudb" / name, signal(50)[:1], 250, ["ECG"])
        _marks(header, "atr", np.array([7500, 12_499]), ["[", "]"])
    for name in ("v101l", "f109l", "v110l", "v102l", "b124l"):
        notes = ["Ventricular_Tachycardia", f"{name != 'v102l'} alarm"]
        write_record(folder / "icu_vt/training" / name, signal(300), 250, ["II", "V", "PLETH"], notes, ".mat")


def _hand_held(folder: Path, rng: np.random.Generator) -> None:
    names = [f"A{number:05}" for number in range(1, 11)]
    for name in names:
        write_record(folder / "cinc2017" / name, _heart(rng, 15, 300)[0][:1], 300, ["ECG"], suffix=".mat")
    (folder / "cinc2017/REFERENCE.csv").write_text("".join(f"{name},N\n" for name in names))


def _heart(rng: np.random.Generator, seconds: float, fs: int) -> tuple[np.ndarray, np.ndarray]:
    """Twelve leads in mV, and the times of R."""
    beats = rng.normal(0.8, 0.01, int(seconds / 0.8)).cumsum() - 0.3
    beats, time = beats[beats < seconds - 0.4], np.arange(seconds * fs) / fs
    from_r = time - beats[np.searchsorted(beats, time - 0.5).clip(max=len(beats) - 1)]
    centres, widths, heights = _WAVES.T[..., None]
    eight = rng.normal(0.8, 0.15, (8, len(_WAVES))) @ (
        heights * np.exp(-0.5 * ((from_r - centres) / widths) ** 2)
    )
    eight += rng.normal(0, 0.003, eight.shape)
    return np.vstack([_LIMBS_FROM_TWO @ eight[:2], eight[2:]]), beats


def write_record(
    record: Path,
    signal: np.ndarray,
    fs: int,
    leads: list[str],
    notes: list[str] | None = None,
    suffix: str = ".dat",
    date: str = "",
) -> Path:
    """Written here, since wfdb writes neither a .mat record nor such a date."""
    record.parent.mkdir(parents=True, exist_ok=True)
    skipped = 24 if suffix == ".mat" else 0
    record.with_suffix(suffix).write_bytes(bytes(skipped) + np.round(1000 * signal.T).astype("<i2").tobytes())
    lines = [f"{record.name} {len(leads)} {fs} {signal.shape[1]}{date}"]
    for lead in leads:
        unit = "NU" if lead == "PLETH" else "mV"
        lines.append(f"{record.name}{suffix} 16{'+24' * bool(skipped)} 1000/{unit} 16 0 0 0 0 {lead}")
    (header := record.with_suffix(".hea")).write_text(
        "\n".join([*lines, *(f"#{note}" for note in notes or ()), ""])
    )
    return header


def _marks(
    header: Path, annotator: str, samples: np.ndarray, symbols: list[str], notes: list[str] | None = None
) -> None:
    """`notes` are those of the first marks."""
    notes = notes and notes + [""] * (len(symbols) - len(notes))
    wfdb.wrann(
        header.stem,
        annotator,
        samples.round().astype(int),
        symbols,
        aux_note=notes,
        write_dir=str(header.parent),
    )
