"""From picks to a velocity model, by any method."""

from dataclasses import replace
from typing import Any

import numpy as np

from acq.survey.shot import Span
from dsp.arrays import Array, Bools, Floats
from dsp.errors import BadInput
from qc.picking.picker import PICK
from qc.tomo import algebraic, checks, dipping, elliptical, stripping, vertical
from qc.tomo.fit import least_squares
from qc.tomo.grid import Grid
from qc.tomo.model import Model
from qc.tomo.problem import Problem, State, tracer
from qc.tomo.products import across, along
from qc.tomo.rays import ends_on
from qc.tomo.settings import Settings

_DEFAULTS = Settings()


def section(x: Span, source_z: Span, receiver_z: Span, cell: float | None = None) -> Grid:
    z = min(source_z.first, receiver_z.first), max(source_z.last, receiver_z.last)
    if x.last - x.first < 0.01 or z[1] - z[0] < 0.01:
        raise BadInput(
            f"sources and receivers span {x.last - x.first:g} m across and {z[1] - z[0]:g} m in depth, which is no "
            "section between two wells. Check their positions."
        )
    return Grid.covering((x.first, x.last), z, cell, min(source_z.step, receiver_z.step))


def section_of(picks: Array, cell: float | None = None) -> Grid:
    picks = picks[np.isfinite(picks["time"])]
    checks.require_enough(picks.size)
    x = np.concatenate([picks["source_x"], picks["receiver_x"]])
    return section(Span.of(x), Span.of(picks["source_z"]), Span.of(picks["receiver_z"]), cell)


def invert(
    picks: Array,
    grid: Grid,
    settings: Settings = _DEFAULTS,
    *,
    start: Floats | None = None,
    previous: Model | None = None,
) -> Model:
    """Invert rows of PICK, from a `start` of slowness or a uniform one.

    A `previous` model with the same grid and settings is only corrected, and keeps its smoothing.
    """
    if previous is None:
        checks.require_sound_positions(picks[np.isfinite(picks["time"])])
    usable = checks.usable_picks(picks, settings)
    chosen = picks if usable.all() else picks[usable]
    uniform = checks.uniform_slowness(chosen, settings)
    start = np.full(grid.shape, uniform) if start is None else start
    problem = Problem(chosen, grid, settings, start)
    previous = previous if settings.method == "least-squares" and settings.model != "dipping" else None
    if settings.is_anisotropic:
        state, about = elliptical.fit(problem, previous)
    else:
        state = problem.state(problem.unknowns(1 / previous.velocity) if previous else problem.reference)
        state, about = _run(problem, state, previous)
    weights = problem.final_weights(state)
    model = replace(_describe(picks, usable, problem, state, weights, start), **about)
    misgivings = (
        previous.misgivings
        if previous
        else tuple(
            text for check in (checks.misgivings, checks.sideways) for text in check(problem, state, weights, model)
        )
    )
    model = replace(model, misgivings=misgivings)
    model = dipping.from_cells(picks, model) if settings.model == "dipping" else model
    model = replace(model, doubts=(*checks.doubts(picks, problem, model), *model.doubts))
    return vertical.described(picks, model) if settings.is_anisotropic else model


def warm_up() -> None:
    """Compile the kernels before the first shot needs them."""
    grid, picks = Grid(0.0, 0.0, 1.0, 1, 1), np.zeros(1, PICK)
    for bends in (False, True):
        rays = tracer(grid, picks, bends=bends)(np.ones(1), None).lengths
        across(rays, along(rays, np.ones(1)))


def _run(problem: Problem, state: State, previous: Model | None) -> tuple[State, dict[str, Any]]:
    settings = problem.settings
    if settings.method == "least-squares":
        smoothing = previous.smoothing if previous else settings.smoothing
        state, smoothing = least_squares(problem, state, smoothing, is_warm=previous is not None)
        return state, {"smoothing": smoothing}
    if settings.method == "stripping":
        state, layers, warnings = stripping.strip(problem, state)
        return state, {"layers": layers, "doubts": warnings}
    state, iterations = algebraic.iterate(problem, state)
    return state, {"iterations": iterations}


def _describe(picks: Array, usable: Bools, problem: Problem, state: State, weights: Floats, start: Floats) -> Model:
    grid, settings, slowness = problem.grid, problem.settings, problem.cells(state.slowness)
    left, sizes = problem.offsets.split(state.misses, weights)
    zero = float(sizes[0]) if settings.time_zero else 0.0
    residuals, statics, all_weights = np.full(picks.size, np.nan), np.zeros(picks.size), np.zeros(picks.size)
    residuals[usable], statics[usable], all_weights[usable] = left, state.misses - left - zero, weights
    modelled = picks["time"] - residuals
    ends = ends_on(grid, picks)
    unpicked = ~usable & np.all((ends > -1e-6) & (ends < np.array(2 * (grid.columns, grid.rows)) + 1e-6), axis=1)
    if unpicked.any():
        rays = tracer(grid, picks[unpicked], bends=settings.bends)(slowness.ravel(), problem.stretch).lengths
        modelled[unpicked] = along(rays, slowness.ravel()) + zero
    rays = problem.cell_rays(slowness.ravel()) if settings.is_layered else state.rays
    crossings = across(rays, (weights > 0).astype(float), power=0).astype(int).reshape(grid.shape)
    per_pick = modelled, residuals, statics, all_weights
    return Model(grid, settings, 1 / slowness, start, crossings, *per_pick, zero if settings.time_zero else None)
