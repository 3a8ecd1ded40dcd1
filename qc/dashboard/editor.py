"""A person's picks: made with a tool, shown at once, saved in order, and undone."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

import numpy as np

from acq.errors import Fault
from acq.stream.desk import Desk
from acq.stream.messages import Status
from acq.survey.shot import Edit, Horizon
from dsp.arrays import Floats, Ints
from dsp.errors import BadInput
from qc.dashboard.gather import Look, period_of
from qc.live.follower import Follower
from qc.live.view import View
from qc.picking import by_hand

Tool = Literal["manual", "track", "window", "first break", "erase", "automatic"]
HINTS: dict[Tool, str] = {
    "manual": "picks at the cursor",
    "track": "at both ends; correlation fills in",
    "window": "at both ends of the window",
    "first break": "at both ends of the window",
    "erase": "at both ends of the range",
    "automatic": "at both ends; gives the range back to the picker",
}


class Editor:
    """`failed` is told, on another thread, of edits that could not be saved."""

    def __init__(self, follower: Follower, desk: Desk, failed: Callable[[str], None]) -> None:
        self._follower, self._desk, self._failed = follower, desk, failed
        self._saver = ThreadPoolExecutor(1, "edits")
        self._undo: list[tuple[str, list[Edit]]] = []
        self.tool: Tool = "manual"
        self.horizon: Horizon = "P"
        self.sign, self.width = 1, 0  # peaks or troughs; a window's half-width, in steps of √2 from half a period
        self.unsaved: list[str] = []

    def close(self) -> None:
        self._saver.shutdown()

    def reach(self, view: View, members: Ints) -> float:
        return period_of(view, members) / 2 * 2 ** (self.width / 2) * (self.tool in ("window", "first break"))

    def apply(self, view: View, look: Look, traces: Ints, centres: Floats) -> int:
        """Use the tool on these traces, along a line through `centres`. Returns how many it found nothing on."""
        period, reach = period_of(view, traces), self.reach(view, traces)
        seen = (
            [look.condition(view.trace(int(index)), period) for index in traces]
            if self.tool in ("track", "window", "first break")
            else []
        )
        if self.tool == "track":
            times = by_hand.track(seen, centres[0], centres[-1], period, self.sign)
        elif self.tool == "window":
            times = np.array([by_hand.extreme(*each, reach, self.sign) for each in zip(seen, centres, strict=True)])
        elif self.tool == "first break":
            impulsive = view.shot_of(int(traces[0])).wavelet == "impulsive"
            times = np.array(
                [
                    by_hand.first_break(*each, reach, period, is_impulsive=impulsive)
                    for each in zip(seen, centres, strict=True)
                ]
            )
        else:
            times = centres
        timed = self.tool not in ("erase", "automatic")
        self._make(
            view,
            {int(i): float(t) if timed else None for i, t in zip(traces, times, strict=True) if np.isfinite(t)},
            erased=self.tool == "erase",
        )
        return int(np.isnan(times).sum())

    def erase(self, view: View, trace: int) -> None:
        self._make(view, {trace: None}, erased=True)

    def undo(self, view: View) -> bool:
        """Whether there was anything to undo."""
        assert view.status is not None
        self._undo = [step for step in self._undo if step[0] == view.status.outline.id]
        if found := bool(self._undo):
            self._save(view.status, self._undo.pop()[1])
        return found

    def _make(self, view: View, times: Mapping[int, float | None], *, erased: bool) -> None:
        assert view.status is not None
        keys = [(int(view.picks["shot"][i]), i - view.shot_of(i).first, self.horizon) for i in times]
        if keys:
            known = self._follower.view.table.edits
            self._undo.append((view.status.outline.id, [known.get(key, Edit(*key)) for key in keys]))
            self._save(view.status, [Edit(*key, time, erased) for key, time in zip(keys, times.values(), strict=True)])

    def _save(self, status: Status, edits: list[Edit]) -> None:
        def save() -> None:
            try:
                self._follower.show_edits(edits, self._desk.save(self._follower.view.status or status, edits))
            except (BadInput, Fault, OSError) as refusal:
                self._follower.show_edits(edits, None)
                self._undo.clear()
                self.unsaved.append(f"{len(edits)} pick{'s were' if len(edits) > 1 else ' was'} not saved: {refusal}")
                self._failed(self.unsaved[-1])

        self._follower.show_edits(edits)
        self._saver.submit(save)
