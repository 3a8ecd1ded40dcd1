"""Barbier's pulse sequences, in which no interval between two pulses occurs twice."""

from itertools import count

import numpy as np

from dsp.arrays import Ints


def distinct_intervals(pulses: int) -> Ints:
    """Pulse positions from 0, all of whose differences are distinct, in a length of about pulses².

    Ruzsa's construction gives p − 1 such positions on a circle of p (p − 1); the tightest arc of them is kept.
    """
    prime = next(p for p in count(max(3, pulses + 1)) if all(p % d for d in range(2, p)))
    root = next(g for g in count(2) if len({pow(g, i, prime) for i in range(prime - 1)}) == prime - 1)
    circle = prime * (prime - 1)
    marks = np.sort([(prime * i + (prime - 1) * pow(root, i, prime)) % circle for i in range(prime - 1)])
    twice = np.concatenate([marks, marks + circle])
    start = int(np.argmin(twice[pulses - 1 : pulses - 1 + marks.size] - marks))
    return np.asarray(twice[start : start + pulses] - twice[start])


def pulse_sequences(sources: int, pulses: int) -> Ints:
    """(sources, chips) of 0 and 1: one long sequence dealt out in turn, so every correlation side lobe is 0 or 1."""
    positions = distinct_intervals(sources * pulses).reshape(pulses, sources).T
    positions = positions - positions[:, :1]
    codes = np.zeros((sources, positions.max() + 1), np.int64)
    np.put_along_axis(codes, positions, 1, axis=1)
    return codes
