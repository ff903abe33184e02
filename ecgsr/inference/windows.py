"""Run the enhancer on windows that are already at 500 Hz and band-passed."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch

from ecgsr.dsp.limbs import BASIS_LEADS, LIMB_FROM_BASIS, tied_rows
from ecgsr.nets.enhancer import MOST_LEADS, EnhancerNet

# Below any amplifier's noise: a lead this small is flat.
FLAT_MV = 1e-5
# More leads at once no longer fit a CPU's cache, and run slower.
_LEADS_A_CALL = 16


def enhance_windows(
    net: EnhancerNet, windows: np.ndarray, leads: np.ndarray, source_fs: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and standard deviation for (windows, leads, samples), whose leads have the indices `leads`.

    Flat leads stay zero. Limb leads that obey the identities go through the network as two leads, which is
    faster and makes the output obey them too.
    """
    mean, std = np.zeros_like(windows), np.zeros_like(windows)
    cases = defaultdict(list)
    for index, window in enumerate(windows):
        live = np.abs(window).max(axis=1) > FLAT_MV
        cases[tuple(np.flatnonzero(live)), tuple(tied_rows(window, leads))].append(index)
    for (live_rows, tied), indices in cases.items():
        members, free = np.array(indices), np.array([row for row in live_rows if row not in tied], int)
        signal, known = windows[np.ix_(members, free)], leads[free]
        tied_live = np.array([row for row in tied if row in live_rows], int)
        if len(tied_live):
            mixing = LIMB_FROM_BASIS[leads[tied_live]].astype(np.float32)
            unmixing = np.linalg.pinv(LIMB_FROM_BASIS[leads[list(tied)]]).astype(np.float32)
            signal = np.concatenate([signal, unmixing @ windows[np.ix_(members, np.array(tied))]], axis=1)
            known = np.concatenate([known, BASIS_LEADS])
        means, stds = _run(net, signal, known, source_fs)
        mean[np.ix_(members, free)], std[np.ix_(members, free)] = means[:, : len(free)], stds[:, : len(free)]
        if len(tied_live):
            mean[np.ix_(members, tied_live)] = mixing @ means[:, -2:]
            std[np.ix_(members, tied_live)] = np.sqrt(mixing**2 @ stds[:, -2:] ** 2)
    return mean, std


def _run(net: EnhancerNet, signal: np.ndarray, leads: np.ndarray, source_fs: float) -> np.ndarray:
    result = np.empty((2, *signal.shape), np.float32)
    device = next(net.parameters()).device
    groups = -(-len(leads) // MOST_LEADS)
    calls = []
    for rows in np.array_split(np.arange(len(leads)), groups) if groups else ():
        step = _LEADS_A_CALL // len(rows)
        calls += [(slice(start, start + step), rows) for start in range(0, len(signal), step)]

    def call(place: tuple[slice, np.ndarray]) -> None:
        part = torch.from_numpy(signal[place]).to(device)
        known = torch.as_tensor(leads[place[1]], device=device).expand(len(part), -1)
        with torch.inference_mode():
            outputs = net(part, known, torch.full((len(part),), source_fs, device=device))
        for values, output in zip(result, outputs, strict=True):
            values[place] = output.float().cpu().numpy()

    threads = torch.get_num_threads()
    if device.type != "cpu" or min(threads, len(calls)) < 2:
        for place in calls:
            call(place)
        return result
    # The layers are too small to share between cores, so each core takes whole calls.
    try:
        with ThreadPoolExecutor(threads, initializer=torch.set_num_threads, initargs=(1,)) as pool:
            list(pool.map(call, calls))
    finally:
        torch.set_num_threads(threads)
    return result
