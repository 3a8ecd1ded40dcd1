"""First-arrival times by Fermat's principle, with no part in common with the tracer that inverts them.

The section is cut into vertical slabs. A path is straight within a slab, and dynamic programming finds the quickest
one from slab to slab, so bent rays and head waves come out of the same search.
"""

from collections.abc import Callable

import numpy as np

from dsp.arrays import Floats
from dsp.jit import kernel

_SLABS = 24
_NODES_PER_SLAB_WIDTH = 32
_MOST_NODES = 3000


class TimeField:
    """Times from a source at x = 0 to the line x = `separation`, accurate within `reach` above and below it."""

    def __init__(
        self, velocity: Callable[[Floats, Floats], Floats], separation: float, source_z: float, reach: float
    ) -> None:
        self._width = separation / _SLABS
        reach += 0.3 * separation  # room for head waves
        self._step = max(self._width / _NODES_PER_SLAB_WIDTH, 2 * reach / _MOST_NODES)
        half = int(reach / self._step) + 1
        self._z = source_z + self._step * np.arange(-half, half + 1)
        middles = (np.arange(_SLABS)[:, None] + 0.5) * self._width
        slowness = 1 / velocity(middles, self._z[None, :])
        sums = np.cumsum(slowness, axis=1) - slowness / 2  # differences of these are trapezoid sums
        steepest = int((2 + 1.5 * reach / separation) * self._width / self._step) + 1
        self._times = _cross_slabs(slowness[:-1], sums[:-1], half, self._width, self._step, steepest)
        self._last_slowness, self._last_sums = slowness[-1], sums[-1]

    def at(self, depths: Floats) -> Floats:
        """The last slab is crossed straight to each receiver, so that receivers need not lie on nodes."""
        rise = depths[:, None] - self._z
        level = np.abs(rise) < self._step
        summed = np.interp(depths, self._z, self._last_sums)[:, None] - self._last_sums
        inside = np.clip(depths, self._z[0], self._z[-1])[:, None] - self._z
        level |= np.abs(inside) < self._step
        slowness = np.where(level, self._last_slowness, summed * self._step / np.where(level, 1, inside))
        return np.asarray(np.min(self._times + np.hypot(self._width, rise) * slowness, axis=1))


@kernel
def _cross_slabs(slowness: Floats, sums: Floats, source: int, width: float, step: float, steepest: int) -> Floats:
    nodes = slowness.shape[1]
    times = np.full(nodes, np.inf)
    times[source] = 0
    for slab in range(slowness.shape[0]):
        after, summed = times + width * slowness[slab], sums[slab]
        for rise in range(1, min(steepest + 1, nodes)):
            scale = np.hypot(width, rise * step) / rise
            upper, lower, count = summed[: nodes - rise], summed[rise:], nodes - rise
            for source_side, far_side in ((times[:count], after[rise:]), (times[rise:], after[:count])):
                for i in range(count):
                    far_side[i] = min(far_side[i], source_side[i] + scale * (lower[i] - upper[i]))
        times = after
    return times
