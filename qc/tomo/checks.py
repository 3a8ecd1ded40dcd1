"""Picks that are refused, and what the reader of a model must be told."""

from dataclasses import replace

import numpy as np

from acq.formats.importing import missing_geometry
from dsp.arrays import Array, Bools, Floats
from dsp.errors import BadInput
from qc.picking.picker import ROCK_M_S, distances, steepness
from qc.tomo.fit import step
from qc.tomo.model import Model
from qc.tomo.problem import Problem, State
from qc.tomo.settings import Settings

LEAST_PICKS, _FEW_PICKS = 10, 50
_LEAST_LENGTH_SPREAD = 0.03  # rays of one length cannot tell a time zero from a slowness
_POOR_FIT, _BENT, _ANISOTROPIC = 0.05, 0.003, 0.01  # shares of the travel time
_BETTER, _BETTER_IF_SMOOTH, _SMOOTH = 0.93, 0.7, 48.0  # shares of misfit and roughness together, and a smoothing
_FASTEST_LIKELY = 7000


def require_enough(count: int, which: str = "usable picks") -> None:
    if count < LEAST_PICKS:
        raise BadInput(f"a tomogram needs at least {LEAST_PICKS} {which}, and this has {count}.")


def require_sound_positions(picks: Array) -> None:
    """Of picks that all have a time."""
    require_enough(picks.size)
    for gap in missing_geometry(picks):
        raise BadInput(f"the picks have {gap}")
    if (touching := np.sum(distances(picks) <= 1e-6)) > 0.2 * picks.size:
        raise BadInput(f"in {touching:,} of {picks.size:,} picks, source and receiver coincide. Check their positions.")
    if upward := [
        end for end in ("source", "receiver") if picks[f"{end}_z"].max() <= 0 and np.median(picks[f"{end}_z"]) < 0
    ]:
        raise BadInput(
            f"no {' or '.join(upward)} has a depth above zero. Depth is positive down: change their sign, or take "
            "elevations from that of a datum."
        )
    sources, receivers = (np.unique(picks[end].round(3), return_inverse=True)[1] for end in ("source_z", "receiver_z"))
    pairs = np.unique(sources * (receivers.max() + 1) + receivers, return_inverse=True)[1]
    if pairs.max() < picks.size / 4:  # repeats are welcome, if their times agree
        scatter = picks["time"] - (np.bincount(pairs, picks["time"]) / np.bincount(pairs))[pairs]
        if pairs.max() < 3 or np.median(np.abs(scatter)) > 0.2 * np.std(picks["time"]):
            raise BadInput(
                f"{picks.size:,} picks share only {pairs.max() + 1:,} pairs of depths, so sensors coincide. Check that "
                "each source and receiver has its own depth."
            )


def lacking_depths(picks: Array) -> Bools:
    """The picks of shots whose ends are all at a depth of zero, among shots whose ends are not."""
    level = (picks["source_z"] == 0) & (picks["receiver_z"] == 0)
    if level.all() or not level.any():
        return np.zeros(picks.size, bool)
    shots = np.unique(picks["shot"], return_inverse=True)[1]
    return np.asarray(((np.bincount(shots, ~level) == 0) & (np.bincount(shots) > 2))[shots])


def usable_picks(picks: Array, settings: Settings) -> Bools:
    timed = np.isfinite(picks["time"]) & (distances(picks) > 1e-6)
    usable = timed & ~lacking_depths(picks) & (settings.time_zero | (picks["time"] > 0))
    require_enough(int(usable.sum()), "picks with a time after zero" if timed.sum() >= LEAST_PICKS else "usable picks")
    if settings.angle_range:
        angles = np.abs(steepness(picks))
        usable &= (angles >= settings.angle_range[0]) & (angles <= settings.angle_range[1])
        require_enough(int(usable.sum()), "picks within --angle-range")
    return np.asarray(usable)


def uniform_slowness(picks: Array, settings: Settings) -> float:
    lengths, times = distances(picks), picks["time"]
    slowness = _slope(lengths, times) if settings.time_zero else float(np.median(times / lengths))
    low, high = settings.velocity_range or ROCK_M_S
    if low <= 1 / slowness <= high:
        return slowness
    said = f"the picks give a velocity of {1 / slowness:,.6g} m/s"
    for factor, truly in ((1e-3, "seconds given as milliseconds"), (1e3, "microseconds given as milliseconds")):
        if ROCK_M_S[0] <= factor / slowness <= ROCK_M_S[1] and not ROCK_M_S[0] <= 1 / slowness <= ROCK_M_S[1]:
            raise BadInput(f"{said}. The times are out by 1,000, like {truly}. Check the unit in their column's name.")
    if settings.velocity_range:
        raise BadInput(f"{said}, outside --velocity-range. That is in m/s.")
    raise BadInput(
        f"{said}, which is no rock's. Check the units of time and length, or give a --velocity-range that holds it."
    )


def _slope(lengths: Floats, times: Floats) -> float:
    if np.std(lengths) < _LEAST_LENGTH_SPREAD * np.mean(lengths):
        raise BadInput("the rays are all about one length, which cannot fix a time zero. Do not solve for it.")
    order = np.argsort(lengths)
    near, far = order[: order.size // 2], order[-(order.size // 2) :]
    apart = lengths[far] - lengths[near]
    if not (slope := float(np.median((times[far] - times[near])[apart > 0] / apart[apart > 0]))) > 0:
        raise BadInput("the times do not grow with distance, so they cannot fix a time zero. Check the positions.")
    return slope


def is_poor_fit(picks: Array, model: Model) -> bool:
    """Then its first warning says so."""
    return bool(model.rms > _POOR_FIT * np.median(distances(picks)[model.used]) * model.start.mean())


def doubts(picks: Array, problem: Problem, model: Model) -> list[str]:
    """Those that cost no further fit."""
    found, covered, travel = [], model.velocity[model.rays > 0], float(np.median(problem.travel))
    if is_poor_fit(picks, model):
        share = f"{model.rms / travel:.0%}"
        found.append(
            f"the model does not fit: its misfit is {share} of the travel time. Do not use it. Look at the picks."
        )
    if (usual := np.median(covered)) > _FASTEST_LIKELY and not model.settings.velocity_range:
        found.append(f"{usual:,.0f} m/s is faster than nearly any rock. Check that the lengths are not in feet.")
    elif covered.max() > ROCK_M_S[1] and not model.settings.velocity_range:
        found.append(f"cells reach {covered.max():,.0f} m/s, which is no rock's. Look for early picks.")
    if (
        model.settings.velocity_range
        and (held := np.isclose(covered[:, None], model.settings.velocity_range).any(axis=1).mean()) > 0.1
    ):
        found.append(f"{held:.0%} of the cells are held at an end of --velocity-range. The picks ask for a wider one.")
    if count := int(np.sum(np.isfinite(picks["time"]) & lacking_depths(picks))):
        found.append(f"{count:,} picks were left out: their shots have no depths.")
    impossible = (distances(picks) <= 1e-6) | ((picks["time"] <= 0) & (model.time_zero is None))
    if count := int(np.sum(np.isfinite(picks["time"]) & impossible)):
        found.append(f"{count} picks were left out: their time is not after zero, or their ray has no length.")
    if (share_out := model.outliers.sum() / problem.times.size) > 0.1:
        found.append(f"{share_out:.0%} of the picks fit no smooth model and were left out. Look at the gathers.")
    elif (huddled := problem.huddled(model.outliers[np.isfinite(model.residuals)])).sum() >= LEAST_PICKS:
        depths = (float(np.median(problem.picks[end][huddled])) for end in ("source_z", "receiver_z"))
        found.append(
            "{} outliers lie together, about a source at {:.5g} m and a receiver at {:.5g} m. They are bad shots, or "
            "rock that this model does not show.".format(huddled.sum(), *depths)
            + " Use curved rays." * (not problem.bends)
        )
    if model.used.sum() < _FEW_PICKS:
        found.append(f"{model.used.sum()} picks give little more than a mean velocity. Trust no detail.")
    return found


def misgivings(problem: Problem, state: State, weights: Floats, model: Model) -> list[str]:
    """Whether rays bend, the rock is anisotropic, or time zero is off. One can pass for another, so one is named."""
    lengths, travel = distances(problem.picks), float(np.median(problem.travel))
    bending, is_odd = 0.0 if problem.bends else problem.bending(state), False
    is_tried = problem.stretch is None and lengths.size >= 2 * _FEW_PICKS
    if is_tried and np.std(lengths) > _LEAST_LENGTH_SPREAD * np.mean(lengths) / 2:
        steep = np.median(1 / model.velocity) * lengths * np.sin(np.radians(steepness(problem.picks))) ** 2
        # Fine detail can hide it, and in a smooth model thin beds can mimic it, so each has its own test.
        for smoothing, better in ((_SMOOTH, _BETTER_IF_SMOOTH), (model.smoothing, _BETTER)):
            if smoothing and not is_odd:
                cost, slower, freed = _refit(problem, state, weights, smoothing, steep)
                if (
                    abs(slower) > _ANISOTROPIC
                    and cost < better * _refit(problem, state, weights, smoothing, 0 * steep)[0]
                ):
                    is_odd = problem.bends or problem.bending(freed) < min(0.1 * abs(slower), _BENT) * travel
    if not is_odd:
        bent = (
            f"rays bend: through this model, curved ones are {bending * 1e3:.2g} ms earlier. Straight ones make fast "
            "layers look too thick. Use curved rays."
        )
        return [bent] * (bending > max(_BENT * travel, 0.4 * model.rms))
    if slower < 0 and not model.settings.time_zero:  # rock is seldom faster across its bedding
        zero = _refit(problem, state, weights, _SMOOTH, np.ones(weights.size))[1] * 1e3
        return [
            f"taking {zero:.2g} ms from every time fits better, and this model turns that into false structure. If the "
            "shot instant is unknown, solve time zero."
        ]
    return [
        f"the residuals look anisotropic: rock that is {abs(slower):.0%} {'slower' if slower > 0 else 'faster'} "
        "downward than sideways fits better, and this model turns that into false structure. "
        "Use --anisotropy elliptical." + " Times that are all early look the same." * (not model.settings.time_zero)
    ]


def sideways(problem: Problem, state: State, weights: Floats, model: Model) -> list[str]:
    """Whether cells explain what anisotropic layers leave. The layers' anisotropy has then absorbed some of it."""
    if not (problem.settings.is_layered and problem.stretch is not None and weights.size >= 2 * _FEW_PICKS):
        return []
    settings = replace(problem.settings, rays="straight", model="cells", velocity_range=None)
    cells = Problem(problem.picks, problem.grid, settings, 1 / model.velocity, problem.stretch)
    start = cells.state(cells.reference)
    cells.times = cells.times - start.misses + state.misses
    after = step(cells, cells.state(cells.reference, start), weights, _SMOOTH / 4)
    left = np.sqrt(np.average(cells.residuals(after, weights) ** 2, weights=weights > 0))
    change = float(np.quantile(np.abs(after.slowness / cells.reference - 1), 0.98))
    said = (
        f"the rock changes between the wells, by {change:.0%} or more, and layers turn that into false anisotropy. "
        f"They fit to {model.rms * 1e3:.2g} ms, and cells to {left * 1e3:.2g} ms or better. Use --model cells."
    )
    return [said] * bool(left < _BETTER_IF_SMOOTH * model.rms and change > _ANISOTROPIC)


def _refit(
    problem: Problem, state: State, weights: Floats, smoothing: float, shape: Floats
) -> tuple[float, float, State]:
    """If the times may hold a shape: misfit and roughness together, its size, and the model."""
    freed, after = problem.linear(shape), state
    for _ in range(2):
        after = step(freed, after, weights, smoothing)
    (left, sizes), ratio = freed.offsets.split(after.misses, weights), after.slowness / problem.reference
    rough = problem.roughness(smoothing, state.slowness).cost(ratio)
    return float(weights @ left**2 / weights.mean() + rough), float(sizes[-1]), after
