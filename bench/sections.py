"""Sections with a known velocity, and their first arrivals from a solver that shares nothing with the tomography's."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from dsp.arrays import Array, Floats
from qc.picking.picker import PICK
from qc.tables import read_picks
from qc.tomo.model import Model
from sim.traveltime import TimeField

Velocity = Callable[[Floats, Floats], Floats]
Truth = tuple[Floats, Floats, Floats]  # x, z and the velocity there


def pairs(stations: int, width: float = 60, height: float = 120, aperture_deg: float = 90) -> Array:
    """Picks with no times, from each source to each receiver within the aperture."""
    depths = (np.arange(stations) + 0.5) * height / stations
    sources, receivers = np.reshape(np.meshgrid(depths, depths, indexing="ij"), (2, -1))
    kept = np.degrees(np.arctan2(np.abs(sources - receivers), width)) <= aperture_deg
    picks = np.zeros(kept.sum(), PICK)
    picks["source_z"], picks["receiver_z"], picks["receiver_x"], picks["error"] = (
        sources[kept],
        receivers[kept],
        width,
        np.nan,
    )
    return picks


def timed(picks: Array, velocity: Velocity, noise: float = 0, seed: int = 0) -> Array:
    picks = picks.copy()
    for source in np.unique(picks["source_z"]):
        fan = picks["source_z"] == source
        reach = float(np.abs(picks["receiver_z"][fan] - source).max()) + 15
        picks["time"][fan] = TimeField(velocity, picks["receiver_x"][0], source, reach).at(picks["receiver_z"][fan])
    picks["time"] += noise * np.random.default_rng(seed).standard_normal(picks.size)
    return picks


def published(data: Path, name: str) -> tuple[Array, Truth]:
    x, z, velocity = np.loadtxt(data / f"traveltimes/{name}-truth.csv", delimiter=",", skiprows=1).T
    return read_picks(data / f"traveltimes/{name}.csv")[0], (x, z, velocity)


def error_of(velocity: Floats, cell: float, truth: Truth) -> float:
    """The RMS relative error of cells that start at the origin."""
    x, z, true = truth
    return float(np.sqrt(np.mean((velocity[(z // cell).astype(int), (x // cell).astype(int)] / true - 1) ** 2)))


def cell_means(model: Model, velocity: Velocity) -> Floats:
    """The true velocity of each cell, from its mean slowness."""
    (x, z), steps = model.grid.centres(), (np.arange(4) - 1.5) / 4 * model.grid.cell
    return np.asarray(1 / np.mean([1 / velocity(x + a, z + b) for a in steps for b in steps], axis=0))


def error(model: Model, velocity: Velocity) -> float:
    """Over the cells that five rays cross."""
    return float(np.sqrt(np.mean((model.velocity / cell_means(model, velocity) - 1)[model.rays >= 5] ** 2)))


def four_fast_layers(x: Floats, z: Floats) -> Floats:
    """Like the model of Smalley and Harris, which has 8,500 ft/s around them. Their depths and speeds are ours."""
    tops = [18, 24, 40, 52, 68, 72, 88, 104]
    return np.asarray(
        8500 * 0.3048 * np.array([1, 1.05, 1, 1.08, 1, 1.1, 1, 1.04, 1])[np.searchsorted(tops, z)] + 0 * x
    )
