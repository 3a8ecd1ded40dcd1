"""The exact length of each straight ray in each cell."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dsp.arrays import Array, Floats, Ints
from dsp.errors import BadInput
from dsp.jit import kernel
from qc.picking.picker import steepness
from qc.tomo.grid import Grid

MAX_SEGMENTS = 150_000_000


class Paths(NamedTuple):
    """(rays, cells) in metres. With a stretch, each length is as stretched, so that it still gives the time."""

    lengths: sparse.csr_array
    steep: sparse.csr_array | None = None  # each length's derivative by the logarithm of the stretch


def stretched(straight: sparse.csr_array, picks: Array, stretch: Floats | None) -> Paths:
    if stretch is None:
        return Paths(straight)
    sines = np.repeat(np.sin(np.radians(steepness(picks))).astype(np.float32) ** 2, np.diff(straight.indptr))
    down = sines * (stretch.astype(np.float32) ** 2)[straight.indices]
    factor, places = np.sqrt(1 - sines + down), (straight.indices, straight.indptr)
    return Paths(
        *(sparse.csr_array((straight.data * each, *places), straight.shape) for each in (factor, down / factor))
    )


def ends_on(grid: Grid, picks: Array) -> Floats:
    """Rows of the source's x and z and the receiver's, in cells from the grid's corner."""
    corners = {"source_x": grid.x, "source_z": grid.z, "receiver_x": grid.x, "receiver_z": grid.z}
    return np.column_stack([(picks[name] - corner) / grid.cell for name, corner in corners.items()])


def count_segments(grid: Grid, ends: Floats) -> int:
    """The most that straight rays can have. Too many are refused."""
    most = int(np.sum(np.abs(np.floor(ends[:, 2:]) - np.floor(ends[:, :2]))) + 3 * len(ends))
    if most > MAX_SEGMENTS:
        raise BadInput(
            f"{len(ends):,} rays would cross {most:,} cells of {grid.cell:g} m in all, and the limit is "
            f"{MAX_SEGMENTS:,}. Give a larger --cell."
        )
    return most


def path_lengths(grid: Grid, picks: Array) -> sparse.csr_array:
    """(rays, cells) in metres. A ray along a cell edge counts in the cell below or to the right, where there is one."""
    most = count_segments(grid, ends := ends_on(grid, picks))
    starts, cells, lengths = np.zeros(len(ends) + 1, np.int32), np.empty(most, np.int32), np.empty(most, np.float32)
    _trace(ends, grid.rows, grid.columns, float(grid.cell), starts, cells, lengths)
    used = starts[-1]
    return sparse.csr_array((lengths[:used], cells[:used], starts), shape=(len(ends), grid.rows * grid.columns))


@kernel
def _trace(ends: Floats, rows: int, columns: int, cell: float, starts: Ints, cells: Ints, lengths: Floats) -> None:
    used = 0
    for ray in range(ends.shape[0]):
        x, z = ends[ray, 0], ends[ray, 1]
        dx, dz = ends[ray, 2] - x, ends[ray, 3] - z
        length = np.hypot(dx, dz) * cell
        line_x, line_z = np.floor(x) + (dx > 0), np.floor(z) + (dz > 0)  # the next grid lines that it meets
        done = 0.0
        while done < 1:
            at_x = (line_x - x) / dx if dx != 0 else np.inf
            at_z = (line_z - z) / dz if dz != 0 else np.inf
            stop = min(at_x, at_z, 1.0)
            if stop - done > 1e-12:
                middle = (done + stop) / 2
                row = min(max(int(z + middle * dz + 1e-9), 0), rows - 1)
                column = min(max(int(x + middle * dx + 1e-9), 0), columns - 1)
                cells[used], lengths[used] = row * columns + column, (stop - done) * length
                used += 1
            line_x += np.sign(dx) * (at_x <= stop)
            line_z += np.sign(dz) * (at_z <= stop)
            done = max(done, stop)
        starts[ray + 1] = used
