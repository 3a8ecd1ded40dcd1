"""From picks to a velocity model, with what a reader of it must be told."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from acq.survey.shot import Span
from dsp.arrays import Array, Bools, Floats, Ints
from dsp.errors import BadInput
from qc.picking import picker
from qc.picking.picker import PICK, ROCK_M_S
from qc.tomo.fit import Fit, neighbours_of, spread
from qc.tomo.grid import Grid
from qc.tomo.rays import path_lengths
from qc.tomo.solver import Solver

LEAST_PICKS = 4
_LEAST_LENGTH_SPREAD = 0.03  # rays of one length cannot tell a time zero from a slowness
_STRONG_CONTRAST = 0.1
_POOR_FIT = 0.05


@dataclass(frozen=True, eq=False)
class Model:
    """In metres and seconds. `times`, `residuals` and `used` have an entry for each pick given, declined ones too."""

    grid: Grid
    velocity: Floats  # (rows, columns)
    rays: Ints  # the used picks that cross each cell
    times: Floats  # as modelled, with any time zero
    residuals: Floats  # measured less modelled; NaN for a pick that has no time or no ray
    used: Bools
    smoothing: float
    time_zero: float | None  # what was taken from every time
    warnings: tuple[str, ...]

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals[self.used] ** 2)))

    @property
    def rms_of_all(self) -> float:
        return float(np.sqrt(np.nanmean(self.residuals**2)))

    @property
    def outliers(self) -> Bools:
        return np.asarray(np.isfinite(self.residuals) & ~self.used)


def section(x: Span, source_z: Span, receiver_z: Span, cell: float | None = None) -> Grid:
    z = min(source_z.first, receiver_z.first), max(source_z.last, receiver_z.last)
    if x.last - x.first < 0.01 or z[1] - z[0] < 0.01:
        raise BadInput(
            f"sources and receivers span {x.last - x.first:g} m across and {z[1] - z[0]:g} m in depth, which is no "
            "section between two wells. Check their positions."
        )
    return Grid.covering((x.first, x.last), z, cell, min(source_z.step, receiver_z.step))


def section_of(picks: Array, cell: float | None = None) -> Grid:
    picks = picks[np.isfinite(picks["time"])]
    _require_enough(picks.size)
    x = np.concatenate([picks["source_x"], picks["receiver_x"]])
    return section(Span.of(x), Span.of(picks["source_z"]), Span.of(picks["receiver_z"]), cell)


def invert(picks: Array, grid: Grid, *, time_zero: bool = False, previous: Model | None = None) -> Model:
    """Invert rows of PICK along straight rays. A `previous` model on the same grid gives the start and smoothing."""
    distances = picker.distances(picks)
    usable = np.isfinite(picks["time"]) & (distances > 1e-6) & (time_zero | (picks["time"] > 0))
    _require_enough(int(usable.sum()))
    times, distances, stated = picks["time"][usable], distances[usable], picks["error"][usable]
    uniform = _uniform_slowness(distances, times, time_zero)
    lengths = path_lengths(grid, picks[usable])
    known = stated > 0
    errors = np.where(known, stated, np.median(stated[known]) if known.any() else 0.0)
    fit = Fit(
        Solver(grid, lengths, times, time_zero=time_zero), errors, uniform * distances, neighbours_of(picks[usable])
    )

    slowness = np.full(lengths.shape[1], uniform) if previous is None else 1 / previous.velocity.ravel()
    residuals = times - lengths @ slowness
    weights = fit.judge(residuals - time_zero * np.median(residuals))[0]
    covered = lengths.sum(axis=0) > 0
    smoothing, slowness, weights = (
        (previous.smoothing, slowness, weights) if previous else fit.search(slowness, weights, covered)
    )
    slowness, weights = fit.refine(slowness, weights, smoothing, np.ones(times.size, bool))
    good = ~fit.judge(fit.solver.residuals(slowness, weights)[0])[1]
    slowness, weights = fit.refine(slowness, weights, smoothing, good)
    if slowness.min() <= 0:
        raise BadInput("no positive velocities fit these picks. Check the times against the positions.")

    all_residuals, used = np.full(picks.size, np.nan), np.zeros(picks.size, bool)
    all_residuals[usable], zero = fit.solver.residuals(slowness, weights * good)
    used[usable] = good
    rays = np.bincount(lengths[good].indices, minlength=slowness.size).reshape(grid.shape)
    warnings = _misfit(all_residuals[used], fit.travel) + _doubts(picks, usable, good, slowness[covered])
    could_tell = np.std(distances) > 3 * _LEAST_LENGTH_SPREAD * np.mean(distances)
    if previous is None and not time_zero and could_tell and spread(slowness[covered]) < _STRONG_CONTRAST:
        solver = Solver(grid, lengths, times, time_zero=True)
        warnings += _missed_time_zero(solver, slowness, weights * good, smoothing, all_residuals[usable], times)
    velocity = 1 / slowness.reshape(grid.shape)
    modelled = picks["time"] - all_residuals
    modelled[~usable] = path_lengths(grid, picks[~usable]) @ slowness + zero
    return Model(
        grid, velocity, rays, modelled, all_residuals, used, smoothing, zero if time_zero else None, tuple(warnings)
    )


def uncertainty(picks: Array, model: Model) -> Floats:
    """Each cell's standard deviation in m/s, given the misfit and the smoothing. Bent rays add to it unseen."""
    used = picks[: model.used.size][model.used]
    solver = Solver(model.grid, path_lengths(model.grid, used), used["time"], time_zero=model.time_zero is not None)
    scatter = solver.scatter(np.ones(used.size), model.smoothing, model.rms).reshape(model.grid.shape)
    return np.asarray(np.sqrt(ndimage.uniform_filter(scatter**2, 3)) * model.velocity**2)  # the few draws are grainy


def warm_up() -> None:
    """Compile the kernels before the first shot needs them."""
    path_lengths(Grid(0.0, 0.0, 1.0, 1, 1), np.zeros(1, PICK))


def _require_enough(count: int) -> None:
    if count < LEAST_PICKS:
        raise BadInput(f"a tomogram needs at least {LEAST_PICKS} usable picks, and this has {count}.")


def _uniform_slowness(distances: Floats, times: Floats, time_zero: bool) -> float:
    if not time_zero:
        return float(np.median(times / distances))
    if np.std(distances) < _LEAST_LENGTH_SPREAD * np.mean(distances):
        raise BadInput("the rays are all about one length, which cannot fix a time zero. Do not solve for it.")
    order = np.argsort(distances)
    near, far = order[: order.size // 2], order[-(order.size // 2) :]
    apart = distances[far] - distances[near]
    slope = float(np.median((times[far] - times[near])[apart > 0] / apart[apart > 0]))
    if not slope > 0:
        raise BadInput("the times do not grow with distance, so they cannot fix a time zero. Check the positions.")
    return slope


def _misfit(residuals: Floats, travel: Floats) -> list[str]:
    if (share := np.sqrt(np.mean(residuals**2)) / np.median(travel)) < _POOR_FIT:
        return []
    return [f"the model does not fit: its misfit is {share:.0%} of the travel time. Do not use it. Look at the picks."]


def _doubts(picks: Array, usable: Bools, good: Bools, slowness: Floats) -> list[str]:
    found = []
    mean = float(np.mean(slowness))
    if not ROCK_M_S[0] <= 1 / mean <= ROCK_M_S[1]:
        found.append(f"a mean velocity of {1 / mean:,.1f} m/s is no rock's. Check the units, and the picks.")
    elif 1 / slowness.min() > ROCK_M_S[1]:
        found.append(f"cells reach {1 / slowness.min():,.0f} m/s, which is no rock's. Look for early picks.")
    if impossible := int(np.sum(np.isfinite(picks["time"]) & ~usable)):
        found.append(f"{impossible} picks were left out: their time is not after zero, or their ray has no length.")
    if np.mean(~good) > 0.1:
        found.append(f"{np.mean(~good):.0%} of the picks fit no smooth model and were left out. Look at the gathers.")
    if max(picks["source_z"].max(), picks["receiver_z"].max()) < 0:
        found.append("every depth is negative. Depth is positive down, so the section may be upside down.")
    if (varies := spread(slowness)) > _STRONG_CONTRAST:
        found.append(f"velocity varies by {varies:.0%}, so rays bend. Straight rays make fast layers look too thick.")
    return found


def _missed_time_zero(
    solver: Solver, slowness: Floats, weights: Floats, smoothing: float, before: Floats, times: Floats
) -> list[str]:
    after, zero = solver.residuals(solver.solve(slowness, weights, smoothing), weights)
    # Bent rays arrive early at wide angles, which looks like a negative time zero, so that must be larger to count.
    if np.sum(weights * after**2) > 0.8 * np.sum(weights * before**2) or -0.25 < zero / np.median(times) < 0.05:
        return []
    return [f"taking {zero * 1e3:.2g} ms from every time fits better. If the shot instant is unknown, solve time zero."]
