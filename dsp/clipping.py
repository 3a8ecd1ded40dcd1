"""Finding clipping in a record whose converter's limits are unknown."""

import numpy as np

from dsp.arrays import Array, Bools

_LEAST_SAMPLES = 4
_PILE_UP = 3


def looks_clipped(record: Array) -> Bools:
    """For each row, whether samples pile up at its highest or lowest value, or reach the limit of an integer type."""
    clipped = np.zeros(len(record), bool)
    for channel, row in enumerate(record):
        levels, counts = np.unique(row[np.isfinite(row)], return_counts=True)
        if counts.size > 8:  # a bare code has few levels, and uses them all alike
            for end, next_in in ((0, counts[1:4]), (-1, counts[-4:-1])):
                flat_top = np.any(np.diff(np.flatnonzero(row == levels[end])) == 1) or counts[end] > row.size / 200
                clipped[channel] |= flat_top and counts[end] > max(_LEAST_SAMPLES, _PILE_UP * next_in.max())
    if record.dtype.kind == "i":
        limit = np.iinfo(record.dtype).max
        clipped |= ((record >= limit) | (record <= -limit)).any(axis=1)
    return clipped


def looks_saturated(traces: Array) -> Bools:
    """The same for another recorder's traces, whose filters may have rippled the flat tops that an amplifier made."""
    high, low = traces.max(axis=1, keepdims=True), traces.min(axis=1, keepdims=True)
    sizes = np.abs(traces - (high + low) / 2) / np.maximum((high - low) / 2, 1e-37)
    outer, inner = np.sum(sizes > 0.65, axis=1), np.sum((sizes > 0.3) & (sizes <= 0.65), axis=1)
    is_even = np.abs(np.median(traces[:, ::4], axis=1, keepdims=True) - (high + low) / 2) < 0.125 * (high - low)
    saturated = ((outer > 3.5 * inner + 4 * _LEAST_SAMPLES) & is_even[:, 0]) | np.isin(
        np.maximum(high, -low)[:, 0], (32_767, 32_768)
    )
    piled = np.flatnonzero(np.maximum(np.sum(traces == high, axis=1), np.sum(traces == low, axis=1)) > _LEAST_SAMPLES)
    saturated[piled] |= looks_clipped(traces[piled])
    return np.asarray(saturated)
