"""One linear step of smoothed least squares, by preconditioned conjugate gradients."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from dsp.arrays import Bools, Floats
from qc.tomo.checkpoints import checkpoint
from qc.tomo.offsets import Offsets
from qc.tomo.products import across, along
from qc.tomo.roughness import Roughness

_MOST_ITERATIONS = 150
_LARGEST_BAND = 10_000_000  # values; beyond it the preconditioner couples only the cells of a row
_STIFF = 1e6


class Solver:
    """Minimises Σ weight × residual² + roughness, over each cell's slowness as a multiple of its `reference`."""

    def __init__(
        self,
        rays: sparse.csr_array,
        reference: Floats,
        weights: Floats,
        roughness: Roughness,
        offsets: Offsets,
        pinned: Bools | None = None,
    ) -> None:
        self._rays, self._reference, self._offsets = rays, reference, offsets
        self.weights, self.roughness = weights, roughness
        data = across(rays, weights, power=2) * reference**2
        diagonal, right, below = roughness.bands()
        self._pins = 0.0 if pinned is None else pinned * _STIFF * (data.mean() + diagonal)
        # The roughness is undone exactly, and the data as if each cell stood alone.
        columns = roughness.shape[1]
        bands = np.zeros((columns + 1 if columns * data.size <= _LARGEST_BAND else 2, data.size), order="F")
        bands[0], bands[1] = diagonal + data + 0.1 * data.mean() + self._pins, right
        if len(bands) > columns:
            bands[columns] += below
        self._factor = lapack.dpbtrf(bands, lower=1, overwrite_ab=1)[0]

    def forward(self, change: Floats) -> Floats:
        return along(self._rays, self._reference * change)

    def pull(self, residuals: Floats) -> Floats:
        """How the residuals draw each cell."""
        return across(self._rays, self.weights * self._offsets.split(residuals, self.weights)[0]) * self._reference

    def solve(self, pull: Floats, tolerance: float) -> Floats:
        """The change that balances a pull. It stops once that has fallen by the factor `tolerance`."""
        change, pull = np.zeros(pull.size), pull.copy()
        direction = self._precondition(pull)
        size = first = pull @ direction
        for _ in range(_MOST_ITERATIONS):
            if not size > tolerance**2 * first:
                break
            checkpoint()
            response = self.pull(self.forward(direction)) + self.roughness @ direction + self._pins * direction
            step = size / (direction @ response)
            change += step * direction
            pull -= step * response
            eased = self._precondition(pull)
            size, before = pull @ eased, size
            direction = eased + size / before * direction
        return change

    def _precondition(self, pull: Floats) -> Floats:
        return np.asarray(lapack.dpbtrs(self._factor, pull, lower=1)[0])
