"""First arrivals on correlated traces, where an arrival is the peak of a zero-phase wavelet."""

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Ints
from dsp.jit import kernel
from qc.picking.found import Found

_FALSE_ALARMS = 2e-4  # the chance that a trace of Gaussian noise reaches the threshold
_WEAKEST = 0.01  # of the trace's strongest arrival; anything weaker may be crosstalk
_SIDE_LOBE = 1.0  # about twice the lobes of a flat band, which fall as 0.53 × half-width / distance
_WEAKEST_TAPERED, _BAND_EDGE = 0.015, 0.25
_TURNED = 0.12  # of a period, between the crest and the middle of the envelope
_LEAST_ERROR = 0.02  # samples


def envelopes(traces: Floats) -> Floats:
    samples = traces.shape[1]
    size = fft.next_fast_len(samples + samples // 4, real=True)
    scale = np.maximum(np.abs(traces).max(axis=1, keepdims=True), 1e-37)  # so that no square overflows or vanishes
    real = traces / scale
    turned = fft.irfft(-1j * fft.rfft(real, size), size)[:, :samples]
    return np.asarray(np.sqrt(real * real + turned * turned) * scale)


def pick_peaks(traces: Floats, *, are_envelopes: bool, crosstalk: float = 0) -> Found:
    """Signed traces must have no offset. `crosstalk` is an amplitude ratio."""
    signed, weakest = np.asarray(traces, np.float32), min(max(_WEAKEST, 2 * crosstalk), 0.5)
    picks = _look(signed, weakest, are_envelopes)
    # A sweep's band has sharp edges, and so side lobes that can hide a head wave. A second look has them tapered.
    if not are_envelopes and (ringing := np.flatnonzero(picks[6] > 0)).size:
        again = _look(_tapered(signed[ringing]), max(weakest, _WEAKEST_TAPERED), False)
        earlier = again[0] < picks[0, ringing] - 1.5 * picks[2, ringing]
        picks[:, ringing[earlier]] = again[:, earlier]
    at, errors, periods, strength, polarity, strongest, _ = picks
    others = np.column_stack([at - periods, at + periods, strongest])
    return Found(at, errors, periods, np.nan_to_num(strength), np.nan_to_num(polarity), others)


def _look(signed: Floats, weakest: float, are_envelopes: bool) -> Floats:
    """Rows of time, error, period, strength, polarity, the strongest arrival's time, and whether lobes lead up."""
    count, samples = signed.shape
    envelope, picks = signed if are_envelopes else envelopes(signed), np.full((7, count), np.nan)
    noise = np.partition(envelope, samples // 2, axis=1)[:, samples // 2] / np.sqrt(2 * np.log(2))  # Rayleigh's law
    sigmas = np.sqrt(2 * np.log(samples / _FALSE_ALARMS))
    _pick(signed, envelope, noise.astype(float), envelope.argmax(axis=1), sigmas, weakest, are_envelopes, picks)
    return picks


def _tapered(traces: Floats) -> Floats:
    """Under Hann's window across the band that they fill."""
    samples = traces.shape[1]
    size = fft.next_fast_len(samples + samples // 4, real=True)
    spectra = fft.rfft(traces / np.abs(traces).max(axis=1, keepdims=True), size)
    level = np.abs(spectra).mean(axis=0)
    low, high = np.flatnonzero(level >= _BAND_EDGE * level.max())[[0, -1]]
    window = np.sin(np.pi * np.clip((np.arange(level.size) - low + 1) / (high - low + 2), 0, 1)) ** 2
    return np.asarray(fft.irfft(spectra * window.astype(np.float32), size)[:, :samples])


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
def _highest(envelope: Floats, start: float, stop: float) -> float:
    highest = 0.0
    for n in range(max(0, int(start)), min(envelope.size, max(0, int(stop)))):
        highest = max(highest, envelope[n])
    return highest


@kernel
def _is_no_side_lobe(envelope: Floats, peak: int, later: int, width: float, noise: float) -> bool:
    """Side lobes come in a train that rises to their wavelet, and in pairs about it. A weak head wave does neither."""
    height, mirror = envelope[peak] - 2 * noise, 2 * later - peak
    if later - peak < 3 * width:
        return False
    if mirror + width < envelope.size and _highest(envelope, mirror - width, mirror + width + 1) < 0.5 * height:
        return True
    lull = np.inf
    for n in range(peak, int(later - 3 * width)):
        lull = min(lull, _highest(envelope, n, n + 3 * width))
    return bool(
        lull < 0.5 * height and _highest(envelope, peak - 8 * width, peak - 3 * width) < 0.35 * height + 2 * noise
    )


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
                if later + 1 == envelope.size or envelope[later] >= max(envelope[later - 1], envelope[later + 1]):
                    alone = _is_no_side_lobe(envelope, n, later, width, noise)
                if not alone:
                    break
        if alone:
            return n
    return -1


@kernel
def _is_one_of_a_train(envelope: Floats, peak: int, width: float) -> bool:
    """Side lobes of an arrival beyond the trace's end rise slowly towards it, while a real peak towers over its own."""
    return bool(_highest(envelope, peak - 8 * width, peak - 2.5 * width) > 0.35 * envelope[peak])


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
    total = moment = 0.0
    for n in range(first, stop):
        weight = max(envelope[n] - envelope[peak] / 2, 0)
        total, moment = total + weight, moment + weight * n
    return moment / total


@kernel
def _is_apart(envelope: Floats, peak: int, width: float) -> bool:
    """Whether it falls as far on both sides, so that no other arrival has moved its middle."""
    reach = int(1.5 * width + 1)
    return bool(
        max(envelope[max(0, peak - reach)], envelope[min(envelope.size - 1, peak + reach)]) < 0.5 * envelope[peak]
    )


@kernel
def _pick(
    signed: Floats,
    envelopes: Floats,
    noises: Floats,
    strongests: Ints,
    sigmas: float,
    weakest: float,
    are_envelopes: bool,
    picks: Floats,
) -> None:
    for row in range(signed.shape[0]):
        x, envelope, noise = signed[row], envelopes[row], noises[row]
        strongest = strongests[row]
        width = _half_width(envelope, strongest)
        # The noise is judged from only so many independent values, so a short trace needs a higher threshold.
        threshold = max(sigmas * noise * (1 + 12 * width / x.size), weakest * envelope[strongest])
        peak = _first_arrival(envelope, threshold, noise, width) if envelope[strongest] > 0 else -1
        if peak < 0 or (strongest > x.size - 6 * width and _is_one_of_a_train(envelope, peak, width)):
            continue
        picks[2, row], picks[3, row], picks[5, row] = 2 * width, envelope[peak] / max(noise, 1e-30), strongest
        picks[6, row] = _highest(envelope, peak - 20 * width, peak - 5 * width) > threshold
        if are_envelopes:
            picks[0, row] = _centre(envelope, peak, width) if width > 3 else _crest(envelope, peak)[0]
            picks[1, row] = max(_LEAST_ERROR, noise / envelope[peak] * width)
            continue
        best, width = 0.0, min(_half_width(envelope, peak), 2 * width)
        for n in range(max(1, int(peak - width)), min(x.size - 1, int(peak + width) + 2)):
            if x[n] != 0 and x[n] * (x[n] - x[n - 1]) >= 0 and x[n] * (x[n] - x[n + 1]) > 0:
                place, height, omega = _crest(x, n)
                merit = height if height > 0 else -0.85 * height  # a trough wins only on a reversed channel
                if merit > best:
                    best = merit
                    picks[0, row] = place
                    picks[1, row] = max(_LEAST_ERROR, min(noise / abs(height) / omega, width))
                    picks[2, row], picks[4, row] = 2 * np.pi / omega, np.sign(height)
        # A head wave or a wide-angle wave is turned in phase, and then no crest is at its time, but its envelope is.
        centre, doubt = _centre(envelope, peak, width), noise / envelope[peak] * width
        if (
            best
            and abs(picks[0, row] - centre) > _TURNED * picks[2, row] + 3 * doubt
            and _is_apart(envelope, peak, width)
        ):
            picks[0, row], picks[1, row], picks[4, row] = centre, np.hypot(doubt, 0.05 * picks[2, row]), 0
        picks[4, row] *= abs(picks[0, row] - centre) + 2 * doubt < 0.15 * picks[2, row] if best else 0
