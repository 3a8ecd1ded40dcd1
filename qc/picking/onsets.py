"""First arrivals on impulsive traces, where an arrival is the first departure from the noise."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from acq.survey.shot import station_numbers
from dsp.arrays import Array, Bools, Floats, Ints
from dsp.blemishes import TIME_BREAK
from qc.picking.found import OTHERS, Found
from qc.picking.lobes import BURST, HEIGHT, MERIT, SIGN, find_lobes, find_onsets
from qc.picking.tracking import CREDIBLE, follow, steady

_SAMPLED = 8  # traces that the period is taken from
_LEAST_PERIOD = 5.0
_FIRST_GUESS, _RISES = 0.65, 3.0  # of the dominant period; and the first lobe's rises to a period of its own
_LEAST_ERROR, _ERROR = 0.015, 0.22  # of a period: at best, and for a lobe as high as the noise
_SHAPE_ERROR = 0.025  # of a period: where a lobe sets in depends on its shape, alike for all its neighbours
_CLEAR, _PLAINLY_FIRST = 3.0, 15.0  # heights of a lobe: whose sign is not in doubt, and before which none can hide
_IN_LINE = 0.2  # of a period


def dominant_period(traces: Floats) -> float:
    """In samples, from traces with no offset."""
    samples = traces.shape[1]
    size = fft.next_fast_len(2 * samples, real=True)
    frequency = fft.rfftfreq(size)
    power = np.abs(fft.rfft(traces / np.maximum(np.abs(traces).max(axis=1, keepdims=True), 1e-37), size)) ** 2
    weight = (power * np.minimum(frequency * samples / 4, 1) ** 2) ** 2
    centroid = weight @ frequency / (weight.sum(axis=1) + 1e-300)
    return float(np.clip(1 / max(np.median(centroid), 1e-9), 4, max(4, samples / 3)))


def first_period(traces: Floats, noise: Floats, earliest: Floats, places: Floats) -> float:
    """That of one fan's first arrivals, which is often shorter than that of the strong waves behind them."""
    clearest = np.argsort(noise / np.maximum(traces.std(axis=1), 1e-37))[: max(1, len(traces) // 3)]
    dominant = max(_LEAST_PERIOD, dominant_period(traces[clearest[:: -(-clearest.size // _SAMPLED)]]))
    guess = max(_LEAST_PERIOD, _FIRST_GUESS * dominant)
    lobes = find_lobes(traces, guess, earliest)
    chosen = follow(lobes, places, guess)[0]
    if not (picked := np.flatnonzero(chosen >= 0)).size:
        return guess
    first = lobes[picked, chosen[picked]]
    onsets, crests = find_onsets(traces[picked], first, guess)
    rise = np.median((crests - onsets)[first[:, MERIT] >= np.median(first[:, MERIT])])
    return float(np.clip(_RISES * rise, max(_LEAST_PERIOD, dominant / 2.5), dominant))


def pick_onsets(traces: Floats, noise: Floats, earliest: Floats, headers: Array) -> Found:
    """`earliest` is the sample of the shot instant. The traces are as `clean` leaves them, and are changed."""
    traces[:, :TIME_BREAK] = np.median(traces[:, : TIME_BREAK + 2], axis=1, keepdims=True)
    fans, rows = list(_fans(headers)), np.arange(len(traces))
    longest, places = max(fans, key=lambda fan: fan[0].size)
    period = first_period(traces[longest], noise[longest], earliest[longest], places)
    lobes, found = find_lobes(traces, period, earliest), Found.nothing(len(traces))
    chosen = np.full(len(traces), -1)
    for fan, places in fans:
        chosen[fan], found.polarity[fan] = follow(lobes[fan], places, period)
    lobes[lobes[..., BURST] < CREDIBLE] = 0
    first = lobes[rows, chosen] * (chosen >= 0)[:, None]
    found.samples[:] = find_onsets(traces, first, period)[0]
    found.errors[:] = period * np.hypot(_LEAST_ERROR, _ERROR / np.maximum(first[:, HEIGHT], 1))
    found.polarity[:] *= first[:, SIGN] * ((first[:, HEIGHT] > _CLEAR) | (first[:, BURST] > 3 * _CLEAR))
    for fan, places in fans:
        for j in np.flatnonzero((found.polarity[fan] < 0) & (first[fan, HEIGHT] < _PLAINLY_FIRST)).tolist():
            found.polarity[fan[j]] *= _is_in_line(found.samples[fan], found.polarity[fan] > 0, places, j, period)
        found.samples[fan] = steady(found.samples[fan], found.errors[fan], places, period)
    found.errors[:] = np.hypot(
        found.errors, np.hypot(_SHAPE_ERROR * period, 0.15)
    )  # the last for what falls between samples
    found.periods[:], found.strength[:] = period, first[:, BURST]
    for k in range(OTHERS):
        found.others[:, k] = find_onsets(traces, lobes[rows, k + (k >= chosen) * (chosen >= 0)], period)[0]
    return found


def _is_in_line(times: Floats, trusted: Bools, places: Floats, j: int, period: float) -> bool:
    """A skip of half a cycle is upside down like a reversed trace, but lies off its neighbours' curve."""
    near = np.flatnonzero(trusted & (np.abs(np.arange(times.size) - j) <= 4))
    near = near[np.argsort(np.abs(near - j), kind="stable")[:4]]
    fits = ((near[: degree + 2], degree) for degree in (1, 2) if near.size > degree)
    return any(
        abs(np.polyfit(places[used] - places[j], times[used], degree)[-1] - times[j]) < _IN_LINE * period
        for used, degree in fits
    )


def _fans(headers: Array) -> Iterator[tuple[Ints, Floats]]:
    """The traces of each fan in order, and their places along it. With no geometry, that is the order given."""
    along = {end: max(headers[f"{end}_z"], headers[f"{end}_x"], key=np.ptp) for end in ("source", "receiver")}
    fixed, moving = sorted(along.values(), key=lambda places: station_numbers(places).max())
    stations = station_numbers(fixed)
    if stations.max() >= len(headers) / 2:  # both ends move, as in a level run
        stations[:] = 0
    for station in np.unique(stations):
        fan = np.flatnonzero(stations == station)
        fan = fan[np.argsort(moving[fan], kind="stable")]
        gaps = np.diff(moving[fan])
        if gaps.size and gaps.min() > 0:
            yield fan, np.r_[0, np.cumsum(gaps / np.median(gaps))]
        else:
            yield np.sort(fan), np.arange(fan.size, dtype=float)
