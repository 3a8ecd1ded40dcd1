"""Least squares: undoing the side lobes and crosstalk that correlation leaves within the listen window.

Correlated traces are the right-hand side of the normal equations, so the rest is one matrix, made once. For a code
made of chips, the equations are the same for each sample within a chip, and the matrix needs only a row a chip.
"""

import numpy as np
import scipy
from scipy import fft, linalg

from dsp.arrays import Floats
from dsp.chipped import window_chips
from dsp.errors import BadInput
from dsp.signature import Signature

MAX_UNKNOWNS = 5000
_DAMPING = 1e-6  # of the strongest frequency's power: a band-limited drive says nothing outside its band
_WAVELET_LOBES = 8  # how much of the autocorrelation is kept as the wavelet, in units of 1 / bandwidth


class Unmixer:
    """Takes correlations over `lags` lags that start `lead` samples before time zero."""

    def __init__(self, signature: Signature) -> None:
        codes = signature.drive.astype(float) if signature.codes is None else signature.codes
        self._step = 1 if signature.chip is None else signature.chip.size
        self._listen = signature.listen_samples
        rows = self._listen if signature.chip is None else window_chips(signature.spec)
        self.lead = 0 if signature.chip is None else self._step
        self.lags = rows * self._step
        if signature.sources * rows > MAX_UNKNOWNS:
            raise BadInput(
                f"decoding.method: least squares would have {signature.sources * rows:,} unknowns, and the limit is "
                f'{MAX_UNKNOWNS:,}. Shorten recording.listen_ms, fire fewer elements, or set method = "correlation".'
            )
        size = codes.shape[1] if signature.periodic else fft.next_fast_len(codes.shape[1] + rows)
        spectra = fft.rfft(codes, size)
        correlations = fft.irfft(spectra.conj()[:, None] * spectra, size)
        lag = np.subtract.outer(np.arange(rows), np.arange(rows)) % size
        normal = np.block([[pair[lag] for pair in row] for row in correlations])
        energy = np.sum(codes**2, axis=1)
        if signature.chip is None:
            normal[np.diag_indices_from(normal)] += _DAMPING * np.max(np.abs(spectra) ** 2)
            own = np.einsum("ssn->sn", correlations) / energy[:, None] * _wavelet_window(signature, size)
            shaping = linalg.block_diag(*(wavelet[lag] for wavelet in own))
        else:
            shaping = np.eye(len(normal))
        try:
            solved = linalg.cho_solve(linalg.cho_factor(normal, overwrite_a=True), shaping, overwrite_b=True)
        except linalg.LinAlgError:
            raise BadInput(
                f"decoding.method: a record of {signature.spec.ms(signature.record_samples)} is too short for least "
                f'squares to tell {signature.sources} elements apart. Lengthen the code, or set method = "correlation".'
            ) from None
        self._matrix = (solved.T * np.repeat(energy, rows)).astype(np.float32)

    def __call__(self, correlated: Floats) -> Floats:
        """(sources, channels, lags) to (sources, channels, listen samples)."""
        sources, channels, _ = correlated.shape
        by_chip = correlated.reshape(sources, channels, -1, self._step).transpose(0, 2, 1, 3)
        with np.errstate(invalid="ignore"):
            traces = (self._matrix @ by_chip.reshape(len(self._matrix), -1)).reshape(by_chip.shape)
        traces = traces.transpose(0, 2, 1, 3).reshape(sources, channels, -1)
        return np.ascontiguousarray(traces[..., self.lead : self.lead + self._listen])


def _wavelet_window(signature: Signature, size: int) -> Floats:
    spec = signature.spec
    half = min(round(_WAVELET_LOBES / signature.bandwidth_hz / spec.sample_s), (size - 1) // 2)
    return np.roll(np.pad(scipy.signal.windows.tukey(2 * half + 1, 0.75), (0, size - 2 * half - 1)), -half)
