"""Sweeps and carrier chips."""

import numpy as np
import scipy

from dsp.arrays import Floats


def sweep(
    start_hz: float, end_hz: float, samples: int, sample_s: float, taper_samples: int = 0, db_per_octave: float = 0.0
) -> Floats:
    """A sweep of unit amplitude that starts at zero phase, with a cosine taper at each end.

    Power tilts by `db_per_octave` because the sweep dwells longer at some frequencies; 0 is the linear sweep.
    """
    progress = np.arange(samples) / samples
    power = 1 + db_per_octave / (10 * np.log10(2))
    if abs(power) < 1e-6:
        frequency = start_hz * (end_hz / start_hz) ** progress
    else:
        frequency = (start_hz**power + progress * (end_hz**power - start_hz**power)) ** (1 / power)
    phase = 2 * np.pi * scipy.integrate.cumulative_trapezoid(frequency, dx=sample_s, initial=0)
    return np.asarray(np.sin(phase) * scipy.signal.windows.tukey(samples, 2 * taper_samples / samples))


def chip(samples: int, cycles: float) -> Floats:
    """One chip: a half or a whole cycle of a sine, sampled between its zeros and scaled to a peak of 1."""
    shape = np.sin(2 * np.pi * cycles * (np.arange(samples) + 0.5) / samples)
    return np.asarray(shape / np.abs(shape).max())


def share_in_band(waveform: Floats, sample_s: float, band_hz: tuple[float, float]) -> float:
    """The share of the energy that lies in the band."""
    size = max(8192, 4 * waveform.shape[-1])
    power = np.abs(np.fft.rfft(waveform, size)) ** 2
    frequency = np.fft.rfftfreq(size, sample_s)
    return float(power[..., (frequency >= band_hz[0]) & (frequency <= band_hz[1])].sum() / power.sum())
