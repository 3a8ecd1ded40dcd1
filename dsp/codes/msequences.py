"""Maximal-length sequences, their preferred pairs and Gold sets. Chips are +1 for bit 0 and −1 for bit 1."""

from functools import cache
from math import gcd

import numpy as np
from scipy import fft

from dsp.arrays import Ints

# Middle exponents of one primitive polynomial x^n + ... + 1 of each degree n.
_EXPONENTS = {
    3: (1,), 4: (1,), 5: (2,), 6: (1,), 7: (1,), 8: (2, 3, 4), 9: (4,), 10: (3,),
    11: (2,), 12: (1, 4, 6), 13: (1, 3, 4), 14: (1, 6, 10), 15: (1,), 16: (1, 3, 12),
}  # fmt: skip
DEGREES = tuple(_EXPONENTS)


@cache
def register_states(degree: int) -> Ints:
    """The shift register at each chip: bit b of state i is bit i + b of the sequence. The last state is 1."""
    taps = 1 + sum(1 << exponent for exponent in _EXPONENTS[degree])
    states, state = [], 1
    for _ in range(2**degree - 1):
        state = state >> 1 | ((state & taps).bit_count() & 1) << (degree - 1)
        states.append(state)
    frozen = np.array(states, np.int64)
    frozen.flags.writeable = False
    return frozen


def msequence(degree: int, decimation: int = 1) -> Ints:
    """One period, of 2^degree − 1 chips. Each of `decimations(degree)` gives a different sequence."""
    chips = 1 - 2 * (register_states(degree) & 1)
    return np.asarray(chips[np.arange(chips.size) * decimation % chips.size])


def flat_spectrum_offset(degree: int) -> float:
    """The constant that, added to every chip, makes the periodic autocorrelation exactly zero off its peak.

    A bare M-sequence leaves −1 there, which leaks between shifts at 1/period. Removing that in the decoder would
    double the noise; removing it in the drive costs 0.4 dB of energy at degree 9 and less above.
    """
    period = 2**degree - 1
    return float((1 - np.sqrt(period + 1)) / period)


def _leader(decimation: int, degree: int) -> int:
    """Doubling a decimation only shifts the sequence, so the least of its doublings names it."""
    return min((decimation << k) % ((1 << degree) - 1) for k in range(degree))


@cache
def decimations(degree: int) -> tuple[int, ...]:
    """One decimation for each distinct M-sequence of this degree."""
    period = 2**degree - 1
    return tuple(q for q in range(1, period) if gcd(q, period) == 1 and q == _leader(q, degree))


def cross_correlation(first: Ints, second: Ints) -> Ints:
    """Periodic cross-correlation at every lag."""
    product = fft.rfft(first.astype(float)) * fft.rfft(second.astype(float)).conj()
    return np.rint(fft.irfft(product, first.size)).astype(np.int64)


def preferred_peak(degree: int) -> int:
    """t(n): the largest cross-correlation of a preferred pair or a Gold set."""
    return 1 + (1 << (degree + 2) // 2)


@cache
def _is_preferred(degree: int, decimation: int) -> bool:
    peak = preferred_peak(degree)
    values = cross_correlation(msequence(degree), msequence(degree, decimation))
    return set(np.unique(values).tolist()) == {-1, -peak, peak - 2}


@cache
def preferred_set(degree: int) -> tuple[int, ...]:
    """Decimations of a largest set in which every two sequences are a preferred pair; empty if there is no pair."""
    period = 2**degree - 1
    partners = [q for q in decimations(degree)[1:] if _is_preferred(degree, q)]

    def grow(chosen: tuple[int, ...], candidates: list[int]) -> tuple[int, ...]:
        best = chosen
        for i, q in enumerate(candidates):
            inverse = pow(q, -1, period)
            rest = [r for r in candidates[i + 1 :] if _leader(r * inverse % period, degree) in partners]
            best = max(best, grow((*chosen, q), rest), key=len)
        return best

    return grow((1,), partners) if partners else ()


def gold_set(degree: int, count: int) -> Ints:
    """The first `count` of the 2^degree + 1 Gold sequences. The degree must not divide by 4."""
    first = msequence(degree)
    second = msequence(degree, 3 if degree % 2 else 5)  # 2^k + 1 makes a preferred pair when n / gcd(n, k) is odd
    products = [first * np.roll(second, k) for k in range(min(count, first.size))]
    return np.array([*products, first, second][:count])
