"""Tomography on its own: live updates, size, bad picks, real times, and the papers' methods."""

import os
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import get_args

import numpy as np

from bench import sections
from bench.timing import Result, cost_of, race
from dsp.arrays import Array, Floats
from qc.picking.picker import GEOMETRY, distances
from qc.tables import read_picks
from qc.tomo import algebraic, trust
from qc.tomo.invert import invert, section_of
from qc.tomo.problem import Problem
from qc.tomo.settings import Method, Settings

CURVED = Settings("curved")
_CYCLE_S = 1e-3


def _layered(x: Floats, z: Floats) -> Floats:
    return np.asarray(np.array([3000, 3900, 3300, 4200])[np.searchsorted([30, 55, 85], z - 0.05 * x)])


def _large(stations: int) -> Array:
    picks = sections.timed(sections.pairs(stations), _layered, 3e-5)
    picks["shot"] = 1 + np.arange(picks.size) // 27
    return picks


def _live(picks: Array, limit_s: float) -> Result:
    grid = section_of(picks)
    before = invert(picks[:-27], grid)
    took = race({"shot": lambda: invert(picks, grid, previous=before), "pause": lambda: invert(picks, grid)}, rounds=2)
    detail = f"{took['shot'] * 1e3:.0f} ms; the full search, when shots pause, {took['pause'] * 1e3:.0f} ms"
    return Result(f"{picks.size:,} picks: {limit_s:g} s / live update", limit_s / took["shot"], 1, detail)


def _command(picks: Array, rays: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        table, header = Path(folder, "picks.csv"), ",".join([*(f"{name}_m" for name in GEOMETRY), "time_s"])
        np.savetxt(table, np.column_stack([picks[name] for name in (*GEOMETRY, "time")]), "%.8g", ",", header=header)
        return cost_of("invert", str(table), "--rays", rays, "--out", f"{folder}/model.csv")


def _size() -> Iterator[Result]:
    yield _live(_large(71), 0.2)
    yield _live(small := _large(190), 1)
    large = _large(600)
    for rays in ("straight", "curved"):
        start_up = min(_command(_large(6), rays)[0] for _ in range(2))
        (took, peak), (longer, higher) = _command(small, rays), _command(large, rays)
        yield Result(f"36,100 picks, {rays}: 1 GB / peak", 1000 / peak, 1, f"{peak:.0f} MB, {took:.1f} s")
        detail = f"{higher:.0f} MB, {longer:.0f} s; {start_up:.1f} s of start-up is left out of both"
        yield Result(
            f"360,000 picks, {rays}: 10 × time / time", 10 * (took - start_up) / (longer - start_up), 0.7, detail
        )


def skipped(picks: Array) -> Array:
    """With 5 % off by a cycle, either way."""
    chance, picks = np.random.default_rng(0), picks.copy()
    picks["time"] += _CYCLE_S * chance.choice([-1, 0, 1], picks.size, p=[0.025, 0.95, 0.025])
    return picks


def withheld_misfit(picks: Array, settings: Settings) -> float:
    """The RMS miss of a random fifth of the picks, by a model of the rest."""
    held, rest = np.random.default_rng(1).permutation(picks.size) < picks.size / 5, picks.copy()
    rest["time"][held] = np.nan
    return float(np.sqrt(np.mean((picks["time"] - invert(rest, section_of(picks), settings).times)[held] ** 2)))


def string_errors(picks: Array, method: Method, iterations: int) -> Floats:
    """The mean absolute error in µs/ft after each iteration, on `four_fast_layers` from its background."""
    grid = section_of(picks, 2)
    true = 1 / sections.four_fast_layers(*grid.centres())
    problem = Problem(picks, grid, Settings(method=method), np.full(grid.shape, true.max()))
    states = islice(algebraic.states(problem, problem.state(problem.reference)), iterations)
    return np.array([np.abs(state.slowness - true.ravel()).mean() * 0.3048e6 for state, _ in states])


def _weighted_strings() -> Iterator[Result]:
    picks = sections.timed(sections.pairs(60), sections.four_fast_layers)
    plain, weighted = (string_errors(picks, method, 20) for method in ("strings", "weighted-strings"))
    for n in (2, 6, 12, 18):
        detail = f"{plain[n - 1]:.3f} against {weighted[n - 1]:.3f} µs/ft"
        yield Result(f"strings / weighted: error at iteration {n}", plain[n - 1] / weighted[n - 1], 0, detail)
    reached = next((n for n, error in enumerate(weighted, 1) if error <= plain[17]), np.inf)
    yield Result("strings / weighted: iterations to equal", 18 / reached, 0, f"18 against {reached}")


def _published(data: Path) -> Iterator[Result]:
    for name in ("gentle", "contrast"):
        picks, truth = sections.published(data, name)
        grid = section_of(picks, 1.5)
        models = {"straight": invert(picks, grid), "layers": invert(picks, grid, Settings("curved", "layers"))}
        models |= {method: invert(picks, grid, Settings("curved", method=method)) for method in get_args(Method)}
        errors = {way: sections.error_of(model.velocity, 1.5, truth) for way, model in models.items()}
        clean = errors["least-squares"]
        for way, error in errors.items():
            yield Result(f"{name}: default's error / {way}", clean / error, 0, f"{error:.2%}")
        spoiled = sections.error_of(invert(skipped(picks), grid, CURVED).velocity, 1.5, truth)
        yield Result(f"{name}: 1.2 × error / with 5 % skips", 1.2 * clean / spoiled, 1, f"{spoiled:.2%}")
        for way in ("straight", "least-squares"):
            cells = (truth[1] // 1.5).astype(int), (truth[0] // 1.5).astype(int)
            within = np.abs(models[way].velocity[cells] - truth[2]) < trust.uncertainty(picks, models[way])[cells]
            yield Result(f"{name}, {way}: within one deviation", float(within.mean()), 0, "")
    picks = read_picks(data / "traveltimes/arrenaes.csv")[0]
    stated, uniform = (
        picks["error"][0],
        np.std(picks["time"] - distances(picks) * np.mean(picks["time"] / distances(picks))),
    )
    for settings in (Settings(), CURVED):
        fit, withheld = invert(picks, section_of(picks), settings).rms_of_all, withheld_misfit(picks, settings)
        detail = f"{fit * 1e3:.2f} ms; a uniform model has {uniform * 1e3:.2f}"
        yield Result(f"arrenaes, {settings.rays}: stated error / fit", stated / fit, 1, detail)
        yield Result(f"arrenaes, {settings.rays}: the same, withheld", stated / withheld, 1, f"{withheld * 1e3:.2f} ms")


def results() -> Iterator[Result]:
    if data := os.environ.get("XWELL_TEST_DATA"):
        yield from _published(Path(data))
    yield from _weighted_strings()
    yield from _size()
