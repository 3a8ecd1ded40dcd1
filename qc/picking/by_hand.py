"""The tools that a person picks with, after Lambert's xpick. Times are in seconds from the shot."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from dsp.arrays import Floats
from qc.picking.lobes import HEIGHT, TIME, find_lobes, find_onsets
from qc.picking.peaks import envelopes

_REACH = 0.4  # of a period: how far correlation looks from where it expects the event


@dataclass(frozen=True, eq=False)
class Trace:
    samples: Floats
    delay_s: float
    sample_s: float

    @property
    def times(self) -> Floats:
        return self.delay_s + self.sample_s * np.arange(self.samples.size)

    def at(self, times: Floats) -> Floats:
        return np.asarray(np.interp(times, self.times, self.samples, 0, 0))


def extreme(trace: Trace, centre: float, reach: float, sign: int, *, nearest: bool = False) -> float:
    """The highest peak, or with a `sign` of −1 the deepest trough, within reach; between samples, by a spline."""
    near = np.abs(trace.times - centre) <= reach + 4 * trace.sample_s
    if near.sum() < 4:
        return np.nan
    spline = scipy.interpolate.CubicSpline(trace.times[near], sign * trace.samples[near].astype(float))
    turns = spline.derivative().roots(extrapolate=False)
    turns = turns[np.isfinite(turns) & (np.abs(turns - centre) <= reach)]
    turns = turns[spline(turns, 2) < 0]
    if nearest and turns.size:  # but not a ripple of noise
        turns = turns[spline(turns) >= min(0.3 * spline(turns).max(), spline(turns).max())]
    return float(turns[np.argmin(np.abs(turns - centre) if nearest else -spline(turns))]) if turns.size else np.nan


def track(traces: Sequence[Trace], first: float, last: float, period: float, sign: int) -> Floats:
    """Carry the peaks or troughs nearest `first` and `last` from the two end traces to those between, by correlation.

    Each end is carried inward, and the two meet at the weakest link, so that one bad trace misleads no other.
    """
    ends = [
        extreme(trace, time, period, sign, nearest=True) for trace, time in ((traces[0], first), (traces[-1], last))
    ]
    if len(traces) < 3 or np.isnan(ends).any():
        return np.array([ends[0], *[np.nan] * (len(traces) - 2), ends[1]][: len(traces)])
    slope = (ends[1] - ends[0]) / (len(traces) - 1)
    down, trust_down = _carry(traces, ends[0], slope, period, sign)
    up, trust_up = (found[::-1] for found in _carry(traces[::-1], ends[1], -slope, period, sign))
    return np.where(trust_down >= trust_up, down, up)


def _carry(traces: Sequence[Trace], time: float, slope: float, period: float, sign: int) -> tuple[Floats, Floats]:
    window, shifts = np.linspace(-period, period, 33), np.linspace(-_REACH, _REACH, 41) * period
    times, trust, pilot = [time], [1.0], traces[0].at(time + window)
    for count, (_, trace) in enumerate(pairwise(traces), 1):
        # The first step knows only the mean slope, which in a curved fan is far off, so it looks twice as far.
        tried = times[-1] + slope + shifts * (2 if count == 1 else 1)
        pieces = trace.at(tried[:, None] + window)
        matches = pieces @ pilot / (np.linalg.norm(pieces, axis=1) * np.linalg.norm(pilot) + 1e-30)
        best = int(np.argmax(matches))
        found = extreme(trace, tried[best], period / 4, sign) if matches[best] > 0.3 else np.nan
        trust.append(trust[-1] * max(0.99 * matches[best], 0.1) if np.isfinite(found) else trust[-1] * 0.1)
        if np.isfinite(found):
            pilot = pilot / (np.linalg.norm(pilot) + 1e-30) + pieces[best] / (np.linalg.norm(pieces[best]) + 1e-30)
            slope += (1 if count == 1 else 0.6) * (found - times[-1] - slope)
        times.append(found if np.isfinite(found) else times[-1] + slope)
        trust[-1] = trust[-1] if np.isfinite(found) else -trust[-1]
    return np.where(np.array(trust) > 0, times, np.nan), np.abs(trust)


def first_break(trace: Trace, centre: float, reach: float, period: float, *, is_impulsive: bool) -> float:
    """The onset, or on a correlated trace the first strong peak, of whatever comes first within reach."""
    inside = np.abs(trace.times - centre) <= reach
    if inside.sum() < 3:
        return np.nan
    if not is_impulsive:
        envelope = envelopes(trace.samples[None])[0]
        crests = np.flatnonzero(inside[1:-1] & (envelope[1:-1] >= envelope[:-2]) & (envelope[1:-1] > envelope[2:])) + 1
        around = scipy.ndimage.maximum_filter1d(envelope, 2 * int(period / trace.sample_s) + 1)
        crests = crests[
            (envelope[crests] > 0.5 * envelope[crests].max(initial=0)) & (envelope[crests] == around[crests])
        ]
        return extreme(trace, trace.times[crests[0]], period / 2, 1) if crests.size else np.nan
    cycle = max(period / trace.sample_s, 5)
    start = max(0, int(np.argmax(inside) - 2 * cycle))
    piece = np.array(trace.samples[None, start : int(np.flatnonzero(inside)[-1] + 2 * cycle)], np.float32)
    lobes = find_lobes(piece, cycle, np.array([np.argmax(inside) - start + cycle / 2]))[0]
    lobes = lobes[
        (lobes[:, HEIGHT] > 0) & (np.abs(trace.delay_s + (start + lobes[:, TIME]) * trace.sample_s - centre) <= reach)
    ]
    return (
        trace.delay_s + (start + float(find_onsets(piece, lobes[:1], cycle)[0][0])) * trace.sample_s
        if len(lobes)
        else np.nan
    )
