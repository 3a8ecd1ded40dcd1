"""Dipping beds with tilted axes, whose boundaries move: Michelena's model of one and a half dimensions.

It starts from the straight edges of a tomogram of cells. Boundaries are then taken out and put in for as long as that
pays for their unknowns.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, Floats, Ints
from qc.tomo.beds import Beds, Fitted, Fitter
from qc.tomo.model import Model
from qc.tomo.problem import Problem

MOST_BEDS = 16
_SEARCHED = 1200  # picks, on which the boundaries are sought
_STEEPEST, _FAINTEST = 1.2, 0.012  # a slope, and a relative step in velocity
_WORTH = 0.03  # the share of the cost that a boundary must save, if that is more than chance would
_ALIKE = 0.25  # the correlation of neighbouring residuals, beyond which something is left to find


def from_cells(picks: Array, cells: Model) -> Model:
    timed, grid = np.flatnonzero(np.isfinite(cells.residuals)), cells.grid
    some = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(cells.used))[:_SEARCHED])
    few, every = (Fitter(Problem(picks[rows], grid, cells.settings, cells.start)) for rows in (some, timed))
    beds = _best_of_starts(few, cells, cells.weights[some] / cells.weights[some].mean() / cells.rms**2)
    fitted, weights = every.at(beds), cells.weights[timed]
    for _ in range(2):
        residuals = every.residuals(fitted, weights)
        weights, is_outlier = every.problem.judge(residuals)
        weights = np.where(is_outlier, 0, weights) / np.mean((weights * residuals**2)[~is_outlier])
        fitted = every.improve(fitted.beds, weights, 15)[0]
    left, sizes = every.problem.offsets.split(fitted.misses, weights)
    zero = float(sizes[0]) if cells.settings.time_zero else None
    residuals, statics, all_weights = cells.residuals.copy(), cells.statics.copy(), cells.weights.copy()
    residuals[timed], statics[timed], all_weights[timed] = (
        left,
        fitted.misses - left - (zero or 0),
        weights / weights.max(),
    )
    across, down = _on_grid(every, fitted.beds)
    model = replace(
        cells,
        velocity=1 / across,
        stretch=down / across if cells.settings.is_anisotropic else None,
        times=np.where(np.isfinite(residuals), picks["time"] - residuals, cells.times),
        residuals=residuals,
        statics=statics,
        weights=all_weights,
        time_zero=zero,
        smoothing=None,
        figures={"layers": _listed(every, fitted, weights)},
        misgivings=() if cells.settings.is_anisotropic else cells.misgivings,
    )
    poorer = (
        "the residuals are not random, so the rock is not straight beds, or not all were found. Their dips and errors "
        f"are in doubt. They fit to {model.rms * 1e3:.2g} ms, and cells to {cells.rms * 1e3:.2g} ms."
    )
    along, axis, _ = fitted.beds.axes()
    odd = [
        f"bed {n + 1} comes out much faster along its axis, as rock seldom is. Too few rays may cross it."
        for n in np.flatnonzero(along > 1.1 * axis)
    ]
    return replace(model, doubts=(*model.doubts, *[poorer] * (every.problem.likeness(left) > _ALIKE), *odd))


def _best_of_starts(fitter: Fitter, cells: Model, weights: Floats) -> Beds:
    """The search can end in a local minimum, so it starts again for as long as the residuals show a pattern."""
    edges, found = _edges(cells), []
    level = [np.linspace(0, cells.grid.rows / cells.grid.columns, beds + 1)[1:-1, None] * (1, 1) for beds in (4, 8)]
    for lines in (edges, edges[: len(edges) // 2], edges[:2], *level):
        fitted, cost = _search(fitter, _filled(fitter, cells, np.sort(lines, axis=0)), weights)
        found.append((cost + _price(cost, weights) * len(fitted.beds.lines), fitted))
        if fitter.problem.likeness(fitter.residuals(fitted, weights)) < _ALIKE / 2:
            break
    return min(found, key=lambda each: each[0])[1].beds


def _edges(cells: Model) -> Floats:
    """The straight lines along which the velocity steps most, strongest first, and none across another."""
    (rows, columns), logs = cells.grid.shape, np.log(cells.velocity)
    steps = np.where(
        cells.rays[1:] * cells.rays[:-1] > 0, np.diff(ndimage.gaussian_filter1d(logs, 1, axis=0), axis=0), 0
    )
    ends = np.linspace(-rows / 4, 1.25 * rows, min(int(1.5 * rows), 200))
    lines = np.reshape(np.meshgrid(ends, ends), (2, -1)).T
    lines = lines[np.abs(lines[:, 1] - lines[:, 0]) <= _STEEPEST * columns]
    across = np.linspace(0, columns - 1, min(columns, 40))
    depths = lines[:, :1] + np.diff(lines) * (across + 0.5) / columns
    heights = 2.5 * np.abs(
        ndimage.map_coordinates(steps, np.broadcast_arrays(depths - 1, across), order=1).mean(axis=1)
    )
    found = np.zeros((0, 2))
    while len(found) < MOST_BEDS - 1 and heights.max() > _FAINTEST:
        found, apart = np.vstack([found, best := lines[np.argmax(heights)]]), lines - best
        heights[(apart.prod(axis=1) < 0) | (np.abs(apart).mean(axis=1) < 3)] = 0
    return found / columns


def _filled(fitter: Fitter, cells: Model, found: Floats) -> Beds:
    """With the cells' median rock in each bed."""
    (rows, columns), logs = cells.grid.shape, -np.log(cells.velocity * fitter.slowness)
    which, stretch = _beds_at(found, rows, columns, 0.5), np.ones_like(logs) if cells.stretch is None else cells.stretch
    rocks = np.zeros((len(found) + 1, 3))
    for bed in np.unique(which):
        half = np.median(np.log(stretch[which == bed])) / 2
        rocks[bed, :2] = np.median(logs[which == bed]) + half, np.sinh(2 * half)
    return Beds(rocks, found)


def _beds_at(lines: Floats, rows: int, columns: int, share: float) -> Ints:
    """Which bed each cell is in, midway across it and at this share of its height."""
    depths = lines[:, :1] + np.diff(lines) * (np.arange(columns) + 0.5) / columns
    return np.asarray(np.sum((np.arange(rows)[:, None, None] + share) / columns >= depths, axis=1))


def _search(fitter: Fitter, beds: Beds, weights: Floats) -> tuple[Fitted, float]:
    grid = fitter.problem.grid
    fitted, cost = fitter.improve(beds, weights, 25)
    for _ in range(MOST_BEDS):
        line, before = 0, cost + _price(cost, weights) * len(fitted.beds.lines)
        while line < len(fitted.beds.lines):
            tried, now = fitter.improve(fitted.beds.without(line), weights, 6)
            fitted, cost, line = (tried, now, line) if now < cost + _price(cost, weights) else (fitted, cost, line + 1)
        beds = fitted.beds
        edges = np.vstack([[0, 0], beds.lines.clip(0, grid.rows / grid.columns), [grid.rows / grid.columns] * 2])
        splits = [
            beds.split(bed, edges[bed] + np.array(shares) * (edges[bed + 1] - edges[bed]))
            for bed in range(len(beds.rocks) * (len(beds.rocks) < MOST_BEDS))
            for shares in ((0.2, 0.2), (0.5, 0.5), (0.8, 0.8), (0.2, 0.8), (0.8, 0.2))
        ]
        for split in sorted(splits, key=lambda each: -_promise(fitter, each, weights))[:3]:
            tried, now = fitter.improve(split, weights, 20)
            if now < cost - _price(cost, weights):
                fitted, cost = tried, now
                break
        fitted, cost = fitter.improve(fitted.beds, weights, 20)
        if (
            len(fitted.beds.lines) <= len(beds.lines)
            and cost + _price(cost, weights) * len(fitted.beds.lines) > 0.99 * before
        ):
            break
    return fitted, cost


def _price(cost: float, weights: Floats) -> float:
    """Of a boundary's five unknowns: Schwarz's criterion, or more where the beds do not fit."""
    return max(5 * float(np.log(weights.size)), _WORTH * cost)


def _promise(fitter: Fitter, beds: Beds, weights: Floats) -> float:
    matrix, pull = fitter.normal(fitter.at(beds), weights)
    return float(pull @ np.linalg.solve(matrix, pull))


def _on_grid(fitter: Fitter, beds: Beds) -> Floats:
    """Each cell's mean slowness straight across, and straight down."""
    each, grid = np.sqrt(beds.metrics[:, ::2].T) * fitter.slowness, fitter.problem.grid
    return np.asarray(
        np.mean([each[:, _beds_at(beds.lines, *grid.shape, share)] for share in np.arange(0.1, 1, 0.2)], axis=0)
    )


def _listed(fitter: Fitter, fitted: Fitted, weights: Floats) -> list[dict[str, Any]]:
    beds, grid, listed = fitted.beds, fitter.problem.grid, list[dict[str, Any]]()
    covariance = np.linalg.inv(fitter.normal(fitted, weights)[0])[beds.rocks.size :, beds.rocks.size :]
    for bed, (along, across, tilt) in enumerate(zip(*beds.axes(), strict=True)):
        about: dict[str, Any] = {}
        if bed:
            (left, right), own = beds.lines[bed - 1], covariance[2 * bed - 2 : 2 * bed, 2 * bed - 2 : 2 * bed]
            error = np.sqrt(np.trace(own) - 2 * own[0, 1]) / (1 + (right - left) ** 2)
            about = {
                "top_m": grid.z + left * fitter.width,
                "dip_deg": np.degrees(np.arctan(right - left)),
                "dip_error_deg": np.degrees(error),
            }
        about["velocity_m_s"] = 1 / (along * fitter.slowness)
        if fitter.problem.settings.is_anisotropic:
            about["velocity_axis_m_s"] = 1 / (across * fitter.slowness)
            about |= {"tilt_deg": np.degrees(tilt)} if abs(across / along - 1) > 0.02 else {}
        listed.append({name: round(float(value), 2) for name, value in about.items()})
    return listed
