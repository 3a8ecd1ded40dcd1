"""Products with the matrix of rays, on every core. SciPy's would first copy its float32 lengths to float64."""

import numpy as np
from scipy import sparse

from dsp.arrays import Floats, Ints
from dsp.jit import cores, kernel, share

_WORTH_A_THREAD = 150_000  # segments


def along(rays: sparse.csr_array, values: Floats) -> Floats:
    """For each ray, the sum of length × its cells' values."""
    sums, (starts, cells) = np.empty(rays.shape[0]), _indices(rays)
    share(lambda a, b: _along(starts[a : b + 1], cells, rays.data, values, sums[a:b]), sums.size, _threads(rays))
    return sums


def across(rays: sparse.csr_array, values: Floats, power: int = 1) -> Floats:
    """For each cell, the sum of length ** power × its rays' values. `power` is 0, 1 or 2."""
    parts, (starts, cells) = dict[int, Floats](), _indices(rays)

    def work(first: int, stop: int) -> None:
        parts[first] = np.zeros(rays.shape[1])
        _across(starts[first : stop + 1], cells, rays.data, values[first:stop], power, parts[first])

    values = np.ascontiguousarray(values, float)
    share(work, values.size, _threads(rays))
    return np.asarray(sum(parts[first] for first in sorted(parts)))


def by_layer(rays: sparse.csr_array, columns: int) -> sparse.csr_array:
    """(rays, rows of cells)."""
    layers = sparse.csr_array(
        (rays.data.copy(), rays.indices // columns, rays.indptr.copy()), (rays.shape[0], rays.shape[1] // columns)
    )
    layers.sum_duplicates()
    return layers


def _indices(rays: sparse.csr_array) -> tuple[Ints, Ints]:
    """Unsigned, which spares each look-up a test for a negative index."""
    return np.asarray(rays.indptr, np.int32).view(np.uint32), np.asarray(rays.indices, np.int32).view(np.uint32)


def _threads(rays: sparse.csr_array) -> int:
    return min(cores(), 1 + rays.data.size // (2 * _WORTH_A_THREAD))


@kernel
def _along(starts: Ints, cells: Ints, lengths: Floats, values: Floats, sums: Floats) -> None:
    for ray in range(sums.size):
        even = odd = 0.0
        first, stop = starts[ray], starts[ray + 1]
        for n in range(first, stop - np.uint32(stop > first), 2):
            even += lengths[np.uint32(n)] * values[cells[np.uint32(n)]]
            odd += lengths[np.uint32(n + 1)] * values[cells[np.uint32(n + 1)]]
        sums[ray] = even + odd + (lengths[stop - 1] * values[cells[stop - 1]] if (stop - first) % 2 else 0.0)


@kernel
def _across(starts: Ints, cells: Ints, lengths: Floats, values: Floats, power: int, sums: Floats) -> None:
    for ray in range(values.size):
        value = values[ray]
        if power == 1:
            for n in range(starts[ray], starts[ray + 1]):
                sums[cells[n]] += lengths[n] * value
        else:
            for n in range(starts[ray], starts[ray + 1]):
                sums[cells[n]] += (lengths[n] * lengths[n] if power else 1.0) * value
