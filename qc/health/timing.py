"""Errors of the trigger and of depth, found as what no smooth earth explains in the picks.

The times are fitted with a coarse model. Each suspicion, such as "shot 12 is late" or "from shot 40 the depth is off",
is then worth the misfit that it removes beyond what the model could. The best is taken, and the rest are judged again.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from dsp.arrays import Array, Floats, Ints
from qc.picking.picker import distances
from qc.tomo.grid import Grid
from qc.tomo.rays import path_lengths
from qc.tomo.roughness import Roughness

_CELLS, _KNOTS = 700, 12
_SMOOTHING = 1.0  # against the mean weight of the data on a cell
_LEAST_SHOTS, _LEAST_PICKS, _MOST_TERMS = 5, 40, 16
_SIGNIFICANT, _NEAT = 25.0, 1.5  # times what an innocent shot is worth; times the misfit left in the shots concerned
_SINGLE, _STEP, _RAMP, _SLIP = range(4)


@dataclass(frozen=True, eq=False)
class Errors:
    """For each shot: by how much its picks are late, and its source is deeper than stored against the array."""

    shots: Ints
    late_s: Floats
    slip_m: Floats


def find_errors(picks: Array) -> Errors | None:
    """`picks` all have a time. None if they are too few to tell."""
    shots, which = np.unique(picks["shot"], return_inverse=True)
    lengths = distances(picks)
    if shots.size < _LEAST_SHOTS or picks.size < _LEAST_PICKS or not np.ptp(lengths):
        return None
    slowness = (
        np.polyfit(lengths, picks["time"], 1)[0]
        if np.std(lengths) > 0.03 * np.mean(lengths)
        else np.median(picks["time"] / lengths)
    )
    per_metre = slowness * (picks["source_z"] - picks["receiver_z"]) / np.maximum(lengths, 1e-6)
    fit = _Fit(*_model(picks, lengths), picks["time"], which)
    suspicions = _Suspicions(fit, which, per_metre)
    chosen = suspicions.choose(picks["time"], min(_MOST_TERMS, shots.size // 3))
    late, slip = np.zeros((2, shots.size))
    if chosen:
        columns = np.array([fit.weights * fit.residual(suspicions.column(*each)) for each in chosen])
        plain = np.array([suspicions.column(*each) for each in chosen])
        for (kind, shot), size in zip(chosen, linalg.lstsq(columns @ plain.T, columns @ picks["time"])[0], strict=True):
            (slip if kind == _SLIP else late)[:] += size * suspicions.profile(kind, shot)
    values, counts = np.unique(late, return_counts=True)
    return Errors(shots, late - values[np.argmax(counts)], slip)  # the largest group that agrees is on time


def _model(picks: Array, lengths: Floats) -> tuple[sparse.csr_array, Floats]:
    """The times' dependence on the unknowns, and the penalty on those. With no section, time follows distance alone."""
    x, z = (np.concatenate([picks[f"source_{axis}"], picks[f"receiver_{axis}"]]) for axis in "xz")
    if min(np.ptp(x), np.ptp(z)) < 0.02 * max(np.ptp(x), np.ptp(z)):
        knots = np.unique(np.quantile(lengths, np.linspace(0, 1, _KNOTS) ** 1.5))
        hats = np.column_stack([np.interp(lengths, knots, row) for row in np.eye(knots.size)])
        return sparse.csr_array(hats), 1e-6 * np.eye(knots.size)
    grid = Grid.covering((x.min(), x.max()), (z.min(), z.max()), float(np.sqrt(np.ptp(x) * np.ptp(z) / _CELLS)))
    rays = path_lengths(grid, picks)
    steepness = ((picks["source_z"] - picks["receiver_z"]) / np.maximum(lengths, 1e-6)) ** 2
    # An unknown time zero, and anisotropy and the bending of rays as far as they go with the angle.
    free = np.column_stack([np.full(picks.size, lengths.mean()), lengths * steepness, lengths * steepness**2])
    weight = float(np.sum(rays.data**2) / rays.shape[1])
    penalty = linalg.block_diag(
        _SMOOTHING * weight * Roughness.even(grid.shape, vertical=0.2).matrix().toarray(), np.zeros((3, 3))
    )
    return sparse.csr_array(sparse.hstack([rays, sparse.csr_array(free)])), penalty + 1e-7 * weight * np.eye(
        len(penalty)
    )


class _Fit:
    """Least squares, weighted against single bad picks but not against whole shots."""

    def __init__(self, model: sparse.csr_array, penalty: Floats, times: Floats, which: Ints) -> None:
        self.model, self.weights = model, np.ones(times.size)
        for again in (True, True, False):
            self.factor = linalg.cholesky((model.T @ (model * self.weights[:, None])).toarray() + penalty, lower=True)
            if again:
                left = self.residual(times)
                order, counts = np.lexsort((left, which)), np.bincount(which)
                left -= left[order[np.cumsum(counts) - (counts + 1) // 2]][which]
                self.weights = 1 / (1 + (left / max(6 * np.median(np.abs(left)), 1e-12)) ** 2) ** 2

    def residual(self, values: Floats) -> Floats:
        return np.asarray(
            values - self.model @ linalg.cho_solve((self.factor, True), self.model.T @ (self.weights * values))
        )


class _Suspicions:
    """Arrays are (kinds, shots): one shot late; all from it on; ever later from it on; and slipped from it on."""

    def __init__(self, fit: _Fit, which: Ints, per_metre: Floats) -> None:
        self._fit, self._which, self._per_metre, self._count = fit, which, per_metre, int(which.max()) + 1
        rows, seen = np.arange(which.size), []
        for values in (fit.weights, fit.weights * per_metre):
            columns = fit.model.T @ sparse.csr_array((values, (rows, which)))
            seen.append(linalg.solve_triangular(fit.factor, columns.toarray(), lower=True))
        own = self._spread(np.bincount(which, fit.weights), np.bincount(which, fit.weights * per_metre**2))
        own[_RAMP] = 2 * _onward(own[_RAMP]) - own[_RAMP]  # the sum of the squares of 1, 2, 3…
        self._strength = own - np.sum(self._spread(*seen) ** 2, axis=1)
        self._strength[self._strength < 1e-4 * own + 1e-300] = np.inf  # the model can mimic these
        self._strength[_STEP:, 0] = self._strength[_STEP:_SLIP, -1] = np.inf

    def profile(self, kind: int, shot: int) -> Floats:
        since = np.arange(self._count) - shot + 1.0
        return np.asarray({_SINGLE: since == 1, _RAMP: np.maximum(since, 0)}.get(kind, since > 0), float)

    def column(self, kind: int, shot: int) -> Floats:
        return self.profile(kind, shot)[self._which] * (self._per_metre if kind == _SLIP else 1)

    def choose(self, times: Floats, most: int) -> list[tuple[int, int]]:
        fit, evidence, strength = self._fit, self._against(times), self._strength.copy()
        chosen, worths, innocent = list[tuple[int, int]](), [], []
        taken, directions, left = list[Floats](), list[Floats](), fit.residual(times)
        misfits = [np.bincount(self._which, fit.weights * left**2)]
        for _ in range(most):
            best = divmod(int(np.argmax(evidence**2 / strength)), self._count)
            if not (size := evidence[best] / np.sqrt(strength[best])):
                break
            column, norm = self.column(*best), np.sqrt(strength[best])
            directions.append(
                (fit.residual(column) - sum(d * t[best] for d, t in zip(directions, taken, strict=True))) / norm
            )
            taken.append((self._against(column) - sum(each * each[best] for each in taken)) / norm)
            evidence, strength, left = (
                evidence - taken[-1] * size,
                strength - taken[-1] ** 2,
                left - directions[-1] * size,
            )
            strength[strength < 1e-4 * self._strength] = np.inf
            others = (evidence**2 / strength)[_SINGLE]
            chosen.append(best)
            worths.append(size**2)
            innocent.append(np.quantile(others[others > 0], 0.68) if others.any() else 0.0)
            misfits.append(np.bincount(self._which, fit.weights * left**2))
        # The most terms whose last is still worth far more than the shots that are then left.
        count = max((n + 1 for n in range(len(chosen)) if worths[n] > _SIGNIFICANT * innocent[n]), default=0)
        # Rock that the model cannot follow is never as neat as a fault: mending it leaves as much misfit as it removes.
        reach = [self.profile(*each) > 0 for each in chosen]
        return [chosen[n] for n in range(count) if worths[n] > _NEAT * misfits[count][reach[n]].sum()]

    def _against(self, values: Floats) -> Floats:
        left = self._fit.weights * self._fit.residual(values)
        return self._spread(np.bincount(self._which, left), np.bincount(self._which, left * self._per_metre))

    @staticmethod
    def _spread(late: Array, slipped: Array) -> Floats:
        return np.array([late, _onward(late), _onward(_onward(late)), _onward(slipped)])


def _onward(values: Floats) -> Floats:
    """For each shot, the sum from it to the last."""
    return np.asarray(np.cumsum(values[..., ::-1], axis=-1)[..., ::-1])
