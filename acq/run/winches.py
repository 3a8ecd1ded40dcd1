"""Depth: running the winches or prompting their operators, and tying their counters to a log."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from acq.depth.gauges import Told
from acq.errors import Spoiled
from acq.plan.reading import Job
from acq.plan.wells import TIE_REACH_M
from acq.run.trucks import Meanwhile, Trucks
from acq.wire import messages as wire
from acq.wire.messages import Activity, Feature
from acq.wire.tools import Tool
from dsp.tie import Tie, tie

ENDS = ("source", "receiver")
_SLOWEST_M_S = 0.02
_TOLERANCE, _SLIP = 0.2, 0.1  # of the station spacing
_LEAST_M = 0.02
_GAMMA_STEP_M = 0.1


@dataclass
class _Winch:
    tool: Tool
    shift: float = 0.0  # added to its counter, it gives the depth of the reference log
    target: float = math.nan
    rest: float = math.nan  # where it stopped

    @property
    def depth(self) -> float:
        return self.tool.latest.depth + self.shift


class Winches:
    """In a single well, the source's winch carries both tools."""

    def __init__(
        self, trucks: Trucks, shifts: Mapping[str, float], prompt: Callable[[str, Mapping[str, float]], None]
    ) -> None:
        self._trucks, self._prompt = trucks, prompt
        self._winches = {end: _Winch(tool, shifts.get(end, 0.0)) for end, tool in zip(ENDS, trucks.tools, strict=True)}
        self.tied = set(shifts)

    def depths(self, job: Job) -> tuple[float, float]:
        """Measured along the wells, as last heard."""
        source, receiver = (winch.depth for winch in self._winches.values())
        return source, source - job.plan.array_above_source if job.plan.is_single_well else receiver

    def untied(self, job: Job) -> list[str]:
        """The winches whose wells have a reference log, and that are still to be tied to it."""
        return [end for end in self.ends(job) if getattr(job.wells, end).gamma and end not in self.tied]

    def ends(self, job: Job) -> tuple[str, ...]:
        return ENDS[:1] if job.plan.is_single_well else ENDS

    def set_shift(self, end: str, shift: float) -> None:
        self._winches[end].shift, self._winches[end].target = shift, math.nan
        self.tied.add(end)

    def is_near(self, job: Job, end: str, depth: float, target: float) -> bool:
        return abs(depth - target) <= _tolerance(job, end)

    def move(self, job: Job, targets: Mapping[str, float], meanwhile: Meanwhile, manner: str = "") -> None:
        """Run the winches at once. An operator is waited for however long it takes."""
        plan, limit_s = job.plan, 60.0
        moving = {end: self._winches[end] for end in self.ends(job) if end in targets}
        by_hand = {
            end
            for end, winch in moving.items()
            if getattr(plan.shooting, f"{end}_winch") == "operator" or not winch.tool.has(Feature.WINCH)
        }

        def is_there(end: str) -> bool:
            return self.is_near(job, end, self._winches[end].depth, targets[end])

        for end, winch in list(moving.items()):
            if winch.target == targets[end] and winch.tool.latest.activity == Activity.IDLE and is_there(end):
                winch.rest = moving.pop(end).depth
                continue
            meanwhile.check()
            winch.target = math.nan
            winch.tool.move(targets[end] - winch.shift, by_hand=end in by_hand)
            limit_s += math.inf if end in by_hand else abs(winch.depth - targets[end]) / _SLOWEST_M_S

        has_run: set[str] = set()

        def arrived() -> bool:
            for end, winch in list(moving.items()):
                if winch.tool.status().activity == Activity.MOVING:
                    has_run.add(end)
                    continue
                if is_there(end):
                    winch.target, winch.rest = targets[end], moving.pop(end).depth
                elif end not in by_hand:
                    where = f"{plan.length(winch.depth)}, not {plan.length(targets[end])}"
                    raise Spoiled(f"{winch.tool.link.name} stopped at {where}. Check the winch.")
            asked = [self._request(job, end, targets[end], end in has_run) for end in moving if end in by_hand]
            awaited = {
                end: round(targets[end] - w.shift, 4) for end, w in moving.items() if isinstance(w.tool.gauge, Told)
            }
            then = " To fire there, press D on the dashboard or give `xwell ctl depth`." * bool(awaited)
            self._prompt(f"Bring {' and '.join(asked)}{manner}.{then}" if asked else "", awaited)
            return not moving

        try:
            self._trucks.wait(
                arrived, meanwhile, limit_s, f"a tool is still moving after {limit_s:.0f} s. Check the winches."
            )
        finally:
            self._prompt("", {})

    def require_still(self, job: Job) -> None:
        """The receiver's status must be fresh."""
        for end in self.ends(job):
            winch, plan = self._winches[end], job.plan
            if abs(winch.depth - winch.rest) > _share_of_station(job, end, _SLIP):
                winch.target = math.nan
                raise Spoiled(
                    f"{winch.tool.link.name} moved from {plan.length(winch.rest)} to {plan.length(winch.depth)} "
                    "during the shot. Check the winch's brake."
                )

    def log_gamma(self, job: Job, end: str, meanwhile: Meanwhile) -> Tie:
        """Make a pass upward through the deepest stations. The shift is that from the counter to the reference."""
        winch, well = self._winches[end], job.wells.source if end == "source" else job.wells.receiver
        top, bottom = well.tie_span
        self.move(job, {end: bottom}, meanwhile)
        depths = top - winch.shift + _GAMMA_STEP_M * np.arange(max(2, int((bottom - top) / _GAMMA_STEP_M)))
        winch.tool.count_gamma(depths[0], _GAMMA_STEP_M, depths.size)
        self.move(job, {end: top}, meanwhile, ", slowly and evenly, for a gamma-ray log")
        counts = winch.tool.read(wire.GAMMA_SLOT, [0], depths.size, meanwhile)[0]
        assert well.gamma is not None
        return tie(depths, np.where(counts < 0, np.nan, counts), *well.gamma, TIE_REACH_M)

    def _request(self, job: Job, end: str, target: float, has_run: bool) -> str:
        winch, length = self._winches[end], job.plan.length
        missed = has_run and winch.tool.latest.activity != Activity.MOVING
        off = f" (it stopped at {length(winch.tool.latest.depth)}; be within {length(_tolerance(job, end))})"
        return f"the {end} to {length(target - winch.shift)} on the counter{off * missed}"


def _tolerance(job: Job, end: str) -> float:
    return (job.plan.shooting.depth_tolerance or 0) * job.plan.metres or _share_of_station(job, end, _TOLERANCE)


def _share_of_station(job: Job, end: str, share: float) -> float:
    return max(_LEAST_M, share * float(getattr(job.plan, f"{end}s").spacing) * job.plan.metres)
