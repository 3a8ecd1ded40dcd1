"""Picks made ready for any method: their rays, their offsets, and the weights that shrug off bad ones."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from acq.survey.shot import station_numbers
from dsp.arrays import Array, Bools, Floats, Ints
from qc.picking.picker import distances
from qc.tomo.checkpoints import checkpoint
from qc.tomo.eikonal import Tracer
from qc.tomo.grid import Grid
from qc.tomo.offsets import Offsets
from qc.tomo.products import along, by_layer
from qc.tomo.rays import Paths, path_lengths, stretched
from qc.tomo.roughness import Roughness
from qc.tomo.settings import Settings

_OUTLIER = 4.0  # standard deviations
_NEIGHBOURS, _FANS = 13, 12
_BENEFIT_OF_COMPANY = 3.0
_PLAUSIBLE = 0.005  # of the travel time: rays through square cells can be this far out on a good pick
# The relative step between cells that counts as an edge, on a grid of the size below. Straight rays misplace edges.
_KNEE = {False: 0.03, True: 0.005}
_REFERENCE_CELLS = 2500


@dataclass(frozen=True, eq=False)
class State:
    """A slowness for each unknown, which is a cell or a layer, and what follows from it."""

    slowness: Floats
    rays: sparse.csr_array
    misses: Floats  # measured less modelled times, offsets and all


class Problem:
    """Every pick has a time and a length. `reference` is (rows, columns) of the slowness that smoothing keeps to.

    Slowness is horizontal, and any `stretch` is each cell's horizontal velocity over its vertical one.
    """

    def __init__(
        self, picks: Array, grid: Grid, settings: Settings, reference: Floats, stretch: Floats | None = None
    ) -> None:
        self.stretch = None if stretch is None else stretch.ravel()
        self.picks, self.grid, self.settings, self.bends = picks, grid, settings, settings.bends
        self.shape = grid.rows, 1 if settings.is_layered else grid.columns
        self.reference = self.unknowns(reference)
        self.times, self.travel = np.ascontiguousarray(picks["time"]), distances(picks) * reference.mean()
        known = picks["error"] > 0
        self.errors = np.where(known, picks["error"], np.median(picks["error"][known]) if known.any() else 0.0)
        self.offsets = Offsets((np.ones(picks.size),) * settings.time_zero, shots(picks) if settings.statics else None)
        low, high = settings.velocity_range or (1e-9, 1e12)
        self.bounds = 1 / high, 1 / low
        self.trace = tracer(grid, picks, bends=settings.bends)

    def cell_rays(self, slowness: Floats) -> sparse.csr_array:
        return self.trace(slowness, self.stretch).lengths

    def unknowns(self, cells: Floats) -> Floats:
        return np.asarray(cells.reshape(*self.shape, -1).mean(axis=2).ravel())

    def cells(self, unknowns: Floats) -> Floats:
        return np.broadcast_to(unknowns.reshape(self.shape), self.grid.shape).copy()

    def state(self, slowness: Floats, like: State | None = None) -> State:
        """Straight rays are taken from the state that it is `like`."""
        checkpoint()
        slowness = np.clip(slowness, *self.bounds)
        if like and not self.bends:
            rays = like.rays
        else:
            rays = self.cell_rays(self.cells(slowness).ravel())
            rays = by_layer(rays, self.grid.columns) if self.settings.is_layered else rays
        return State(slowness, rays, self.times - along(rays, slowness))

    def residuals(self, state: State, weights: Floats) -> Floats:
        return self.offsets.split(state.misses, weights)[0]

    def first_weights(self, state: State) -> Floats:
        return self.judge(self.offsets.roughly(state.misses))[0]

    def final_weights(self, state: State) -> Floats:
        """Those of outliers are 0."""
        weights, is_outlier = self.judge(self.residuals(state, self.first_weights(state)))
        return np.where(is_outlier, 0, weights)

    def bending(self, state: State) -> float:
        """By how much curved rays beat straight ones through a model: the RMS over a few fans, in seconds."""
        some, slowness = self._sample, self.cells(state.slowness).ravel()
        paths = (tracer(self.grid, some, bends=bends)(slowness, self.stretch).lengths for bends in (False, True))
        early = along(next(paths), slowness) - along(next(paths), slowness)
        return float(np.sqrt(np.mean(np.maximum(early, 0) ** 2)))

    def linear(self, shape: Floats | None = None) -> "Problem":
        """A copy whose rays stay as they are. Its times may also hold any multiple of a `shape`."""
        other = copy(self)
        other.bends = False
        if shape is not None:
            other.offsets = replace(self.offsets, shapes=(*self.offsets.shapes, shape))
        return other

    def judge(self, residuals: Floats) -> tuple[Floats, Bools]:
        """Each pick's weight, and whether it is an outlier.

        A residual that a pick shares with its neighbours is more likely rock that the model has yet to show than a
        mistake, so it may be much larger than one that stands alone.
        """
        shared = max(1.4826 * float(np.median(np.abs(residuals))), 1e-5 * float(self.travel.mean()))
        sigmas = np.hypot(self.errors, shared)
        limits = np.maximum(_OUTLIER * sigmas, _PLAUSIBLE * self.travel)
        around = np.sort(residuals.astype(np.float32)[self._neighbours], axis=1)[:, self._neighbours.shape[1] // 2]
        own = np.minimum(np.abs(residuals - around), np.abs(residuals))
        company = _BENEFIT_OF_COMPANY * np.maximum(_OUTLIER * shared, _PLAUSIBLE * self.travel)
        badness = np.maximum(own / limits, np.abs(residuals) / np.maximum(company, _OUTLIER * self.errors))
        return (shared / sigmas) ** 2 / (1 + badness**2) ** 2, badness > 1

    def likeness(self, residuals: Floats) -> float:
        """Their correlation with the mean of their neighbours'. It is about 0 if only noise is left."""
        clipped = np.clip(residuals, *np.quantile(residuals, (0.02, 0.98)))
        around = clipped[self._neighbours[:, 1:]].mean(axis=1)
        return float(clipped @ around / np.sqrt((clipped @ clipped) * (around @ around) + 1e-300))

    def huddled(self, chosen: Bools) -> Bools:
        """Those of some picks that have others of them for half their neighbours."""
        return np.asarray(chosen & (chosen[self._neighbours].mean(axis=1) > 0.5))

    def roughness(self, smoothing: float, slowness: Floats | None = None) -> Roughness:
        """For weights with a mean of 1. With a `slowness`, its edges are spared if the settings say so.

        Smoothing is stated against the weight of the data on a cell, so that one figure suits any survey, and is the
        same in metres whatever the size of the cells.
        """
        cells, cell_time = self.grid.rows * self.grid.columns, self.grid.cell * float(self.reference.mean())
        data = 0.9 * cell_time * float(self.travel.sum()) / cells  # a ray's segments average 0.9 of a cell, by length
        strength = smoothing**2 * data * (cells / _REFERENCE_CELLS) ** 1.5 * self.grid.columns / self.shape[1]
        even = Roughness.even(self.shape, strength)
        if slowness is None or self.settings.edges == "smooth":
            return even
        return even.sparing_edges(
            slowness / self.reference, _KNEE[self.settings.bends] * np.sqrt(_REFERENCE_CELLS / cells)
        )

    @cached_property
    def _sample(self) -> Array:
        fans = stations(self.picks, "source")
        chosen = np.flatnonzero(np.isin(fans, np.linspace(0, fans.max(), 2 * _FANS + 1)[1::2].astype(int)))
        return np.asarray(self.picks[chosen[:: chosen.size // 1000 + 1]])

    @cached_property
    def _neighbours(self) -> Ints:
        """For each pick, the nearest on the chart of source station against receiver station, itself among them."""
        places = np.column_stack([stations(self.picks, end) for end in ("source", "receiver")])
        return np.asarray(KDTree(places, balanced_tree=False).query(places, min(_NEIGHBOURS, len(places)))[1], np.int32)


def tracer(grid: Grid, picks: Array, *, bends: bool) -> Callable[[Floats, Floats | None], Paths]:
    """It takes each cell's slowness, and any stretch."""
    return Tracer(grid, picks) if bends else lambda _, stretch: stretched(path_lengths(grid, picks), picks, stretch)


def stations(picks: Array, end: str) -> Ints:
    """From 0, down the well. Where the wells change parts, those of the second come after all of the first."""
    numbers = station_numbers(picks[f"{end}_z"])
    return np.unique(numbers + (numbers.max() + 1) * (picks["receiver_x"] < picks["source_x"]), return_inverse=True)[1]


def shots(picks: Array) -> Ints:
    """Numbered from 0. Where picks do not say their shot, it is their source station."""
    return np.unique(picks["shot"], return_inverse=True)[1] if picks["shot"].all() else stations(picks, "source")
