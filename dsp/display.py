"""Conditioning traces to be looked at."""

import numpy as np
import scipy
from scipy import fft

from dsp.arrays import Floats
from dsp.condition.traces import band_gain, filtered


def band_pass(trace: Floats, sample_s: float, low_hz: float, high_hz: float) -> Floats:
    """With no change of phase. Half the amplitude passes at each corner, and a `low_hz` of 0 is none."""
    return filtered(trace, lambda frequency: band_gain(frequency / sample_s, (low_hz, high_hz)))


def balance(trace: Floats, window: int) -> Floats:
    """Automatic gain control: each sample over the RMS of the `window` about it."""
    power = scipy.ndimage.uniform_filter1d(trace.astype(float) ** 2, max(3, window), mode="reflect")
    return np.asarray(trace / np.sqrt(np.maximum(power, 0) + 1e-8 * np.max(power) + 1e-300))


def spectrum_db(trace: Floats, sample_s: float) -> tuple[Floats, Floats]:
    """Frequencies, and the amplitude at each against the greatest."""
    taper = np.sin(
        np.pi
        / 2
        * np.minimum(np.minimum(np.arange(trace.size), np.arange(trace.size)[::-1]) / (0.02 * trace.size + 1), 1)
    )
    amplitude = np.abs(fft.rfft(trace * taper**2))
    return fft.rfftfreq(trace.size, sample_s), 20 * np.log10(amplitude / max(amplitude.max(), 1e-30) + 1e-6)
