"""What the wells bring to a tomogram: their paths, their sonic logs, and the velocity straight across between them."""

from collections.abc import Mapping, Sequence

import numpy as np

from acq.survey.shot import Span, place_on_section, station_numbers
from dsp.arrays import Array, Floats, Ints
from dsp.errors import BadInput
from qc.picking.picker import distances
from qc.tomo.grid import Grid
from qc.tomo.model import Model

Sonic = tuple[Floats, Floats]  # depths and velocities, with NaN for gaps
ENDS = ("source", "receiver")
_UNSURVEYED_M = 50.0
_FINER = 20  # samples of a log to a cell


def deviated(picks: Array, paths: Mapping[str, Floats], bearing_deg: float) -> Array:
    """Picks at true depths and distances, from those at their wellheads' x and measured depths.

    `paths` has what `read_deviation` gives, for "source", "receiver" or both. The bearing is from the source's well.
    """
    if not picks.size:
        return picks
    if np.ptp(picks["source_x"]) > 1e-3 or np.ptp(picks["receiver_x"]) > 1e-3:
        raise BadInput("x already changes down the wells, so a deviation survey would count twice. Leave it out.")
    moved, axis = picks.copy(), np.array([np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))])
    apart = abs(picks["receiver_x"][0] - picks["source_x"][0])
    places = {"source": np.zeros((picks.size, 2)), "receiver": np.tile(apart * axis, (picks.size, 1))}
    for end, rows in paths.items():
        if (depths := picks[f"{end}_z"]).max() > rows[-1, 0] + _UNSURVEYED_M:
            raise BadInput(
                f"--{end}-deviation ends at {rows[-1, 0]:.6g} m, and the picks go down to {depths.max():.6g} m. Check "
                "its unit of depth, or add a row."
            )
        onward = (rows[-1] - rows[-2]) / (rows[-1, 0] - rows[-2, 0]) if len(rows) > 1 else np.array([1, 0, 0, 1])
        rows = np.vstack([rows[0] - 1e4 * np.array([1, 0, 0, 1]), rows, rows[-1] + _UNSURVEYED_M * onward])
        east, north, moved[f"{end}_z"] = (np.interp(depths, rows[:, 0], column) for column in rows.T[1:])
        places[end] += np.column_stack([east, north])
    moved["source_x"] = places["source"] @ axis
    moved["receiver_x"] = moved["source_x"] + np.hypot(*(places["receiver"] - places["source"]).T)
    moved["source_north"] = moved["receiver_north"] = 0
    return moved


def on_one_section(sets: Sequence[Array]) -> list[Array]:
    """Sets that were each laid on a section of their own, from positions on a map, with one x for them all."""
    given = [each for each in sets if each.size]
    if len(given) < 2 or not all(np.ptp(np.r_[each["source_north"], each["receiver_north"]]) for each in given):
        return list(sets)
    place_on_section(joined := np.concatenate(sets))
    return np.split(joined, np.cumsum([each.size for each in sets])[:-1])


def start_from_logs(picks: Array, grid: Grid, logs: Mapping[str, Sonic]) -> Floats:
    """Each log's mean slowness over each row of cells, and a straight line from one well to the other."""
    depths, rows = grid.z + (np.arange(grid.rows * _FINER) + 0.5) * grid.cell / _FINER, {}
    for end, (logged, velocities) in logs.items():
        read = np.isfinite(velocities)
        if not read.any() or np.mean(np.interp(depths, logged, read, 0, 0)) < 0.3:
            raise BadInput(
                f"--{end}-log has readings over less than 30 % of the section, from {depths[0]:.5g} to "
                f"{depths[-1]:.5g} m. Check that it is this well's log."
            )
        # The time down the well keeps every reading, however finely the log is sampled.
        at = np.unique(np.r_[logged[read], edges := grid.z + grid.cell * np.arange(grid.rows + 1)])
        slowness = np.interp(at, logged[read], 1 / velocities[read])
        down = np.r_[0, np.cumsum(np.diff(at) * (slowness[1:] + slowness[:-1]) / 2)]
        rows[end] = np.diff(np.interp(edges, at, down)) / grid.cell
    source, receiver = (rows.get(end, next(iter(rows.values())))[:, None] for end in ("source", "receiver"))
    first, last = (float(np.median(picks[f"{end}_x"])) for end in ("source", "receiver"))
    return np.asarray(source + (receiver - source) * np.clip((grid.centres()[0] - first) / ((last - first) or 1), 0, 1))


def _beside(picks: Array, grid: Grid, end: str) -> tuple[Ints, Ints]:
    """The cell of each row that the source's or the receiver's well runs through."""
    some = picks[:: picks.size // 2000 + 1]
    order = np.argsort(some[f"{end}_z"])
    beside = np.interp(grid.centres()[1][:, 0], some[f"{end}_z"][order], some[f"{end}_x"][order])
    return np.arange(grid.rows), np.clip(((beside - grid.x) / grid.cell).astype(int), 0, grid.columns - 1)


def beside_well(picks: Array, model: Model, end: str) -> Floats:
    """For each row of cells that a ray crosses, the velocity at that end's well."""
    return np.where(model.rays.any(axis=1), model.velocity[_beside(picks, model.grid, end)], np.nan)


def well_cells(picks: Array, grid: Grid) -> Ints:
    """1 along the source's well, 2 along the receiver's, and 0 elsewhere."""
    cells = np.zeros(grid.shape, int)
    for number, end in enumerate(ENDS, 1):
        cells[_beside(picks[np.isfinite(picks["time"])], grid, end)] = number
    return cells


def zero_offset_log(picks: Array, model: Model) -> Floats:
    """Rows of depth, the velocity of the level pick there, and that of the model's time for it.

    Each source station gives its most nearly level pick, if that is within a station of the level.
    """
    rows = np.flatnonzero(model.used)
    used, offsets = picks[rows], model.statics[rows] + (model.time_zero or 0)
    rise, stations = np.abs(used["receiver_z"] - used["source_z"]), station_numbers(used["source_z"])
    order = np.lexsort((rise, stations))
    best = order[np.unique(stations[order], return_index=True)[1]]
    best = best[rise[best] <= max(*(Span.of(used[end]).step for end in ("source_z", "receiver_z")), 1e-6)]
    times = np.array([used["time"], used["time"] - model.residuals[rows]])[:, best] - offsets[best]
    return np.column_stack([(used["source_z"] + used["receiver_z"])[best] / 2, *(distances(used[best]) / times)])
