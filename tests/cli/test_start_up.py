"""What the commands load and start on their way."""

import os
import subprocess
import sys

import pytest

import ecgsr

SLOW_IMPORTS = {"torch", "neurokit2", "matplotlib", "dask"}


def last_line_of(program, **options):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_enhance_makes_no_slow_import(tmp_path):
    lead = ecgsr.example().signal[1]
    header = 'Name,A\nDevice,"Watch6,2"\nSample Rate,166.667 hertz\n\nLead,Lead I\nUnit,µV\n\n'
    (tmp_path / "watch.csv").write_text(header + "".join(f"{1000 * value:.3f}\n" for value in lead), "utf-8")
    for name in ("table.csv", "record.hea", "holter.edf"):
        ecgsr.write(ecgsr.Recording(lead, 250), tmp_path / name)
    program = (
        "import os, sys; from ecgsr.cli.main import main\n"
        "names = 'watch.csv', 'table.csv', 'record.hea', 'holter.edf'\n"
        "codes = [main(['enhance', name, '-o', 'out', '--report']) for name in names]\n"
        f"print(codes, sorted({SLOW_IMPORTS} & set(sys.modules)))"
    )
    assert last_line_of(program, cwd=tmp_path) == "[0, 0, 0, 0] []"


@pytest.mark.parametrize("module", ["ecgsr", "ecgsr.runtime.graphs"])
def test_onnx_runtime_is_told_to_send_no_usage_data_before_it_loads(module):
    plain = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    program = (
        f"import os, sys, {module}; print(os.environ['ORT_DISABLE_TELEMETRY'], 'onnxruntime' in sys.modules)"
    )
    assert last_line_of(program, env=plain) == "1 False"
