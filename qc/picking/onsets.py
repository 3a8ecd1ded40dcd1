"""First arrivals on impulsive traces, where an arrival is the first departure from the noise."""

import numpy as np
from scipy import fft

from dsp.arrays import Bools, Floats
from dsp.jit import kernel

_CREDIBLE = 4.0  # an arrival's RMS over that of the noise before it
_EARLIER = 4.0  # the same, for a weak arrival that leads a strong one
_SEPARATE = 8.0  # the same, for one that has died away before the strong one comes
_TIME_BREAK = 3  # samples at the start that may hold a spike from the trigger
_SMOOTHING = 1 / 10  # of a period
_QUIET = 2e-3  # of the loudest cycle: noise below this is taken to be this
_NOISE_CYCLES = 3
_STEADY, _STEADY_SAMPLES = 2.2, 32  # the loudest block of a trace of noise, over a quiet one
_LOBE = 4.0  # a first lobe's height over the noise
_FOOT = 0.1  # of that height


def dominant_period(traces: Floats) -> float:
    """In samples: the median over the third of the traces whose energy is most concentrated in time."""
    samples = traces.shape[1]
    centred = traces - np.median(traces, axis=1, keepdims=True)
    burst = np.quantile(np.abs(centred), 0.98, axis=1) / (np.quantile(np.abs(centred), 0.3, axis=1) + 1e-30)
    best = centred[np.argsort(-burst)[: max(1, len(traces) // 3)]]
    frequency = fft.rfftfreq(2 * samples)
    weight = (np.abs(fft.rfft(best, 2 * samples)) ** 2 * np.minimum(frequency * samples / 4, 1) ** 2) ** 2
    centroid = np.sum(weight * frequency, axis=1) / (np.sum(weight, axis=1) + 1e-300)
    return float(np.clip(1 / max(np.median(centroid), 1e-9), 4, max(4, samples / 3)))


def pick_onsets(traces: Floats) -> tuple[Floats, Floats, float]:
    """For each row, the onset and its standard error in samples, or NaN; and the dominant period."""
    x = np.array(traces, np.float64)
    x[:, :_TIME_BREAK] = np.median(x[:, : 4 * _TIME_BREAK], axis=1, keepdims=True)
    x /= np.maximum(np.abs(x).max(axis=1, keepdims=True), 1e-300)
    period = dominant_period(x)
    picks = np.full((2, len(x)), np.nan)
    _pick(x, period, picks)
    picks[:, _is_steady(x, period)] = np.nan
    return picks[0], picks[1], period


def _is_steady(traces: Floats, period: float) -> Bools:
    """Whether each trace is about as loud all along, as noise is even when it happens to begin with a lull."""
    size = max(_STEADY_SAMPLES, int(period))
    blocks = traces.shape[1] // size
    if blocks < 6:
        return np.zeros(len(traces), bool)
    levels = traces[:, : blocks * size].reshape(len(traces), blocks, size).std(axis=2)
    return np.asarray(levels.max(axis=1) < _STEADY * np.quantile(levels, 0.15, axis=1))


@kernel
def _variance(sums: Floats, squares: Floats, start: int, stop: int) -> float:
    count = stop - start
    return float(max((squares[stop] - squares[start]) / count - ((sums[stop] - sums[start]) / count) ** 2, 0))


@kernel
def _split(sums: Floats, squares: Floats, start: int, stop: int, least: int, floor: float) -> int:
    """Where the variance most clearly rises, by Akaike's criterion, about the mean of the part before."""
    best, lowest = -1, np.inf
    for n in range(start + least, stop - 1):
        mean = (sums[n] - sums[start]) / (n - start)
        before = _variance(sums, squares, start, n) + floor
        after = (squares[stop] - squares[n] - 2 * mean * (sums[stop] - sums[n])) / (stop - n) + mean**2 + floor
        score = (n - start) * np.log(before) + (stop - n) * np.log(after)
        if after > before and score < lowest:
            best, lowest = n, score
    return best


@kernel
def _rough_onset(sums: Floats, squares: Floats, stop: int, cycle: int, floor: float) -> int:
    """The rise into the loudest cycle, or that of a weaker arrival which runs on into it."""
    least = max(6, cycle // 4)
    onset = _split(sums, squares, 0, stop, least, floor)
    while onset > 3 * least:
        start = max(0, onset - _NOISE_CYCLES * cycle)
        earlier = _split(sums, squares, start, onset + 1, 2 * least, floor)
        if earlier < 0 or onset - earlier < least:
            break
        noise = _variance(sums, squares, start, earlier) + floor
        first = _variance(sums, squares, earlier, min(onset, earlier + cycle))
        last = _variance(sums, squares, max(earlier, onset - cycle), onset)
        if min(first, last) < _EARLIER**2 * noise:
            break
        onset = earlier
    return onset


@kernel
def _credible_onset(sums: Floats, squares: Floats, stop: int, cycle: int, least_ratio: float) -> tuple[int, float]:
    """The rough onset of the loudest arrival before `stop`, or −1 if it is too weak; and the noise before it."""
    loudest, power, overall = 0, 0.0, 0.0
    for n in range(sums.size - cycle):
        here = _variance(sums, squares, n, n + cycle)
        overall = max(overall, here)
        if here > power and n + cycle <= stop:
            loudest, power = n, here
    floor = _QUIET**2 * overall
    rough = _rough_onset(sums, squares, loudest + cycle, cycle, floor) if power > 0 else -1
    if rough < 0:
        return -1, 0.0
    noise = np.sqrt(_variance(sums, squares, max(0, rough - _NOISE_CYCLES * cycle), rough) + floor)
    doubt = 1 + max(cycle / 2, 10) / rough  # a short lead says less about the noise
    return (rough if np.sqrt(power) >= least_ratio * noise * doubt else -1), noise


@kernel
def _foot(x: Floats, rough: int, cycle: int, level: float, noise: float) -> tuple[float, float]:
    """Where the first lobe that clears the noise leaves `level`, and that lobe's height."""
    top = rough
    while top < min(x.size - 1, rough + cycle) and abs(x[top] - level) < _LOBE * noise:
        top += 1
    sign = np.sign(x[top] - level)
    while top < min(x.size - 1, rough + cycle) and sign * x[top + 1] > sign * x[top]:
        top += 1
    height = sign * (x[top] - level)
    foot, n = max(_FOOT * height, noise), top
    while n > 0 and sign * (x[n - 1] - level) > foot:
        n -= 1
    if n == 0 or height <= foot:
        return np.nan, height
    return n - (sign * (x[n] - level) - foot) / (sign * (x[n] - x[n - 1])), height


@kernel
def _pick(traces: Floats, period: float, picks: Floats) -> None:
    samples, cycle = traces.shape[1], int(period)
    span = max(1, int(_SMOOTHING * period))
    x, sums, squares = np.zeros(samples), np.zeros(samples + 1), np.zeros(samples + 1)
    for row in range(traces.shape[0] if samples > 2 * cycle else 0):
        raw, total = traces[row], 0.0
        for n in range(samples):  # a trailing mean, which cannot move an onset earlier
            total += raw[n] - (raw[n - span] if n >= span else raw[0])
            x[n] = total / span
            sums[n + 1], squares[n + 1] = sums[n] + x[n], squares[n] + x[n] ** 2
        rough, noise = _credible_onset(sums, squares, samples, cycle, _CREDIBLE)
        if rough < 0:
            continue
        while rough > 3 * cycle:  # the loudest arrival may be a shear or a tube wave
            earlier, quieter = _credible_onset(sums, squares, rough - cycle, cycle, _SEPARATE)
            if earlier < 0:
                break
            rough, noise = earlier, quieter
        start = max(0, rough - cycle // 2)
        foot, height = _foot(x, rough, cycle, (sums[rough] - sums[start]) / (rough - start), noise)
        picks[0, row] = foot - (span - 1) / 2
        picks[1, row] = max(0.3, period * np.hypot(0.02, min(0.25, 0.5 * noise / max(height, noise))))
