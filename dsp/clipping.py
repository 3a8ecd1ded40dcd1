"""Finding clipping in a record whose converter's limits are unknown."""

import numpy as np

from dsp.arrays import Array, Bools

_LEAST_SAMPLES = 5
_PILE_UP = 3


def looks_clipped(record: Array) -> Bools:
    """For each row, whether samples pile up at its highest or lowest value, or reach the limit of an integer type."""
    clipped = np.zeros(len(record), bool)
    for channel, row in enumerate(record):
        counts = np.unique(row[np.isfinite(row)], return_counts=True)[1]
        if counts.size > 8:  # a bare code has few levels, and uses them all alike
            tops = (counts[0], counts[1:4].max()), (counts[-1], counts[-4:-1].max())
            clipped[channel] = any(top >= _LEAST_SAMPLES and top > _PILE_UP * below for top, below in tops)
    if record.dtype.kind == "i":
        limit = np.iinfo(record.dtype).max
        clipped |= ((record >= limit) | (record <= -limit)).any(axis=1)
    return clipped
