"""Envelopes of correlations with narrow bands.

A band that is moved down to 0 Hz keeps its envelope and needs few samples. So only that band is transformed back, by a
short FFT, and only the wanted lags are interpolated to the full rate.
"""

import numpy as np
from scipy import fft

from dsp.arrays import Array, Floats
from dsp.jit import kernel

_NEGLIGIBLE = 1e-4  # of a pilot's strongest frequency
_OVERSAMPLING = 1.5
_TAPS, _KAISER_BETA = 12, 9.0


class Envelopes:
    """For `pilots`, the one-sided spectra of matched filters over `size` samples."""

    def __init__(self, pilots: Array, size: int) -> None:
        strong = [np.flatnonzero(row > _NEGLIGIBLE * row.max()) for row in np.abs(pilots)]
        self._edges = [(int(bins[0]), int(bins[0] + bins[-1]) // 2, int(bins[-1]) + 1) for bins in strong]
        widest = max(stop - first for first, _, stop in self._edges)
        step = max(n for n in range(1, 65) if size % n == 0 and (n == 1 or size // n >= _OVERSAMPLING * widest))
        self._size = size // step
        analytic = np.where(np.arange(pilots.shape[1]) * 2 % size, 2, 1)  # 0 Hz and Nyquist have no mirror image
        self._pilots = (pilots * analytic / step).astype(np.complex64)
        away = np.arange(1 - _TAPS // 2, 1 + _TAPS // 2) - np.arange(step)[:, None] / step
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * away / _TAPS) ** 2)) / np.i0(_KAISER_BETA)
        self._taps = (np.sinc(away) * window).astype(np.float32)

    def __call__(self, spectrum: Array, source: int, traces: Floats) -> None:
        """Fill (channels, lags) from the channels' spectra."""
        (first, middle, stop), pilot = self._edges[source], self._pilots[source]
        band = np.zeros((len(spectrum), self._size), np.complex64)
        np.multiply(spectrum[:, middle:stop], pilot[middle:stop], out=band[:, : stop - middle])
        np.multiply(spectrum[:, first:middle], pilot[first:middle], out=band[:, self._size - (middle - first) :])
        _interpolate(fft.ifft(band, overwrite_x=True), self._taps, traces)


@kernel
def _interpolate(coarse: Array, taps: Floats, traces: Floats) -> None:
    step, size = taps.shape[0], coarse.shape[1]
    count = -(-traces.shape[1] // step)
    real, imaginary = np.empty(count + _TAPS, np.float32), np.empty(count + _TAPS, np.float32)
    levels = np.empty(count, np.float32)
    for row in range(coarse.shape[0]):
        at = (1 - _TAPS // 2) % size
        for n in range(count + _TAPS):
            real[n], imaginary[n] = coarse[row, at].real, coarse[row, at].imag
            at = at + 1 if at + 1 < size else 0
        for phase in range(step):
            weights = taps[phase]
            for n in range(count):
                x = y = np.float32(0)
                for k in range(_TAPS):
                    x += weights[k] * real[n + k]
                    y += weights[k] * imaginary[n + k]
                levels[n] = np.sqrt(x * x + y * y)
            line = traces[row, phase::step]
            for n in range(line.size):
                line[n] = levels[n]
