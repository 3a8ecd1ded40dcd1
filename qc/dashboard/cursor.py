"""Which trace the cursor is on, and so which gather is on screen."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from acq.survey.shot import Span
from acq.units import METRES
from dsp.arrays import Floats, Ints
from qc.live.view import View

Sort = Literal["receiver", "source", "offset", "shot"]
_SORTS: tuple[Sort, ...] = get_args(Sort)


def unit(view: View) -> tuple[str, float]:
    """The survey's unit of length, and the metres in it."""
    name = view.status.outline.units if view.status else "m"
    return name, METRES[name]


def is_line(view: View) -> bool:
    """Whether all is at one depth, so that stations are told apart by x."""
    outline = view.status.outline if view.status else None
    return outline is not None and not (outline.source_z.step or outline.receiver_z.step) and bool(outline.x.step)


def stations(view: View, end: str) -> Span:
    assert view.status is not None
    outline = view.status.outline
    return outline.x if is_line(view) else outline.source_z if end == "source" else outline.receiver_z


def places(view: View, end: str) -> Floats:
    """Each trace's source or receiver along its well or line, or the offset from the one to the other."""
    if end != "offset":
        return view.table.column(f"{end}_{'x' if is_line(view) else 'z'}")
    if end not in view.table.memo:
        view.table.memo[end] = places(view, "receiver") - places(view, "source")
    return np.asarray(view.table.memo[end])


def moving_end(sort: Sort) -> str:
    return "receiver" if sort == "source" else "source"


@dataclass(frozen=True)
class Cursor:
    """None follows the newest shot, sits on the trace's pick, or chooses the sort."""

    held: int | None = None
    time_s: float | None = None
    chosen_sort: Sort | None = None

    def trace(self, view: View) -> int:
        return _middle(view, -1) if self.held is None or self.held >= view.picks.size else self.held

    def time(self, view: View) -> float:
        trace = self.trace(view)
        tried = (
            np.nan if self.time_s is None else self.time_s,
            view.picks["time"][trace],
            sum(view.table.time_span) / 2,
        )
        return float(next((time for time in tried if np.isfinite(time)), view.picks["delay"][trace]))

    def sort(self, view: View) -> Sort:
        """Unless chosen, the fan that fills while the survey is shot."""
        if self.chosen_sort or not (stations(view, "source").step or stations(view, "receiver").step):
            return self.chosen_sort or "shot"
        sources = places(view, "source")[: view.shots[0].count]
        return (
            "source" if not np.ptp(sources) and (sources.size > 12 or not stations(view, "source").step) else "receiver"
        )

    def members(self, view: View) -> Ints:
        """The gather's traces from the top down. Those of a retired shot are in no gather but their own."""
        trace, sort = self.trace(view), self.sort(view)
        own = np.array(view.shot_of(trace).traces)
        if sort == "shot":
            return own
        along = places(view, sort)
        found = np.flatnonzero(np.abs(along - along[trace]) <= _same_station(view, sort))
        found = found[view.table.standing[found]] if view.table.standing[trace] else np.intersect1d(found, own)
        return np.asarray(found[np.argsort(places(view, moving_end(sort))[found], kind="stable")])

    def next_sort(self, view: View) -> "Cursor":
        return replace(self, chosen_sort=_SORTS[(_SORTS.index(self.sort(view)) + 1) % len(_SORTS)])

    def step_shot(self, view: View, step: int) -> "Cursor":
        shot = min(max(int(view.picks["shot"][self.trace(view)]) - 1 + step, 0), len(view.shots) - 1)
        return replace(self, held=_middle(view, shot), time_s=None)

    def step_trace(self, view: View, step: int) -> "Cursor":
        """Within the gather. A time that the cursor was moved to is kept."""
        members = self.members(view)
        at = int(np.argmax(members == self.trace(view)))
        return replace(self, held=int(members[np.clip(at + step, 0, members.size - 1)]))

    def step_fan(self, view: View, step: int, sort: Sort | None = None) -> "Cursor":
        """To the next fan down, or up for a `step` of −1."""
        trace, sort = self.trace(view), sort or self.sort(view)
        if sort == "shot":
            return self.step_shot(view, step)
        further = step * (places(view, sort) - places(view, sort)[trace])
        same = _same_station(view, sort)
        if not (beyond := np.flatnonzero((further > same) & view.table.standing)).size:
            return replace(self, held=trace)
        fan, other = beyond[further[beyond] <= further[beyond].min() + same], places(view, moving_end(sort))
        return replace(self, held=int(fan[np.argmin(np.abs(other[fan] - other[trace]))]), time_s=None)

    def to_pair(self, view: View, source: float, receiver: float) -> "Cursor":
        away = np.hypot(places(view, "source") - source, places(view, "receiver") - receiver)
        return replace(self, held=int(np.argmin(away + 1e9 * ~view.table.standing)), time_s=None)


def _same_station(view: View, sort: str) -> float:
    """Places no further apart than this belong to one fan."""
    step = (
        max(stations(view, end).step for end in ("source", "receiver"))
        if sort == "offset"
        else stations(view, sort).step
    )
    if sort == "receiver" and view.is_imported and view.shots[0].count > 2:  # whose fans may fall between one another
        step = max(step, float(np.median(np.abs(np.diff(places(view, sort)[: view.shots[0].count])))))
    return max(0.45 * step, 1e-3)


def _middle(view: View, shot: int) -> int:
    return view.shots[shot].first + view.shots[shot].count // 2


def depth_question(view: View, cursor: Cursor) -> tuple[str, str]:
    """A title, and words for the order `depth`: the depths that are asked for, or else those of the cursor's shot."""
    name, metres = unit(view)
    if view.status and view.status.awaited:
        words = (f"{end}={depth / metres:.2f}" for end, depth in view.status.awaited.items())
        return f"The source fires once the counters read, in {name}", " ".join(words)
    trace = cursor.trace(view)
    picks = view.picks[view.shot_of(trace).first :][: view.shot_of(trace).count]
    data = picks[picks["is_data"]] if picks["is_data"].any() else picks
    words = (f"{end}={round(data[f'{end}_z'][0] / metres, 3):.10g}" for end in ("source", "receiver"))
    return f"Shots, and depths in {name} of the source and of channel 1", " ".join(
        [str(picks["shot"][0]), *words, *["spacing="] * (not picks["is_data"].any())]
    )
