"""Khalil's layer stripping: each receiver's gather gives the layers' velocities outward from its own, by medians."""

import numpy as np

from acq.survey.shot import station_numbers
from dsp.arrays import Array, Floats, Ints
from dsp.errors import BadInput
from qc.tomo.fit import least_squares
from qc.tomo.grid import Grid
from qc.tomo.problem import Problem, State

MAX_LAYERS = 200
_EDGE, _DRIFT = 0.02, 0.06  # relative changes of velocity that begin a new layer: at once, and by degrees


def strip(problem: Problem, state: State) -> tuple[State, Floats, tuple[str, ...]]:
    """The model, rows of each layer's top, bottom and velocity, and warnings."""
    grid, settings, picks = problem.grid, problem.settings, problem.picks.copy()
    ends = grid.z, grid.z + grid.rows * grid.cell
    inner = np.unique(settings.boundaries)
    if inner.size and not ends[0] < inner[0] <= inner[-1] < ends[1]:
        raise BadInput(f"--boundaries: give depths in metres between {ends[0]:g} and {ends[1]:g}.")
    if not inner.size or settings.time_zero or settings.statics:
        state = least_squares(problem, state, None, is_warm=False)[0]
        picks["time"] -= state.misses - problem.residuals(state, problem.final_weights(state))
        inner = inner if inner.size else blocked(grid, state.slowness)
    if inner.size >= MAX_LAYERS:
        raise BadInput(f"that makes {inner.size + 1:,} layers, and the limit is {MAX_LAYERS}. Give fewer --boundaries.")
    tops = np.array([ends[0], *inner, ends[1]])
    velocities = np.clip(layer_velocities(picks, tops), 1 / problem.bounds[1], 1 / problem.bounds[0])
    if not (known := np.isfinite(velocities)).any():
        raise BadInput(
            "no layer holds both a source and a receiver, so none can be stripped first. Give thicker layers."
        )
    filled = np.interp(tops[:-1], tops[:-1][known], 1 / velocities[known])
    # The time straight down through each row of cells is kept.
    down = np.interp(grid.z + grid.cell * np.arange(grid.rows + 1), tops, np.r_[0, np.cumsum(filled * np.diff(tops))])
    warnings = (f"{np.sum(~known)} layers could not be stripped, and take their neighbours' velocity.",) * (
        not known.all()
    )
    return problem.state(np.diff(down) / grid.cell), np.column_stack([tops[:-1], tops[1:], velocities]), warnings


def blocked(grid: Grid, slowness: Floats) -> Floats:
    """The depths of the edges in a model of one slowness a row."""
    logs, found, top = np.log(slowness), [], 0
    jumps = np.pad(np.diff(logs), 1)  # each at the top of its row
    for row in range(1, grid.rows):
        near = np.abs(jumps[row - 1 : row + 2]) * (jumps[row - 1 : row + 2] * jumps[row] > 0)
        is_edge = near[1] > _EDGE and near[0] < near[1] >= near[2]
        drifts = row - top > 2 and abs(logs[row] - logs[top + 1]) > _DRIFT and near[2] < _EDGE
        if is_edge or drifts:
            found.append(row + is_edge * (near[2] - near[0]) / near.sum())
            top = row
    return np.asarray(grid.z + grid.cell * np.array(found))


def layer_velocities(picks: Array, tops: Floats) -> Floats:
    """Of direct waves, through layers between the `tops`. A layer that no gather reaches has NaN."""
    count, gathers = tops.size - 1, station_numbers(picks["receiver_z"])
    source, receiver = (
        np.clip(np.searchsorted(tops, picks[end], "right") - 1, 0, count - 1) for end in ("source_z", "receiver_z")
    )
    own = np.full((gathers.max() + 1, count), np.nan)
    for apart in range(count):
        if not (chosen := np.flatnonzero(np.abs(source - receiver) == apart)).size:
            continue
        each = picks[chosen]
        upper, lower = np.sort([each["source_z"], each["receiver_z"]], axis=0)
        crossed = receiver[chosen, None] + np.sign(source - receiver)[chosen, None] * np.arange(apart + 1)
        heights = np.clip(lower[:, None], tops[crossed], tops[crossed + 1]) - np.clip(
            upper[:, None], tops[crossed], tops[crossed + 1]
        )
        # A gather with no source in some layer borrows that layer from the others.
        known = np.where(np.isnan(own), _over_gathers(own), own)[gathers[chosen, None], crossed[:, :-1]]
        found = _last_layer(np.abs(each["receiver_x"] - each["source_x"]), each["time"], heights, known)
        places = gathers[chosen] * count + source[chosen]
        own.flat[np.unique(places[np.isfinite(found)])] = _medians(places, found)
    return _over_gathers(own)


def _last_layer(across: Floats, times: Floats, heights: Floats, known: Floats) -> Floats:
    """Bisect for the ray parameter at which the ray's last leg obeys Snell's law; that leg then gives the velocity."""
    low, high = np.zeros(times.size), 1 / known.max(axis=1, initial=1e-9)
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(45):
            cosines = np.sqrt(1 - ((parameter := (low + high) / 2)[:, None] * known) ** 2)
            left_x = across - parameter * np.sum(heights[:, :-1] * known / cosines, axis=1)
            left_t = times - np.sum(heights[:, :-1] / known / cosines, axis=1)
            leg = np.hypot(left_x, heights[:, -1])
            is_steep = (left_x > 0) & (parameter * leg**2 < left_x * left_t)
            low, high = np.where(is_steep, parameter, low), np.where(is_steep, high, parameter)
        # A source on its layer's boundary says nothing of that layer.
        return np.where(
            (left_t > 0) & (left_x > 0) & ((heights[:, -1] > 1e-3 * across) | (known.shape[1] == 0)),
            leg / left_t,
            np.nan,
        )


def _medians(groups: Ints, values: Floats) -> Floats:
    """Of each group that has a value, in order."""
    groups, values = groups[np.isfinite(values)], values[np.isfinite(values)]
    ordered, (_, counts) = values[np.lexsort((values, groups))], np.unique(groups, return_counts=True)
    first = np.cumsum(counts) - counts
    return np.asarray((ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2)


def _over_gathers(own: Floats) -> Floats:
    medians = np.full(own.shape[1], np.nan)
    medians[np.isfinite(own).any(axis=0)] = _medians(np.indices(own.shape)[1].ravel(), own.ravel())
    return medians
