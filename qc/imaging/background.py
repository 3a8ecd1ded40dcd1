"""The velocity that an image is made through, and times within it."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, Floats
from dsp.errors import BadInput
from qc.picking.picker import distances
from qc.tomo.eikonal import Tracer, time_fields
from qc.tomo.grid import Grid
from qc.tomo.products import along
from qc.tomo.section import Section

_CELLS = 12_000


@dataclass(frozen=True, eq=False)
class Background:
    """One wave's horizontal slowness on a section, and by how much it is slower in the vertical."""

    section: Section
    slowness: Floats
    stretch: Floats | None

    @classmethod
    def of(cls, section: Section, name: str = "velocity") -> "Background":
        level, vertical = section.maps[f"{name}_m_s"], section.maps.get(f"{name}_z_m_s")
        return cls(section, 1 / level, None if vertical is None else np.nan_to_num(level / vertical, nan=1))

    @property
    def usual(self) -> float:
        return float(np.median(self.slowness[self.section.maps["rays"] > 0]))

    @property
    def is_uniform(self) -> bool:
        return self.stretch is None and not np.ptp(self.slowness)

    def require_covering(self, ends: Floats) -> None:
        """Of rows of x and z. An axis of one cell holds everywhere."""
        for name, axis, step, own in zip(
            "xz", (self.section.x, self.section.z), self.section.steps, ends.T, strict=True
        ):
            shared = min(axis[-1] + step, own.max()) - max(axis[0] - step, own.min())
            if axis.size > 1 and shared < 0.5 * np.ptp(own):
                raise BadInput(
                    f"--velocity has {name} from {axis[0]:.6g} to {axis[-1]:.6g} m, and the survey from "
                    f"{own.min():.6g} to {own.max():.6g} m. Give a model of this survey."
                )

    def layers(self, z: Floats) -> tuple[Floats, Floats]:
        stretch = np.ones(z.size) if self.stretch is None else self.section.layered(self.stretch, z)
        return self.section.layered(self.slowness, z), stretch

    def times(self, picks: Array) -> Floats:
        """Of first arrivals."""
        if self.is_uniform:
            return distances(picks) * self.usual
        x, z = (np.r_[picks[f"source_{axis}"], picks[f"receiver_{axis}"]] for axis in "xz")
        grid, slowness, stretch = self._cells(x, z)
        return along(Tracer(grid, picks)(slowness.ravel(), stretch).lengths, slowness.ravel())

    def delays(self, origins: Floats, x: Floats, z: Floats) -> tuple[Grid, Floats, Floats]:
        """A grid over these places; the slowness at each origin; and its times there, less those of that slowness.

        The difference is smooth, and free of most of the solver's error, so that coarse cells serve a fine image.
        """
        grid, slowness, stretch = self._cells(np.r_[x, origins[:, 0]], np.r_[z, origins[:, 1]])
        if self.is_uniform:
            whole = Grid(grid.x, grid.z, grid.cell * max(grid.shape), 1, 1)
            return whole, np.full(len(origins), self.usual), np.zeros((len(origins), 2, 2), np.float32)
        columns, rows = ((origins - (grid.x, grid.z)) / grid.cell).astype(int).T
        own, delays = slowness[rows, columns], time_fields(grid, slowness, stretch, origins)
        delays -= time_fields(grid, np.ones(grid.shape), None, origins) * own.astype(np.float32)[:, None, None]
        return grid, own, delays

    def _cells(self, x: Floats, z: Floats) -> tuple[Grid, Floats, Floats | None]:
        cell = float(np.sqrt((np.ptp(x) + 1e-3) * max(np.ptp(z), np.ptp(x) / 4) / _CELLS))
        grid = Grid(x.min() - cell, z.min() - cell, cell, int(np.ptp(z) / cell) + 3, int(np.ptp(x) / cell) + 3)
        across, down = grid.centres()
        axes, sampled = (across[0], down[:, 0]), self.section.sampled
        return grid, sampled(self.slowness, *axes), None if self.stretch is None else sampled(self.stretch, *axes)
