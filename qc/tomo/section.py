"""A velocity model as other steps take it: from a study, or from the table that a study or any program wrote."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from acq.formats.tables import Table, read_table
from acq.units import METRES
from dsp.arrays import Array, Floats, Ints
from dsp.errors import BadInput
from qc.tomo.grid import MAX_CELLS
from qc.tomo.study import Study
from qc.tomo.wells import well_cells

_SPEEDS = {"m_s": 1.0, "ft_s": METRES["ft"], "km_s": 1000.0}
_ROCK_M_S = (30, 20_000)
_VELOCITIES = ("velocity", "velocity_z", "velocity_s", "velocity_s_z")


@dataclass(frozen=True, eq=False)
class Section:
    """`x` and `z` are the evenly spaced centres of its cells, and `maps` are (z, x), by their column's name."""

    x: Floats
    z: Floats
    maps: Mapping[str, Floats]

    @classmethod
    def of(cls, found: Study) -> "Section":
        x, z = found.model.grid.centres()
        return cls(x[0], z[:, 0], {**found.maps, "well": well_cells(found.picks, found.model.grid) * 1.0})

    @classmethod
    def uniform(cls, velocity: float) -> "Section":
        if not _ROCK_M_S[0] <= velocity <= _ROCK_M_S[1]:
            raise BadInput(f"--velocity {velocity:g}: give it in m/s, from {_ROCK_M_S[0]} to {_ROCK_M_S[1]:,}.")
        return cls(np.zeros(1), np.zeros(1), {"velocity_m_s": np.full((1, 1), velocity), "rays": np.ones((1, 1))})

    @property
    def velocity(self) -> Floats:
        return self.maps["velocity_m_s"]

    @property
    def seen(self) -> Floats:
        """The velocity, with NaN where no ray crosses."""
        return np.where(self.maps["rays"] > 0, self.velocity, np.nan)

    @property
    def steps(self) -> tuple[float, float]:
        """Across and down. An axis of one cell takes the other's."""
        across, down = (float(np.ptp(axis)) / max(axis.size - 1, 1) for axis in (self.x, self.z))
        return across or down or 1.0, down or across or 1.0

    def sampled(self, values: Floats, x: Floats, z: Floats) -> Floats:
        """On these axes, going on unchanged beyond its own."""
        places = np.meshgrid((z - self.z[0]) / self.steps[1], (x - self.x[0]) / self.steps[0], indexing="ij")
        return np.asarray(ndimage.map_coordinates(values, places, order=1, mode="nearest"))

    def layered(self, values: Floats, z: Floats) -> Floats:
        """The mean across the cells that rays cross, at these depths."""
        weights = (self.maps["rays"] > 0) + 1e-9
        return np.asarray(np.interp(z, self.z, np.sum(values * weights, axis=1) / np.sum(weights, axis=1)))


def read_section(path: Path) -> tuple[Section, Ints]:
    """The section, and the number of each row's cell. A cell that is left out takes the nearest's values and no ray."""
    table = read_table(path, "a velocity model", ("x", "z", "velocity"), limit_mb=100).without_footer()
    if not table.rows:
        raise BadInput(f"{path} has no cells below its header. `xwell invert` writes a model.")
    (x, columns), (z, rows) = _axis(table, "x"), _axis(table, "z")
    if x.size * z.size > 4 * MAX_CELLS:
        raise BadInput(
            f"{path} spans {x.size:,} by {z.size:,} cells, and the limit is {4 * MAX_CELLS:,}. Check x and z."
        )
    cells = rows * x.size + columns
    if (twice := np.setdiff1d(np.arange(cells.size), np.unique(cells, return_index=True)[1])).size:
        raise BadInput(f"{path}, line {table.lines[twice[0]]}: that cell was given before. Keep one row for each.")
    found = {name: table.quantity(name, _SPEEDS, required=name == "velocity") for name in (*_VELOCITIES, "uncertainty")}
    given = {
        f"{name}_m_s": values for name, values in found.items() if values is not None and np.isfinite(values).any()
    }
    if "velocity_m_s" not in given:
        raise BadInput(f"{path} has no velocity in any row. `xwell invert` writes a model.")
    for name, values in given.items():
        low, high = (0, np.inf) if name == "uncertainty_m_s" else _ROCK_M_S
        if (wrong := np.flatnonzero((values < low) | (values > high))).size:
            raise BadInput(
                f"{path}, line {table.lines[wrong[0]]}: {values[wrong[0]]:g} m/s is no rock's {name[:-4]}. Check the "
                "unit in the column's name."
            )
    maps = {name: _filled(values, cells, (z.size, x.size)) for name, values in given.items()}
    for name, usual in (("rays", 1), ("well", 0)):
        counts = table.numbers(table.names.index(name)) if name in table.names else np.full(cells.size, usual)
        maps[name] = np.zeros((z.size, x.size))
        maps[name].flat[cells] = np.nan_to_num(counts) * np.isfinite(given["velocity_m_s"])
    if not maps["rays"].any():
        raise BadInput(f"{path}: no ray crosses any cell, so it says nothing of the rock. Check its rays column.")
    return Section(x, z, maps), cells


def _axis(table: Table, name: str) -> tuple[Floats, Ints]:
    places = table.length(name)
    if (gaps := np.flatnonzero(~(np.abs(places) < 1e9))).size:
        raise BadInput(f"{table.path}, line {table.lines[gaps[0]]}: {name} is missing or out of range. Fill it in.")
    if (distinct := np.unique(places.round(4))).size == 1:
        return distinct, np.zeros(places.size, int)
    count = int(np.sum(np.rint(np.diff(distinct) / np.median(np.diff(distinct)))))
    numbers = (places - distinct[0]) * count / np.ptp(distinct)
    if count > 4 * MAX_CELLS or np.abs(numbers - np.rint(numbers)).max() > 0.1:
        raise BadInput(f"{table.path}: its cells are not evenly spaced in {name}. Give a row for each cell of a grid.")
    return np.linspace(distinct[0], distinct[-1], count + 1), np.rint(numbers).astype(int)


def _filled(values: Floats, cells: Ints, shape: tuple[int, int]) -> Array:
    (grid := np.full(shape, np.nan)).flat[cells] = values
    return nearest_known(grid)


def nearest_known(values: Floats) -> Floats:
    """With each NaN replaced by the nearest number."""
    places = ndimage.distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
    return np.asarray(values[tuple(places)])
