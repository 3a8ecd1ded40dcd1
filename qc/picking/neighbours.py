"""Declining picks that their neighbours contradict."""

import numpy as np

from dsp.arrays import Bools, Floats

_LEAST_FAN = 6


def continuous(places: Floats, times: Floats, errors: Floats, period: float) -> Bools:
    """Which picks of one fan lie on the curve through its best picks. `places` is the distance along the well.

    First-arrival time cannot jump along a well. So where the first arrival sinks into the noise and a later one is
    picked instead, the jump gives it away. All but `places` are in samples; a missing pick is NaN.
    """
    keep = np.isfinite(times)
    order = np.flatnonzero(keep)[np.argsort(places[keep], kind="stable")]
    gaps = np.diff(places[order])
    if order.size < _LEAST_FAN or not np.all(gaps > 0):
        return keep
    z, t = places[order], times[order]
    steepest = 2 * np.quantile(np.abs(np.diff(t)) / gaps, 0.6)
    joined = np.abs(np.diff(t)) <= period / 4 + steepest * gaps
    runs = np.concatenate([[0], np.cumsum(~joined)])
    members = np.flatnonzero(runs == np.argmax(np.bincount(runs, 1 / errors[order])))
    reach = 3 * np.median(gaps)  # past a longer gap, the neighbours know nothing
    for last, step in ((members[-1], 1), (members[0], -1)):
        for i in range(last + step, order.size if step > 0 else -1, step):
            gap = abs(z[i] - z[last])
            if abs(t[i] - t[last]) <= period / 4 + steepest * min(gap, reach) or _is_long(runs, i):
                last = i
            else:
                keep[order[i]] = False
    return keep


def _is_long(runs: Floats, i: int) -> bool:
    return bool(np.sum(runs == runs[i]) >= _LEAST_FAN)
