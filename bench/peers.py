"""Tomography beside ttcrpy and pyGIMLi, which are tuned with the truth in view. --slow adds pyGIMLi."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from bench.sections import Truth, error_of, published
from bench.timing import Result, race
from dsp.arrays import Array, Floats
from dsp.jit import cores
from qc.picking.picker import distances
from qc.tomo.grid import Grid
from qc.tomo.invert import invert
from qc.tomo.offsets import Offsets
from qc.tomo.products import along
from qc.tomo.rays import path_lengths
from qc.tomo.roughness import Roughness
from qc.tomo.settings import Settings
from qc.tomo.solver import Solver

_GRID = Grid(0, 0, 1.5, 80, 40)
_NODES = np.arange(_GRID.columns + 1) * _GRID.cell, np.arange(_GRID.rows + 1) * _GRID.cell
_TARGETS = {"gentle": 0.022, "contrast": 0.043}
_VERTICAL, _SAME = 0.2, 0.002  # the weight of vertical differences; how near to the exact solution counts as it
_STRENGTHS = (400, 200, 100, 100, 50, 50, 25, 25, 25, 12, 12, 12, 6, 6, 6)


def _differences() -> sparse.csr_array:
    """For ttcrpy's order of cells, which runs down each column."""
    across, down = (sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n) for n in _GRID.shape[::-1])
    parts = (
        sparse.kron(across, sparse.eye_array(_GRID.rows)),
        _VERTICAL * sparse.kron(sparse.eye_array(_GRID.columns), down),
    )
    return sparse.csr_array(sparse.vstack(parts))


def _ends(picks: Array) -> list[Floats]:
    return [np.column_stack([picks[f"{end}_x"], picks[f"{end}_z"]]) for end in ("source", "receiver")]


def _lsqr(rays: sparse.csr_array, misses: Floats, slowness: Floats, strength: float, iterations: int) -> Floats:
    rough = strength * _differences()
    matrix, wanted = sparse.csr_array(sparse.vstack([rays, rough])), np.r_[misses, -rough @ slowness]
    return np.asarray(slowness + lsqr(matrix, wanted, atol=0, btol=0, iter_lim=iterations)[0])


def _ttcrpy_curved(picks: Array, truth: Truth) -> tuple[float, float]:
    """Its best error on the way down the strengths, and the time that it took to get there."""
    from ttcrpy.rgrid import Grid2d

    started, steps = time.perf_counter(), []
    tracer = Grid2d(*_NODES, method="SPM", nsnx=10, nsnz=10, n_threads=cores())
    slowness = np.full(_GRID.rows * _GRID.columns, np.median(picks["time"] / distances(picks)))
    for strength in _STRENGTHS:
        times, rays = tracer.raytrace(*_ends(picks), slowness, compute_L=True)
        slowness = np.clip(_lsqr(rays, picks["time"] - times, slowness, strength, 300), slowness / 1.5, slowness * 1.5)
        steps.append(
            (error_of(1 / slowness.reshape(-1, _GRID.rows).T, _GRID.cell, truth), time.perf_counter() - started)
        )
    least = min(steps)[0]
    return least, next(took for error, took in steps if error < 1.03 * least)


def _pygimli(picks: Array, truth: Truth) -> tuple[float, float]:
    import pygimli
    from pygimli.physics import traveltime

    logging.getLogger("pyGIMLi").setLevel(logging.ERROR)
    started, data = time.perf_counter(), traveltime.DataContainerTT()
    places, numbers = np.unique(np.concatenate(_ends(picks)), axis=0, return_inverse=True)
    for x, z in places:
        data.createSensor([x, -z])
    data.resize(picks.size)
    data["s"], data["g"] = np.split(numbers.astype(float), 2)
    data["t"], data["err"], data["valid"] = picks["time"].copy(), picks["error"].copy(), np.ones(picks.size)
    mesh, manager = pygimli.createGrid(_NODES[0], -_NODES[1][::-1]), traveltime.TravelTimeManager()
    start = float(np.median(picks["time"] / distances(picks)))
    found = manager.invert(
        data,
        mesh=mesh,
        secNodes=3,
        useGradient=False,
        startModel=start,
        zWeight=_VERTICAL,
        lam=3e4,
        lambdaFactor=0.5,
        maxIter=8,
    )
    velocity = np.array(found).reshape(_GRID.shape)[::-1]
    return error_of(velocity, _GRID.cell, truth), time.perf_counter() - started


def _curved(name: str, picks: Array, truth: Truth) -> Iterator[Result]:
    ours = error_of(invert(picks, _GRID, Settings("curved")).velocity, _GRID.cell, truth)
    took = race({"": lambda: invert(picks, _GRID, Settings("curved"))}, rounds=2)[""]
    yield Result(
        f"{name}: {_TARGETS[name]:.1%} / curved error", _TARGETS[name] / ours, 1, f"{ours:.2%} in {took:.2f} s"
    )
    peers = {"ttcrpy": _ttcrpy_curved} | ({"pyGIMLi": _pygimli} if "--slow" in sys.argv else {})
    for peer, run in peers.items():
        theirs, seconds = run(picks, truth)
        detail = f"it reaches {theirs:.2%} in {seconds:.0f} s"
        yield Result(f"{name}: curved, {peer}'s time / ours", seconds / took, 5 * (peer == "ttcrpy"), detail)


def _straight(name: str, picks: Array, strength: float = 25) -> Result:
    """One linear problem. Each side does the least work that brings it within `_SAME` of the exact solution."""
    from ttcrpy.rgrid import Grid2d

    start = np.full(_GRID.rows * _GRID.columns, np.median(picks["time"] / distances(picks)))

    def theirs(iterations: int) -> Floats:
        rays = Grid2d.data_kernel_straight_rays(*_ends(picks), *_NODES)
        return _lsqr(rays, picks["time"] - rays @ start, start, strength, iterations).reshape(-1, _GRID.rows).T.ravel()

    def ours(tolerance: float) -> Floats:
        rays, roughness = path_lengths(_GRID, picks), Roughness.even(_GRID.shape, strength**2, _VERTICAL)
        solver = Solver(rays, np.ones(start.size), np.ones(picks.size), roughness, Offsets())
        return np.asarray(start + solver.solve(solver.pull(picks["time"] - along(rays, start)), tolerance))

    def is_exact(found: Floats) -> bool:
        return bool(np.sqrt(np.mean((found / exact - 1) ** 2)) < _SAME)

    exact = theirs(1500)
    iterations = next(n for n in np.geomspace(5, 1500, 50).astype(int) if is_exact(theirs(n)))
    tolerance = next(each for each in np.geomspace(0.3, 1e-6, 40) if is_exact(ours(each)))
    took = race({"theirs": lambda: theirs(iterations), "ours": lambda: ours(tolerance)})
    detail = f"{took['ours'] * 1e3:.0f} ms against {took['theirs'] * 1e3:.0f}"
    return Result(f"{name}: straight, ttcrpy's time / ours", took["theirs"] / took["ours"], 2, detail)


def results() -> Iterator[Result]:
    if not (data := os.environ.get("XWELL_TEST_DATA")):
        print("peers: skipped, since XWELL_TEST_DATA is not set", file=sys.stderr)
        return
    for name in _TARGETS:
        picks, truth = published(Path(data), name)
        yield _straight(name, picks)
        yield from _curved(name, picks, truth)
