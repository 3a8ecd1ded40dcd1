"""The penalty on differences between neighbouring cells."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dsp.arrays import Floats

VERTICAL_WEIGHT = 0.12  # rock changes faster downward than sideways, so vertical differences cost less


@dataclass(frozen=True, eq=False)
class Roughness:
    """Σ weight × difference², and Σ `held` × (value − 1)². Values are flat arrays over (rows, columns)."""

    sideways: Floats  # (rows, columns − 1)
    downward: Floats  # (rows − 1, columns)
    held: Floats | float = 0.0

    @classmethod
    def even(cls, shape: tuple[int, int], strength: float = 1, vertical: float = VERTICAL_WEIGHT) -> "Roughness":
        rows, columns = shape
        return cls(np.full((rows, columns - 1), strength), np.full((rows - 1, columns), strength * vertical**2))

    @property
    def shape(self) -> tuple[int, int]:
        return self.sideways.shape[0], self.downward.shape[1]

    def sparing_edges(self, values: Floats, knee: float) -> "Roughness":
        """Reweighted so that a relative step of more than `knee` downward costs its size, and not its square."""
        logs = np.log(values).reshape(self.shape)
        across = np.hypot(1, np.diff(logs, axis=1) / (knee * VERTICAL_WEIGHT)) * np.exp(logs[:, 1:] + logs[:, :-1])
        down = np.hypot(1, np.diff(logs, axis=0) / knee) * np.exp(logs[1:] + logs[:-1])
        return Roughness(self.sideways / across, self.downward / down)

    def __matmul__(self, values: Floats) -> Floats:
        cells = values.reshape(self.shape)
        across, down = self.sideways * (cells[:, 1:] - cells[:, :-1]), self.downward * (cells[1:] - cells[:-1])
        return np.asarray(self._gathered(across, down) + self.held * values)

    def cost(self, values: Floats) -> float:
        return float((values - 1) @ (self @ (values - 1)))

    def draw(self, chance: np.random.Generator) -> Floats:
        """Noise whose covariance is this matrix."""
        return self._gathered(*(np.sqrt(w) * chance.standard_normal(w.shape) for w in (self.sideways, self.downward)))

    def bands(self) -> tuple[Floats, Floats, Floats]:
        """The diagonal, and those one cell and one row below it, each as long as the first."""
        right, below = np.zeros((2, *self.shape))
        right[:, :-1], below[:-1] = self.sideways, self.downward
        diagonal = right + below + np.roll(right, 1, axis=1) + np.roll(below, 1, axis=0)
        return diagonal.ravel() + self.held, -right.ravel(), -below.ravel()

    def matrix(self) -> sparse.csr_array:
        diagonal, right, below = self.bands()
        cells, size = np.arange(diagonal.size), diagonal.size
        beside = np.minimum(np.r_[cells + 1, cells + self.shape[1]], size - 1)  # where that bites, the weight is 0
        lower = sparse.csr_array((np.r_[right, below], (beside, np.r_[cells, cells])), shape=(size, size))
        return sparse.csr_array(sparse.diags_array(diagonal) + lower + lower.T)

    def _gathered(self, across: Floats, down: Floats) -> Floats:
        sums = np.zeros(self.shape)
        sums[:, 1:] += across
        sums[:, :-1] -= across
        sums[1:] += down
        sums[:-1] -= down
        return sums.ravel()
