"""How fast a property changes down and across. Maps are (rows, columns), with NaN where nothing is known."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats

_LAGS = 80
_FURTHEST = 100  # times the longest lag: a range that stands for none


def spherical(reach: Floats) -> Floats:
    """The share of the sill, at this share of the range."""
    reach = np.minimum(reach, 1)
    return np.asarray(reach * (1.5 - 0.5 * reach * reach))


@dataclass(frozen=True, eq=False)
class Variogram:
    """Spherical, with no nugget. `down` and `across` are what was measured: rows of lag, semivariance and pairs."""

    sill: float
    vertical: float
    horizontal: float
    down: Floats
    across: Floats

    def correlation(self, across: Floats, down: Floats) -> Floats:
        return 1 - spherical(np.sqrt((across / self.horizontal) ** 2 + (down / self.vertical) ** 2))


def measured(first: Floats, second: Floats, axis: int, step: float) -> Floats:
    """Rows of lag, half the mean product of the two maps' changes over it, and pairs."""
    first, second = np.moveaxis(first, axis, 0), np.moveaxis(second, axis, 0)
    count, known = len(first), np.flatnonzero(np.isfinite(first).any(axis=0))
    first, second, rows = first[:, known], second[:, known], []
    lags = np.unique(np.geomspace(1, max(count // 2, 1) if axis == 0 else max(count - 1, 1), _LAGS).round().astype(int))
    for lag in lags:
        products = (first[lag:] - first[:-lag]) * (second[lag:] - second[:-lag])
        if (pairs := np.isfinite(products).sum()) > 1:
            rows.append((lag * step, np.nansum(products) / pairs / 2, pairs))
    return np.reshape(rows, (-1, 3))


def measured_from_wells(logged: Floats, whole: Floats, step: float) -> Floats:
    """Across, between a property known at the wells and one known everywhere: their covariance's fall with the lag."""
    rows, columns = np.nonzero(np.isfinite(logged))
    own, other = logged[rows, columns] - np.nanmean(logged), whole - np.nanmean(whole)
    lags = np.abs(np.arange(whole.shape[1]) - columns[:, None]).ravel()
    products = (own[:, None] * other[rows]).ravel()
    pairs = np.bincount(lags, np.isfinite(products))
    covariance = np.bincount(lags, np.nan_to_num(products)) / np.maximum(pairs, 1)
    return np.column_stack([step * np.arange(pairs.size), covariance[0] - covariance, pairs])[1:][pairs[1:] > 1]


def fitted(
    down: Floats, across: Floats, step: float, ranges: tuple[float, float] | None, usual: float | None = None
) -> Variogram:
    """The sill is that of the vertical. With `usual`, it is the horizontal range unless `across` shows a longer one."""
    if not down.size or not down[:, 1].any():
        return Variogram(0.0, *(ranges or (2 * step, usual or 2 * step)), down, across)
    tried = np.array([ranges[0]]) if ranges else np.geomspace(1.5 * step, 3 * down[-1, 0], 200)
    shapes, weights = (
        spherical(down[:, 0] / tried[:, None]),
        down[:, 2] * np.gradient(np.r_[0, down[:, 0]])[1:] / down[:, 0],
    )
    sills = (shapes * weights) @ down[:, 1] / (shapes**2 @ weights)
    best = np.argmin((sills[:, None] * shapes - down[:, 1]) ** 2 @ weights)
    sill, vertical, horizontal = float(sills[best]), float(tried[best]), usual or float(tried[best])
    if across.size and sill:
        tried = np.geomspace(1.5 * step, _FURTHEST * across[-1, 0], 300)
        horizontal = float(
            tried[np.argmin((sill * spherical(across[:, 0] / tried[:, None]) - across[:, 1]) ** 2 @ across[:, 2])]
        )
        if usual and horizontal < 1.5 * across[-1, 0]:  # two wells that are hardly alike say only that it is shorter
            horizontal = min(usual, 1.5 * across[-1, 0])
    return Variogram(sill, vertical, ranges[1] if ranges else horizontal, down, across)
