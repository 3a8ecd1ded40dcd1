"""Strings: fans of rays that are aimed at no receiver, through a fine grid that needs no interpolation."""

import numpy as np
from scipy import ndimage, sparse

from dsp.arrays import Bools, Floats, Ints
from dsp.errors import BadInput
from dsp.jit import kernel
from qc.tomo.problem import Problem, stations
from qc.tomo.products import across, along
from qc.tomo.rays import ends_on

_FINER = 2  # fine cells to a cell, each way
_RAYS_A_PICK, _SPARE_DEG = 2, 10
_HANNING = np.array([0.24, 0.56, 0.24]) / 1.04
_PASSES = (3, 12)  # downward and sideways
_WIDEST_GAP = 2.5  # in receiver spacings, across which times are interpolated


class Strings:
    """It keeps the slowness on the fine grid, and each fine cell's deviation in the last iteration."""

    def __init__(self, problem: Problem, slowness: Floats) -> None:
        self._problem, self._ends = problem, ends_on(problem.grid, problem.picks) * _FINER
        self._slowness = np.kron(problem.cells(slowness), np.ones((_FINER, _FINER)))
        self.deviation = np.ones(self._slowness.size)
        sources = stations(problem.picks, "source")
        order = np.lexsort((self._ends[:, 3], sources))
        self._fans = np.split(order, np.flatnonzero(np.diff(sources[order])) + 1)

    def shoot(self, times: Floats, good: Bools) -> tuple[sparse.csr_array, Floats]:
        """The strings that reach the receivers, and each one's error in slowness against the picks beside it."""
        gradients = np.ascontiguousarray(np.gradient(np.log(self._slowness)))
        found = [self._fan(fan[good[fan]], times, gradients) for fan in self._fans if good[fan].sum() > 1]
        if not sum(errors.size for _, errors in found):
            raise BadInput(
                "no string arrives between two receivers of its fan. Strings need fans; use another --method."
            )
        return sparse.csr_array(sparse.vstack([rays for rays, _ in found])), np.concatenate([e for _, e in found])

    def correct(self, change: Floats, rays: sparse.csr_array, deviation: Floats) -> Floats:
        """Smooth a change and add it. Returns the slowness of the problem's unknowns."""
        grid, seen = self._problem.grid, across(rays, np.ones(rays.shape[0]), power=0) > 0
        known = np.maximum(self._smooth(seen.astype(float)), 0.2)  # so that cells between the strings dilute nothing
        changed = self._slowness + self._smooth(change) / known
        self._slowness = np.clip(changed, self._slowness / 1.5, self._slowness * 1.5).clip(*self._problem.bounds)
        if self._problem.settings.is_layered:
            self._slowness[:] = self._slowness.mean(axis=1, keepdims=True)
        self.deviation = (self._smooth(np.nan_to_num(deviation)) / known).ravel() + 1e-9 * self._slowness.mean()
        return self._problem.unknowns(self._slowness.reshape(grid.rows, _FINER, -1, _FINER).mean(axis=(1, 3)))

    def _smooth(self, values: Floats) -> Floats:
        values = values.reshape(self._slowness.shape)
        for axis, passes in enumerate(_PASSES):
            for _ in range(passes):
                values = ndimage.convolve1d(values, _HANNING, axis, mode="nearest")
        return values

    def _fan(self, fan: Ints, times: Floats, gradients: Floats) -> tuple[sparse.csr_array, Floats]:
        (x, z), (well, depths) = self._ends[fan, :2].mean(axis=0), self._ends[fan, 2:].T
        (rows, columns), size = self._slowness.shape, self._problem.grid.cell / _FINER
        angles = np.arctan2(depths - z, np.abs(well - x))
        spare = np.radians(_SPARE_DEG)
        angles = np.linspace(
            max(angles.min() - spare, -1.5), min(angles.max() + spare, 1.5), _RAYS_A_PICK * fan.size + 8
        )
        starts, arrivals = np.zeros(angles.size + 1, np.int32), np.full(angles.size, np.nan)
        cells, lengths = (
            np.empty(angles.size * 2 * (rows + columns), np.int32),
            np.empty(angles.size * 2 * (rows + columns), np.float32),
        )
        _shoot(
            gradients, x, z, angles, np.interp(np.arange(rows) + 0.5, depths, well), starts, cells, lengths, arrivals
        )
        rays = sparse.csr_array(
            (lengths[: starts[-1]] * size, cells[: starts[-1]], starts), (angles.size, rows * columns)
        )
        took = along(rays, self._slowness.ravel())
        # What is interpolated is the time over the distance, which varies slowly along a fan.
        apparent = np.interp(arrivals, depths, times[fan] / np.hypot(well - x, depths - z), np.nan, np.nan)
        measured, gaps = apparent * np.hypot(np.interp(arrivals, depths, well) - x, arrivals - z), np.diff(depths)
        between = gaps[np.clip(np.searchsorted(depths, arrivals) - 1, 0, gaps.size - 1)]
        kept = np.flatnonzero(
            np.isfinite(measured) & (between <= _WIDEST_GAP * np.median(gaps)) & _are_first(arrivals, took)
        )
        return rays[kept], (measured - took)[kept] / along(rays, np.ones(rows * columns))[kept]


def _are_first(depths: Floats, times: Floats) -> Bools:
    """Where the fan folds, only its earliest branch can be held against first breaks."""
    with np.errstate(invalid="ignore", divide="ignore"):
        share = (depths[:, None] - depths[:-1]) / np.diff(depths)
        beaten = (share > 1e-6) & (share < 1 - 1e-6) & (times[:-1] + share * np.diff(times) < 0.998 * times[:, None])
    return np.asarray(~beaten.any(axis=1))


@kernel
def _shoot(
    gradients: Floats,
    x0: float,
    z0: float,
    angles: Floats,
    well: Floats,
    starts: Ints,
    cells: Ints,
    lengths: Floats,
    arrivals: Floats,
) -> None:
    """Steps of one fine cell by the midpoint rule. A string that leaves the section has no arrival."""
    rows, columns, used = gradients.shape[1], gradients.shape[2], 0
    way = 1.0 if well[min(int(z0), rows - 1)] > x0 else -1.0
    for ray in range(angles.size):
        x, z, dx, dz = x0, z0, way * np.cos(angles[ray]), np.sin(angles[ray])
        for _ in range(2 * (rows + columns)):
            if not 0 <= z + dz / 2 < rows or dx * way <= 0:
                break
            row, column = int(z + dz / 2), min(max(int(x + dx / 2), 0), columns - 1)
            turn = gradients[0, row, column] * dx - gradients[1, row, column] * dz
            cosine, sine = np.cos(turn / 2), np.sin(turn / 2)
            dx, dz = dx * cosine - dz * sine, dz * cosine + dx * sine
            step = min(1.0, max((well[row] - x) / dx, 1e-6))
            cells[used], lengths[used] = row * columns + column, step
            x, z, used = x + step * dx, z + step * dz, used + 1
            if step < 1:
                arrivals[ray] = z
                break
            dx, dz = dx * cosine - dz * sine, dz * cosine + dx * sine
        starts[ray + 1] = used
