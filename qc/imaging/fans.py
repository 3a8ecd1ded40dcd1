"""A survey's traces laid out as evenly spaced gathers.

By reciprocity either well may be the fixed end of a fan. The one chosen leaves the finer spacing along it.
"""

from dataclasses import dataclass

import numpy as np

from acq.survey.shot import station_numbers
from dsp.arrays import Array, Bools, Floats, Ints
from dsp.errors import BadInput

LEAST_TRACES = 8
_UNEVEN = 0.25  # of the spacing
_MOST_EMPTY = 4  # places in a fan for each trace that it has


@dataclass(frozen=True, eq=False)
class Fans:
    """A row for each place in each fan, from the top down. A place with no usable trace has a `trace` of −1."""

    end: str  # that is fixed, "source" or "receiver"
    step: float
    starts: Ints  # of each fan, and then the number of rows
    trace: Ints
    fixed: Floats  # rows of x and z
    moving: Floats

    @property
    def live(self) -> Bools:
        return np.asarray(self.trace >= 0)

    @property
    def slices(self) -> list[slice]:
        return [slice(*pair) for pair in zip(self.starts[:-1].tolist(), self.starts[1:].tolist(), strict=True)]

    @property
    def other_end(self) -> str:
        return "receiver" if self.end == "source" else "source"

    def on_rows(self, values: Floats) -> Floats:
        """From a value for each live row, one for every row."""
        return np.asarray(np.interp(np.arange(self.trace.size), np.flatnonzero(self.live), values))

    def across(self, values: Floats) -> list[Ints]:
        """The live rows that have one value to within a step, each in the order of the fans."""
        rows = np.flatnonzero(self.live)
        keys = places(values[rows], self.step)[0]
        return np.split(rows[np.argsort(keys, kind="stable")], np.flatnonzero(np.diff(np.sort(keys))) + 1)


def places(depths: Floats, step: float) -> tuple[Ints, Floats]:
    """The nearest of evenly spaced places from 0, and by how many steps each depth misses its own."""
    steps = (depths - depths.min()) / step
    steps -= np.angle(np.sum(np.exp(2j * np.pi * steps))) / (2 * np.pi)
    nearest = np.rint(steps).astype(int)
    return nearest - nearest.min(), steps - nearest


def spacing(runs: list[Floats]) -> float:
    """The usual gap within these runs of rising depths, to which gaps of several stations also bear witness."""
    gaps = np.concatenate([np.diff(run) for run in runs])
    if not (gaps := gaps[gaps > 0.3 * np.quantile(np.r_[gaps, 0], 0.75)]).size:
        return 0.0
    usual = np.quantile(gaps, 0.4, method="lower")
    return float(gaps.sum() / np.rint(gaps / usual).sum())


def arrange(picks: Array, usable: Bools) -> Fans:
    """Of two traces at one place, the later is taken."""
    if np.ptp(picks["source_z"][usable]) + np.ptp(picks["receiver_z"][usable]) == 0 or (
        np.median(np.abs(picks["receiver_x"] - picks["source_x"])[usable]) < 0.01
    ):
        raise BadInput("an image needs two wells, and the depths in them. Check the positions with `xwell info`.")
    made, refusals = [], []
    for end in ("source", "receiver"):
        try:
            made.append(_fans(picks, usable, end))
        except BadInput as refusal:
            refusals.append(refusal)
    if not made:
        raise max(refusals, key=lambda refusal: "evenly" in str(refusal))
    most = max(fans.live.sum() for fans in made)
    return min((fans for fans in made if fans.live.sum() > 0.7 * most), key=lambda fans: round(np.log(fans.step), 1))


def _fans(picks: Array, usable: Bools, end: str) -> Fans:
    other = "receiver" if end == "source" else "source"
    ends = [np.column_stack([picks[f"{each}_x"], picks[f"{each}_z"]]) for each in (end, other)]
    rows = np.flatnonzero(picks["is_data"])  # traces with no pick still say where the stations are
    stations, depths = station_numbers(ends[0][rows, 1]), ends[1][:, 1]
    order = np.lexsort((depths[rows], stations))
    groups = np.split(rows[order], np.flatnonzero(np.diff(stations[order])) + 1)
    sizes = [np.unique(depths[group[usable[group]]].round(2)).size for group in groups]
    if not (groups := [group for group, size in zip(groups, sizes, strict=True) if size >= LEAST_TRACES]):
        raise BadInput(
            f"too few traces for an image: no source or receiver has {LEAST_TRACES} with a pick, at different depths. "
            "Shoot more stations."
        )
    step, parts, misses = spacing([depths[group] for group in groups]), [], []
    for group in (np.sort(group[usable[group]]) for group in groups):
        slots, miss = places(depths[group], step)
        misses.append(miss if slots.max() < _MOST_EMPTY * group.size else np.ones(group.size))
        (trace := np.full(min(slots.max() + 1, _MOST_EMPTY * group.size), -1))[slots % trace.size] = group
        known = np.flatnonzero(trace >= 0)
        parts.append([trace, *(np.interp(np.arange(trace.size), known, c[trace[known]]) for e in ends for c in e.T)])
    if (uneven := np.mean(np.abs(np.concatenate(misses)) > _UNEVEN)) > 0.05:
        raise BadInput(
            f"the {other}s are not evenly spaced: {uneven:.0%} are over a quarter of {step:.3g} m from a regular "
            "station. Waves can be separated only on an even spacing. Check the depths, or import an even part."
        )
    trace, *columns = (np.concatenate(each) for each in zip(*parts, strict=True))
    starts = np.cumsum([0, *(part[0].size for part in parts)])
    return Fans(end, step, starts, trace, np.column_stack(columns[:2]), np.column_stack(columns[2:]))
