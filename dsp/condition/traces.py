"""What is done to each trace on its own: shifts, filters, balance, gain and mutes."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy import fft

from dsp.arrays import Array, Floats

Band = tuple[float, float]


def ramp(share: Floats | float) -> Floats:
    """Rises smoothly from 0 at 0 to 1 at 1."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2, np.float32)


def band_gain(frequency: Floats, band: Band) -> Floats:
    """Half the amplitude passes at each corner, and a low one of 0 is none."""
    frequency = np.maximum(frequency, 1e-9 * band[1])
    return np.asarray(1 / (1 + (frequency / band[1]) ** 8) / (1 + (band[0] / frequency) ** 8))


def filtered(traces: Floats, response: Callable[[Floats], Array], room: int | None = None) -> Floats:
    """`response` takes cycles a sample. The filter may be `room` long, or as long as the traces."""
    count = traces.shape[-1]
    size = fft.next_fast_len(count + (count if room is None else room), real=True)
    spectra = fft.rfft(traces, size)
    spectra *= response(fft.rfftfreq(size))
    return np.asarray(fft.irfft(spectra, size)[..., :count])


def advances(lags: Floats, frequency: Floats) -> Array:
    """The spectra that bring each trace earlier by its lag."""
    angles = (2 * np.pi * (np.outer(lags, frequency) % 1)).astype(np.float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles), np.complex64)


def resampled(traces: Floats, firsts: Floats, step: float, count: int) -> Floats:
    """`count` samples of each trace, `step` apart from its place in `firsts`. Beyond its ends there is silence."""
    ratio, length = Fraction(step).limit_denominator(200), traces.shape[1]
    reach = max(length, firsts.max() + count * step) - min(firsts.min(), 0) + 16
    blocks = fft.next_fast_len(int(reach / ratio.numerator) + 1, real=True)
    before, after = blocks * ratio.numerator, blocks * ratio.denominator
    spectra = fft.rfft(traces, before)[:, : (min(before, after) + 1) // 2]
    spectra *= advances(firsts, fft.rfftfreq(before)[: spectra.shape[1]])
    return np.asarray(fft.irfft(spectra, after)[:, :count] * np.float32(after / before))


def window(count: int, first: Floats, last: Floats, edge: float) -> Floats:
    """For each trace, 1 from its first time to its last, and 0 from `edge` beyond them."""
    samples = np.arange(count, dtype=np.float32)
    rise, fall = (np.asarray(times, np.float32)[:, None] for times in (first, last))
    share = np.clip(1 + np.minimum(samples - rise, fall - samples) / np.float32(edge), 0, 1)
    return np.asarray(share * share * (3 - 2 * share))


def muted(traces: Floats, until: Floats, edge: float) -> Floats:
    """Silent up to each trace's time, and whole from `edge` later."""
    return traces * window(traces.shape[1], until + edge, np.full(until.size, np.inf), edge)


def balanced(traces: Floats, arrivals: Floats, period: float) -> Floats:
    """With one RMS about each trace's arrival, so that coupling and the source's pattern drop out."""
    near = window(traces.shape[1], arrivals - period, arrivals + 3 * period, period / 2)
    levels = np.sqrt(np.sum((traces * near).astype(float) ** 2, axis=1, keepdims=True) / period)
    return np.asarray(traces / np.where(levels > 0, levels, 1), np.float32)


def gained(traces: Floats, zero: float, arrivals: Floats) -> Floats:
    """Undoes a point source's spreading since time `zero`, and leaves each trace as it is at its arrival."""
    since = np.maximum(np.arange(traces.shape[1]) - zero, 0) / np.maximum(arrivals - zero, 1)[:, None]
    return np.asarray(traces * since.astype(np.float32))
