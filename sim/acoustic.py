"""The finite-difference engine: sound in two dimensions, on a staggered grid, inside absorbing layers.

One run for each source gives the pressure all down the receiver well. The error of the time step is undone exactly, by
reading each frequency where the scheme put it, and a line source's wave is then made into a point source's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from dsp.arrays import Array, Floats, Ints
from dsp.errors import BadInput
from dsp.jit import kernel
from sim.arrivals import LEAD
from sim.earth import Earth

MOST_UPDATES = 2e10  # cells × steps for one source
_CELLS_A_WAVELENGTH = 4.5  # at the top of the band, in the slowest rock
_COURANT = 0.5  # the scheme is stable up to 0.54
_ABSORBER, _MARGIN, _HALO = 24, 12, 4  # cells
_CACHE_BYTES = 500_000_000


def _stencil() -> Floats:
    """Fitted to the slope of every wave in the band. Taylor's weights would favour the longest, which need no help."""
    radians = np.linspace(0.01, 1.05 * 2 * np.pi / _CELLS_A_WAVELENGTH, 100)[:, None]
    slopes = 2 * np.sin(radians * (np.arange(4) + 0.5)) / radians
    return np.asarray(np.linalg.lstsq(slopes, np.ones(100))[0], np.float32)


_C1, _C2, _C3, _C4 = _stencil()


class Acoustic:
    """Covers x and z between these limits. `well_x` gives the receiver well's x at each depth."""

    def __init__(
        self,
        earth: Earth,
        x: tuple[float, float],
        z: tuple[float, float],
        well_x: Callable[[Floats], Floats],
        band_hz: tuple[float, float],
        lasts_s: float,
    ) -> None:
        self._earth, self.band_hz, self.lasts_s = earth, band_hz, lasts_s
        coarse = earth.velocity(np.linspace(*x, 100), np.linspace(*z, 1000)[:, None])
        self.cell = cell = float(coarse.min()) / band_hz[1] / _CELLS_A_WAVELENGTH
        border = _ABSORBER + _MARGIN + _HALO
        columns, rows = (int((last - first) / cell) + 2 * border + 2 for first, last in (x, z))
        self._corner = x[0] - border * cell, z[0] - border * cell
        if (updates := rows * columns * lasts_s * coarse.max() / (_COURANT * cell)) > MOST_UPDATES:
            raise BadInput(
                f"--engine fd: one source would take {updates:.1e} cell updates, and the limit is {MOST_UPDATES:.0e}. "
                "Lower the top of signature.band_hz, shorten recording.listen_ms or the survey, or use --engine rays."
            )
        across, down = self._corner[0] + cell * np.arange(columns), self._corner[1] + cell * np.arange(rows)[:, None]
        contact = 0.35 * cell  # a boundary between two rows still shows where it is
        velocity = earth.velocity(across, down, contact)
        self.step_s = step_s = _COURANT * cell / float(velocity.max())
        self._every = max(1, int(0.25 / band_hz[1] / step_s))
        width_s = 1 / (np.pi * 0.75 * band_hz[1])
        self._centre_s = 4 * width_s
        self._steps = int((lasts_s + self._centre_s) / step_s / self._every) * self._every
        moments = ((np.arange(int(2 * self._centre_s / step_s) + 1) + 0.5) * step_s - self._centre_s) / width_s
        self._pulse = -moments * np.exp(-(moments**2))

        def density(right: float, below: float) -> Floats:
            return earth.layered(earth.density, across + right * cell, down + below * cell, contact)

        rate = step_s / cell
        loss = np.exp(-np.pi * np.mean(band_hz) * step_s / earth.layered(earth.q, across, down))
        self._medium = np.array(
            [rate * density(0, 0) * velocity**2, rate / density(0.5, 0), rate / density(0, 0.5), loss], np.float32
        )
        self._absorbers = _absorber(columns), _absorber(rows)
        self._well = _interpolator((well_x(down[:, 0]) - self._corner[0]) / cell, columns)
        self._run = lru_cache(max(4, _CACHE_BYTES // (4 * rows * self._steps // self._every)))(self._shoot)
        self._transform = lru_cache(2)(self._make_transform)

    def response(self, source_x: float, source_z: float, receiver_z: float) -> "Trace":
        down_the_well = self._run(round(source_x, 3), round(source_z, 3))
        first, weights = _interpolator(np.array([receiver_z - self._corner[1]]) / self.cell, down_the_well.shape[1])
        velocity = float(self._earth.velocity(np.array(source_x), np.array(source_z), 0.35 * self.cell))
        return Trace(self, down_the_well[:, first[0] : first[0] + 8] @ weights[0], velocity)

    def line_spectrum(self, samples: Floats, size: int, sample_s: float) -> Array:
        """A trace's spectrum over the pulse's. Times the square of the source's velocity, it is Green's function."""
        return np.asarray(self._transform(size, sample_s) @ samples.astype(np.float32))

    @property
    def times(self) -> Floats:
        """Of a trace's samples, from the centre of the pulse."""
        return (np.arange(self._steps // self._every) * self._every + 1) * self.step_s - self._centre_s

    def _make_transform(self, size: int, sample_s: float) -> Array:
        frequency, (low, high), step_s = fft.rfftfreq(size, sample_s), self.band_hz, self.step_s
        taper = (
            np.sin(np.pi / 2 * np.interp(frequency, (low / 8, low * 0.8, 1.1 * high, 1.5 * high), (0, 1, 1, 0))) ** 2
        )
        live = taper > 0
        omega = 2 * np.pi * frequency[live]
        warped = 2 / step_s * np.arcsin(omega * step_s / 2)[:, None]
        pulse = np.exp(-1j * warped * ((np.arange(self._pulse.size) + 0.5) * step_s - self._centre_s)) @ self._pulse
        fade = np.sin(np.pi / 2 * np.clip((self.lasts_s - self.times) / (0.05 * self.lasts_s), 0, 1)) ** 2
        scale = taper[live] * self._every * step_s / (1j * omega * pulse * self.cell**2)
        transform = np.zeros((frequency.size, fade.size), np.complex64)
        transform[live] = scale[:, None] * np.exp(-1j * warped * self.times) * fade
        return transform

    def _shoot(self, x: float, z: float) -> Floats:
        """(samples, rows) of the pressure in the receiver well."""
        _, rows, columns = self._medium.shape
        (column, across), (row, down) = (
            _interpolator(np.array([place - corner]) / self.cell, count)
            for place, corner, count in zip((x, z), self._corner, (columns, rows), strict=True)
        )
        # Faint noise keeps the rock ahead of the wave from denormal numbers, which are very slow.
        fields = np.random.default_rng(0).standard_normal((5, rows, columns), np.float32) * np.float32(1e-15)
        fields[3:] = 0
        heard = np.zeros((self._steps // self._every, rows), np.float32)
        for step in range(self._steps):
            _move_particles(fields, self._medium, *self._absorbers)
            if step < self._pulse.size:
                fields[1, row[0] : row[0] + 8, column[0] : column[0] + 8] += self._pulse[step] * down.T * across
            _compress(fields, self._medium, *self._absorbers)
            if step % self._every == 0:
                _listen(fields[0], *self._well, heard[step // self._every])
        return heard


@dataclass(frozen=True, eq=False)
class Trace:
    """A `Response` that is 1 at 1 m from the source."""

    engine: Acoustic
    samples: Floats
    velocity: float

    @property
    def last_s(self) -> float:
        return self.engine.lasts_s

    def spectrum(self, size: int, sample_s: float) -> Array:
        """Far from a source, a point's wave is a line's times √(8πik / distance), and distance is velocity × time."""
        engine, short = self.engine, min(size, int(self.last_s / sample_s) + 2 * LEAD)
        spread = self.samples / np.sqrt(np.maximum(engine.times, 1 / engine.band_hz[1]))
        point = (
            engine.line_spectrum(spread, short, sample_s)
            * self.velocity
            * np.sqrt(16j * np.pi**2 * fft.rfftfreq(short, sample_s))
        )
        impulse = np.pad(np.roll(fft.irfft(point, short), LEAD), (0, size - short))
        return np.asarray(fft.rfft(np.roll(impulse, -LEAD)))


def _absorber(count: int) -> Floats:
    """What half a step leaves of a field, at the nodes and halfway to the next. The fastest wave returns at 1e-6."""
    places = np.arange(count) + np.array([[0], [0.5]])
    depth = np.maximum(_ABSORBER + _HALO - np.minimum(places, count - 1 - places), 0) / _ABSORBER
    return np.asarray(np.exp(-0.5 * _COURANT * 1.5 * np.log(1e6) / _ABSORBER * depth**2), np.float32)


def _interpolator(places: Floats, count: int) -> tuple[Ints, Floats]:
    """The first of 8 nodes about each place, and their weights: a sinc under Kaiser's window, after Hicks."""
    places = np.clip(places, _HALO + 3, count - _HALO - 6)
    first = np.floor(places).astype(int) - 3
    offsets = first[:, None] + np.arange(8) - places[:, None]
    window = np.i0(6.31 * np.sqrt(np.maximum(1 - (offsets / 4) ** 2, 0))) / np.i0(6.31)
    return first, np.asarray(np.sinc(offsets) * window, np.float32)


# Fields are the pressure, its parts across and down, and the particle velocity across and down.
@kernel
def _move_particles(fields: Floats, medium: Floats, sides: Floats, ends: Floats) -> None:
    p, side = fields[0], sides[1, 4:]
    for j in range(4, p.shape[0] - 4):
        row, across, light = p[j, 1:], fields[3, j, 4:], medium[1, j, 4:]
        for i in range(p.shape[1] - 8):
            slope = _C1 * (row[i + 4] - row[i + 3]) + _C2 * (row[i + 5] - row[i + 2])
            slope += _C3 * (row[i + 6] - row[i + 1]) + _C4 * (row[i + 7] - row[i])
            across[i] = side[i] * (side[i] * across[i] - light[i] * slope)
        near, down, light, end = p[j - 3 : j + 5], fields[4, j], medium[2, j], ends[1, j]
        for i in range(p.shape[1]):
            slope = _C1 * (near[4, i] - near[3, i]) + _C2 * (near[5, i] - near[2, i])
            slope += _C3 * (near[6, i] - near[1, i]) + _C4 * (near[7, i] - near[0, i])
            down[i] = end * (end * down[i] - light[i] * slope)


@kernel
def _compress(fields: Floats, medium: Floats, sides: Floats, ends: Floats) -> None:
    rows, columns, side = fields.shape[1], fields.shape[2], sides[0, 4:]
    for j in range(4, rows - 4):
        row, across, stiff, loss = fields[3, j], fields[1, j, 4:], medium[0, j, 4:], medium[3, j, 4:]
        for i in range(columns - 8):
            slope = _C1 * (row[i + 4] - row[i + 3]) + _C2 * (row[i + 5] - row[i + 2])
            slope += _C3 * (row[i + 6] - row[i + 1]) + _C4 * (row[i + 7] - row[i])
            kept = side[i] * loss[i]
            across[i] = kept * (kept * across[i] - stiff[i] * slope)
        near, down, stiff, loss, end = fields[4, j - 4 : j + 4], fields[2, j], medium[0, j], medium[3, j], ends[0, j]
        for i in range(columns):
            slope = _C1 * (near[4, i] - near[3, i]) + _C2 * (near[5, i] - near[2, i])
            slope += _C3 * (near[6, i] - near[1, i]) + _C4 * (near[7, i] - near[0, i])
            kept = end * loss[i]
            down[i] = kept * (kept * down[i] - stiff[i] * slope)
        p, across, down = fields[0, j, 4:], fields[1, j, 4:], fields[2, j, 4:]
        for i in range(columns - 8):
            p[i] = across[i] + down[i]


@kernel
def _listen(pressure: Floats, first: Ints, weights: Floats, heard: Floats) -> None:
    for row in range(heard.size):
        for k in range(8):
            heard[row] += weights[row, k] * pressure[row, first[row] + k]
