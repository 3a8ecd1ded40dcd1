"""A velocity model, and how it fits its picks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsp.arrays import Array, Bools, Floats, Ints
from qc.tomo.grid import Grid
from qc.tomo.problem import Problem, State
from qc.tomo.settings import Settings


@dataclass(frozen=True, eq=False)
class Model:
    """In metres and seconds. From `times` to `weights` there is an entry for each pick given, declined ones too."""

    grid: Grid
    settings: Settings
    velocity: Floats  # (rows, columns)
    start: Floats  # the slowness that it began from, and that smoothing keeps to
    rays: Ints  # the used picks that cross each cell
    times: Floats  # as modelled, with any time zero and static
    residuals: Floats  # measured less modelled; NaN for a pick that has no time or no ray, or is at another angle
    statics: Floats
    weights: Floats  # 0 for a pick that is not used
    time_zero: float | None  # what was taken from every time
    smoothing: float | None = None
    iterations: int | None = None
    layers: Floats | None = None  # rows of top, bottom and velocity
    stretch: Floats | None = None  # `velocity`, which is then horizontal, over the vertical one
    stiffness: float | None = None  # the smoothing of the stretch, as a multiple of that of the velocity
    figures: Mapping[str, Any] = field(default_factory=dict)  # in the edges' units
    maps: Mapping[str, Floats] = field(default_factory=dict)  # any others, by their column's name
    doubts: tuple[str, ...] = ()
    misgivings: tuple[str, ...] = ()  # those that take another fit to find, and that a correction keeps

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.doubts + self.misgivings

    @property
    def used(self) -> Bools:
        return self.weights > 0

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals[self.used] ** 2)))

    @property
    def rms_of_all(self) -> float:
        return float(np.sqrt(np.nanmean(self.residuals**2)))

    @property
    def outliers(self) -> Bools:
        return np.asarray(np.isfinite(self.residuals) & ~self.used)

    def posed(self, picks: Array) -> tuple[Problem, State, Floats]:
        """The problem of its used picks, their rays through it, and their weights with a mean of 1."""
        problem, weights = (
            Problem(picks[: self.used.size][self.used], self.grid, self.settings, self.start, self.stretch),
            self.weights[self.used],
        )
        return problem, problem.state(problem.unknowns(1 / self.velocity)), weights / weights.mean()
