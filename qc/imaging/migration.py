"""Kirchhoff migration, limited in the reflector's dip and in the angle of incidence.

The image is made a tile at a time. Each station's times and directions in the tile are worked out from coarse tables,
so nothing large is held, and a trace that cannot light a tile is passed over.
"""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.condition.traces import filtered
from dsp.jit import kernel
from qc.imaging.background import Background
from qc.tomo.grid import Grid

_COLUMNS, _ROWS = 12, 32  # of a tile
_SAME_PLACE = 1 / 16  # of a wavelength
_MOST_STATIONS = 2500


@dataclass(frozen=True, eq=False)
class Migrator:
    x: Floats
    z: Floats
    apart: float  # ends within this share a station
    keys: Ints
    stations: Floats  # rows of x, z and slowness
    grid: Grid
    delays: Floats
    angles: tuple[float, float]
    dip: float

    @classmethod
    def of(
        cls,
        through: Background,
        ends: Floats,
        x: Floats,
        z: Floats,
        angles: tuple[float, float],
        dip: float,
        wavelength: float,
    ) -> "Migrator":
        apart = _SAME_PLACE * wavelength
        while np.unique(_keys(ends, apart)).size > _MOST_STATIONS:
            apart *= 1.5
        keys, which = np.unique(_keys(ends, apart), return_inverse=True)
        places = np.column_stack([np.bincount(which, axis) / np.bincount(which) for axis in ends.T])
        grid, slowness, delays = through.delays(places, x, z)
        return cls(x, z, apart, keys, np.column_stack([places, slowness]), grid, delays, angles, dip)

    def prepared(self, gather: Floats) -> Floats:
        """Summing along a curve turns the phase by an eighth of a cycle and favours low frequencies: undo both."""
        return filtered(gather, lambda frequency: np.sqrt(-1j * frequency), 32)

    def spread(self, waves: Floats, ends: Floats, start_s: float, sample_s: float) -> Floats:
        """As `Mapper.spread`."""
        used, pairs = np.unique(np.searchsorted(self.keys, _keys(ends, self.apart)), return_inverse=True)
        waves[..., [0, -2, -1]] = 0  # where times beyond the trace are read
        grid, sums = self.grid, np.zeros((3, self.z.size, self.x.size))
        stations = (self.stations[used] - (grid.x, grid.z, 0)) * (1 / grid.cell, 1 / grid.cell, grid.cell / sample_s)
        axes, cosines = ((self.x - grid.x) / grid.cell, (self.z - grid.z) / grid.cell), np.cos(np.radians(self.angles))
        limits = np.array([*(2 * cosines) ** 2, np.tan(np.radians(self.dip)) ** 2, start_s / sample_s / 2], np.float32)
        _migrate(waves, pairs.reshape(-1, 2), stations, self.delays[used] / np.float32(sample_s), *axes, limits, sums)
        return sums


def _keys(ends: Floats, apart: float) -> Ints:
    return np.asarray(np.rint(ends / apart).astype(np.int64) @ (1, 1 << 32))


@kernel
def _light(station: Floats, delays: Floats, x: Floats, z: Floats, lead: float, lit: Floats, bounds: Floats) -> None:
    """One station's time at each point of a tile, both parts of its ray's direction, and the bounds of those."""
    for column in range(_COLUMNS):
        across = x[min(column, x.size - 1)]
        i = min(int(across), delays.shape[0] - 2)
        for row in range(_ROWS):
            down = z[min(row, z.size - 1)]
            j, point = min(int(down), delays.shape[1] - 2), column * _ROWS + row
            right, below = delays[i + 1, j] - delays[i, j], delays[i, j + 1] - delays[i, j]
            twist = delays[i + 1, j + 1] - delays[i, j + 1] - right
            length = np.sqrt((across - station[0]) ** 2 + (down - station[1]) ** 2) + 1e-9
            right += twist * (down - j)
            lit[0, point] = station[2] * length + delays[i, j] + right * (across - i) + below * (down - j) - lead
            slope_x = station[2] * (across - station[0]) + right * length
            slope_z = station[2] * (down - station[1]) + (below + twist * (across - i)) * length
            size = 1 / (np.sqrt(slope_x * slope_x + slope_z * slope_z) + 1e-12)
            lit[1, point], lit[2, point] = slope_x * size, slope_z * size
    for part in range(2):
        low = high = lit[1 + part, 0]
        for point in range(lit.shape[1]):
            low, high = min(low, lit[1 + part, point]), max(high, lit[1 + part, point])
        bounds[part, 0], bounds[part, 1] = low, high


@kernel
def _add(wave: Floats, a: Floats, b: Floats, limits: Floats, sums: Floats, places: Floats) -> None:
    """The two directions add up to the reflector's normal, whose length is twice the cosine of incidence."""
    zero, one, last = np.float32(0), np.float32(1), np.float32(wave.size // 2 - 2)
    steepest, widest, tangent, second = limits[0], limits[1], limits[2], np.float32(wave.size // 2)
    edge, taper = np.float32(4) / (steepest - widest), np.float32(1.5)
    for point in range(_COLUMNS * _ROWS):
        across, down = a[1, point] + b[1, point], a[2, point] + b[2, point]
        length = across * across + down * down
        dipping = min(max(taper * (one - across * across / (tangent * down * down + np.float32(1e-12))), zero), one)
        weight = dipping * max(min(min(steepest - length, length - widest) * edge, one), zero)
        at = min(max(a[0, point] + b[0, point], zero), last)
        weight = weight if at < last else zero
        places[0, point], places[1, point] = at + (second if down < zero else zero), weight * length
    for point in range(_COLUMNS * _ROWS):
        sums[1, point] += places[1, point]
        sums[2, point] += one if places[1, point] > zero else zero
    for point in range(_COLUMNS * _ROWS):
        sample = np.uint32(places[0, point])
        before = wave[sample]
        places[0, point] = before + (places[0, point] - np.float32(sample)) * (wave[sample + np.uint32(1)] - before)
    for point in range(_COLUMNS * _ROWS):
        sums[0, point] += places[0, point] * places[1, point]


@kernel
def _migrate(
    waves: Floats, pairs: Ints, stations: Floats, delays: Floats, x: Floats, z: Floats, limits: Floats, sums: Floats
) -> None:
    """In cells of the tables and in samples."""
    lit, bounds = np.empty((len(stations), 3, _COLUMNS * _ROWS), np.float32), np.empty((len(stations), 2, 2))
    tile, places = np.empty((3, _COLUMNS * _ROWS), np.float32), np.empty((2, _COLUMNS * _ROWS), np.float32)
    flat = waves.reshape(len(waves), -1)
    for left in range(0, x.size, _COLUMNS):
        for top in range(0, z.size, _ROWS):
            for n in range(len(stations)):
                _light(stations[n], delays[n], x[left:], z[top:], limits[3], lit[n], bounds[n])
            tile[:] = 0
            for n in range(len(pairs)):
                a, b = pairs[n, 0], pairs[n, 1]
                across = max(bounds[a, 0, 0] + bounds[b, 0, 0], -bounds[a, 0, 1] - bounds[b, 0, 1], 0.0) ** 2
                least = max(bounds[a, 1, 0] + bounds[b, 1, 0], -bounds[a, 1, 1] - bounds[b, 1, 1], 0.0) ** 2
                most = max(bounds[a, 1, 1] + bounds[b, 1, 1], -bounds[a, 1, 0] - bounds[b, 1, 0]) ** 2
                if across < limits[2] * most and across + least < limits[0] and most * (1 + limits[2]) > limits[1]:
                    _add(flat[n], lit[a], lit[b], limits, tile, places)
            for column in range(min(_COLUMNS, x.size - left)):
                for row in range(min(_ROWS, z.size - top)):
                    for part in range(3):
                        sums[part, top + row, left + column] = tile[part, column * _ROWS + row]
