"""Score `measure` on Holter minutes, paced hearts and long files: python -m scripts.beats.holter"""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import neurokit2 as nk
import numpy as np
import pandas as pd

from ecgsr import EcgsrError, Recording, measure, read
from ecgsr.data.beats.beat_sources import beat_marks, records
from ecgsr.data.locations import data_root
from ecgsr.io import open_writer
from scripts.results import DOCS, record, table

MINUTES, WITHIN_BPM, LEAST_MV = 10, 2, 0.5
# Runs a command, and prints the most memory that it held, in kB.
PEAK = (
    "import re, sys; from ecgsr.cli.main import main; assert main(sys.argv[1:]) == 0;"
    "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
)


def neurokit_rate(lead: np.ndarray, fs: float) -> float:
    peaks = nk.ecg_peaks(nk.ecg_clean(lead.astype(float), round(fs)), round(fs))[1]["ECG_R_Peaks"]
    return 60 * fs / np.diff(peaks).mean()


def minutes(stem: Path) -> pd.DataFrame:
    """The true heart rate of each minute, ours from both leads, and NeuroKit2's from the first."""
    rec, marks, size = read(stem.with_suffix(".hea")), beat_marks(stem)[0], 60 * 360
    signal = rec.signal[:, : MINUTES * size]
    return pd.DataFrame(
        {
            "true": [size / np.diff(marks[marks // size == minute]).mean() for minute in range(MINUTES)],
            "ecgsr": measure(Recording(signal, rec.fs), every=60).table.heart_rate_bpm,
            "NeuroKit2": [neurokit_rate(lead, rec.fs) for lead in signal[0].reshape(MINUTES, size)],
        }
    )


def heart_rates() -> dict:
    root, rows = data_root(None, "mitdb"), []
    others = records(root, "mitdb", "train") + records(root, "mitdb", "val")
    groups = {"Test": records(root, "mitdb", "test"), "Others, most of which trained the detector": others}
    for label, stems in groups.items():
        rates = pd.concat(map(minutes, stems))
        errors = rates.drop(columns="true").sub(rates.true, axis=0).abs()
        rows.append([label, len(rates), *(100 * (errors <= WITHIN_BPM).mean())])
    return table(
        f"Minutes whose heart rate is within {WITHIN_BPM} a minute of that of all marked intervals: the first "
        f"{MINUTES} of each MIT-BIH record. A refusal is a miss.",
        ["Records", "Minutes", "ecgsr (%)", "NeuroKit2 (%)"],
        rows,
    )


def paced_records() -> Iterator[tuple[str, Recording]]:
    for header in sorted(data_root(None, "paced").glob("*.hea")):
        yield "Haq et al. 2021", read(header)
    root = data_root(None, "ptbxl")
    listed = pd.read_csv(root / "ptbxl_database.csv", encoding_errors="replace")
    for path in listed.filename_hr[listed.scp_codes.str.contains("PACE")]:
        yield "PTB-XL", read(root / f"{path}.hea")


def paced() -> dict:
    rows = []
    for source, rec in paced_records():
        true = measure(rec).heart_rate
        for lead in rec.signal[np.ptp(rec.signal, axis=1) >= LEAST_MV]:
            try:
                found = measure(Recording(lead, rec.fs))
                rate, qrs = found.heart_rate, found.intervals_ms["qrs"]
            except EcgsrError:
                rate = qrs = np.nan
            right, theirs = (abs(each - true) <= WITHIN_BPM for each in (rate, neurokit_rate(lead, rec.fs)))
            rows.append([source, right, right and np.isfinite(qrs), theirs])
    by_source = pd.DataFrame(rows).groupby(0)
    return table(
        f"Each lead of {LEAST_MV} mV or more in the paced records, alone. Its rate is right within {WITHIN_BPM} a "
        "minute of what ecgsr finds in all twelve.",
        ["Records", "Leads", "Right rate", "Right rate, and QRS given", "NeuroKit2: right rate"],
        [[source, len(its), *map(int, its[[1, 2, 3]].sum())] for source, its in by_source],
    )


def memory() -> dict:
    rec, peaks = read(data_root(None, "mitdb") / "100.hea"), dict[str, list[float]]()
    with tempfile.TemporaryDirectory() as folder:
        for hours in (1, 10):
            with open_writer(path := Path(folder, f"{hours}.hea"), rec.fs, rec.leads[:1]) as writer:
                for _ in range(2 * hours):
                    writer.append(rec.signal[:1, : round(1800 * rec.fs)])
            for command in ("measure", "beat --beats"):
                arguments = [*command.split(), str(path), "-o", f"{folder}/out.csv", "--overwrite"]
                printed = subprocess.check_output([sys.executable, "-c", PEAK, *arguments], text=True)
                peaks.setdefault(command, []).append(int(printed.split()[-1]) / 1000)
    return table(
        "The most memory held, in MB, for one lead of MIT-BIH 100 repeated in a WFDB file.",
        ["Command", "1 hour", "10 hours", "Ratio"],
        [[f"`ecgsr {command}`", one, ten, ten / one] for command, (one, ten) in peaks.items()],
    )


def main() -> None:
    warnings.simplefilter("ignore")
    trend = measure(data_root(None, "mitdb") / "219.hea", every=30)
    trend.plot(show=False).savefig(DOCS / "images" / "trend.png", dpi=70)
    record(
        "beat_long",
        title="Heart rate, paced beats and long recordings",
        command="python -m scripts.beats.holter",
        data="MIT-BIH Arrhythmia (Moody and Mark 2001). The paced records of Haq et al. 2021 and of PTB-XL "
        "(Wagner et al. 2020), none of which was used to train.",
        tables=[heart_rates(), paced(), memory()],
    )


if __name__ == "__main__":
    main()
