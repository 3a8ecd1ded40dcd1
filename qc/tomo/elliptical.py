"""Elliptical anisotropy with a vertical axis, after Michelena: each cell or layer also has a stretch.

The stretches are more unknowns of the isotropic problem, in as many rows again below those of the slowness. They have a
smoothing of their own, and are drawn towards 1, so that rock is isotropic unless the picks insist.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from dsp.arrays import Array, Bools, Floats
from dsp.errors import BadInput
from qc.tomo.checkpoints import checkpoint
from qc.tomo.fit import descend, held_out, refine, search
from qc.tomo.model import Model
from qc.tomo.problem import Problem, State
from qc.tomo.products import along, by_layer
from qc.tomo.rays import Paths, stretched
from qc.tomo.roughness import Roughness

LEAST_STRETCH, MOST_STRETCH = 0.4, 2.0
_LEAST_SPREAD = 0.0018  # of the rays' squared sines, as with an aperture of ±4.5°
_STIFFNESSES = (3.0, 1.0, 1 / 3)  # of the stretch, as multiples of the velocity's smoothing
_PROGRESS = 0.01  # the share of the held-out misfit that a looser one must gain
_SIDEWAYS, _HELD = 30.0, 0.01  # factors on its weights: across the section, and towards 1
_BY_SCATTER = 5000.0  # the most smoothing that draws it towards 1, for a misfit as large as the times
_KNEE = 0.003  # beyond which a step in the stretch, or a stretch, costs its size and not its square


def uniform_ellipse(picks: Array, times: Floats, weights: Floats) -> tuple[float, float]:
    """The horizontal and the vertical velocity that fit t² = x²/Vx² + z²/Vz²."""
    squares = np.column_stack([(picks[f"receiver_{axis}"] - picks[f"source_{axis}"]) ** 2 for axis in "xz"])
    if np.std((squares[:, 1] / squares.sum(axis=1))[weights > 0]) < _LEAST_SPREAD:
        raise BadInput("the rays all run at about one angle, which cannot show anisotropy. Widen the aperture.")
    scale = np.sqrt(weights) / np.maximum(times, 1e-9)
    found = np.linalg.lstsq(squares * scale[:, None], times**2 * scale)[0]
    if not (found[0] > 0 and LEAST_STRETCH**2 < found[1] / found[0] < MOST_STRETCH**2):
        raise BadInput(
            f"no ellipse fits the picks with a horizontal velocity of {LEAST_STRETCH:g} to {MOST_STRETCH:g} times the "
            "vertical. Check time zero and the distance between the wells."
        )
    return float(found[0] ** -0.5), float(found[1] ** -0.5)


class Elliptical(Problem):
    """Its states hold slownesses and then stretches, with the derivatives by both as `rays`."""

    def __init__(self, plain: Problem) -> None:
        self.__dict__ |= plain.__dict__
        self._plain, self._count, self.stiffness = plain, plain.reference.size, _STIFFNESSES[0]
        self.reference = np.r_[plain.reference, np.ones(self._count)]
        self.bounds = tuple(
            np.repeat(each, self._count) for each in zip(plain.bounds, (LEAST_STRETCH, MOST_STRETCH), strict=True)
        )  # type: ignore[assignment]
        self._scatter = 0.0
        self._straight = None if self.bends else plain.state(plain.reference).rays

    def state(self, slowness: Floats, like: State | None = None) -> State:
        checkpoint()
        both = np.clip(slowness, *self.bounds)
        slowness, stretch = np.split(both, 2)
        lengths, steep = self._paths(slowness, stretch)
        assert steep is not None
        steep.data *= (slowness / stretch).astype(np.float32)[steep.indices]
        return State(
            both, sparse.csr_array(sparse.hstack([lengths, steep], "csr")), self.times - along(lengths, slowness)
        )

    def _paths(self, slowness: Floats, stretch: Floats) -> Paths:
        if self._straight is not None:
            return stretched(self._straight, self.picks, stretch)
        paths = self.trace(*(self._plain.cells(each).ravel() for each in (slowness, stretch)))
        return (
            Paths(*(by_layer(each, self.grid.columns) for each in paths if each is not None))
            if self.settings.is_layered
            else paths
        )

    def judge(self, residuals: Floats) -> tuple[Floats, Bools]:
        self._scatter = 1.4826 * float(np.median(np.abs(residuals)) / self.travel.mean())
        return self._plain.judge(residuals)

    def bending(self, state: State) -> float:
        slowness, stretch = np.split(state.slowness, 2)
        self._plain.stretch = self._plain.cells(stretch).ravel()
        return self._plain.bending(replace(state, slowness=slowness))

    def roughness(self, smoothing: float, slowness: Floats | None = None) -> Roughness:
        """The stretch may change freely where the velocity does."""
        assert slowness is not None
        slowness, stretch = np.split(slowness, 2)
        first, even = self._plain.roughness(smoothing, slowness), self._plain.roughness(smoothing * self.stiffness)
        spared = even.sparing_edges(stretch, _KNEE)
        # Uniform rock gets the greatest smoothing, which must not flatten its anisotropy too.
        weight = self._plain.roughness(min(smoothing * self.stiffness, _BY_SCATTER * self._scatter)).downward.flat[0]
        held = _HELD * weight / np.hypot(1, np.log(stretch) / _KNEE)
        return Roughness(
            np.vstack([first.sideways, _SIDEWAYS * even.sideways]),
            np.vstack(
                [
                    first.downward,
                    np.zeros(first.shape[1]),
                    np.minimum(spared.downward, first.downward * self.stiffness**2),
                ]
            ),
            np.r_[np.zeros(self._count), held],
        )


def fit(plain: Problem, previous: Model | None) -> tuple[State, dict[str, Any]]:
    """It leaves the stretch in `plain`, and returns that problem's state and what describes the model."""
    weights = plain.first_weights(plain.state(plain.reference))
    times = plain.travel if plain.offsets.shapes else plain.times  # with no time zero, it starts isotropic
    uniform = uniform_ellipse(plain.picks, times, weights)
    problem, everything = Elliptical(plain), np.ones(weights.size, bool)
    if previous and previous.stretch is not None:
        problem.stiffness, smoothing = previous.stiffness or 1, previous.smoothing or 1
        state = problem.state(np.r_[plain.unknowns(1 / previous.velocity), plain.unknowns(previous.stretch)])
        weights = problem.first_weights(state)
    else:
        start = plain.reference / plain.reference.mean() / uniform[0]
        state = problem.state(np.r_[start, np.full(start.size, uniform[0] / uniform[1])])
        smoothing, state, weights = _choose(problem, state, problem.first_weights(state))
    state, weights = refine(problem, state, weights, smoothing, everything, 1 if previous else 2)
    good = ~problem.judge(problem.residuals(state, weights))[1]
    slowness, stretch = np.split(refine(problem, state, weights, smoothing, good, 1 if previous else 2)[0].slowness, 2)
    plain.stretch = (stretch := plain.cells(stretch)).ravel()
    return plain.state(slowness), {"smoothing": smoothing, "stiffness": problem.stiffness, "stretch": stretch}


def _choose(problem: Elliptical, state: State, weights: Floats) -> tuple[float, State, Floats]:
    """The velocity's smoothing is found with a stiff stretch, which is then eased while held-out picks gain by it."""
    if (smoothing := problem.settings.smoothing) is None:
        smoothing, state, weights = search(problem, state, weights)
    else:
        state, weights = descend(problem, state, weights, smoothing)
    held = held_out(problem.picks)

    def missed(state: State) -> float:
        return float(np.average(problem.residuals(state, weights * ~held)[held] ** 2, weights=weights[held]) ** 0.5)

    for stiffer, looser in pairwise(_STIFFNESSES):
        problem.stiffness = looser
        eased, its_weights = refine(problem, state, weights, smoothing, ~held)
        if missed(eased) > (1 - _PROGRESS) * missed(state):
            problem.stiffness = stiffer
            break
        state, weights = eased, its_weights
    return smoothing, state, weights
