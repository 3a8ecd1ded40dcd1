"""Following the first lobe along a fan, as a person's eye does. Times and periods are in samples."""

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.jit import kernel
from qc.picking.lobes import BURST, EVENT, HEIGHT, KEPT, MERIT, SIGN, TIME

# A path earns each lobe's merit, and pays these. A step costs the same however sharp, so real ones are kept.
_WEIGHT, _STEP, _FAR, _AGAINST, _GAP = 2.2, 4.0, 1.5, 1.5, 0.3
_WANDER, _TIMING, _BEND, _FIRST = 0.08, 0.2, 0.3, 0.15  # how far a lobe may stray from the line of those before
_LONGEST_GAP, _AGILITY = 3, 0.55
_SURE = 0.7  # the merit of a lobe that needs no neighbours
_COMPANY = 3  # traces on each side
CREDIBLE, _ALONE = 3.0, 12.0  # a burst over the noise: the least in any pick, and in one with no company
_FADING, _LONG_RUN = 6.0, 10  # a lobe's height; and a run of picks that is believed whatever came before
_CURVE, _PULL, _STEPPED = 0.02, 2.0, 8.0  # the last two in errors: the most that a pick is drawn, and from how far


def follow(lobes: Floats, places: Floats, period: float) -> tuple[Ints, float]:
    """Which lobe of each trace is the first, or −1; and the fan's polarity. `places` rise, about 1 a trace."""
    best, sure = lobes[:, 0], (lobes[:, 0, MERIT] > _SURE / 2) & (lobes[:, 0, HEIGHT] > 0)
    slopes = np.sort(np.abs(np.diff(best[:, TIME]) / np.diff(places))[sure[1:] & sure[:-1]])
    usual = float(slopes[slopes.size // 5]) if slopes.size else 0.0
    paths = {sign: _path(lobes, places, period, sign, usual) for sign in (1.0, -1.0)}
    polarity = max(paths, key=lambda sign: paths[sign][2])
    chosen, runs, _ = paths[polarity]
    chosen[(chosen < 0) & (best[:, MERIT] > _SURE)] = 0
    first = lobes[np.arange(chosen.size), chosen]
    kept = np.flatnonzero((chosen >= 0) & _is_credible(first, runs))
    strays = kept[:0]
    lengths = np.bincount(runs[kept] + 1, minlength=2)[1:]
    if kept.size > 2 * _COMPANY and lengths.max() >= kept.size / 4:  # or the traces are no fan, and cannot stray
        heights = first[kept, HEIGHT] * (runs[kept] == np.argmax(lengths))
        start = 1 + int(np.argmax(np.min([heights[:-2], heights[1:-1], heights[2:]], axis=0)))
        strays = kept[_strays(first[kept], places[kept], start, period, usual)]
    clear = sure & (best[:, HEIGHT] > _ALONE) & (best[:, EVENT] > 0)
    if clear.mean() > 0.8 and kept.size - strays.size < 0.5 * clear.sum():  # plain arrivals, in no order
        return np.where(clear, 0, -1), polarity
    return np.where(np.isin(np.arange(chosen.size), np.setdiff1d(kept, strays)), chosen, -1), polarity


@kernel
def _strays(first: Floats, places: Floats, start: int, period: float, usual: float) -> Bools:
    """Outward from `start`: picks far off on their own, and a later wave that outlasts a fading first one."""
    times, heights, count = first[:, TIME], first[:, HEIGHT], places.size
    strays = np.zeros(count, np.bool_)
    for step in (-1, 1):
        last, slope = start, (times[start] - times[start - step]) / abs(places[start] - places[start - step])
        for j in range(start + step, count if step > 0 else -1, step):
            apart = abs(places[j] - places[last])
            miss, leeway = (
                times[j] - times[last] - slope * apart,
                period / 3 + max(abs(slope), usual) * min(apart, 3) / 2,
            )
            if abs(miss) > leeway:
                company = 1
                while 0 <= j + step * company < count and abs(
                    times[j + step * company] - times[j + step * (company - 1)]
                ) < period / 2 + 2 * max(abs(slope), usual):
                    company += 1
                fades = (
                    min(heights[last], heights[last - step] if not strays[last - step] else np.inf) < _FADING
                    or apart > 2.5
                )
                strays[j] = (miss > 0 and fades and company < _LONG_RUN) or (
                    company < (3 if apart < 2.5 else _LONG_RUN) and abs(miss) > leeway + period
                )
            else:
                slope += _AGILITY * miss / apart
            last = last if strays[j] else j
    return strays


@kernel
def _is_credible(first: Floats, runs: Ints) -> Bools:
    """A pick leans on those of its run. One that a whole fan leaves on its own must be very clear."""
    credible = np.zeros(runs.size, np.bool_)
    for j in range(runs.size):
        mates = events = 0.0
        for i in range(max(0, j - _COMPANY), min(runs.size, j + _COMPANY + 1)):
            if i == j or runs[i] == runs[j] >= 0:
                mates, events = mates + 1, events + first[i, EVENT]
        if mates >= 3:
            credible[j] = first[j, BURST] >= CREDIBLE and events >= (2 if first[j, EVENT] else max(2, 0.4 * mates))
        else:
            credible[j] = first[j, EVENT] and first[j, BURST] >= (_ALONE if runs.size > 2 * _COMPANY else CREDIBLE)
    return credible


@kernel
def _path(lobes: Floats, places: Floats, period: float, polarity: float, usual: float) -> tuple[Ints, Ints, float]:
    """Viterbi's search, where each lobe keeps the slope of the best path into it. A run of picks ends at a step."""
    count = lobes.shape[0]
    scores, slopes, came = np.full((count, KEPT), -np.inf), np.full((count, KEPT), np.nan), np.full((count, KEPT), -1)
    lead, leader = 0.0, -1
    for j in range(count):
        for k in range(KEPT):
            time, height = lobes[j, k, TIME], lobes[j, k, HEIGHT]
            if not height:
                break
            score, came[j, k] = lead - _STEP, leader
            if leader >= 0:
                reach = period + usual * (places[j] - places[leader // KEPT])
                score -= _FAR * np.log(1 + abs(time - lobes[leader // KEPT, leader % KEPT, TIME]) / reach)
            else:
                score = -min(_STEP, count / 4)
            for i in range(max(0, j - _LONGEST_GAP), j):
                apart = places[j] - places[i]
                for m in range(KEPT):
                    if scores[i, m] <= score:
                        continue
                    known = not np.isnan(slopes[i, m])
                    slope, rise = slopes[i, m] if known else 0.0, time - lobes[i, m, TIME]
                    leeway = _BEND * max(abs(slope), usual) if known else _FIRST * period + usual
                    variance = (_WANDER**2 + _TIMING**2 * (height**-2 + lobes[i, m, HEIGHT] ** -2)) * period**2
                    joined = scores[i, m] - np.log1p((rise - slope * apart) ** 2 / (variance + (leeway * apart) ** 2))
                    if joined - _GAP * (j - i - 1) > score:
                        score, came[j, k] = joined - _GAP * (j - i - 1), i * KEPT + m
                        slopes[j, k] = slope + (_AGILITY if known else 1) * (rise / apart - slope)
            scores[j, k] = score + _WEIGHT * lobes[j, k, MERIT] - _AGAINST * (lobes[j, k, SIGN] != polarity)
        for k in range(KEPT):
            if scores[j, k] > lead:
                lead, leader = scores[j, k], j * KEPT + k
    chosen, runs, run = np.full(count, -1), np.full(count, -1), 0
    while leader >= 0:
        j, k = leader // KEPT, leader % KEPT
        chosen[j], runs[j], leader, run = k, run, came[j, k], run + np.isnan(slopes[j, k])
    return chosen, runs, lead


@kernel
def steady(times: Floats, errors: Floats, places: Floats, period: float) -> Floats:
    """Each pick, drawn towards the line through its four neighbours, but by no more than twice its own error."""
    steadied = times.copy()
    for j in range(times.size):
        level, slope, count = times[j], 0.0, 0
        for attempt in range(4):
            w = x1 = y1 = xx = xy = 0.0
            for i in range(max(0, j - 2), min(times.size, j + 3)):
                if not np.isnan(times[i]):
                    x, y, count = places[i] - places[j], times[i], count + (attempt == 0)
                    weight = 1 / (
                        errors[i] ** 2
                        + (_CURVE * period * x * x) ** 2
                        + (attempt > 0) * (y - level - slope * x) ** 2 / 4
                    )
                    w, x1, y1, xx, xy = (
                        w + weight,
                        x1 + weight * x,
                        y1 + weight * y,
                        xx + weight * x * x,
                        xy + weight * x * y,
                    )
            slope = (xy * w - x1 * y1) / (xx * w - x1 * x1)
            level = (y1 - slope * x1) / w
        if count >= 3 and abs(level - times[j]) < _STEPPED * errors[j]:
            steadied[j] += min(max(level - times[j], -_PULL * errors[j]), _PULL * errors[j])
    return steadied
