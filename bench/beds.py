"""Anisotropic beds, and their first arrivals from shortest paths between points on their boundaries."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, Floats, Ints

_POINTS = 500  # on each boundary


@dataclass(frozen=True)
class Beds:
    """`tops` are at x = 0. Velocities are along and across each bed's bedding, which leans by `tilts_deg`."""

    tops: Floats
    along: Floats
    across: Floats
    dips_deg: Floats | float = 0
    tilts_deg: Floats | float = 0

    def bed(self, x: Floats, z: Floats) -> Ints:
        return np.asarray(np.sum(z[..., None] >= self.tops + x[..., None] * np.tan(np.radians(self.dips_deg)), axis=-1))

    def timed(self, picks: Array, noise: float = 0, seed: int = 0) -> Array:
        """Between two vertical wells, with the sources at x = 0."""
        picks, x = picks.copy(), np.linspace(0, picks["receiver_x"][0], _POINTS)
        lines = [
            x + 1j * (top + slope * x) for top, slope in np.broadcast(self.tops, np.tan(np.radians(self.dips_deg)))
        ]
        (sources, which), receivers = np.unique(picks["source_z"], return_inverse=True), np.unique(picks["receiver_z"])
        points = np.concatenate([1j * sources, x[-1] + 1j * receivers, *lines])
        wells = sources.size + receivers.size
        beds, line = self.bed(points.real[:wells], points.imag[:wells]), np.arange(len(lines)).repeat(_POINTS)
        times = np.where(np.eye(sources.size, points.size), 0, np.inf)
        order = np.arange(len(self.along))
        for bed in (*order, *order[::-1], *order):  # a head wave turns once
            inside = np.flatnonzero(np.r_[beds == bed, (line == bed) | (line == bed - 1)])
            steps = (points[inside] - points[inside, None]) * np.exp(
                -1j * np.radians(np.resize(self.tilts_deg, order.size)[bed])
            )
            costs = np.hypot(steps.real / self.along[bed], steps.imag / self.across[bed]).astype(np.float32)
            for row in times:
                row[inside] = np.min(row[inside, None].astype(np.float32) + costs, axis=0)
        picks["time"] = times[which, sources.size + np.searchsorted(receivers, picks["receiver_z"])]
        picks["time"] += noise * np.random.default_rng(seed).standard_normal(picks.size)
        return picks


def shaly(seed: int, height: float = 120) -> Beds:
    """Seven beds at least 6 m thick, of which about half are up to 20 % faster sideways."""
    chance = np.random.default_rng(seed)
    tops = np.cumsum(6 + chance.dirichlet(np.ones(7) * 2) * (height - 42))[:-1]
    along = 3800 * np.exp(0.12 * chance.standard_normal(7))
    return Beds(tops, along, along / (1 + chance.permutation([0, 0, 0, 0.05, 0.1, 0.15, 0.2])))


def thesis() -> Beds:
    """Like the model of Michelena's section 4.4.3, with its dips, its tilts and its strongest anisotropy."""
    along, across = np.array([3600, 4200, 3500, 4400, 3800, 4300]), np.array([3600, 3800, 3500, 3490, 3800, 4300])
    return Beds(
        np.array([20, 42, 52, 112, 128]), along, across, np.array([0, 0, 15, -30, 0]), np.array([0, -15, 0, 40, 0, 0])
    )
