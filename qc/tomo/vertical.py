"""What is said of an anisotropic model's vertical velocity, and where the rays are too flat to know it."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Array, Bools
from qc.picking.picker import steepness
from qc.tomo.elliptical import uniform_ellipse
from qc.tomo.model import Model
from qc.tomo.products import across
from qc.tomo.rays import path_lengths

LEAST_APERTURE_DEG = 20
_LEAST_RAYS = 3


def described(picks: Array, model: Model) -> Model:
    assert model.stretch is not None
    used, is_resolved, covered = picks[model.used], _resolved(picks[model.used], model), model.rays > 0
    times = used["time"] - model.statics[model.used] - (model.time_zero or 0)
    sideways, downward = uniform_ellipse(used, times, model.weights[model.used])
    percent = 100 * (model.stretch - 1)
    maps = {
        "velocity_z_m_s": model.velocity / model.stretch,
        "anisotropy_percent": percent,
        "z_resolved": is_resolved * 1.0,
    }
    figures = {
        "uniform_velocity_m_s": round(sideways, 1),
        "uniform_velocity_z_m_s": round(downward, 1),
        "anisotropy_range_percent": np.quantile(percent[covered], (0.01, 0.99)).round(1).tolist(),
        "velocity_z": "a normal-moveout velocity: the true vertical one only if the rock is elliptical",
    }
    doubts = _where(model, np.asarray(covered.any(axis=1) & (is_resolved.sum(axis=1) < 0.2 * covered.sum(axis=1))))
    if model.settings.time_zero:
        doubts.append("time zero and anisotropy trade against each other, so trust neither far.")
    return replace(model, maps=maps, figures={**model.figures, **figures}, doubts=(*model.doubts, *doubts))


def _resolved(used: Array, model: Model) -> Bools:
    """A ray's time depends on the vertical velocity as the square of its sine."""
    steep = np.abs(steepness(used)) >= LEAST_APERTURE_DEG
    return np.asarray(
        across(path_lengths(model.grid, used), steep * 1.0, power=0).reshape(model.grid.shape) >= _LEAST_RAYS
    )


def _where(model: Model, rows: Bools) -> list[str]:
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2)
    spans = model.grid.z + model.grid.cell * edges[np.diff(edges)[:, 0] > 2]  # the end rows of any section are so
    said = (
        f"from {', '.join(f'{top:.5g} to {bottom:.5g} m' for top, bottom in spans[:4])}, the aperture is too narrow to "
        f"resolve the vertical velocity: hardly a ray is {LEAST_APERTURE_DEG}° from the level."
    )
    return [said] * bool(spans.size)
