"""First arrivals on correlated traces, where an arrival is the peak of a zero-phase wavelet."""

import numpy as np
from scipy import fft

from dsp.arrays import Floats
from dsp.jit import kernel

_FALSE_ALARMS = 2e-4  # the chance that a trace of Gaussian noise reaches the threshold
_WEAKEST = 0.03  # of the trace's strongest arrival; anything weaker may be crosstalk
_SIDE_LOBE = 1.0  # about twice the lobes of a flat band, which fall as 0.53 × half-width / distance
_LEAST_ERROR = 0.02  # samples


def envelopes(traces: Floats) -> Floats:
    samples = traces.shape[1]
    size = fft.next_fast_len(samples + samples // 4, real=True)
    return np.asarray(np.hypot(traces, fft.irfft(-1j * fft.rfft(traces, size), size)[:, :samples]))


def pick_peaks(traces: Floats, *, are_envelopes: bool, crosstalk: float = 0) -> tuple[Floats, Floats]:
    """For each row, the arrival and its standard error in samples, or NaN. `crosstalk` is an amplitude ratio."""
    count, samples = traces.shape
    signed = envelope = np.asarray(traces, np.float64)
    if not are_envelopes:
        signed = signed - np.median(signed, axis=1, keepdims=True)
        envelope = np.asarray(envelopes(signed), np.float64)
    noise = np.median(envelope, axis=1) / np.sqrt(2 * np.log(2))  # the envelope of noise follows Rayleigh's law
    picks = np.full((2, count), np.nan)
    sigmas, weakest = np.sqrt(2 * np.log(samples / _FALSE_ALARMS)), min(max(_WEAKEST, 2 * crosstalk), 0.5)
    _pick(signed, envelope, noise, sigmas, weakest, are_envelopes, picks)
    return picks[0], picks[1]


@kernel
def _half_width(envelope: Floats, peak: int) -> float:
    """From the peak to half its height, on the side where that is nearer."""
    half = envelope[peak] / 2
    for reach in range(1, envelope.size):
        for side in (-1, 1):
            n = peak + side * reach
            if 0 <= n < envelope.size and envelope[n] < half:
                return float(reach - (half - envelope[n]) / (envelope[n - side] - envelope[n]))
    return float(envelope.size)


@kernel
def _first_arrival(envelope: Floats, threshold: float, noise: float, width: float) -> int:
    """The first peak above the threshold that is neither a side lobe nor the flank of a stronger one."""
    for n in range(1, envelope.size - 1):
        height = envelope[n]
        if height < threshold or height < envelope[n - 1] or height <= envelope[n + 1]:
            continue
        alone = True
        for later in range(n + 1, envelope.size):
            if envelope[later] > height and height - 4 * noise < envelope[later] * _SIDE_LOBE * width / (later - n):
                alone = False
                break
        if alone:
            return n
    return -1


@kernel
def _is_one_of_a_train(envelope: Floats, peak: int, width: float) -> bool:
    """Side lobes of an arrival beyond the trace's end rise slowly towards it, while a real peak towers over its own."""
    before = envelope[max(0, int(peak - 8 * width)) : max(0, int(peak - 2.5 * width))]
    return bool(before.size and before.max() > 0.35 * envelope[peak])


@kernel
def _crest(x: Floats, n: int) -> tuple[float, float, float]:
    """The place, height and radians a sample of the cosine through three samples."""
    cosine = min(max((x[n - 1] + x[n + 1]) / (2 * x[n]), -0.99), 1 - 1e-9)
    omega = np.arccos(cosine)
    phase = np.arctan((x[n + 1] - x[n - 1]) / (2 * x[n] * np.sin(omega)))
    return n + phase / omega, x[n] / np.cos(phase), omega


@kernel
def _centre(envelope: Floats, peak: int, width: float) -> float:
    """The centroid of the envelope's upper half, which noise moves less than it moves the very top."""
    first, stop = max(0, int(peak - 1.5 * width)), min(envelope.size, int(peak + 1.5 * width) + 2)
    weights = np.maximum(envelope[first:stop] - envelope[peak] / 2, 0)
    return float(np.sum(weights * np.arange(first, stop)) / np.sum(weights))


@kernel
def _pick(
    signed: Floats, envelopes: Floats, noises: Floats, sigmas: float, weakest: float, are_envelopes: bool, picks: Floats
) -> None:
    for row in range(signed.shape[0]):
        x, envelope, noise = signed[row], envelopes[row], noises[row]
        strongest = int(np.argmax(envelope))
        width = _half_width(envelope, strongest)
        # The noise is judged from only so many independent values, so a short trace needs a higher threshold.
        threshold = max(sigmas * noise * (1 + 12 * width / x.size), weakest * envelope[strongest])
        peak = _first_arrival(envelope, threshold, noise, width) if envelope[strongest] > 0 else -1
        if peak < 0 or (strongest > x.size - 6 * width and _is_one_of_a_train(envelope, peak, width)):
            continue
        if are_envelopes:
            picks[0, row] = _centre(envelope, peak, width) if width > 3 else _crest(envelope, peak)[0]
            picks[1, row] = max(_LEAST_ERROR, noise / envelope[peak] * width)
            continue
        best = 0.0
        for n in range(max(1, int(peak - width)), min(x.size - 1, int(peak + width) + 2)):
            if x[n] != 0 and x[n] * (x[n] - x[n - 1]) >= 0 and x[n] * (x[n] - x[n + 1]) > 0:
                place, height, omega = _crest(x, n)
                merit = height if height > 0 else -0.85 * height  # a trough wins only on a reversed channel
                if merit > best:
                    best = merit
                    picks[0, row] = place
                    picks[1, row] = max(_LEAST_ERROR, min(noise / abs(height) / omega, width))
