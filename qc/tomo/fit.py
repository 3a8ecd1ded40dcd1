"""Reweighted least squares, and the search for the smoothing."""

import numpy as np

from acq.survey.shot import station_numbers
from dsp.arrays import Array, Bools, Floats
from qc.tomo.problem import Problem, State
from qc.tomo.products import across
from qc.tomo.solver import Solver

_LADDER, _FEATURELESS = 128 / 2 ** np.arange(9), 1024.0
_EVERY = 10  # stations, of which one is held out
_PROGRESS, _WORTH_IT = 0.04, 0.15  # shares of the held-out misfit: that a step must gain, and that detail must be worth
_BENDING, _PROGRESS_IF_BENT = 0.55, 0.3  # that ignored bending may explain, and that a step must gain beyond there
_TOLERANCE = 0.05  # of the pull at the start; a warm start makes each solve a small correction
_LONGEST_STEP = 1.5  # a factor on slowness


def step(problem: Problem, state: State, weights: Floats, smoothing: float) -> State:
    """Gauss and Newton's, shortened until it does some good."""
    weights, ratio = weights / weights.mean(), state.slowness / problem.reference
    roughness = problem.roughness(smoothing, state.slowness)
    pull = across(state.rays, weights * problem.residuals(state, weights)) * problem.reference - roughness @ (ratio - 1)
    pinned = state.slowness == np.where(pull > 0, problem.bounds[1], problem.bounds[0])
    change = Solver(state.rays, problem.reference, weights, roughness, problem.offsets, pinned).solve(pull, _TOLERANCE)

    def cost(state: State) -> float:
        misfit = (weights * state.misses) @ problem.residuals(state, weights)
        return float(misfit + roughness.cost(state.slowness / problem.reference))

    before, change = cost(state), np.where(pinned, 0, change / ratio)
    for share in (1, 0.4, 0.15):
        tried = problem.state(state.slowness * np.clip(1 + share * change, 1 / _LONGEST_STEP, _LONGEST_STEP), state)
        if cost(tried) <= before:
            break
    return tried


def refine(
    problem: Problem, state: State, weights: Floats, smoothing: float, use: Bools, rounds: int = 2
) -> tuple[State, Floats]:
    """Steps on the picks in `use`, each followed by new weights for all."""
    for _ in range(rounds):
        state = step(problem, state, weights * use, smoothing)
        weights = problem.judge(problem.residuals(state, weights * use))[0]
    return state, weights


def descend(problem: Problem, state: State, weights: Floats, smoothing: float) -> tuple[State, Floats]:
    """Down to a given smoothing by halves, so that rays bend round the large features first."""
    for rung in (*_LADDER[smoothing < _LADDER], smoothing):
        state, weights = refine(problem, state, weights, rung, np.ones(weights.size, bool))
    return state, weights


def held_out(picks: Array) -> Bools:
    """Whole stations where there are enough, since picks that share one share its errors of depth and timing."""
    stations = [station_numbers(picks[end]) for end in ("source_z", "receiver_z")]
    held = (stations[0] % _EVERY == 3) | (stations[1] % _EVERY == 7)
    if min(each.max() for each in stations) >= 2 * _EVERY and 0.1 < held.mean() < 0.3:
        return np.asarray(held)
    return np.asarray(np.random.default_rng(0).permutation(picks.size) < 0.2 * picks.size)


def search(problem: Problem, state: State, weights: Floats) -> tuple[float, State, Floats]:
    """Halve the smoothing step by step, and return the smoothing, state and weights of the best step.

    A low misfit does not make a right image. The descent ends once held-out picks are predicted no better, or the rest
    are fitted to their stated errors. Straight rays need more progress once the bending that they ignore explains much
    of the misfit. The best step is the smoothest that predicts the held-out picks nearly as well as any.
    """
    held, errors, fitted, is_bent = held_out(problem.picks), problem.errors, False, False
    steps, missed = [(_FEATURELESS, state.slowness, weights)], [problem.residuals(state, weights * ~held)[held]]
    for smoothing in _LADDER:
        state, weights = refine(problem, state, weights, smoothing, ~held)
        missed.append((residuals := problem.residuals(state, weights * ~held))[held])
        scores = np.sqrt(np.square(missed) @ weights[held] / weights[held].sum())
        if is_bent and scores[-1] > (1 - _PROGRESS_IF_BENT) * scores[-2]:
            break
        steps.append((float(smoothing), state.slowness, weights))
        if fitted or (len(steps) > 3 and scores[-1] > (1 - _PROGRESS) * scores[-2]):
            break
        is_bent = not problem.bends and problem.bending(state) > _BENDING * scores[-1]
        # It goes one step further, because stated errors are often generous.
        fitted = bool(errors.all() and np.average((residuals / errors) ** 2, weights=weights) <= 1)
    least = scores[: len(steps)].min()
    enough = least + _WORTH_IT * np.clip((scores[0] - least) / 4, least / 20, least)
    smoothing, slowness, weights = steps[int(np.argmax(scores <= enough))]
    return smoothing, state if slowness is state.slowness else problem.state(slowness, state), weights


def least_squares(problem: Problem, state: State, smoothing: float | None, *, is_warm: bool) -> tuple[State, float]:
    """A state that `is_warm` already fits most of the picks at this smoothing."""
    weights = problem.first_weights(state)
    if smoothing is None:
        smoothing, state, weights = search(problem, state, weights)
    elif not is_warm:
        state, weights = descend(problem, state, weights, smoothing)
    rounds = 2 if problem.settings.bends and not is_warm else 1
    state, weights = refine(problem, state, weights, smoothing, np.ones(weights.size, bool), rounds)
    good = ~problem.judge(problem.residuals(state, weights))[1]
    return refine(problem, state, weights, smoothing, good, rounds)[0], smoothing
