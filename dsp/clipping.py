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
