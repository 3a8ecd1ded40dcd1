"""First arrivals through cells, head waves included, and the length of each one's ray in each cell.

Times are found at the cells' corners by sweeping across the section and back. A ray is followed from its far end to
the point on each next edge that Fermat's principle picks. Its time is then summed along it, so an error in the path
costs only its square. The kernels measure in cells, and their arrays are (columns, rows).

A cell with elliptical anisotropy is an isotropic one that is `stretch` times as tall. Without that array, numba
compiles the kernels with a constant 1 in its place.
"""

import numpy as np
from scipy import sparse

from dsp.arrays import Array, Floats, Ints
from dsp.jit import cores, kernel, share
from qc.tomo.grid import Grid
from qc.tomo.rays import Paths, count_segments, ends_on

_NEVER = 1e30
_SHARED = 8  # ends within one such part of a cell share a field of times
_NEAR = 3  # cells around the origin where a straight ray is tried too
_ON_LINE = 1e-6
_MOST_SWEEPS = 12
_BATCH = 20_000  # rays, which bounds the spare room that a thread holds


class Tracer:
    """The rays of some picks, for one model after another."""

    def __init__(self, grid: Grid, picks: Array) -> None:
        self._grid, ends = grid, np.clip(ends_on(grid, picks), 0, 2 * (grid.columns, grid.rows))
        count_segments(grid, ends)
        # By reciprocity, rays start from whichever well has fewer stations.
        places = [np.rint(ends[:, n : n + 2] * _SHARED) @ (1 << 26, 1) for n in (0, 2)]
        flipped = np.unique(places[1]).size < np.unique(places[0]).size
        order = np.argsort(places[flipped], kind="stable")
        self._ends = np.ascontiguousarray(np.roll(ends, 2 * flipped, axis=1)[order])
        self._fans = np.unique(places[flipped][order], return_inverse=True)[1]
        self._back = None if np.all(np.diff(order) == 1) else np.argsort(order)

    def __call__(self, slowness: Floats, stretch: Floats | None = None) -> Paths:
        """A head wave counts in the faster of the two cells that it runs between."""
        grid, count = self._grid, len(self._ends)
        padded, tall = _padded(grid, slowness, stretch)
        pieces: dict[int, tuple[Ints, Floats]] = {}
        sizes = np.zeros(count, np.int32)

        def work(first: int, stop: int) -> None:
            longest = 8 * (grid.rows + grid.columns) + 16
            room = longest + min(stop - first, _BATCH) * (grid.columns + min(grid.rows, 2 * grid.columns))
            cells, lengths = np.empty(room, np.int32), np.empty((1 + (tall is not None), room), np.float32)
            while first < stop:
                ends, fans, found = self._ends[first:stop], self._fans[first:stop], sizes[first:stop]
                done, used = _trace(padded, tall, ends, fans, longest, found, cells, lengths)
                pieces[first], first = (cells[:used].copy(), lengths[:, :used] * np.float32(grid.cell)), first + done

        share(work, count, cores())
        cells, lengths = (np.concatenate([pieces[first][n] for first in sorted(pieces)], axis=-1) for n in (0, 1))
        pieces.clear()
        starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
        made = [sparse.csr_array((each, cells, starts), shape=(count, slowness.size)) for each in lengths]
        return Paths(*(made if self._back is None else [each[self._back] for each in made]))


def time_fields(grid: Grid, slowness: Floats, stretch: Floats | None, origins: Floats) -> Floats:
    """(origins, columns + 1, rows + 1) of times to the cells' corners, from rows of x and z."""
    padded, tall = _padded(grid, slowness, stretch)
    fields = np.empty((len(origins), grid.columns + 1, grid.rows + 1), np.float32)

    def work(first: int, stop: int) -> None:
        times = np.empty(fields.shape[1:])
        for field, (x, z) in zip(fields[first:stop], (origins[first:stop] - (grid.x, grid.z)) / grid.cell, strict=True):
            _spread(times, padded, tall, x, z)
            field[:] = times * slowness.mean() * grid.cell

    share(work, len(origins), cores())
    return fields


def _padded(grid: Grid, slowness: Floats, stretch: Floats | None) -> tuple[Floats, Floats | None]:
    padded = np.pad(slowness.reshape(grid.shape).T / slowness.mean(), 1, constant_values=_NEVER).copy()
    return padded, None if stretch is None else np.pad(stretch.reshape(grid.shape).T, 1, constant_values=1).copy()


@kernel
def _tall(stretch: Floats | None, i: int, j: int) -> float:
    if stretch is None:
        return 1.0
    return float(stretch[i, j])


@kernel
def _through(near: float, far: float, slowness: float, away: float) -> float:
    """The time at a corner, by way of an edge `away` of its own lengths off, whose ends have these times."""
    drop = near - far
    if drop <= 0:
        return near + slowness * away
    diagonal = np.sqrt(1 + away * away)
    if drop * diagonal >= slowness:
        return float(far + slowness * diagonal)
    root = np.sqrt(slowness * slowness - drop * drop)
    # Times along the edge sag below a straight line, as a wavefront of about this radius does.
    return float(near + root * away - drop * away * (root - drop * away) / (2 * far + slowness))


@kernel
def _march(times: Floats, slowness: Floats, stretch: Floats | None, step: int) -> float:
    """Carry the times from column to column in one direction. Returns the most that any has fallen."""
    columns, rows, fallen = times.shape[0], times.shape[1] - 1, 0.0
    for i in range(1 if step > 0 else columns - 2, columns if step > 0 else -1, step):
        here, before = times[i], times[i - step]
        back, on = i + (step < 0), i + (step > 0)
        behind, ahead = slowness[back], slowness[on]  # cell j lies above corner j
        for j in range(rows + 1):
            up, down, time = before[max(j - 1, 0)], before[min(j + 1, rows)], here[j]
            if min(up, down, before[j]) < time:
                time = min(time, before[j] + min(behind[j], behind[j + 1]))
                if up < before[j]:
                    tall = _tall(stretch, back, j)
                    time = min(time, _through(before[j], up, behind[j] * tall, 1 / tall))
                if down < before[j]:
                    tall = _tall(stretch, back, j + 1)
                    time = min(time, _through(before[j], down, behind[j + 1] * tall, 1 / tall))
                fallen, here[j] = max(fallen, here[j] - time), time
        for way in (1, -1):
            for j in range(1 if way > 0 else rows - 1, rows + 1 if way > 0 else -1, way):
                last, cell = here[j - way], j + (way < 0)
                if last < here[j]:
                    time = _through(last, before[j - way], behind[cell], _tall(stretch, back, cell))
                    time = min(time, here[j], last + ahead[cell] * _tall(stretch, on, cell))
                    fallen, here[j] = max(fallen, here[j] - time), time
    return fallen


@kernel
def _spread(times: Floats, slowness: Floats, stretch: Floats | None, x: float, z: float) -> None:
    """Fill in the time from (x, z) to every corner."""
    times[:] = _NEVER
    columns, rows = times.shape[0] - 1, times.shape[1] - 1
    for i in range(max(0, int(x) - _NEAR + 1), min(columns, int(x) + _NEAR) + 1):
        for j in range(max(0, int(z) - _NEAR + 1), min(rows, int(z) + _NEAR) + 1):
            left, top, slowest = min(int(min(x, i)), columns - 1), min(int(min(z, j)), rows - 1), 0.0
            for a in range(left, max(left + 1, int(np.ceil(max(x, i))))):
                for b in range(top, max(top + 1, int(np.ceil(max(z, j))))):
                    length = np.sqrt((i - x) ** 2 + (_tall(stretch, a + 1, b + 1) * (j - z)) ** 2)
                    slowest = max(slowest, slowness[a + 1, b + 1] * length)
            times[i, j] = slowest
    step = 1 if x < columns / 2 else -1
    for sweep in range(_MOST_SWEEPS):
        fallen = _march(times, slowness, stretch, step)
        if sweep and fallen < 0.02:
            break
        step = -step


@kernel
def _best_on_edge(first: float, last: float, along: float, off: float, slowness: float) -> tuple[float, float]:
    """The least time by way of an edge, to a point `off` it and `along` it, and where on the edge the ray is."""
    rise = last - first
    spare = slowness * slowness - rise * rise
    if spare <= 0:
        at, sag = 0.0 if rise > 0 else 1.0, 0.0
    else:
        sag = spare / (first + last + 0.2 * slowness)
        slope = rise - sag * (1 - 2 * along) * max(1 - off, 0.0)
        at = min(max(along - slope * off / np.sqrt(max(slowness * slowness - slope * slope, 1e-12)), 0.0), 1.0)
        length = np.sqrt(off * off + (at - along) ** 2)
        slope = rise - sag * (1 - 2 * at) + slowness * (at - along) / length
        at = min(max(at - slope * length**3 / (2 * sag * length**3 + slowness * off * off), 0.0), 1.0)
        at = 0.0 if at < 1e-3 else 1.0 if at > 1 - 1e-3 else at
    return first + rise * at - sag * at * (1 - at) + slowness * np.sqrt(off * off + (at - along) ** 2), at


@kernel
def _follow(
    times: Floats,
    slowness: Floats,
    stretch: Floats | None,
    ends: Floats,
    origin: Floats,
    cells: Ints,
    lengths: Floats,
    used: int,
    stop: int,
) -> int:
    """Add one ray's segments after those `used`, and return how many there then are."""
    columns, rows, x, z, left = times.shape[0] - 1, times.shape[1] - 1, ends[2], ends[3], -1
    while True:
        best, to_x, to_z, cell, is_home = np.inf, ends[0], ends[1], max(left, 0), True
        for i in range(max(0, int(x - _ON_LINE)), min(columns - 1, int(x + _ON_LINE)) + 1):
            for j in range(max(0, int(z - _ON_LINE)), min(rows - 1, int(z + _ON_LINE)) + 1):
                if j * columns + i == left:
                    continue
                s, tall = slowness[i + 1, j + 1], _tall(stretch, i + 1, j + 1)
                if i <= origin[0] <= i + 1 and j <= origin[1] <= j + 1:
                    time = 0.9 * s * np.sqrt((x - origin[0]) ** 2 + (tall * (z - origin[1])) ** 2)  # edges here mislead
                    if time < best:
                        best, to_x, to_z, cell, is_home = time, ends[0], ends[1], j * columns + i, True
                # Only the two edges that meet at the earliest corner are worth trying, and any that a tie adds.
                latest = min(times[i, j], times[i + 1, j], times[i, j + 1], times[i + 1, j + 1]) + 0.3 * s
                for side in range(2):
                    first, last, off = times[i + side, j], times[i + side, j + 1], abs(i + side - x)
                    if off > _ON_LINE and min(first, last) <= latest and min(first, last) + s * off < best + 0.3 * s:
                        time, at = _best_on_edge(first, last, z - j, off / tall, s * tall)
                        if time < best:
                            best, to_x, to_z, cell, is_home = time, float(i + side), j + at, j * columns + i, False
                    first, last, off = times[i, j + side], times[i + 1, j + side], abs(j + side - z) * tall
                    if off > _ON_LINE and min(first, last) <= latest and min(first, last) + s * off < best + 0.3 * s:
                        time, at = _best_on_edge(first, last, x - i, off, s)
                        if time < best:
                            best, to_x, to_z, cell, is_home = time, i + at, float(j + side), j * columns + i, False
        if best == np.inf and left >= 0:  # a dead end at the section's edge
            left = -1
            continue
        if used == stop - 1:
            to_x, to_z, is_home = ends[0], ends[1], True
        down = (_tall(stretch, cell % columns + 1, cell // columns + 1) * (to_z - z)) ** 2
        length = np.sqrt((to_x - x) ** 2 + down)
        lengths[-1, used] = down / max(length, 1e-12)
        cells[used], lengths[0, used] = cell, length
        x, z, left, used = to_x, to_z, cell if length > 0.3 else -1, used + 1  # a short step may be undone
        if is_home:
            return used


@kernel
def _trace(
    slowness: Floats,
    stretch: Floats | None,
    ends: Floats,
    fans: Ints,
    longest: int,
    sizes: Ints,
    cells: Ints,
    lengths: Floats,
) -> tuple[int, int]:
    """As many rays as there is room for. Returns their number, and that of their segments."""
    times, used, origin = np.empty((slowness.shape[0] - 1, slowness.shape[1] - 1)), 0, ends[0]
    for ray in range(len(ends)):
        if used + longest > cells.size:
            return ray, used
        if ray == 0 or fans[ray] != fans[ray - 1]:
            origin = ends[ray]
            _spread(times, slowness, stretch, origin[0], origin[1])
        now = _follow(times, slowness, stretch, ends[ray], origin, cells, lengths, used, used + longest)
        sizes[ray], used = now - used, now
    return len(ends), used
