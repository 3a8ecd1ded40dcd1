"""The extra shots that would most reduce a model's uncertainty: a greedy A-optimal design, on a coarse grid."""

import numpy as np
from scipy import linalg, sparse

from dsp.arrays import Array, Floats
from qc.picking.picker import PICK, steepness
from qc.tomo.model import Model
from qc.tomo.problem import stations, tracer
from qc.tomo.products import by_layer
from qc.tomo.trust import expected_roughness

_NODES, _STATIONS = 900, 70  # at most, of the coarse grid and in each well
_STEEPER_DEG, _STEEPEST_DEG = 10, 65  # steep rays tell most, but their signal fades


def next_shots(picks: Array, model: Model, count: int) -> tuple[Array, Floats]:
    """Pairs of the stations in use, best first; and the share of the RMS uncertainty that is left after each."""
    problem, state, weights = model.posed(picks)
    every = max(1.0, np.sqrt(state.slowness.size / _NODES))
    basis = sparse.csr_array(sparse.kron(_hats(problem.shape[0], every), _hats(problem.shape[1], every)))
    scaled = basis * problem.reference[:, None]
    shot, roughness = state.rays @ scaled, expected_roughness(problem, state, model).matrix()
    covariance = linalg.inv((shot.T @ (shot * weights[:, None]) + basis.T @ roughness @ basis).toarray())

    offers = _offers(picks[np.isfinite(picks["time"])], problem.picks, model.settings.angle_range)
    rays = tracer(model.grid, offers, bends=problem.bends)(1 / model.velocity.ravel(), problem.stretch).lengths
    rays = sparse.csr_array((by_layer(rays, model.grid.columns) if model.settings.is_layered else rays) @ scaled)
    on_cells = linalg.cholesky((basis.T @ basis).toarray(), lower=True)
    linked = rays @ covariance  # each offer's time with each node
    doubts, reach = 1 + np.asarray((rays * linked).sum(axis=1)), linked @ on_cells
    variances, chosen = [float(np.sum(covariance * (on_cells @ on_cells.T)))], list[int]()
    for _ in range(min(count, offers.size)):
        gains = np.einsum("ij,ij->i", reach, reach) / doubts
        gains[chosen] = 0
        chosen.append(best := int(np.argmax(gains)))
        variances.append(variances[-1] - gains[best])
        shared = (rays @ linked[best]) / doubts[best]
        doubts = doubts - shared**2 * doubts[best]
        linked -= np.outer(shared, linked[best])
        reach -= np.outer(shared, reach[best])
    return offers[chosen], np.sqrt(np.array(variances[1:]) / variances[0])


def _hats(size: int, every: float) -> sparse.csr_array:
    """(cells, nodes) of linear interpolation."""
    nodes = np.linspace(0, size - 1, min(size, max(2, int(size / every))))
    return sparse.csr_array(np.column_stack([np.interp(np.arange(size), nodes, row) for row in np.eye(nodes.size)]))


def _offers(picks: Array, used: Array, angle_range: tuple[float, float] | None) -> Array:
    firsts = [np.unique(stations(picks, end), return_index=True)[1] for end in ("source", "receiver")]
    some = [each[np.unique(np.linspace(0, each.size - 1, _STATIONS).round().astype(int))] for each in firsts]
    offers = np.zeros(some[0].size * some[1].size, PICK)
    for end, rows in zip(("source", "receiver"), np.meshgrid(*some, indexing="ij"), strict=True):
        offers[f"{end}_x"], offers[f"{end}_z"] = (picks[f"{end}_{axis}"][rows.ravel()] for axis in "xz")
    angles, steepest = np.abs(steepness(offers)), float(np.abs(steepness(used)).max())
    low, high = angle_range or (0, max(steepest, min(steepest + _STEEPER_DEG, _STEEPEST_DEG)))
    return np.asarray(offers[(angles >= low) & (angles <= high) & (offers["source_x"] != offers["receiver_x"])])
