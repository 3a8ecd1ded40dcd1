"""Uniform beds between straight boundaries, and their fit to picks by Levenberg and Marquardt's method."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from qc.tomo.checkpoints import checkpoint
from qc.tomo.dipping_rays import trace
from qc.tomo.problem import Problem

_USUAL = 0.05  # the anisotropy that costs as much as a pick's error, and 20 times less than a boundary's whole height
_LONGEST_STEP = 0.1


@dataclass(frozen=True, eq=False)
class Beds:
    """Lengths are in widths of the section from its corner, and slownesses in the mean one.

    A row of `rocks` has a bed's log slowness and two measures of its ellipse that are smooth through isotropy: the
    hyperbolic sine of its log stretch, times the cosine and the sine of twice its tilt.
    """

    rocks: Floats
    lines: Floats  # rows of a boundary's depth at the left and at the right

    @property
    def metrics(self) -> Floats:
        size, upright, leaning = self.rocks.T
        middle = np.sqrt(1 + upright**2 + leaning**2)
        return np.ascontiguousarray((np.exp(2 * size) * np.array([middle - upright, -leaning, middle + upright])).T)

    def axes(self) -> tuple[Floats, Floats, Floats]:
        """Slowness along and across the bedding, and its tilt in radians. The axis is the one nearer the vertical."""
        size, upright, leaning = self.rocks.T
        sign = np.where(upright < 0, -1, 1)
        half = sign * np.arcsinh(np.hypot(upright, leaning)) / 2
        return np.exp(size - half), np.exp(size + half), np.arctan2(sign * leaning, sign * upright) / 2

    def without(self, line: int) -> "Beds":
        """The thicker of its two beds takes the place of both."""
        middles = self.lines.mean(axis=1)
        thickness = np.diff(middles, prepend=min(0, middles[0]), append=np.inf)
        return Beds(
            np.delete(self.rocks, line + (thickness[line] > thickness[line + 1]), 0), np.delete(self.lines, line, 0)
        )

    def split(self, bed: int, line: Floats) -> "Beds":
        return Beds(np.insert(self.rocks, bed, self.rocks[bed], 0), np.insert(self.lines, bed, line, 0))


@dataclass(frozen=True, eq=False)
class Fitted:
    beds: Beds
    misses: Floats  # in seconds, offsets and all
    slopes: Floats  # of the times, by all of `rocks` and then by all of `lines`


class Fitter:
    def __init__(self, problem: Problem) -> None:
        self.problem, grid, picks = problem, problem.grid, problem.picks
        self.width, self.slowness = grid.columns * grid.cell, float(problem.reference.mean())
        corners = {"source_x": grid.x, "source_z": grid.z, "receiver_x": grid.x, "receiver_z": grid.z}
        self._ends = np.column_stack([(picks[name] - corner) / self.width for name, corner in corners.items()])

    def at(self, beds: Beds) -> Fitted:
        checkpoint()
        (times, slopes), count = trace(self._ends, metrics := beds.metrics, beds.lines), len(beds.rocks)
        scale, leans = (
            np.exp(2 * beds.rocks[:, :1]),
            beds.rocks[:, 1:] / np.sqrt(1 + np.sum(beds.rocks[:, 1:] ** 2, axis=1))[:, None],
        )
        chain = np.stack(
            [
                2 * metrics,
                scale * (leans[:, :1] * (1, 0, 1) + (-1, 0, 1)),
                scale * (leans[:, 1:] * (1, 0, 1) + (0, -1, 0)),
            ],
            axis=1,
        )
        chain[:, 1:] *= self.problem.settings.is_anisotropic
        slopes[:, : 3 * count] = np.einsum("rbm,bpm->rbp", slopes[:, : 3 * count].reshape(-1, count, 3), chain).reshape(
            len(times), -1
        )
        return Fitted(
            beds, self.problem.times - times * self.width * self.slowness, slopes * self.width * self.slowness
        )

    def residuals(self, fitted: Fitted, weights: Floats) -> Floats:
        return self.problem.offsets.split(fitted.misses, weights)[0]

    def cost(self, fitted: Fitted, weights: Floats) -> float:
        """A bad pick costs only the logarithm of its square."""
        squares = weights * self.residuals(fitted, weights) ** 2
        return float(9 * np.sum(np.log1p(squares / 9)) + np.sum((fitted.beds.rocks[:, 1:] / _USUAL) ** 2))

    def normal(self, fitted: Fitted, weights: Floats) -> tuple[Floats, Floats]:
        """The matrix and the right side of the normal equations. `weights` are inverse variances."""
        residuals, slopes, beds = self.residuals(fitted, weights), fitted.slopes, fitted.beds
        if self.problem.offsets.shapes or self.problem.offsets.groups is not None:
            slopes = np.column_stack([self.problem.offsets.split(column, weights)[0] for column in slopes.T])
        weighted = slopes.T * (weights / (1 + weights * residuals**2 / 9))
        held = np.r_[np.tile([0, _USUAL**-2, _USUAL**-2], len(beds.rocks)), np.zeros(beds.lines.size)]
        return weighted @ slopes + np.diag(held + 1), weighted @ residuals - held * np.r_[
            beds.rocks.ravel(), beds.lines.ravel()
        ]

    def improve(self, beds: Beds, weights: Floats, rounds: int) -> tuple[Fitted, float]:
        """Boundaries that would cross meet at a side of the section."""
        fitted, damping = self.at(beds), 1e-4
        cost = self.cost(fitted, weights)
        for _ in range(rounds):
            (matrix, pull), beds, before = self.normal(fitted, weights), fitted.beds, cost
            for _ in range(6):
                change = np.linalg.solve(matrix + damping * np.diag(matrix).mean() * np.eye(pull.size), pull)
                change *= min(1, _LONGEST_STEP / np.abs(change).max(initial=1e-12))
                rocks, lines = np.split(change, [beds.rocks.size])
                tried = self.at(
                    Beds(beds.rocks + rocks.reshape(-1, 3), np.sort(beds.lines + lines.reshape(-1, 2), axis=0))
                )
                if (now := self.cost(tried, weights)) < cost:
                    fitted, cost, damping = tried, now, damping / 10
                    break
                damping *= 10
            if before - cost < 1e-3 * cost:
                break
        return fitted, cost
