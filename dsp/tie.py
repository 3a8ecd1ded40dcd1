"""Tying a logging pass to a reference log by the shift that matches them best."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats

LEAST_MATCH = 0.7
_LEAST_LEAD = 0.1  # of the best match over any other peak
_LEAST_SAMPLES = 20
_SUBSTEPS = 8


@dataclass(frozen=True)
class Tie:
    shift: float  # added to the pass's depths, it gives the reference's
    match: float  # the correlation coefficient there
    rival: float  # the best at any other peak, or at either end of the search

    @property
    def is_sure(self) -> bool:
        return self.match >= LEAST_MATCH and self.match - self.rival >= _LEAST_LEAD


def tie(depths: Floats, values: Floats, reference_depths: Floats, reference: Floats, reach: float) -> Tie:
    """Search ±`reach`. Depths rise, those of the pass evenly, and NaN is a gap. The two scales may differ."""
    step = (depths[1] - depths[0]) / _SUBSTEPS
    shifts = step * np.arange(-round(reach / step), round(reach / step) + 1)
    matches = np.zeros(shifts.size)
    for i, shift in enumerate(shifts):
        moved = np.interp(depths + shift, reference_depths, reference, np.nan, np.nan)
        both = np.isfinite(moved + values)
        if both.sum() >= max(_LEAST_SAMPLES, depths.size / 2) and np.ptp(moved[both]) and np.ptp(values[both]):
            matches[i] = np.corrcoef(moved[both], values[both])[0, 1]
    best = int(np.argmax(matches))
    peaks = np.r_[True, (matches[1:-1] >= matches[:-2]) & (matches[1:-1] >= matches[2:]), True]
    peaks[1:-1] &= np.abs(np.arange(1, shifts.size - 1) - best) > 2 * _SUBSTEPS  # nearer ones are ripple
    return Tie(float(shifts[best]), float(matches[best]), float(matches[peaks].max()))
