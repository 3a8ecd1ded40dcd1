"""One impulsive trace at a time: the lobes that could be its first, and where such a lobe sets in.

Times and periods are in samples. Lengths below are in periods.
"""

import numpy as np

from dsp.arrays import Floats
from dsp.jit import kernel

KEPT = 12  # lobes a trace
# What is known of a lobe. `HEIGHT` and `BURST`, the most within a period from it, are over the noise before it.
# `EVENT` is 1 where the trace is surely more than steady noise.
TIME, SIGN, HEIGHT, BURST, MERIT, EVENT = range(6)

_STEPS = 10  # to a period, at least, after thinning
_BASE, _TOP_FROM, _TOP_TO = 0.25, 0.1, 0.33  # a lobe is the mean of the last two, less that of the first before it
_MEMORY = 2.0  # of the noise
_UNSEEN, _UNSEEN_BESIDE = 1e-3, 0.01  # of the strongest lobe; of those that follow at once
_PLAIN = 4.5  # a height beyond which a lobe is hardly more surely no noise
_EVEN = 1.1  # the height of one that is as good as no pick
_AFTER_A_BURST = 1.0  # the least odds of a strong lobe, since what came before it may be noise on this trace alone
_JUST_BEFORE, _FORERUNNER, _EARLIER_EVENT = (
    1.8,
    3.3,
    5.0,
)  # a reach, and heights that bar later lobes within and beyond it
_FALSE_ALARMS, _OVER_LEAD = 1e-4, 10.0  # how rarely steady noise has so strong a lobe; or a burst over all before it
_LOUDER = 12.0  # a trace's usual power over that at the start of its fan, which steady noise does not reach
_SMOOTHING, _CREST = 0.05, 0.6
_FOOT_NOISES, _FEET = 3.5, (0.05, 0.3)  # a lobe's foot is at so many times the noise, within these shares of its height


def find_lobes(traces: Floats, period: float, earliest: Floats) -> Floats:
    """(traces, KEPT, 6), best first; a `HEIGHT` of 0 is none. What comes before `earliest` is probably noise."""
    lobes = np.zeros((len(traces), KEPT, 6))
    step = max(1, int(period / _STEPS))
    cycle, steps = period / step, traces.shape[1] // step
    if (size := steps - max(2, int(_TOP_TO * cycle + 0.5))) >= 8:
        # A record with no pre-trigger and a long coda is quiet nowhere, but for the very start of its further traces.
        room, opening = steps - size + max(1, int(_BASE * cycle + 0.5)) + 1, min(size, max(8, int(cycle / 2) + 1))
        openings = _openings(traces, step, cycle, opening, room)
        at_start = float(np.sort(openings)[openings.size // 2]) if openings.size > 4 else np.inf
        _scan(traces, step, cycle, size, room, earliest, openings, at_start, lobes)
    return lobes


@kernel
def _respond(x: Floats, step: int, cycle: float, sums: Floats, response: Floats, energy: Floats) -> float:
    """Fill in the height of a lobe at each step, and its running energy. Returns the greatest."""
    base, start, stop = (
        max(1, int(_BASE * cycle + 0.5)),
        int(_TOP_FROM * cycle + 0.5),
        max(2, int(_TOP_TO * cycle + 0.5)),
    )
    level, total, at = (np.float64(x[0]) + x[1] + x[2]) / 3 * step, 0.0, 0
    for n in range(base + 1, sums.size):
        part = -level
        for _ in range(step):
            part, at = part + x[np.uint64(at)], at + 1
        total += part
        sums[np.uint64(n)] = total
    before, now, first, last = sums, sums[base:], sums[base + start :], sums[base + stop :]
    over_top, over_base, most, total = 1 / ((stop - start) * step), 1 / (base * step), 0.0, 0.0
    for n in range(response.size):
        height = (last[n] - first[n]) * over_top - (now[n] - before[n]) * over_base
        total += height * height
        response[n], energy[n + 1], most = height, total, max(most, abs(height))
    return most


@kernel
def _extremes(response: Floats, energy: Floats, cycle: float, quiet: float, found: Floats) -> int:
    """Fill in each extreme's time, height and the variance before it. A short lead borrows from `quiet`."""
    memory, stop, count = int(_MEMORY * cycle), max(2, int(_TOP_TO * cycle + 0.5)), 0
    borrowed, before, height = quiet * cycle, 0.0, response[0]
    for n in range(response.size - 1):
        after = response[n + 1]
        if (height * (height - before) >= 0) & (height * (height - after) > 0):
            end = max(0, n - stop)
            start = max(0, end - memory)
            found[count, 0], found[count, 1] = n + 0.5 * (before - after) / (before - 2 * height + after), height
            found[count, 2] = (energy[end] - energy[start] + borrowed) / (end - start + cycle)
            count += 1
        before, height = height, after
    return count


@kernel
def _quietest(energy: Floats, cycle: float) -> float:
    """The variance of the noise, judged from the quietest stretch."""
    span, least = min(int(_MEMORY * cycle), energy.size // 2), np.inf
    for n in range(0, energy.size - span, 2):
        least = min(least, energy[n + span] - energy[n])
    return 1.5 * least / span


@kernel
def _usual(energy: Floats, cycle: float) -> float:
    """A trace's RMS response, without its loudest cycles."""
    span, total, count, mean = max(4, int(cycle)), 0.0, 0, energy[-1] / (energy.size - 1)
    for n in range(0, energy.size - span, span):
        if energy[n + span] - energy[n] <= 2.5 * mean * span:
            total, count = total + energy[n + span] - energy[n], count + span
    return float(np.sqrt(total / max(count, 1)))


@kernel
def _openings(traces: Floats, step: int, cycle: float, size: int, room: int) -> Floats:
    sums, response, energy, openings = np.zeros(size + room), np.zeros(size), np.zeros(size + 1), np.zeros(len(traces))
    for row in range(traces.shape[0]):
        _respond(traces[row], step, cycle, sums, response, energy)
        openings[row] = energy[size] / size
    return openings


@kernel
def _scan(
    traces: Floats,
    step: int,
    cycle: float,
    size: int,
    room: int,
    earliest: Floats,
    openings: Floats,
    at_start: float,
    lobes: Floats,
) -> None:
    sums, response, energy, period = np.zeros(size + room), np.zeros(size), np.zeros(size + 1), cycle * step
    found, odds, chosen = np.zeros((size, 5)), np.zeros(KEPT), np.zeros(KEPT, np.int64)
    for row in range(traces.shape[0]):
        most = _respond(traces[row], step, cycle, sums, response, energy)
        quiet, usual = _quietest(energy, cycle), _usual(energy, cycle)
        grows = usual * usual > _LOUDER * at_start
        quiet = min(quiet, min(max(openings[row], at_start / 4), at_start)) if grows else quiet
        count, first = (
            _extremes(response, energy, cycle, quiet, found) * (most > 0),
            (earliest[row] - period / 2) / step,
        )
        passed, earlier, kept = 0, _EARLIER_EVENT, 0
        for i in range(count):
            time, height, burst, reply = found[i, 0], found[i, 1], abs(found[i, 1]), 0.0
            found[i, 3] = 0
            if height * height < min(0.64 * found[i, 2], (2 * _PLAIN) ** 2 * quiet):
                continue
            for k in range(i + 1, count):
                if found[k, 0] - time > cycle:
                    break
                burst = max(burst, abs(found[k, 1]))
                reply = max(reply, abs(found[k, 1]) * (found[k, 1] * height < 0) * (found[k, 0] - time < 0.7 * cycle))
            noise = np.sqrt(found[i, 2] + (_UNSEEN * most) ** 2 + (_UNSEEN_BESIDE * burst) ** 2)
            z, forerunner = abs(height) / noise, _FORERUNNER
            found[i, 2], found[i, 3], found[i, 4] = noise, z, burst / noise
            while time - found[passed, 0] > _JUST_BEFORE * cycle:
                earlier, passed = max(earlier, found[passed, 3] * (found[passed, 0] >= first)), passed + 1
            for k in range(passed, i):
                forerunner = max(forerunner, found[k, 3] * (found[k, 1] * height < 0 or time - found[k, 0] > cycle / 2))
            barred = min(forerunner, 2 * _PLAIN) / _FORERUNNER
            # The odds that it is the first: it stands out, an opposite lobe answers it, and nothing came before.
            slight = np.sqrt(max(z / _PLAIN, 1)) * min(max(reply / noise, 1) / (2 * _PLAIN), 1) / barred
            odd = min(z, _PLAIN) / _EVEN * np.sqrt(np.sqrt(slight)) / (barred * min(earlier / _EARLIER_EVENT, 2))
            if odd < _AFTER_A_BURST and height * height > (2 * _PLAIN) ** 2 * max(quiet, (_UNSEEN_BESIDE * burst) ** 2):
                odd, found[i, 4] = _AFTER_A_BURST, max(found[i, 4], _PLAIN)
            odd *= 1 if time >= first else 0.35
            if kept < KEPT or odd > odds[KEPT - 1]:
                at, kept = min(kept, KEPT - 1), min(kept + 1, KEPT)
                while at and odds[at - 1] < odd:
                    odds[at], chosen[at], at = odds[at - 1], chosen[at - 1], at - 1
                odds[at], chosen[at] = odd, i
        has_event = most > np.sqrt(2 * np.log(size / cycle / _FALSE_ALARMS)) * usual
        for k in range(kept):
            i = chosen[k]
            lobes[row, k, TIME], lobes[row, k, SIGN] = found[i, 0] * step, np.sign(found[i, 1])
            lead = int(found[i, 0] - cycle / 2)
            stands_out = lead > 4 * cycle and (found[i, 4] * found[i, 2]) ** 2 > _OVER_LEAD**2 * energy[lead] / lead
            lobes[row, k, HEIGHT], lobes[row, k, BURST] = (
                max(found[i, 3], 2.0 * (odds[k] == _AFTER_A_BURST)),
                found[i, 4],
            )
            lobes[row, k, MERIT], lobes[row, k, EVENT] = (
                np.log(odds[k]),
                has_event or stands_out or (grows and found[i, 4] > 6),
            )


def find_onsets(traces: Floats, lobes: Floats, period: float) -> tuple[Floats, Floats]:
    """Where one lobe of each trace leaves the noise, and where it crests; NaN for a trace with none."""
    times = np.full((2, len(traces)), np.nan)
    _onsets(traces, np.ascontiguousarray(lobes), period, times)
    return times[0], times[1]


@kernel
def _moments(y: Floats, start: float, stop: float) -> tuple[float, float, int]:
    first, last, total, squares = max(0, int(start)), max(1, int(stop) + 1), 0.0, 0.0
    for n in range(first, last):
        total, squares = total + y[n], squares + y[n] * y[n]
    mean = total / (last - first)
    return mean, np.sqrt(max(squares / (last - first) - mean * mean, 0)), last - first


@kernel
def _crossing(y: Floats, n: int, level: float) -> tuple[float, int]:
    while n > 0 and y[n - 1] > level:
        n -= 1
    return (n - (y[n] - level) / (y[n] - y[n - 1]) if n else 0.0), n


@kernel
def _onsets(traces: Floats, lobes: Floats, period: float, times: Floats) -> None:
    room, last = int(2.3 * period) + 8, traces.shape[1] - 1
    once, y = np.zeros(room), np.zeros(room)
    for row in range(traces.shape[0]):
        x, lobe = traces[row], lobes[row]
        if not lobe[HEIGHT]:
            continue
        start = max(0, int(lobe[TIME] - 1.6 * period))
        size, at = min(last + 1, int(lobe[TIME] + _CREST * period) + 2) - start, lobe[TIME] - start
        width = int(_SMOOTHING * period + 0.5) // (2 if lobe[HEIGHT] > 20 else 1) + 1
        total = 0.0  # a box forward and then back is a triangle with no delay
        for n in range(start, start + width - 1):
            total += x[min(n, last)]
        for n in range(size):
            total += x[min(start + n + width - 1, last)]
            once[n], total = total * lobe[SIGN], total - x[start + n]
        total, top = once[0] * width, max(0, int(at))
        for n in range(size):
            total += once[n] - once[max(0, n - width)]
            y[n] = total
            top = n if n > top and total > y[top] else top
        for _ in range(3):  # the level and the noise are those before the onset, which is what is sought
            level = _moments(y, at - 0.3 * period, at - 0.05 * period)[0]
            _, noise, count = _moments(y, at - 1.1 * period, at - 0.1 * period)
            height = y[top] - level
            if height <= 0:
                break
            foot = min(
                max(_FOOT_NOISES * (noise / height if count > period / 3 else 1 / lobe[HEIGHT]), _FEET[0]), _FEET[1]
            )
            upper, n = _crossing(y, top, level + (foot + 0.4) * height)
            lower, n = _crossing(y, n, level + foot * height)
            at = lower - (upper - lower) * foot / 0.8  # halfway to where its flank would meet the level
        times[0, row], times[1, row] = start + at, start + top
