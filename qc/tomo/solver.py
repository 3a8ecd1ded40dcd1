"""Smoothed least squares for slowness, by preconditioned conjugate gradients."""

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, cg

from dsp.arrays import Floats
from qc.tomo.grid import Grid

VERTICAL_WEIGHT = 0.2  # rock changes faster downward than sideways, so vertical differences cost less
_TOLERANCE = 0.02  # of the gradient at the start; a warm start makes each solve a small correction
_MOST_ITERATIONS = 150
_REFERENCE_CELLS = 2500
_DRAWS = 24


def _second_differences(size: int) -> sparse.csr_array:
    steps = (
        sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)
        if size > 1
        else sparse.csr_array((1, 1))
    )
    return sparse.csr_array(steps.T @ steps)


def roughness(grid: Grid) -> sparse.csr_array:
    """The matrix of the sum of squared differences between neighbouring cells."""
    across = sparse.kron(sparse.eye_array(grid.rows), _second_differences(grid.columns))
    down = sparse.kron(_second_differences(grid.rows), sparse.eye_array(grid.columns))
    return sparse.csr_array(across + VERTICAL_WEIGHT**2 * down)


class Solver:
    """Minimises Σ weight × residual² + smoothing² × Σ difference² over the slowness of the cells.

    With `time_zero`, one constant is taken from all times too. It is eliminated exactly, as the weighted mean residual.
    """

    def __init__(self, grid: Grid, lengths: sparse.csr_array, times: Floats, *, time_zero: bool) -> None:
        self._lengths, self._transposed, self._times, self._time_zero = lengths, lengths.T, times, time_zero
        self._shape = rows, columns = grid.shape
        self._roughness = roughness(grid)
        # Cosines are the eigenvectors of the roughness, which makes it cheap to undo.
        across_values, down_values = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in (columns, rows))
        self._eigenvalues = across_values + VERTICAL_WEIGHT**2 * down_values[:, None]
        # Smoothing is stated against the weight of the data on a cell, so that one figure suits any survey.
        # The last factor makes it the same smoothing in metres whatever the size of the cells.
        self._data_weight = float(np.sum(lengths.data**2) / lengths.shape[1])
        self._scale = self._data_weight * (lengths.shape[1] / _REFERENCE_CELLS) ** 1.5

    def residuals(self, slowness: Floats, weights: Floats) -> tuple[Floats, float]:
        """Measured less modelled times, and the time zero."""
        residuals = self._times - self._lengths @ slowness
        zero = float(np.average(residuals, weights=weights)) if self._time_zero else 0.0
        return residuals - zero, zero

    def solve(self, start: Floats, weights: Floats, smoothing: float) -> Floats:
        weights, strength = weights / weights.mean(), smoothing**2 * self._scale
        gradient = self._transposed @ (weights * self.residuals(start, weights)[0]) - strength * (
            self._roughness @ start
        )
        return start + self._step(gradient, weights, strength, _TOLERANCE)

    def scatter(self, weights: Floats, smoothing: float, sigma: float) -> Floats:
        """The standard deviation of each cell's slowness, over models that fit as well and are as smooth."""
        weights, strength, chance = weights / weights.mean(), smoothing**2 * self._scale, np.random.default_rng(0)
        squares = np.zeros(self._roughness.shape[0])
        for _ in range(_DRAWS):
            noise = np.sqrt(weights) * chance.standard_normal(weights.size)
            noise -= self._time_zero * weights * noise.mean()
            rough = fft.idctn(np.sqrt(strength * self._eigenvalues) * chance.standard_normal(self._shape), norm="ortho")
            squares += self._step(self._transposed @ noise + rough.ravel(), weights, strength, _TOLERANCE / 10) ** 2
        return np.asarray(sigma * np.sqrt(squares / _DRAWS))

    def _step(self, gradient: Floats, weights: Floats, strength: float, tolerance: float) -> Floats:
        inverse = 1 / (strength * self._eigenvalues + min(self._data_weight, strength) + 1e-300)

        def normal(slowness: Floats) -> Floats:
            times = self._lengths @ slowness
            if self._time_zero:
                times -= np.mean(times * weights)
            return np.asarray(self._transposed @ (weights * times) + strength * (self._roughness @ slowness))

        def precondition(gradient: Floats) -> Floats:
            return np.asarray(fft.idctn(fft.dctn(gradient.reshape(self._shape)) * inverse)).ravel()

        matrix, approximate = (
            LinearOperator((gradient.size,) * 2, apply, dtype=float) for apply in (normal, precondition)
        )
        return np.asarray(cg(matrix, gradient, rtol=tolerance, maxiter=_MOST_ITERATIONS, M=approximate)[0])
