"""ONNX Runtime runs the shipped weights on a CPU, and PyTorch runs any others. They must agree."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch

import ecgsr
from ecgsr.ecg.enhance import Enhancer
from ecgsr.runtime.weights import find_weights


@pytest.fixture(scope="module")
def copied(tmp_path_factory):
    return shutil.copy(find_weights("enhancer"), tmp_path_factory.mktemp("weights"))


@pytest.mark.parametrize(("count", "samples"), [(1, 250), (1, 5000), (3, 1777), (4, 2500), (12, 3001)])
def test_the_back_ends_agree_to_a_microvolt(count, samples, copied):
    assert Enhancer(copied).model.uses_torch and not Enhancer().model.uses_torch
    whole = ecgsr.example()
    rec = ecgsr.Recording(whole.signal[-count:, :samples], whole.fs, whole.leads[-count:])
    by_onnx, by_torch = ecgsr.enhance(rec), ecgsr.enhance(rec, model=copied)
    np.testing.assert_allclose(by_onnx.signal, by_torch.signal, atol=1e-3, rtol=0)
    np.testing.assert_allclose(by_onnx.std, by_torch.std, atol=1e-3, rtol=0)


def test_torchs_threads_are_shared_out_and_given_back(copied):
    before, outputs = torch.get_num_threads(), []
    rec = ecgsr.Recording(np.tile(ecgsr.example().signal[1], 2), 250)
    for threads in (1, 2):
        torch.set_num_threads(threads)
        outputs.append(ecgsr.enhance(rec, model=copied).signal)
        assert torch.get_num_threads() == threads
    torch.set_num_threads(before)
    np.testing.assert_allclose(*outputs, atol=1e-5)


def test_the_shipped_weights_need_no_heavy_import():
    code = (
        "import sys, ecgsr; ecgsr.clean(ecgsr.example().signal[1], 250);"
        "print(*{'torch', 'neurokit2', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""
