"""Deconvolution: prediction-error filters, and shaping a known wavelet."""

from collections.abc import Callable

import numpy as np
from scipy import fft, linalg, ndimage

from dsp.arrays import Array, Floats
from dsp.condition.traces import Band, filtered, ramp, resampled, window

Response = Callable[[Floats], Array]  # of a filter, from cycles a sample
_WHITE = 0.003  # of the power, added so that no filter divides by nothing
_BEFORE, _AFTER = 2.0, 3.0  # periods of a wavelet about its pick


def prediction_error(gather: Floats, gap: int, length: int) -> Floats:
    """Wiener's filter that leaves what cannot be foretold `gap` samples ahead from `length` samples.

    One filter serves the whole gather, so the phase from trace to trace is kept.
    """
    size = fft.next_fast_len(gather.shape[1] + gap + length, real=True)
    lags = fft.irfft(np.sum(np.abs(fft.rfft(gather.astype(float), size)) ** 2, axis=0), size)
    column = np.r_[lags[0] * (1 + _WHITE) + 1e-300, lags[1:length]]
    return np.concatenate([[1], np.zeros(gap - 1), -linalg.solve_toeplitz(column, lags[gap : gap + length])])


def response_of(taps: Floats, origin: float = 0) -> Response:
    return lambda frequency: np.exp(-2j * np.pi * np.outer(frequency, np.arange(taps.size) - origin)) @ taps


def without_ringing(gather: Floats, period: float, band: Band = (0, 0.5)) -> Floats:
    """Less what outlasts a wavelet of this band, as tube waves that resonate do."""
    gap = min(max(period, 2.2 / (band[1] - band[0]), 1), gather.shape[1])  # or a wavelet would foretell itself
    taps = prediction_error(gather, round(gap), max(2, round(5 * period)))
    return filtered(gather, response_of(taps), taps.size)


def spiked(gather: Floats, period: float, band: Band, *, is_zero_phase: bool) -> Floats:
    """Wiener's spiking deconvolution within a band. It takes an impulsive wavelet to be of minimum phase."""
    inverse = response_of(prediction_error(gather, 1, max(2, round(4 * period))))
    return filtered(gather, lambda f: (np.abs(inverse(f)) if is_zero_phase else inverse(f)) * compact(f, band))


def about_arrivals(gather: Floats, times: Floats, period: float) -> tuple[Floats, int]:
    """Each trace's wavelet with an energy of 1, and the sample at which they all have their picks."""
    origin, count = round(_BEFORE * period), round((_BEFORE + _AFTER) * period)
    wavelets = resampled(gather, times - origin, 1, count).astype(float)
    wavelets *= window(count, np.array([period]), np.array([count - period]), period)
    return wavelets / np.maximum(np.linalg.norm(wavelets, axis=1, keepdims=True), 1e-300), origin


def band_of(wavelet: Floats) -> Band:
    """Where it is within 20 dB of its strongest, in cycles a sample."""
    level = ndimage.gaussian_filter1d(np.abs(fft.rfft(wavelet, size := 16 * wavelet.size)), 4)
    weak, peak = np.flatnonzero(level < 0.1 * level.max()), int(level.argmax())
    return float(weak[weak < peak].max(initial=0)) / size, float(weak[weak > peak].min(initial=size // 2)) / size


def compact(frequency: Floats, band: Band) -> Floats:
    """The spectrum of a zero-phase wavelet that fills a band and hardly rings."""
    share = (frequency - band[0]) / (band[1] - band[0])
    return ramp(share / 0.35) * ramp((1 - share) / 0.5)


def shaping(wavelet: Floats, origin: int, band: Band) -> Response:
    """The least-squares filter that turns a wavelet into a compact one, with its peak where the origin was."""
    known = response_of(wavelet, origin)

    def response(frequency: Floats) -> Array:
        power = np.abs(spectrum := known(frequency)) ** 2
        return np.asarray(compact(frequency, band) * spectrum.conj() / (power + _WHITE * power.max() + 1e-300))

    return response
