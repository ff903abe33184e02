"""The README and the tutorials as written, in an environment that has the wheel and cannot see the checkout.

That environment borrows this one's dependencies, so nothing is downloaded.
"""

import json
import os
import re
import shutil
import site
import subprocess
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecgsr
from ecgsr.ecg.simulate import simulate_ecg
from scripts.docs.blocks import blocks, commands
from tests.ecg.conftest import ptbxl as ptbxl
from tests.test_package import TRAINING_STACK
from tests.training.test_fetch import mirror as mirror
from tests.training.test_fetch import publish

ROOT = Path(__file__).parents[2]
README = [each for block in blocks(ROOT / "README.md") if block.language == "sh" for each in commands(block)]
SETUP = [command for command in README if command.startswith("pip ")]
# pip reads "0" as the flag being given.
OFFLINE = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_NO_BUILD_ISOLATION": "0"}
SMALL = "trainer.max_epochs=1 model.width=0.0625"
# argv: blocks.py, a page, and JSON of what to append to the commands that start so. null skips one.
READER = """
import json, pathlib, runpy, sys
tools, endings = runpy.run_path(sys.argv[1]), json.loads(sys.argv[3])
def shell(command):
    ending = next((ending for start, ending in endings.items() if command.startswith(start)), "")
    ending is None or tools["shell"](f"{command} {ending}")
list(tools["run"](pathlib.Path(sys.argv[2]), shell))
"""


def run(command, home, cwd, **variables):
    inherited = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "MAKEFLAGS")}
    env = inherited | {"PATH": f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}"} | OFFLINE | variables
    done = subprocess.run(
        command, shell=isinstance(command, str), cwd=cwd, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("installed")
    venv.create(home, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    # A folder named in a .pth file has its own .pth files ignored, and so the editable ecgsr stays out.
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    for command in SETUP:
        run(f"python -m {command}{' --ignore-installed' * command.endswith(' .')}", home, ROOT)
    assert run(["python", "-c", "import ecgsr; print(ecgsr.__file__)"], home, home).startswith(str(packages))
    return home


def read(page, home, folder, endings=None):
    tools = ROOT / "scripts/docs/blocks.py"
    return run(["python", "-c", READER, tools, ROOT / page, json.dumps(endings or {})], home, folder)


def test_enhance_loads_nothing_of_training(home, tmp_path):
    signal = simulate_ecg(np.random.default_rng(0), 4, 50)[0]
    ecgsr.write(ecgsr.Recording(signal, 50, "I"), tmp_path / "in.csv")
    code = "import sys, ecgsr.cli.main as cli; assert not cli.main(sys.argv[1:]); print(*sys.modules)"
    printed = run(["python", "-c", code, "enhance", "in.csv", "-o", "out.csv", "--report"], home, tmp_path)
    assert not set(printed.splitlines()[-1].split()) & TRAINING_STACK
    assert ecgsr.read(tmp_path / "out.csv").signal.shape == (1, 2000)


def test_the_readme(home, ptbxl, mirror, tmp_path):
    files = [path for path in ptbxl.rglob("*") if path.is_file()]
    publish(mirror, "ptbxl", {path.relative_to(ptbxl).as_posix(): path.read_bytes() for path in files})
    # What `make` needs of a clone, but for the package.
    for name in ("Makefile", "docker.mk", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (home / ".installed").touch()
    endings = {
        "pip ": None,  # `home` has run them.
        "make demo": f"VENV={home} ARGS='data.records=10 {SMALL}'",
        "make test": f"VENV={home} --dry-run",  # This is that test.
        "ecgsr data fetch": f"--url http://127.0.0.1:{mirror.server_port}",
        "python -m ecgsr.train": f"{SMALL} hydra.run.dir=run",
    }
    assert "bin/pytest" in read("README.md", home, tmp_path, endings)
    assert ecgsr.read(tmp_path / "clean.edf").signal.shape == (12, 10_000)
    assert all(
        (tmp_path / name).exists() for name in ("clean.html", "beat.csv", "runs/demo/before_after.png")
    )
    assert json.loads((tmp_path / "run/metrics.json").read_text())["test/mse"] > 0
    assert str(home) in (tmp_path / "run/.hydra/hydra.yaml").read_text()


def test_the_wearable_tutorial(home, tmp_path):
    assert "130 Hz" in read("docs/tutorials/wearable.md", home, tmp_path)
    out = ecgsr.read(tmp_path / "strap_clean.edf")
    assert not out.trusted[0, round(5.9 * out.fs)] and out.trusted.mean() > 0.5
    assert pd.read_csv(tmp_path / "strap_intervals.csv").heart_rate_bpm[0] == pytest.approx(63, abs=2)


def test_the_rhythm_tutorial(home, tmp_path):
    read("docs/tutorials/rhythm.md", home, tmp_path)
    table = pd.read_csv(tmp_path / "table.csv")
    assert (table.v_beats > 0).tolist() == [False, True, False, False]
    assert table.af_share.tolist() == pytest.approx([0, 0, 1, 0], abs=0.1) and not table.pauses.any()
    assert table.readable_share[3] == pytest.approx(160 / 180, abs=0.02)


def test_the_action_potential_tutorial(home, tmp_path):
    printed = read("docs/tutorials/action_potentials.md", home, tmp_path)
    assert "20 beats cleaned" in printed
    assert int(re.search(r"Alternans: (\S+) ms", printed)[1]) == pytest.approx(16, abs=5)
    assert len(pd.read_csv(tmp_path / "clean_apd.csv")) == 20


def test_the_training_tutorial(home, tmp_path):
    endings = {"python -m ecgsr.train": "data.records=10"}
    assert "at 500 Hz" in read("docs/tutorials/training.md", home, tmp_path, endings)
    assert len(pd.read_csv(tmp_path / "runs/tutorial/compare.csv")) == 3
