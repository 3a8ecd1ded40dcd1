"""The cells of a section."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.errors import BadInput

MAX_CELLS = 250_000
_DEFAULT_CELLS = 2500
_ROUND_SIZES = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


@dataclass(frozen=True)
class Grid:
    """Square cells from the corner (x, z), in metres. Arrays on it are (rows, columns), with rows going down."""

    x: float
    z: float
    cell: float
    rows: int
    columns: int

    @classmethod
    def covering(cls, x: tuple[float, float], z: tuple[float, float], cell: float | None, spacing: float = 0) -> "Grid":
        """With no `cell`, a round size that gives about 2,500 cells and is no finer than half the station `spacing`."""
        width, height = x[1] - x[0], z[1] - z[0]
        if cell is None:
            least = max(
                math.sqrt(width * height / _DEFAULT_CELLS), min(spacing / 2, width / 8), (width + height) / 1000
            )
            decade = 10.0 ** math.floor(math.log10(least))
            cell = next(round(size * decade, 9) for size in _ROUND_SIZES if size * decade >= least * 0.999)
        if not 0 < cell <= max(width, height) / 3:
            raise BadInput(
                f"--cell {cell:g}: the section is {width:g} m by {height:g} m. Give a size in metres that leaves at "
                "least three cells along it."
            )
        if (width / cell + 1) * (height / cell + 1) > MAX_CELLS:
            raise BadInput(
                f"--cell {cell:g} would make more than {MAX_CELLS:,} cells of a section {width:g} m by {height:g} m. "
                "Give a larger size, in metres."
            )
        # Rows start at a multiple of the cell, so that surveys of the same wells share their cells.
        top = round(math.floor(z[0] / cell + 1e-6) * cell, 9)
        return cls(
            x[0], top, cell, max(1, math.ceil((z[1] - top) / cell - 1e-6)), max(1, math.ceil(width / cell - 1e-6))
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    def centres(self) -> tuple[Floats, Floats]:
        """x and z of every cell."""
        rows, columns = np.indices(self.shape)
        return self.x + (columns + 0.5) * self.cell, self.z + (rows + 0.5) * self.cell
