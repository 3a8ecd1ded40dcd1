"""How far a model can be trusted. Each test keeps the model's own rays, weights and smoothing."""

import numpy as np
from scipy import linalg, ndimage

from dsp.arrays import Array, Floats
from dsp.errors import BadInput
from qc.picking.picker import steepness
from qc.tomo.algebraic import moments
from qc.tomo.fit import descend
from qc.tomo.model import Model
from qc.tomo.problem import Problem, State
from qc.tomo.products import along
from qc.tomo.roughness import Roughness
from qc.tomo.solver import Solver

MAX_SINGULAR_VALUES = 5000
CHECKER = 0.05  # the squares' share of the velocity
_DRAWS, _TOLERANCE = 24, 0.02
_ROUGHER, _EDGE = {True: 4, False: 12}, 0.25  # calibrated on synthetic sections


def expected_roughness(problem: Problem, state: State, model: Model) -> Roughness:
    """Rock is rougher than the model that predicts its times best, and the more so where bending was ignored."""
    return problem.roughness((model.smoothing or 0) / _ROUGHER[problem.bends], state.slowness)


def uncertainty(picks: Array, model: Model) -> Floats:
    """Each cell's standard deviation in m/s, over models that fit as well. An edge's place is in doubt too."""
    (problem, state, weights), chance = model.posed(picks), np.random.default_rng(0)
    roughness = expected_roughness(problem, state, model)
    solver = Solver(state.rays, problem.reference, weights, roughness, problem.offsets)
    pulls = (
        solver.pull(chance.standard_normal(weights.size) / np.sqrt(weights)) + roughness.draw(chance)
        for _ in range(_DRAWS)
    )
    squares = sum(solver.solve(pull, _TOLERANCE) ** 2 for pull in pulls) / _DRAWS
    variance = problem.cells(model.rms**2 * squares * (problem.reference / state.slowness) ** 2)
    spread = np.sqrt(ndimage.uniform_filter(variance, 3)) * model.velocity  # the few draws are grainy
    return np.asarray(np.hypot(spread, _EDGE * ndimage.morphological_gradient(model.velocity, (3, 3))))


def checkerboard(picks: Array, model: Model, square: float | None) -> tuple[Floats, float, float]:
    """What comes back, in percent, of squares added to the model; its correlation with them; and their size."""
    grid = model.grid
    cells = max(3, round(min(grid.shape) / 4)) if square is None else round(square / grid.cell)
    if square is not None and not 1 <= cells <= grid.rows / 2:
        raise BadInput(f"--square {square:g}: give a size from {grid.cell:g} to {grid.rows * grid.cell / 2:g} m.")
    problem, state, weights = model.posed(picks)
    rows, columns = np.indices(problem.shape) // cells
    pattern = CHECKER * (1 - 2 * ((rows + columns) % 2)).ravel()
    test = problem.linear()
    noise = model.rms * np.random.default_rng(0).standard_normal(weights.size) / np.sqrt(weights)
    test.times, test.reference = along(state.rays, state.slowness / (1 + pattern)) + noise, state.slowness
    found = descend(test, test.state(state.slowness, state), weights, model.smoothing or 0)[0]
    put, got = problem.cells(pattern), problem.cells(state.slowness / found.slowness - 1)
    seen = model.rays > 0
    correlation = np.sum((put * got)[seen]) / np.sqrt(np.sum(put[seen] ** 2) * np.sum(got[seen] ** 2) + 1e-300)
    return 100 * got, float(correlation), cells * grid.cell


def statistics(picks: Array, model: Model) -> Floats:
    """(4, rows, columns): the mean, deviation, skewness and kurtosis of the slownesses that a cell's rays ask of it.

    As in Smalley and Harris, a ray asks for the start's slowness plus its own miss of the start over its length.
    """
    problem = model.posed(picks)[0]
    rays = problem.cell_rays(1 / model.velocity.ravel())
    times = problem.times - model.statics[model.used] - (model.time_zero or 0)
    found = moments(rays, (times - along(rays, model.start.ravel())) / along(rays, np.ones(model.start.size)))
    found[0] += model.start.ravel()
    return found.reshape(4, *model.grid.shape)


def singular_values(picks: Array, model: Model) -> Floats:
    """Of the matrix of rays, in metres, from the largest down. Those under 1e-7 of it are given as 0."""
    state = model.posed(picks)[1]
    if (size := min(state.rays.shape)) > MAX_SINGULAR_VALUES:
        raise BadInput(
            f"--singular-values: this has {size:,}, and the limit is {MAX_SINGULAR_VALUES:,}. Give a larger --cell."
        )
    rays = state.rays.astype(np.float64)
    squares = linalg.eigvalsh((rays.T @ rays if size == rays.shape[1] else rays @ rays.T).toarray())[::-1]
    return np.sqrt(np.where(squares > 1e-14 * squares[0], squares, 0))


def residual_bins(picks: Array, model: Model) -> dict[str, Floats]:
    """By the angle below the level, and by the depth midway between source and receiver."""
    used, residuals = picks[model.used], model.residuals[model.used]
    height = model.grid.cell * max(1, round(model.grid.rows / 20))
    return {
        "angle_deg": _binned(steepness(used), residuals, 5),
        "depth_m": _binned((used["source_z"] + used["receiver_z"]) / 2, residuals, height),
    }


def _binned(places: Floats, residuals: Floats, width: float) -> Floats:
    """Rows of a bin's middle, its count, and the mean and RMS of its residuals."""
    middles, bins = np.unique(np.rint(places / width), return_inverse=True)
    counts = np.bincount(bins)
    means, squares = (np.bincount(bins, residuals**n) / counts for n in (1, 2))
    return np.column_stack([middles * width + 0, counts, means, np.sqrt(squares)])
