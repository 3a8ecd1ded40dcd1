"""Back-projection, as in the papers of the Stanford project: ART, SIRT, and strings with their statistics."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy import sparse

from dsp.arrays import Floats, Ints
from dsp.jit import kernel
from qc.tomo.problem import Problem, State
from qc.tomo.products import across, along
from qc.tomo.strings import Strings

_MOST_ITERATIONS = 100
_PROGRESS = 0.02  # of the misfit, in an iteration
_RELAXATION = 0.2  # of ART, which at 1 would chase each pick's noise
_LONGEST_STEP = 1.5


def iterate(problem: Problem, state: State) -> tuple[State, int]:
    """As often as the settings say, or else until the picks are fitted to their errors or progress ends."""
    asked, before = problem.settings.iterations, np.inf
    for done, (now, weights) in enumerate(states(problem, state), 1):
        misfit = np.sqrt(np.average(problem.residuals(now, weights) ** 2, weights=weights))
        ended = misfit <= np.sqrt(np.mean(problem.errors**2)) or misfit > (1 - _PROGRESS) * before
        if done == (asked or _MOST_ITERATIONS) or (ended and not asked):
            break
        before = misfit
    return now, done


def states(problem: Problem, state: State) -> Iterator[tuple[State, Floats]]:
    """The model and the weights after each iteration, without end."""
    method, chance, weights = problem.settings.method, np.random.default_rng(0), problem.first_weights(state)
    strings = Strings(problem, state.slowness) if method.endswith("strings") else None
    for iteration in count(1):
        residuals, rays = problem.residuals(state, weights), state.rays
        if strings:
            good = ~problem.judge(residuals)[1]
            power = 1 / (iteration - 1) if method == "weighted-strings" and iteration > 1 else 0
            fine, errors = strings.shoot(problem.times - state.misses + residuals, good)
            slowness = strings.correct(
                back_project(fine, errors, strings.deviation**power), fine, moments(fine, errors)[1]
            )
        elif method == "art":
            slowness = state.slowness.copy()
            times, shares = along(rays, slowness) + residuals, _RELAXATION * weights / weights.max()
            _art(rays.indptr, rays.indices, rays.data, chance.permutation(weights.size), times, shares, slowness)
        else:
            squares = np.add.reduceat(rays.data.astype(float) ** 2, rays.indptr[:-1])
            crossing = np.maximum(across(rays, weights, power=0), 1e-9)
            slowness = state.slowness + across(rays, weights * residuals / squares) / crossing
        state = problem.state(np.clip(slowness, state.slowness / _LONGEST_STEP, state.slowness * _LONGEST_STEP), state)
        weights = problem.judge(problem.residuals(state, weights))[0]
        yield state, weights


def back_project(rays: sparse.csr_array, errors: Floats, shares: Floats) -> Floats:
    """Each cell's mean of its rays' errors in slowness, which are laid along a ray in proportion to `shares`."""
    ones = np.ones(rays.shape[1])
    usual = np.maximum(along(rays, shares) / along(rays, ones), 1e-30)
    return np.asarray(shares * across(rays, errors / usual) / np.maximum(across(rays, np.ones(errors.size)), 1e-30))


def moments(rays: sparse.csr_array, values: Floats) -> Floats:
    """For each cell, the mean, deviation, skewness and kurtosis of its rays' values. NaN where they are undefined."""
    middle = values.mean()
    with np.errstate(invalid="ignore", divide="ignore"):
        number = across(rays, np.ones(values.size), power=0)
        m1, m2, m3, m4 = (across(rays, (values - middle) ** n, power=0) / number for n in range(1, 5))
        variance = np.maximum(m2 - m1**2, 0)
        spread = np.where((number > 2) & (variance > 1e-6 * m2), variance, np.nan)
        skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / spread**1.5
        kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / spread**2
    return np.array([m1 + middle, np.sqrt(variance), skewness, kurtosis])


@kernel
def _art(
    starts: Ints, cells: Ints, lengths: Floats, order: Ints, times: Floats, shares: Floats, slowness: Floats
) -> None:
    for ray in order:
        left, squares = times[ray], 0.0
        for n in range(starts[ray], starts[ray + 1]):
            left, squares = left - lengths[n] * slowness[cells[n]], squares + lengths[n] ** 2
        for n in range(starts[ray], starts[ray + 1]):
            slowness[cells[n]] += shares[ray] * left * lengths[n] / squares
