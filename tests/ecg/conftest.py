from functools import cache

import numpy as np
import pandas as pd
import pytest

from ecgsr.ecg.simulate import simulate_ecg
from ecgsr.leads import STANDARD_LEADS
from scripts.made_up_sets import write_record

CODES = ["{'NORM': 100.0, 'SR': 0.0}", "{'IMI': 0.0, 'LVH': 50.0}", "{'SR': 0.0}"]


@cache
def _heart(number):
    return simulate_ecg(np.random.default_rng(number))


@pytest.fixture
def ptbxl(tmp_path):
    """Twenty simulated records in PTB-XL's layout, two in each fold, without the 100 Hz files."""
    root = tmp_path / "ptbxl"
    rows = []
    for number in range(1, 21):
        name = f"records500/00000/{number:05}_hr"
        write_record(root / name, _heart(number), 500, [lead.upper() for lead in STANDARD_LEADS])
        rows.append([number, float(number), CODES[number % 3], (number - 1) % 10 + 1, name])
    columns = ["ecg_id", "patient_id", "scp_codes", "strat_fold", "filename_hr"]
    pd.DataFrame(rows, columns=columns).to_csv(root / "ptbxl_database.csv", index=False)
    (root / "scp_statements.csv").write_text(",diagnostic_class\nNORM,NORM\nIMI,MI\nLVH,HYP\nSR,\n")
    return root


@pytest.fixture
def nstdb(tmp_path):
    """Noise records in NSTDB's layout."""
    root = tmp_path / "nstdb"
    for seed, kind in enumerate(("bw", "em", "ma")):
        noise = np.random.default_rng(seed).normal(0, 0.01, (50_000, 2)).cumsum(axis=0)
        write_record(root / kind, noise.T, 360, ["noise1", "noise2"])
    return root
