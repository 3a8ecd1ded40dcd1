"""A well's deviation survey, from a table of angles or of offsets."""

from pathlib import Path

import numpy as np

from acq.formats.tables import Table, read_table
from acq.units import METRES
from dsp.arrays import Bools, Floats
from dsp.errors import BadInput

_DEPTH = ("md", "measured_depth", "depth")
_INCLINATION, _AZIMUTH = ("inc", "incl", "inclination"), ("azi", "azim", "azimuth", "azimuth_grid", "azimuth_true")
_DEGREES = {"deg": np.pi / 180}
_MOST_ROWS = 100_000
_STEP_M = 1.0  # straight lines this long keep within a millimetre of any arc that can be drilled


def read_deviation(path: Path) -> Floats:
    """Rows of measured depth, then east, north and down from the wellhead. The first row is the wellhead."""
    table = read_table(path, "a deviation survey", _DEPTH, limit_mb=20).without_footer()
    if not 0 < len(table.rows) <= _MOST_ROWS:
        raise BadInput(f"{path} has {len(table.rows):,} rows, and a deviation survey needs 1 to {_MOST_ROWS:,}.")
    depths = _column(table, _DEPTH, METRES)
    _require(table, (np.diff(depths, prepend=-1e-9) > 0) & (depths < 20_000), "depths must rise, from 0 to 20 km")
    if not any(name.startswith(_INCLINATION) for name in table.names):
        return _from_offsets(table, depths)
    inclination, azimuth = _column(table, _INCLINATION, _DEGREES), _column(table, _AZIMUTH, _DEGREES, gaps=True)
    _require(table, (inclination >= 0) & (inclination <= np.radians(150)), "the inclination must be 0 to 150 degrees")
    _require(table, np.isfinite(azimuth) | (inclination == 0), "the azimuth is missing")
    azimuth, tilt = np.nan_to_num(azimuth), np.sin(inclination)
    tangents = np.column_stack([tilt * np.sin(azimuth), tilt * np.cos(azimuth), np.cos(inclination)])
    if depths[0] > 0:
        depths, tangents = np.r_[0, depths], np.vstack([(0, 0, 1), tangents])
    return _minimum_curvature(depths, tangents)


def _column(table: Table, names: tuple[str, ...], units: dict[str, float], *, gaps: bool = False) -> Floats:
    name = next((name for name in names if any(f"{name}_{unit}" in table.names for unit in units)), names[0])
    values = table.quantity(name, units)
    assert values is not None
    _require(table, np.isfinite(values) | gaps, f"{name} is missing")
    return values


def _require(table: Table, good: Bools, why: str) -> None:
    if not good.all():
        raise BadInput(f"{table.path}, line {table.lines[int(np.argmin(good))]}: {why}. Mend or remove that row.")


def _from_offsets(table: Table, depths: Floats) -> Floats:
    rows = np.column_stack([depths, _column(table, ("east",), METRES), _column(table, ("north",), METRES)])
    steps = np.diff(rows, axis=0, prepend=0)
    squared = steps[:, 0] ** 2 - steps[:, 1] ** 2 - steps[:, 2] ** 2
    _require(table, squared >= 0, "east and north must be offsets from the wellhead, and change less than the depth")
    rows = np.column_stack([rows, np.cumsum(np.sqrt(squared))])
    return np.vstack([np.zeros(4), rows]) if depths[0] > 0 else rows


def _minimum_curvature(depths: Floats, tangents: Floats) -> Floats:
    """Between stations the well is a circular arc: its tangent turns evenly in one plane."""
    rows = [np.zeros((1, 4))]
    for length, first, last in zip(np.diff(depths), tangents[:-1], tangents[1:], strict=True):
        along = np.linspace(0, length, int(np.ceil(length / _STEP_M)) + 1)[1:, None]
        inward = last - first * (first @ last)
        dogleg = np.arctan2(np.linalg.norm(inward), first @ last)
        turn = dogleg * along / length
        moved = first * along * np.sinc(turn / np.pi)
        if dogleg > 1e-9:
            moved += inward / np.linalg.norm(inward) * 2 * np.sin(turn / 2) ** 2 * length / dogleg
        rows.append(rows[-1][-1] + np.hstack([along, moved]))
    return np.vstack(rows)
