"""Mending cycle skips from the neighbours in both the source and the receiver gather.

Three corners of a square on the chart of source against receiver foretell the fourth. A step that belongs to one
source or one receiver cancels in that sum, so thin beds, statics and mistriggered shots are left as they are.
"""

import numpy as np

from acq.survey.shot import station_numbers
from dsp.arrays import Array, Floats, Ints
from dsp.jit import kernel

_SKIP, _NEAR = 0.25, 0.15  # of a period: a miss that is a skip, and one that is a match
_SURE = 0.03  # the error, in periods, of a pick that only eight squares together can overrule
_MOST_CELLS = 50_000_000


def chart_stations(picks: Array) -> tuple[Ints, Ints]:
    """Each trace's source and receiver station: by depth, or along a line at the surface."""
    source, receiver = (max(picks[f"{end}_z"], picks[f"{end}_x"], key=np.ptp) for end in ("source", "receiver"))
    sources, receivers = station_numbers(source), station_numbers(receiver)
    # Where the receivers of one fan fall between those of the next, a station is as wide as their own spacing.
    order = np.lexsort((receiver, sources))
    within = (np.diff(sources[order]) == 0) & (np.diff(receivers[order]) > 0)
    if within.any() and np.mean(np.diff(receivers[order])[within]) > 1.5:
        receivers = np.rint((receiver - receiver.min()) / np.median(np.diff(receiver[order])[within])).astype(int)
    return sources, receivers


def mend(picks: Array) -> Array:
    """A copy, in which a pick that its neighbours contradict has moved to another lobe, or is declined."""
    mended = picks.copy()
    order = np.flatnonzero(np.isfinite(picks["time"]))
    if order.size < 4:
        return mended
    sources, receivers = chart_stations(picks)
    if (sources.max() + 5) * (receivers.max() + 5) > _MOST_CELLS:
        return mended
    # From the clearest arrivals outward, so that a run of skips cannot vouch for itself.
    order = order[np.argsort(-picks["strength"][order], kind="stable")]
    chart, times = np.full((sources.max() + 5, receivers.max() + 5), -1, np.int32), picks["time"].copy()
    columns = (np.ascontiguousarray(picks[name], float) for name in ("error", "period", "others"))
    _grow(order, sources + 2, receivers + 2, chart, times, *columns)
    moved = np.isfinite(picks["time"]) & (times != picks["time"])
    mended["error"][moved] = np.maximum(picks["error"], _NEAR / 2 * picks["period"])[moved]
    mended["time"], mended["polarity"][moved] = times, 0
    return mended


@kernel
def _grow(
    order: Ints,
    sources: Ints,
    receivers: Ints,
    chart: Ints,
    times: Floats,
    errors: Floats,
    periods: Floats,
    others: Floats,
) -> None:
    found = np.zeros(16)  # what the squares foretell, in order
    for i in order:
        s, r, count = sources[i], receivers[i], 0
        for across in (-2, -1, 1, 2):
            for down in (-2, -1, 1, 2):
                a, b, c = chart[s + across, r], chart[s, r + down], chart[s + across, r + down]
                if min(a, b, c) >= 0 and abs(across * down) < 4:
                    time, at, count = times[a] + times[b] - times[c], count, count + 1
                    while at and found[at - 1] > time:
                        found[at], at = found[at - 1], at - 1
                    found[at] = time
        if count >= 3:
            expected = (found[count // 2] + found[(count - 1) // 2]) / 2
            spread = found[count - 1 - count // 4] - found[count // 4]
            # In steep or uneven moveout the squares disagree, and then they prove nothing.
            limit = _SKIP * periods[i] + spread
            overruled = errors[i] > _SURE * periods[i] or count >= 8
            if abs(times[i] - expected) > limit and spread < _SKIP * periods[i] and overruled:
                times[i], nearest = np.nan, _NEAR * periods[i] + spread / 2
                for other in others[i]:
                    if abs(other - expected) < nearest:
                        times[i], nearest = other, abs(other - expected)
        if not np.isnan(times[i]):
            chart[s, r] = i
