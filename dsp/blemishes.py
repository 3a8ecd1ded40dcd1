"""Finding mains hum and spikes in traces, and taking them out."""

from functools import lru_cache

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.jit import kernel

MAINS_HZ = (50, 60, 150, 180)
_LEAST_CYCLES = 1.8  # fewer cannot be told from a drift
_WORTH_IT = 1.5  # the factor by which taking a tone out must quieten a trace
_BLOCKS = 16
_LOUD, _ALONE, _AROUND = 10.0, 8.0, 8  # a spike over the noise; over the samples around it; how many those are
TIME_BREAK = 3  # samples at the start that may hold a spike from the trigger


def clean(traces: Floats, sample_s: float) -> tuple[Floats, Floats, Floats, Ints]:
    """The traces without their offset, hum and spikes; and for each its noise, the hum over that, and its spikes.

    The noise is the RMS of a quiet part, so that arrivals count towards neither it nor the hum.
    """
    cleaned, measures = np.array(traces, np.float32), np.zeros((3, len(traces)))
    if traces.shape[1] >= 2 * _BLOCKS:
        _clean(cleaned, *_tones(traces.shape[1], sample_s), measures)
    return cleaned, measures[0], measures[1], measures[2].astype(int)


@lru_cache(8)
def _tones(samples: int, sample_s: float) -> tuple[Floats, Floats]:
    """(tones, 2, samples) of cosine and sine; and in each block, their sums, squares and product."""
    heard = [hz for hz in MAINS_HZ if hz * samples * sample_s >= _LEAST_CYCLES and hz * sample_s < 0.4]
    phase = 2 * np.pi * sample_s * np.outer(heard, np.arange(samples))
    c, s = np.cos(phase), np.sin(phase)
    size = samples // _BLOCKS
    sums = (
        np.array([c, s, c * c, s * s, c * s])[..., : size * _BLOCKS].reshape(5, len(heard), _BLOCKS, size).sum(axis=3)
    )
    return np.stack([c, s], axis=1).astype(np.float32), np.ascontiguousarray(sums.transpose(1, 2, 0))


@kernel
def _ranked(values: Floats, rank: int) -> float:
    """Of a few values, the one with `rank` below it. NumPy's sort takes seconds to compile."""
    best = -np.inf
    for value in values:
        below = 0
        for other in values:
            below += other < value
        best = max(best, value) if below <= rank else best
    return best


@kernel
def _quiet(x: Floats, moments: Floats) -> tuple[float, float]:
    """Fill in each block's sum, sum of squares and variance. Returns a quiet block's mean and deviation."""
    size = x.size // _BLOCKS
    for block in range(_BLOCKS):
        part, total, squares = x[block * size : (block + 1) * size], 0.0, 0.0
        for n in range(size):
            total, squares = total + part[n], squares + np.float64(part[n]) ** 2
        moments[0, block], moments[1, block] = total, squares
        moments[2, block] = max(squares / size - (total / size) ** 2, 0)
    return _ranked(moments[0], _BLOCKS // 2) / size, _ranked(moments[2], _BLOCKS // 4) ** 0.5


@kernel
def _despike(x: Floats, noise: float) -> int:
    count = 0
    for n in range(TIME_BREAK, x.size - 1):
        height = min(abs(x[n] - x[n - 1]), abs(x[n] - x[n + 1]))
        if height > _LOUD * noise and height > 3 * abs(x[n + 1] - x[n - 1]):
            around = 0.0
            for k in range(max(1, n - _AROUND), min(x.size, n + _AROUND + 2)):
                around += abs(x[k] - x[k - 1]) * (k < n or k > n + 1)
            if height > _ALONE * around / (2 * _AROUND):
                x[n], count = (x[n - 1] + x[n + 1]) / 2, count + 1
    return count


@kernel
def _hum(x: Floats, tone: Floats, sums: Floats, moments: Floats) -> tuple[float, float]:
    """The cosine's and the sine's amplitude, or zeros. Blocks that the tone leaves loud count for little."""
    size, products = x.size // _BLOCKS, np.zeros((2, _BLOCKS))
    for block in range(_BLOCKS):
        part, c, s, with_c, with_s = x[block * size :], tone[0, block * size :], tone[1, block * size :], 0.0, 0.0
        for n in range(size):
            with_c, with_s = with_c + part[n] * c[n], with_s + part[n] * s[n]
        products[0, block], products[1, block] = with_c, with_s
    left, a, b = moments[1].copy(), 0.0, 0.0
    for _ in range(3):
        w = c1 = s1 = cc = ss = cs = x1 = xc = xs = 0.0
        for k in range(_BLOCKS):
            weight = 1 / (left[k] + 1e-9 * moments[1, k] + 1e-30)
            w, c1, s1, x1 = (
                w + weight * size,
                c1 + weight * sums[k, 0],
                s1 + weight * sums[k, 1],
                x1 + weight * moments[0, k],
            )
            cc, ss, cs = cc + weight * sums[k, 2], ss + weight * sums[k, 3], cs + weight * sums[k, 4]
            xc, xs = xc + weight * products[0, k], xs + weight * products[1, k]
        cc, ss, cs, xc, xs = cc - c1 * c1 / w, ss - s1 * s1 / w, cs - c1 * s1 / w, xc - x1 * c1 / w, xs - x1 * s1 / w
        a, b = (xc * ss - xs * cs) / (cc * ss - cs * cs), (xs * cc - xc * cs) / (cc * ss - cs * cs)
        level = (x1 - a * c1 - b * s1) / w
        for k in range(_BLOCKS):
            model = a * a * sums[k, 2] + b * b * sums[k, 3] + 2 * a * b * sums[k, 4]
            model += level * (size * level + 2 * (a * sums[k, 0] + b * sums[k, 1]))
            left[k] = max(
                0, moments[1, k] + model - 2 * (a * products[0, k] + b * products[1, k] + level * moments[0, k])
            )
    quietened = 0
    for k in range(_BLOCKS):
        quietened += moments[1, k] > _WORTH_IT**2 * left[k]
    return (a, b) if quietened >= _BLOCKS * 3 // 8 else (0.0, 0.0)


@kernel
def _clean(traces: Floats, tones: Floats, sums: Floats, measures: Floats) -> None:
    moments = np.zeros((3, _BLOCKS))
    for row in range(traces.shape[0]):
        x, hum = traces[row], 0.0
        level, noise = _quiet(x, moments)
        for n in range(x.size):
            x[n] -= level
        measures[2, row] = _despike(x, noise)
        level, noise = _quiet(x, moments)
        for k in range(tones.shape[0]):
            a, b = _hum(x, tones[k], sums[k], moments)
            if a or b:
                for n in range(x.size):
                    x[n] -= a * tones[k, 0, n] + b * tones[k, 1, n]
                level = _quiet(x, moments)[0]
                for n in range(x.size):
                    x[n] -= level
                hum, noise = hum + (a * a + b * b) / 2, _quiet(x, moments)[1]
        measures[0, row], measures[1, row] = noise, np.sqrt(hum) / max(noise, 1e-30)
