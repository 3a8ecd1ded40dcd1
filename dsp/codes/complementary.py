"""Complementary codes: Golay pairs, their mates, and Welti's E-code."""

import numpy as np
from scipy.linalg import hadamard

from dsp.arrays import Floats, Ints


def golay_mates(degree: int) -> Ints:
    """A pair and its mate, as (2 pairs, 2 members, 2^degree chips).

    Within a pair the autocorrelations sum to one spike. Between the pairs the cross-correlations sum to zero.
    """
    a = b = np.ones(1, np.int64)
    for _ in range(degree):
        a, b = np.concatenate([a, b]), np.concatenate([a, -b])
    return np.array([[a, b], [b[::-1], -a[::-1]]])


def members_needed(sources: int) -> int:
    """Mutually orthogonal complementary sets need at least as many members as there are sources."""
    return max(2, 1 << (sources - 1).bit_length())


def orthogonal_sets(degree: int, sources: int) -> Ints:
    """(sources, members, chips): the two mates, repeated under Walsh signs to serve more than two sources."""
    signs = hadamard(members_needed(sources) // 2)
    return np.kron(signs[:, :, None], golay_mates(degree))[:sources].astype(np.int64)


def ecode(degree: int, first: Floats, second: Floats) -> Floats:
    """Welti's E-code and its mate, as two waveforms of 2^degree elements each.

    The four letters are ±`first` and ±`second`. They alternate, each carrying one member of a Golay pair, so the side
    lobes cancel as far as the two elements have equal autocorrelations and no cross-correlation.
    """
    signs = golay_mates(degree - 1).transpose(0, 2, 1)
    return np.asarray(signs[..., None] * np.array([first, second])).reshape(2, -1)
