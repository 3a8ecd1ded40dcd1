"""Velocity as a function of porosity and clay: Wyllie's, Han's, and one fitted to the wells."""

from dataclasses import dataclass

import numpy as np
import scipy

from dsp.arrays import Bools, Floats

MOST_CLAY = 0.5  # of the sands that the relations describe
_MARGIN = 0.02  # of porosity and of clay, about what was calibrated
_CLEAR = 3  # standard errors by which porosity must slow the rock


@dataclass(frozen=True, eq=False)
class Relation:
    """velocity = intercept − by_porosity × porosity − by_clay × clay, in m/s."""

    intercept: float
    by_porosity: float
    by_clay: float
    calibrated: Floats  # rows of porosity and clay
    covariance: Floats | None = None  # of the two slopes, if they were fitted

    def velocity(self, porosity: Floats, clay: Floats) -> Floats:
        return np.asarray(self.intercept - self.by_porosity * porosity - self.by_clay * clay)

    def porosity(self, velocity: Floats, clay: Floats) -> Floats:
        return (self.intercept - self.by_clay * clay - velocity) / self.by_porosity

    def doubt(self, porosity: Floats, clay: Floats) -> Floats:
        """The variance of a porosity that comes from that of the coefficients, given steps from a known rock."""
        if self.covariance is None:
            return np.zeros(porosity.shape)
        (a, b), (_, c) = self.covariance
        return np.asarray((a * porosity**2 + 2 * b * porosity * clay + c * clay**2) / self.by_porosity**2)

    def is_outside(self, porosity: Floats, clay: Floats) -> Bools:
        corners = self.calibrated[:, None] + _MARGIN * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        hull = scipy.spatial.Delaunay(np.unique(corners.reshape(-1, 2), axis=0), qhull_options="QJ")
        return np.asarray(hull.find_simplex(np.stack([porosity, clay], axis=-1)) < 0)

    def __str__(self) -> str:
        return f"V = {self.intercept:.0f} {-self.by_porosity:+.0f} porosity {-self.by_clay:+z.0f} clay, in m/s"


_HANS_ROCKS = np.array([[0.02, 0], [0.3, 0], [0.02, MOST_CLAY], [0.3, MOST_CLAY]])
HAN, HAN_CLEAN = Relation(5590, 6930, 2180, _HANS_ROCKS), Relation(6080, 8060, 0, _HANS_ROCKS)  # wet, at 40 MPa
_CLEAN = 0.01


def han(velocity: Floats, clay: Floats) -> Floats:
    return np.where(clay < _CLEAN, HAN_CLEAN.porosity(velocity, clay), HAN.porosity(velocity, clay))


def wyllie(velocity: Floats, matrix: float, fluid: float) -> Floats:
    return (1 / velocity - 1 / matrix) / (1 / fluid - 1 / matrix)


@dataclass(frozen=True, eq=False)
class Fit:
    """`samples` has rows of velocity, porosity and clay."""

    relation: Relation
    samples: Floats
    correlation: float
    without_clay: float  # the correlation of velocity with porosity alone
    is_own: bool  # or else the slopes are Han's


def fit(samples: Floats) -> Fit:
    """To the sands, if they are most of the samples, which are in order down the wells."""
    sands = samples[:, 2] <= MOST_CLAY
    samples = samples[sands] if sands.sum() >= max(0.5 * sands.size, 10) else samples
    (velocity, rock), means = (samples[:, 0], samples[:, 1:]), samples.mean(axis=0)
    steps = rock - means[1:]
    # A clay that never changes, or only with the porosity, has no slope of its own, and keeps Han's.
    prior, weight = np.array([HAN.by_porosity, HAN.by_clay]), np.diag([1e-9, 1e-6 * len(steps)])
    inverse = np.linalg.inv(steps.T @ steps + weight)
    slopes = prior + inverse @ steps.T @ (means[0] - velocity - steps @ prior)
    misses = velocity - means[0] + steps @ slopes
    alike = np.clip(_correlation(misses[1:], misses[:-1]), 0, 0.95)  # neighbours are not independent
    covariance = inverse * (misses @ misses) / max(len(steps) - 3, 1) * (1 + alike) / (1 - alike)
    if not (is_own := bool(slopes[0] > max(_CLEAR * np.sqrt(covariance[0, 0]), 500) and np.ptp(rock[:, 0]) > 0.005)):
        slopes, covariance = prior, np.diag((0.3 * prior) ** 2)
    relation = Relation(float(means[0] + means[1:] @ slopes), float(slopes[0]), float(slopes[1]), rock, covariance)
    return Fit(
        relation,
        samples,
        _correlation(relation.velocity(*rock.T), velocity),
        -_correlation(rock[:, 0], velocity),
        is_own,
    )


def _correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-12))
