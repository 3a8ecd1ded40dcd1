"""Flat layers as one kind of wave sees them, and the aiming of rays through them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Array, Floats
from dsp.ti import Wave
from sim.earth import Earth

_TRIED = np.r_[0, np.geomspace(1e-3, 1e6, 150)]  # tangents in the fastest layer, were it isotropic


class Legs(NamedTuple):
    """Rays: each one's horizontal slowness; and in each layer, its cosine from the vertical and the time spent."""

    slowness: Floats
    cosines: Floats
    spent: Floats


@dataclass(frozen=True, eq=False)
class Rock:
    earth: Earth
    wave: Wave

    @property
    def velocity(self) -> Floats:
        """Along the layers."""
        return self.earth.level_velocity(self.wave)

    @property
    def quality(self) -> Floats:
        return self.earth.q if self.wave == "P" else self.earth.qs

    def layer_of(self, z: Floats) -> Array:
        return np.searchsorted(self.earth.tops, z, "right")

    def thicknesses(self, first: Floats, last: Floats) -> Floats:
        """(paths, layers): how much of each layer lies between two depths."""
        edges = np.r_[-np.inf, self.earth.tops, np.inf]
        return np.asarray(
            np.abs(np.diff(np.clip(edges, np.minimum(first, last)[:, None], np.maximum(first, last)[:, None])))
        )

    def pattern(self, layers: Array, cosines: Floats) -> Floats:
        """Of a pressure in a borehole (Lee and Balch), by the cosine from its axis. A hydrophone hears alike."""
        if self.wave == "SH":  # no pressure makes it, so it is taken to be alike in all directions
            return np.ones_like(cosines)
        if self.wave == "SV":
            return np.asarray(2 * cosines * np.sqrt(np.maximum(1 - cosines**2, 0)))
        return np.asarray(1 - 2 * (self.earth.vs[layers] / self.earth.vp[layers] * cosines) ** 2)

    def cross(self, thickness: Floats, slowness: Floats) -> tuple[Floats, Floats]:
        """The way across and the time in each layer, along the last axis, for these horizontal slownesses."""
        down, tangents = self.earth.medium.downward(self.wave, level := slowness[..., None] * (thickness > 0))
        return thickness * tangents, thickness * (down + level * tangents)

    def aim(self, thickness: Floats, distance: float) -> Legs:
        speeds = np.where(thickness > 0, self.velocity, 0)
        if self.earth.anisotropy.any():
            return self._aim_by_halves(thickness, speeds, distance)
        fastest = speeds.max(axis=1)
        ratios, tangents = speeds / fastest[:, None], np.zeros(len(speeds))
        for _ in range(60):  # distance is concave in the fastest layer's tangent, so Newton's steps never overshoot
            roots = np.sqrt(1 + (1 - ratios**2) * tangents[:, None] ** 2)
            short = distance - tangents * np.sum(thickness * ratios / roots, axis=1)
            if np.all(short < 1e-7):
                break
            tangents += short / np.sum(thickness * ratios / roots**3, axis=1)
        secants = np.hypot(1, tangents)
        return Legs(
            tangents / secants / fastest, cosines := roots / secants[:, None], thickness / cosines / self.velocity
        )

    def _aim_by_halves(self, thickness: Floats, speeds: Floats, distance: float) -> Legs:
        """Where an SV wavefront folds, three rays arrive. This gives the first."""
        rows, tried = np.arange(len(speeds)), _TRIED / np.hypot(1, _TRIED) / speeds.max(axis=1)[:, None]
        is_past = self.cross(thickness[:, None], tried)[0].sum(axis=2) > distance
        is_past[:, 0], is_past[:, -1] = False, True
        paths, steps = np.nonzero(np.diff(is_past))
        low, high = tried[paths, steps], tried[paths, steps + 1]
        for _ in range(30):
            middle = (low + high) / 2
            is_like_low = (self.cross(thickness[paths], middle)[0].sum(axis=1) > distance) == is_past[paths, steps]
            low, high = np.where(is_like_low, middle, low), np.where(is_like_low, high, middle)
        ways, spent = self.cross(thickness[paths], low)
        fastest, short = (np.arange(low.size), speeds.argmax(axis=1)[paths]), distance - ways.sum(axis=1)
        ways[fastest], spent[fastest] = (
            ways[fastest] + short,
            spent[fastest] + short * low,
        )  # for a ray that is all but level
        order = np.lexsort((spent.sum(axis=1), paths))
        first = order[np.searchsorted(paths[order], rows)]
        return Legs(low[first], np.cos(np.arctan2(ways[first], thickness)), spent[first])
