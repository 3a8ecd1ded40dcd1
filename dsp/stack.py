"""Stacking repeated records or traces at the surface."""

from typing import Literal

import numpy as np

from dsp.arrays import Array, Floats
from dsp.jit import kernel

Stacking = Literal["mean", "diversity"]
DIVERSITY_WINDOW = 128  # samples


def stack(takes: Array, polarities: Array, method: Stacking = "mean") -> Floats:
    """Average (takes, ..., samples) over its first axis, undoing each take's polarity of +1 or −1.

    A diversity stack weights each take by the inverse of its power in a sliding window, which silences a burst of
    noise. The weights sum to one at every sample, so the signal keeps its size and a code stays exact.
    """
    rows = np.ascontiguousarray(takes, np.float32).reshape(takes.shape[0], -1, takes.shape[-1])
    stacked = np.empty(rows.shape[1:], np.float32)
    _stack(rows, np.asarray(polarities, np.float64), DIVERSITY_WINDOW // 2 if method == "diversity" else 0, stacked)
    return stacked.reshape(takes.shape[1:])


@kernel
def _stack(takes: Floats, polarities: Floats, reach: int, stacked: Floats) -> None:
    count, rows, samples = takes.shape
    energy = np.zeros(samples + 1)
    for row in range(rows):
        total, weights = np.zeros(samples), np.zeros(samples)
        for take in range(count):
            x = takes[take, row]
            if reach:
                for n in range(samples):
                    energy[n + 1] = energy[n] + np.float64(x[n]) ** 2
                if energy[samples] == 0:  # a dead take would otherwise get all the weight
                    continue
            for n in range(samples):
                weight = 1.0
                if reach:
                    local = energy[min(samples, n + reach)] - energy[max(0, n - reach)]
                    weight = 1 / (local + 1e-9 * energy[samples])
                total[n] += weight * polarities[take] * x[n]
                weights[n] += weight
        for n in range(samples):
            stacked[row, n] = total[n] / weights[n] if weights[n] != 0 else 0.0
