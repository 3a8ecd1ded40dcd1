"""Fitting slowness to picks: weights that shrug off bad picks, and the search for the smoothing."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from acq.survey.shot import station_numbers
from dsp.arrays import Array, Bools, Floats, Ints
from qc.tomo.solver import Solver

_LADDER = 512 / 2 ** np.arange(9)
_HELD_OUT = 0.2
_WORTH_IT = 0.02  # a rougher model must predict held-out picks better by this share
_BENDING = 150  # the least smoothing, for each unit of relative spread in slowness
_OUTLIER = 4.0  # standard deviations
_NEIGHBOURS = 13
_BENEFIT_OF_COMPANY = 3.0
_PLAUSIBLE = 0.005  # of the travel time: straight rays through square cells can be this far out on a good pick


def neighbours_of(picks: Array) -> Ints:
    """For each pick, the nearest ones on the chart of source station against receiver station, itself among them."""
    stations = np.column_stack([station_numbers(picks[end]) for end in ("source_z", "receiver_z")])
    return np.asarray(KDTree(stations).query(stations, min(_NEIGHBOURS, picks.size))[1])


def spread(slowness: Floats) -> float:
    """Half the range of the middle two thirds, as a share of the median."""
    low, middle, high = np.quantile(slowness, (1 / 6, 1 / 2, 5 / 6))
    return float((high - low) / 2 / middle)


@dataclass(frozen=True, eq=False)
class Fit:
    solver: Solver
    errors: Floats  # as stated, or 0
    travel: Floats  # each ray's time through a uniform model
    neighbours: Ints

    def judge(self, residuals: Floats) -> tuple[Floats, Bools]:
        """Each pick's weight, and whether it is an outlier.

        A residual that a pick shares with its neighbours is more likely rock that the model has yet to show than a
        mistake, so it may be much larger than one that stands alone.
        """
        shared = max(1.4826 * float(np.median(np.abs(residuals))), 1e-5 * float(np.median(self.travel)))
        sigmas = np.hypot(self.errors, shared)
        limits = np.maximum(_OUTLIER * sigmas, _PLAUSIBLE * self.travel)
        own = np.minimum(np.abs(residuals - np.median(residuals[self.neighbours], axis=1)), np.abs(residuals))
        company = _BENEFIT_OF_COMPANY * np.maximum(_OUTLIER * shared, _PLAUSIBLE * self.travel)
        badness = np.maximum(own / limits, np.abs(residuals) / np.maximum(company, _OUTLIER * self.errors))
        return (shared / sigmas) ** 2 / (1 + badness**2) ** 2, badness > 1

    def refine(self, slowness: Floats, weights: Floats, smoothing: float, use: Bools) -> tuple[Floats, Floats]:
        """Two rounds of reweighted least squares on the picks in `use`."""
        for _ in range(2):
            slowness = self.solver.solve(slowness, weights * use, smoothing)
            weights = self.judge(self.solver.residuals(slowness, weights * use)[0])[0]
        return slowness, weights

    def search(self, slowness: Floats, weights: Floats, covered: Bools) -> tuple[float, Floats, Floats]:
        """Halve the smoothing step by step, and return the smoothing, slowness and weights of the best step.

        A low misfit does not make a right image. The descent ends once the picks are fitted to their stated errors, or
        where the detail is finer than straight rays can vouch for, since the error of ignoring their bending grows as
        the contrast squared. The best step is the smoothest that predicts held-out picks about as well as any.
        """
        held = np.random.default_rng(0).random(weights.size) < _HELD_OUT
        steps: list[tuple[float, Floats, Floats]] = []
        residuals, fitted = [], False
        for smoothing in _LADDER:
            slowness, weights = self.refine(slowness, weights, smoothing, ~held)
            if steps and (slowness.min() <= 0 or smoothing * np.sqrt(2) < _BENDING * spread(slowness[covered])):
                break
            steps.append((float(smoothing), slowness, weights))
            residuals.append(self.solver.residuals(slowness, weights * ~held)[0])
            if fitted:  # one step further, because stated errors are often generous
                break
            fitted = bool(self.errors.all() and np.average((residuals[-1] / self.errors) ** 2, weights=weights) <= 1)
        if not held.any():
            return steps[0]
        scores = np.array([np.sqrt(np.average(r[held] ** 2, weights=weights[held])) for r in residuals])
        return steps[int(np.argmax(scores <= scores.min() * (1 + _WORTH_IT)))]
