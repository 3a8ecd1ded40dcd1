"""Which gather is on screen."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from acq.survey.shot import Span
from dsp.arrays import Ints
from qc.live.view import View

Sort = Literal["receiver", "source", "shot"]
_SORTS: tuple[Sort, ...] = get_args(Sort)


def shot_of(view: View, trace: int) -> int:
    """From 0."""
    return bisect_right(view.shots, trace, key=lambda shot: shot.first) - 1


def stations(view: View, end: str) -> Span:
    assert view.status is not None
    return view.status.outline.source_z if end == "source" else view.status.outline.receiver_z


@dataclass(frozen=True)
class Cursor:
    """The gather is the fan or the shot that holds one trace. None follows the newest shot, or chooses the sort."""

    held: int | None = None
    chosen_sort: Sort | None = None
    zoom: int = 0

    def trace(self, view: View) -> int:
        return _middle(view, -1) if self.held is None or self.held >= view.picks.size else self.held

    def sort(self, view: View) -> Sort:
        """Unless chosen, the fan that fills while the survey is shot."""
        first = view.picks[view.shots[0].traces]
        if self.chosen_sort or not (stations(view, "source").step or stations(view, "receiver").step):
            return self.chosen_sort or "shot"
        one_source = not np.ptp(first["source_z"]) and (first.size > 12 or not stations(view, "source").step)
        return "source" if one_source else "receiver"

    def members(self, view: View) -> Ints:
        trace, sort = self.trace(view), self.sort(view)
        if sort == "shot":
            return view.shots[shot_of(view, trace)].traces
        depths = view.picks[f"{sort}_z"]
        standing = (
            view.standing
            if view.standing[trace]
            else np.isin(np.arange(depths.size), view.shots[shot_of(view, trace)].traces)
        )
        return np.flatnonzero(standing & (np.abs(depths - depths[trace]) <= _same_station(view, sort)))

    def next_sort(self, view: View) -> "Cursor":
        return replace(self, chosen_sort=_SORTS[(_SORTS.index(self.sort(view)) + 1) % len(_SORTS)])

    def step_shot(self, view: View, step: int) -> "Cursor":
        shot = min(max(shot_of(view, self.trace(view)) + step, 0), len(view.shots) - 1)
        return replace(self, held=_middle(view, shot))

    def step_fan(self, view: View, step: int) -> "Cursor":
        """To the next fan down, or up for a `step` of −1."""
        trace, sort = self.trace(view), self.sort(view)
        if sort == "shot":
            return self.step_shot(view, step)
        further = step * (view.picks[f"{sort}_z"] - view.picks[f"{sort}_z"][trace])
        further[further <= _same_station(view, sort)] = np.inf
        if np.isinf(further.min()):
            return replace(self, held=trace)
        other = view.picks["source_z" if sort == "receiver" else "receiver_z"]
        return replace(self, held=int(np.lexsort((np.abs(other - other[trace]), further))[0]))


def _same_station(view: View, end: str) -> float:
    """Depths no further apart than this belong to one fan."""
    return max(0.45 * stations(view, end).step, 1e-3)


def _middle(view: View, shot: int) -> int:
    traces = view.shots[shot].traces
    return int(traces[traces.size // 2])
