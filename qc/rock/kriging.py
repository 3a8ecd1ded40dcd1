"""Ordinary kriging from the wells to every cell of a grid.

The estimate uses all the data. Only the variance needs a solve for each cell, and there the data that are far above or
below are left out, since nearer ones screen them.
"""

import numpy as np
from scipy import linalg

from dsp.arrays import Floats
from dsp.errors import BadInput
from qc.rock.variograms import Variogram

MAX_DATA = 5000
_ROWS, _BESIDE = 16, 48  # worked out together; and beyond those, whose data count for the variance
_JITTER = 1e-9


def krige(known: Floats, steps: tuple[float, float], variogram: Variogram) -> tuple[Floats, Floats]:
    """The estimate and its variance in each cell of a map that has NaN where nothing is known."""
    (height, width), (rows, columns) = known.shape, np.nonzero(np.isfinite(known))
    if rows.size > MAX_DATA:
        raise BadInput(f"the wells run through {rows.size:,} cells, and the limit is {MAX_DATA:,}. Use larger cells.")
    table = variogram.correlation(steps[0] * np.arange(width), steps[1] * np.arange(height)[:, None])
    among = table[np.abs(rows - rows[:, None]), np.abs(columns - columns[:, None])] + _JITTER * np.eye(rows.size)
    duals = linalg.cho_solve(linalg.cho_factor(among), np.column_stack([known[rows, columns], np.ones(rows.size)]))
    mean, sureness = duals[:, 0].sum() / duals[:, 1].sum(), duals[:, 1].sum()
    duals[:, 0] -= mean * duals[:, 1]
    sums = np.zeros((2, height, width))
    for column in np.unique(columns):
        own = columns == column
        for top in range(0, height, 256):
            spread = np.zeros((2, min(256, height - top), height))  # each dual weight, by its distance in rows
            at = np.arange(spread.shape[1])[:, None]
            for part in (0, 1):
                np.add.at(spread[part], (at, np.abs(top + at - rows[own])), duals[own, part])
            sums[:, top : top + 256] += spread @ table[:, np.abs(np.arange(width) - column)]
    variance = 1 + (1 - sums[1]) ** 2 / sureness
    for top in range(0, height, _ROWS):
        gaps = np.maximum(top - rows, rows - top - _ROWS + 1)
        near, some = np.flatnonzero(gaps <= max(gaps.min(), 0) + _BESIDE), np.arange(top, min(top + _ROWS, height))
        between = table[
            np.abs(some - rows[near, None])[..., None], np.abs(np.arange(width) - columns[near, None, None])
        ]
        factor = linalg.cholesky(among[np.ix_(near, near)], lower=True)
        shares = linalg.solve_triangular(factor, between.reshape(near.size, -1), lower=True, check_finite=False)
        variance[some] -= np.sum(shares**2, axis=0).reshape(-1, width)
    return mean + sums[0], abs(variogram.sill) * np.maximum(variance, 0)
