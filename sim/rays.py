"""The fast engine: rays through flat layers, for direct and head waves, primary reflections and tube waves.

Amplitudes have a point source's spreading, and the plane-wave coefficients of fluids with each wave's own velocity. No
wave converts between P and S. Bodies only delay the waves, by their mean along straight legs. In anisotropic
layers the times are exact, and amplitudes are those of isotropic ones with the horizontal velocities.
"""

from collections.abc import Collection

import numpy as np

from dsp.arrays import Array, Bools, Floats
from sim.arrivals import Arrivals
from sim.earth import Earth
from sim.layers import Rock

WAVES = ("p", "s", "head", "reflections", "tube")
_TUBE_CORNER_HZ, _TUBE_Q, _TUBE_COUPLING = 900.0, 100.0, 3.0
_NUDGE_M = 1e-3
_FAINTEST, _MOST_ARRIVALS = 1e-3, 80


class _Paths:
    """Paths from `starts` by way of `turns` to `ends`, which are depths."""

    def __init__(self, rock: Rock, starts: Floats, turns: Floats, ends: Floats) -> None:
        self.rock, self.depths, self.rows = rock, (starts, turns, ends), np.arange(starts.size)
        self.first, self.last = rock.layer_of(starts), rock.layer_of(ends)
        self.thickness = rock.thicknesses(starts, turns) + rock.thicknesses(turns, ends)
        self.thickness[self.rows, self.first] += 1e-7  # so that a level ray has a layer to run in
        self.speeds = np.where(self.thickness > 0, rock.velocity, 0)
        self.fastest = self.speeds.max(axis=1)

    def strength(self, cosines: Floats) -> Floats:
        """Transmission through each boundary crossed, the rock at both ends, and both patterns."""
        rock, (starts, turns, ends), tops = self.rock, self.depths, self.rock.earth.tops
        impedance = rock.earth.density * rock.velocity
        oblique = impedance / cosines
        through = 2 * np.sqrt(oblique[:, 1:] * oblique[:, :-1]) / (oblique[:, 1:] + oblique[:, :-1])
        crossings = sum(
            1 * ((tops - a[:, None]) * (tops - b[:, None]) < 0) for a, b in ((starts, turns), (turns, ends))
        )
        patterns = (rock.pattern(layers, cosines[self.rows, layers]) for layers in (self.first, self.last))
        ends_ratio = np.sqrt(impedance[self.last] / impedance[self.first])
        return np.asarray(np.prod(through**crossings, axis=1) * ends_ratio * next(patterns) * next(patterns))

    def slowed(self, source_x: float, distance: float) -> Floats:
        """The factor by which bodies lengthen each time."""
        (starts, turns, ends), along = self.depths, (np.arange(32) + 0.5) / 32
        down, up = np.abs(turns - starts)[:, None], np.abs(ends - turns)[:, None]
        gone = along * (down + up)
        z = np.where(
            gone < down,
            starts[:, None] + np.sign(turns - starts)[:, None] * gone,
            turns[:, None] + np.sign(ends - turns)[:, None] * (gone - down),
        )
        return np.asarray(np.mean(1 / self.rock.earth.change(source_x + along * distance, z), axis=1))


class Rays:
    """Amplitudes are such that spreading alone leaves 1 at a distance of 1 m."""

    def __init__(self, earth: Earth, waves: Collection[str], reference_hz: float) -> None:
        self._earth, self._waves, self._reference_hz = earth, waves, reference_hz
        self._p, self._s = Rock(earth, "P"), Rock(earth, "SV")

    def arrivals(self, source_x: float, source_z: float, distance: float, receiver_z: float) -> Arrivals:
        """`distance` is horizontal."""
        ends = self._off_boundaries(np.array([source_z, receiver_z]))
        waves = [np.zeros((4, 0))]
        for name, rock in (("p", self._p), ("s", self._s), ("sh", Rock(self._earth, "SH"))):
            if name in self._waves:
                waves.append(self._direct(rock, source_x, ends[:1], distance, ends[1:]))
            if name in self._waves or (name == "p" and not {"s", "sh"} & set(self._waves)):
                waves.append(self._turning(rock, source_x, ends, distance))
        if "tube" in self._waves:
            waves.append(self._tube(source_x, ends, distance))
        times, amplitudes, loss_s, corners_hz = np.hstack(waves)
        heard = np.abs(amplitudes / (1 + 1j * self._reference_hz / corners_hz.real))
        kept = np.argsort(-heard)[: min(_MOST_ARRIVALS, np.sum(heard > _FAINTEST * heard.max(initial=0)))]
        return Arrivals(
            times.real[kept], amplitudes[kept], loss_s.real[kept], corners_hz.real[kept], self._reference_hz
        )

    def _off_boundaries(self, depths: Floats) -> Floats:
        """On a boundary, ray theory holds only from the slower side."""
        for top, step in zip(self._earth.tops, np.diff(self._p.velocity), strict=True):
            depths = np.where(np.abs(depths - top) < _NUDGE_M, top - np.copysign(_NUDGE_M, step), depths)
        return depths

    def _direct(self, rock: Rock, x: float, starts: Floats, distance: float, ends: Floats) -> Array:
        return _transmitted(_Paths(rock, starts, ends, ends), x, distance)[0]

    def _turning(self, rock: Rock, x: float, ends: Floats, distance: float) -> Array:
        """From each boundary that is below both ends or above both: its reflection, and its head wave."""
        tops = self._earth.tops
        boundaries = np.flatnonzero((tops > ends.max()) | (tops < ends.min()))
        is_below = tops[boundaries] > ends.max()
        near, far = boundaries + ~is_below, boundaries + is_below
        paths = _Paths(rock, np.full(boundaries.size, ends[0]), tops[boundaries], np.full(boundaries.size, ends[1]))
        waves = [np.zeros((4, 0))]
        if "reflections" in self._waves and boundaries.size:
            reflected, slowness = _transmitted(paths, x, distance)
            # Past the critical angle the root is −i times its size, which makes the wave beyond decay.
            ours, theirs = (np.conj(np.sqrt(rock.velocity[side] ** -2.0 - slowness**2 + 0j)) for side in (near, far))
            ours, theirs = ours * self._earth.density[far], theirs * self._earth.density[near]
            reflected[1] *= (ours - theirs) / (ours + theirs) * (-1 if rock.wave == "SV" else 1)
            waves.append(reflected)
        if "head" in self._waves and (faster := rock.velocity[far] > paths.fastest).any():
            waves.append(self._head(paths, x, distance, near, far, faster))
        return np.hstack(waves)

    def _head(self, every: _Paths, x: float, distance: float, near: Array, far: Array, faster: Bools) -> Array:
        """Brekhovskikh's head wave falls as 1 / frequency. Near the critical distance it is held below a reflection."""
        rock, near, far = every.rock, near[faster], far[faster]
        paths = _Paths(rock, *(depths[faster] for depths in every.depths))
        ways, spent = rock.cross(paths.thickness, 1 / rock.velocity[far])
        cosines, along = np.cos(np.arctan2(ways, paths.thickness)), distance - ways.sum(axis=1)
        exists, along = along > 0, np.maximum(along, 1e-9)
        times, loss_s = spent.sum(axis=1), spent @ (1 / rock.quality)
        index, density = rock.velocity[near] / rock.velocity[far], self._earth.density
        per_radian = 2 * index * rock.velocity[near] * density[near] / density[far] / (1 - index**2)
        most = 1 / np.hypot(distance, paths.thickness.sum(axis=1))
        corners_hz = per_radian / (np.sqrt(max(distance, 1e-9)) * along**1.5) / most / (2 * np.pi)
        along_s = along / rock.velocity[far]
        waves = (
            (times + along_s) * paths.slowed(x, distance),
            most * paths.strength(cosines),
            loss_s + along_s / rock.quality[far],
            corners_hz,
        )
        return np.array(waves, complex)[:, exists]

    def _tube(self, x: float, ends: Floats, distance: float) -> Array:
        """A tube wave and a P wave turn into each other where either well meets a boundary."""
        earth = self._earth
        impedance, tops = earth.density * earth.vp, self._off_boundaries(earth.tops)
        if not distance:  # in one well it also comes straight along the fluid, and does not spread
            straight = np.array([[0], [1 / 10], [0], [0]], complex)
            return _by_tube(earth, straight, np.abs(np.diff(ends)))
        coupling = _TUBE_COUPLING * np.diff(impedance) / (impedance[1:] + impedance[:-1])
        starts, stops = np.r_[tops, np.full(tops.size, ends[0])], np.r_[np.full(tops.size, ends[1]), tops]
        waves = self._direct(self._p, x, starts, distance, stops) if tops.size else np.zeros((4, 0), complex)
        waves[1] *= np.tile(coupling, 2)
        return _by_tube(earth, waves, np.abs(np.r_[tops - ends[0], tops - ends[1]]))


def _transmitted(paths: _Paths, x: float, distance: float) -> tuple[Array, Floats]:
    """Rows of time, amplitude, loss and corner; and each ray's horizontal slowness."""
    slowness, cosines, spent = paths.rock.aim(paths.thickness, distance)
    times, loss_s = spent.sum(axis=1), spent @ (1 / paths.rock.quality)
    widths = (np.sum(paths.thickness * paths.speeds / cosines**power, axis=1) for power in (1, 3))
    ends = cosines[paths.rows, paths.first] * cosines[paths.rows, paths.last]
    spreading = np.sqrt(next(widths) * next(widths) * ends) / paths.rock.velocity[paths.first]
    amplitudes = paths.strength(cosines) / np.maximum(spreading, 0.1)
    return np.array(
        [times * paths.slowed(x, distance), amplitudes, loss_s, np.full(times.size, np.inf)], complex
    ), slowness


def _by_tube(earth: Earth, waves: Array, lengths: Floats) -> Array:
    """The waves, after these lengths of well besides."""
    seconds = lengths / earth.tube_m_s
    return np.array(
        [
            waves[0] + seconds,
            waves[1] * earth.tube_strength,
            waves[2] + seconds / _TUBE_Q,
            np.full(seconds.size, _TUBE_CORNER_HZ),
        ]
    )
