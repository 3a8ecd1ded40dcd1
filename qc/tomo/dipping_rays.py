"""First arrivals through uniform beds with straight boundaries, and their derivatives, by Fermat's principle.

A bed's time is √(a dx² + 2b dx dz + c dz²), from its row (a, b, c) of `metrics`. A boundary's row of `lines` has its
depths at x = 0 and x = 1, and every length is in that unit. The time is convex in where a ray meets each boundary.
"""

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.jit import cores, kernel, share

_SOFT = 1e-9  # added to each squared time, so that a leg of no length has a derivative
_MOST_STEPS = 40


def trace(ends: Floats, metrics: Floats, lines: Floats) -> tuple[Floats, Floats]:
    """For rows of two ends' x and z: the times, and their derivatives by all `metrics` and then by all `lines`."""
    times, slopes = np.zeros(len(ends)), np.zeros((len(ends), metrics.size + lines.size))
    share(lambda a, b: _trace(ends[a:b], metrics, lines, times[a:b], slopes[a:b]), len(ends), cores())
    return times, slopes


@kernel
def _legs(ends: Floats, metrics: Floats, lines: Floats, route: Ints, count: int, x: Floats, work: Floats) -> float:
    """The time by way of `count` points. `route` has rows of each leg's bed and of the boundary that it ends on.

    The rows of `work` get each leg's dx, dz and time, and the slope of its end's boundary.
    """
    total, last_x, last_z = 0.0, ends[0], ends[1]
    for n in range(count + 1):
        to_x, to_z, slope = ends[2], ends[3], 0.0
        if n < count:
            slope = lines[route[1, n], 1] - lines[route[1, n], 0]
            to_x, to_z = x[n], lines[route[1, n], 0] + slope * x[n]
        dx, dz, bed = to_x - last_x, to_z - last_z, route[0, n]
        time = np.sqrt(metrics[bed, 0] * dx * dx + 2 * metrics[bed, 1] * dx * dz + metrics[bed, 2] * dz * dz + _SOFT)
        work[0, n], work[1, n], work[2, n], work[3, n] = dx, dz, time, slope
        total, last_x, last_z = total + time, to_x, to_z
    return total


@kernel
def _newton(metrics: Floats, route: Ints, count: int, work: Floats) -> float:
    """Puts the step into row 4 of `work`, and returns about twice what it will gain."""
    pull, own, next_, gain = work[4], work[5], work[6], 0.0
    pull[:], own[:] = 0, 1e-9
    for n in range(count + 1):
        a, b, c = metrics[route[0, n], 0], metrics[route[0, n], 1], metrics[route[0, n], 2]
        time, before, after = work[2, n], work[3, max(n - 1, 0)], work[3, n]
        px, pz = (a * work[0, n] + b * work[1, n]) / time, (b * work[0, n] + c * work[1, n]) / time
        first, last = px + pz * before, px + pz * after  # the slowness along the boundary at each end
        pull[n] -= last
        own[n] += (a + 2 * b * after + c * after * after - last * last) / time
        if n:
            pull[n - 1] += first
            own[n - 1] += (a + 2 * b * before + c * before * before - first * first) / time
            next_[n - 1] = -(a + b * (before + after) + c * before * after - first * last) / time
    for n in range(count):
        if n:
            ratio = next_[n - 1] / own[n - 1]
            own[n], pull[n] = max(own[n] - ratio * next_[n - 1], 1e-9), pull[n] - ratio * pull[n - 1]
        gain += pull[n] * pull[n] / own[n]
    for n in range(count - 1, -1, -1):
        pull[n] = (pull[n] - (next_[n] * pull[n + 1] if n < count - 1 else 0.0)) / own[n]
    return gain


@kernel
def _quickest(ends: Floats, metrics: Floats, lines: Floats, route: Ints, count: int, x: Floats, work: Floats) -> float:
    time, tried = _legs(ends, metrics, lines, route, count, x, work), work[7]
    for _ in range(_MOST_STEPS * (count > 0)):
        if _newton(metrics, route, count, work) < 1e-8:
            break
        part, now = min(1.0, 0.5 / np.abs(work[4, :count]).max()), time
        for _ in range(20):
            for n in range(count):
                tried[n] = x[n] + part * work[4, n]
            now = _legs(ends, metrics, lines, route, count, tried, work)
            if now < time:
                break
            part /= 3
        x[:count], time = tried[:count], now
    return time


@kernel
def _plan(ends: Floats, first: int, turn: int, last: int, route: Ints, x: Floats) -> int:
    """From the bed `first` to `turn` and on to `last`. Returns the number of boundaries met, and guesses where."""
    count, bed, before = 0, first, 0
    for goal in (turn, last):
        before = count
        while bed != goal:
            route[0, count], route[1, count] = bed, bed - (goal < bed)
            count, bed = count + 1, bed + (1 if goal > bed else -1)
    route[0, count] = last
    for n in range(count):
        along = (n + 1) / (count + 1) if turn == last else (n + 1 + count * (n >= before)) / (2 * count + 1)
        x[n] = ends[0] + (ends[2] - ends[0]) * along
    return count


@kernel
def _trace(ends: Floats, metrics: Floats, lines: Floats, times: Floats, slopes: Floats) -> None:
    beds = len(metrics)
    route, x, work = np.zeros((2, 2 * beds), np.int64), np.zeros(2 * beds), np.zeros((8, 2 * beds))
    least = (metrics[:, 0] + metrics[:, 2]) / 2 - np.hypot((metrics[:, 0] - metrics[:, 2]) / 2, metrics[:, 1])
    for ray in range(len(ends)):
        end, first, last, times[ray] = ends[ray], 0, 0, np.inf
        for line in range(beds - 1):
            first += end[1] >= lines[line, 0] + (lines[line, 1] - lines[line, 0]) * end[0]
            last += end[3] >= lines[line, 0] + (lines[line, 1] - lines[line, 0]) * end[2]
        for turn in range(-1, beds):  # the direct wave, and then a head wave in each bed beyond both ends
            if turn >= 0:
                if min(first, last) <= turn <= max(first, last):
                    continue
                line, fastest = turn - (turn > first), np.inf
                for bed in range(min(first, last, turn), max(first, last, turn) + 1):
                    fastest = min(fastest, least[bed])
                left, right, beside = lines[line, 0], lines[line, 1], metrics[line + (turn < first)]
                down = max(abs(left + right - end[1] - end[3]) - 2 * abs(right - left), 0.0)
                is_slower = least[turn] >= max(beside[0], beside[2]) + abs(beside[1])
                if is_slower or fastest * ((end[2] - end[0]) ** 2 + down**2) >= times[ray] ** 2:
                    continue
            count = _plan(end, first, turn if turn >= 0 else last, last, route, x)
            time = _quickest(end, metrics, lines, route, count, x, work)
            if time < times[ray]:
                times[ray] = time
                _derivatives(metrics, route, count, x, work, slopes[ray])


@kernel
def _derivatives(metrics: Floats, route: Ints, count: int, x: Floats, work: Floats, slopes: Floats) -> None:
    slopes[:] = 0
    for n in range(count + 1):
        bed, dx, dz, time = route[0, n], work[0, n], work[1, n], work[2, n]
        slopes[3 * bed] += dx * dx / (2 * time)
        slopes[3 * bed + 1] += dx * dz / time
        slopes[3 * bed + 2] += dz * dz / (2 * time)
        down = (metrics[bed, 1] * dx + metrics[bed, 2] * dz) / time
        for point, sign in ((n, 1.0), (n - 1, -1.0)):
            if 0 <= point < count:
                slopes[metrics.size + 2 * route[1, point]] += sign * down * (1 - x[point])
                slopes[metrics.size + 2 * route[1, point] + 1] += sign * down * x[point]
