"""Any trained ECG model, given the input that it was trained on."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.ecg.chunks import Estimator, Windows
from ecgsr.ecg.hearts import heart_of_each
from ecgsr.ecg.input_form import BANDS, InputForm
from ecgsr.ecg.limbs import breaks_identities
from ecgsr.ecg.windows import enhance_windows
from ecgsr.errors import EcgsrError, warn
from ecgsr.leads import lead_indices


def band_passed(windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """The estimate for what a model cannot take: the input, any of which may be noise."""
    size = np.sqrt(np.square(windows.filtered).mean(axis=-1, keepdims=True))
    return windows.filtered, np.broadcast_to(size, windows.filtered.shape)


class TrainedModel:
    """`estimate` takes (batch, leads, samples) in `form` and (batch, leads) lead numbers, and gives 500 Hz."""

    has_std, uses_torch = False, True

    def __init__(self, form: InputForm, estimate: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        self.form, self.estimate = form, estimate
        self.window, self.band = round(form.seconds * OUTPUT_FS), BANDS[form.preprocessing]

    def estimator(self, names: Sequence[str], fs: float) -> Estimator:
        if fs < 0.99 * self.form.fs < 0.99 * OUTPUT_FS:
            warn(f"This model was trained on input at {self.form.fs:g} Hz, and may do badly at {fs:g} Hz.")
        leads = lead_indices(names)
        if self.form.leads is not None and len(self.form.leads) > 1:
            return partial(self._on_own_leads, leads, fs, *self.form.mixing(names))

        def network(signal: np.ndarray, known: np.ndarray, _: np.ndarray, removed: np.ndarray) -> np.ndarray:
            mean = self._run(signal + removed, known, fs)
            return np.stack([mean, np.zeros_like(mean)])

        return lambda windows: enhance_windows(lambda _: network, *windows[:2], leads, fs)

    def _on_own_leads(
        self,
        given: np.ndarray,
        fs: float,
        matrix: np.ndarray,
        leads: np.ndarray,
        rows: np.ndarray,
        windows: Windows,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Such a model bends its leads to fit each other. So where they do not, or one has a gap, it is not heard."""
        mean = self._run(matrix @ windows.upsampled, np.tile(leads, (len(windows.gaps), 1)), fs)[:, rows]
        unfit = np.broadcast_to(windows.gaps.any(axis=1, keepdims=True), mean.shape).copy()
        for window, mask in zip(windows.filtered, unfit, strict=True):
            hearts = heart_of_each(window)
            apart = breaks_identities(window[:, ~mask[0]], given) | (hearts != np.bincount(hearts).argmax())
            mask[apart] = True
        plain, unsure = band_passed(windows)
        return np.where(unfit, plain, mean), unsure * unfit

    def _run(self, upsampled: np.ndarray, leads: np.ndarray, fs: float) -> np.ndarray:
        length, together = upsampled.shape[-1], len(self.form.leads or leads[0])
        whole = np.pad(upsampled, ((0, 0), (0, 0), (0, self.window - length)), "reflect")
        signal = self.form.window(whole, fs)
        output = self.estimate(signal.reshape(-1, together, signal.shape[-1]), leads.reshape(-1, together))
        if output.size != whole.size:
            raise EcgsrError(
                f"The model's output is not {self.window} samples for each lead. Check its input_form."
            )
        return output.reshape(whole.shape)[..., :length]
