"""What is in the times besides the rock: a time zero, and a static for each shot. Both are eliminated exactly."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Ints

_DAMPING = 0.1  # picks' worth of belief that a static is zero


@dataclass(frozen=True, eq=False)
class Offsets:
    """Any multiple of each of the `shapes`, and a static for each of the `groups`. The statics have a mean of 0."""

    shapes: tuple[Floats, ...] = ()
    groups: Ints | None = None

    def split(self, residuals: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """What is left of the residuals, and the multiple of each shape."""
        left = self._without_statics(residuals, weights)
        if not self.shapes:
            return left, np.zeros(0)
        weighted, free = np.array(self.shapes) * weights, [self._without_statics(each, weights) for each in self.shapes]
        sizes = np.linalg.lstsq(weighted @ np.transpose(free), weighted @ left)[0]
        return left - sizes @ free, sizes

    def roughly(self, residuals: Floats) -> Floats:
        """Without the offsets as medians find them, before there are any weights."""
        if self.groups is None:
            return residuals - np.median(residuals) * bool(self.shapes)
        order, counts = np.lexsort((residuals, self.groups)), np.bincount(self.groups)
        return np.asarray(residuals - residuals[order[np.cumsum(counts) - (counts + 1) // 2]][self.groups])

    def _without_statics(self, values: Floats, weights: Floats) -> Floats:
        if self.groups is None:
            return values
        share = 1 / (np.bincount(self.groups, weights) + _DAMPING * weights.mean())
        sums = np.bincount(self.groups, weights * values)
        return np.asarray(values - ((sums - np.average(sums, weights=share)) * share)[self.groups])
