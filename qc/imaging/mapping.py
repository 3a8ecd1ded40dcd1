"""VSP-CDP mapping: each sample goes to where a level reflector in level layers would have sent it from.

Every ray is found by Snell's law through all the layers, so wide angles are as true as narrow ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.arrays import Floats
from dsp.jit import kernel
from qc.imaging.background import Background

_RAYS = 600
_BARRED = 1e4  # the run, for each unit of depth, of a ray that cannot enter a layer


@dataclass(frozen=True, eq=False)
class Mapper:
    """For each slowness along the layers and each depth: the run of a ray from the top, and its intercept time."""

    x: Floats
    z: Floats
    first: int  # the image's first row among the depths
    slownesses: Floats
    runs: Floats
    intercepts: Floats
    layers: Floats
    angles: tuple[float, float]
    smoothing: float  # across, in columns

    @classmethod
    def of(
        cls, through: Background, ends: Floats, x: Floats, z: Floats, angles: tuple[float, float], step: float
    ) -> "Mapper":
        down = z[1] - z[0]
        above, below = (max(0, int(gap / down) + 2) for gap in (z[0] - ends[:, 1].min(), ends[:, 1].max() - z[-1]))
        slowness, stretch = through.layers(z[0] + down * (np.arange(-above, z.size + below) + 0.5))
        along = np.sin(np.linspace(0, np.pi / 2, _RAYS))[:, None] * slowness.max()
        root = np.sqrt(np.maximum(slowness**2 - along**2, 0))
        runs, intercepts = (
            down * np.cumsum(np.pad(each * stretch, ((0, 0), (1, 0))), axis=1)
            for each in (along / np.maximum(root, along / _BARRED + 1e-30), root)
        )
        return cls(x, z, above, along[:, 0], runs, intercepts, slowness, angles, max(0.7, step / 2 / (x[1] - x[0])))

    def prepared(self, gather: Floats) -> Floats:
        return gather

    def spread(self, waves: Floats, ends: Floats, start_s: float, sample_s: float) -> Floats:
        """(3, z, x) of the weighted sum, the weights and the fold.

        For each trace, `waves` has the upgoing and the downgoing, and `ends` has x and z of both.
        """
        sums, down = np.zeros((self.z.size, self.x.size, 3)), self.z[1] - self.z[0]
        rows, columns = (
            (ends[..., 1] - self.z[0]) / down + self.first,
            (ends[..., 0] - self.x[0]) / (self.x[1] - self.x[0]),
        )
        tables = self.slownesses, self.runs, self.intercepts, self.layers
        (least, most), widths = np.sin(np.radians(self.angles)), np.abs(ends[:, 1, 0] - ends[:, 0, 0])
        _map(waves, rows, columns, widths, *tables, self.first, least, most, start_s, sample_s, sums)
        return np.asarray(ndimage.gaussian_filter1d(np.moveaxis(sums, -1, 0), self.smoothing, truncate=2.5))


@kernel
def _leg(table: Floats, ray: int, start: float, row: int) -> float:
    whole = int(start)
    return float(
        abs(table[ray, row] - table[ray, whole] - (start - whole) * (table[ray, whole + 1] - table[ray, whole]))
    )


@kernel
def _map(
    waves: Floats,
    rows: Floats,
    columns: Floats,
    widths: Floats,
    slownesses: Floats,
    runs: Floats,
    intercepts: Floats,
    layers: Floats,
    first: int,
    least: float,
    most: float,
    start_s: float,
    sample_s: float,
    sums: Floats,
) -> None:
    for n in range(len(waves)):
        a, b, width = rows[n, 0], rows[n, 1], widths[n]
        for side in range(2):
            way, ray = 1 - 2 * side, slownesses.size - 2
            begin = max(int(max(a, b)) + 1, first) if way > 0 else min(int(min(a, b)) - 1, first + len(sums) - 1)
            for row in range(begin, first + len(sums) if way > 0 else first - 1, way):
                while ray and _leg(runs, ray, a, row) + _leg(runs, ray, b, row) > width:  # further ones are steeper
                    ray -= 1
                near, far = _leg(runs, ray, a, row), _leg(runs, ray, b, row)
                more_near, more_far = _leg(runs, ray + 1, a, row) - near, _leg(runs, ray + 1, b, row) - far
                short = width - near - far
                if short > 0.2 * width or short > more_near + more_far:  # a head wave, or a fast bed's shadow
                    continue
                part = short / (more_near + more_far)
                slowness = slownesses[ray] + part * (slownesses[ray + 1] - slownesses[ray])
                time = _leg(intercepts, ray, a, row) + _leg(intercepts, ray, b, row) + slownesses[ray] * width
                at = (time + short * (slowness - slownesses[ray]) / 2 - start_s) / sample_s
                sine = slowness / layers[row - 1 + side]
                weight = min(1.0, 8 * (sine - least) / (most - least), 8 * (most - sine) / (most - least))
                column = columns[n, 0] + (columns[n, 1] - columns[n, 0]) * (near + part * more_near) / width
                if weight <= 0 or not (0 <= at < waves.shape[2] - 1 and 0 <= column < sums.shape[1] - 1):
                    continue
                sample, left = int(at), int(column)
                value = waves[n, side, sample] + (at - sample) * (waves[n, side, sample + 1] - waves[n, side, sample])
                weight *= 1 - sine * sine  # wide angles stretch the wavelet
                for i, share in ((left, 1 + left - column), (left + 1, column - left)):
                    sums[row - first, i, 0] += share * weight * value
                    sums[row - first, i, 1] += share * weight
                    sums[row - first, i, 2] += share
