"""Tying a logging pass to a reference log by the shift that matches them best."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.arrays import Floats

LEAST_MATCH = 0.7
_LEAST_LEAD = 0.1  # of the best match over any other peak
_LEAST_SAMPLES = 20
_SUBSTEPS = 8
_THINNEST_M, _THICKEST_M = 0.15, 1.5  # the sigmas of two smoothings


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
    matches, beds = np.zeros(shifts.size), _beds(values, depths[1] - depths[0])
    for i, shift in enumerate(shifts):
        moved = _beds(np.interp(depths + shift, reference_depths, reference, np.nan, np.nan), depths[1] - depths[0])
        both = np.isfinite(moved + beds)
        if both.sum() >= max(_LEAST_SAMPLES, depths.size / 2) and np.ptp(moved[both]) and np.ptp(beds[both]):
            matches[i] = np.corrcoef(moved[both], beds[both])[0, 1]
    best = int(np.argmax(matches))
    peaks = np.r_[True, (matches[1:-1] >= matches[:-2]) & (matches[1:-1] >= matches[2:]), True]
    peaks[1:-1] &= np.abs(np.arange(1, shifts.size - 1) - best) > 2 * _SUBSTEPS  # nearer ones are ripple
    return Tie(float(shifts[best]), float(matches[best]), float(matches[peaks].max()))


def _beds(values: Floats, step: float) -> Floats:
    """Without the counting noise, and without trends, which match at any shift."""
    known = np.isfinite(values)
    parts = np.array([np.where(known, values, 0), known])
    fine, coarse = (
        ndimage.gaussian_filter1d(parts, sigma / step, mode="constant") for sigma in (_THINNEST_M, _THICKEST_M)
    )
    return np.where(known, fine[0] / np.maximum(fine[1], 1e-9) - coarse[0] / np.maximum(coarse[1], 1e-9), np.nan)
