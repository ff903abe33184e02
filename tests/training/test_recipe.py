"""What `make weights` runs."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def folders(*settings):
    """Those that are trained into, and those that are exported."""
    commands = subprocess.check_output(["make", "--dry-run", "weights", *settings], cwd=ROOT, text=True)
    exported = re.search(r"export (\S+) --many-leads (\S+)", commands).groups()
    return tuple(re.findall(r"hydra\.run\.dir=(\S+)", commands)), exported


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_training_from_scratch_never_resumes_or_exports_a_fine_tuned_run():
    (tuned, tuned_exported), (scratch, scratch_exported) = folders(), folders("START=null")
    assert (tuned, scratch) == (tuned_exported, scratch_exported)
    assert len({*tuned, *scratch}) == 4
