"""A plan's order, as the depths of records that have none: each new one takes the next free turn."""

import msgspec
import numpy as np

from acq.folder.holdings import Holdings
from acq.plan.reading import Job
from acq.survey.shot import Flag
from dsp.arrays import Array
from dsp.errors import BadInput


def require_one_source(job: Job) -> None:
    if job.plan.sources.independent > 1:
        raise BadInput(f"{job.path}: another recorder's file holds one source's shot. Set sources.elements = 1.")


class Turns:
    """They count from 1, and 0 is none."""

    def __init__(self, job: Job, holdings: Holdings) -> None:
        self.job, self._holdings = job, holdings
        self._depths = job.schedule.tool_depths(job.schedule.route)
        self.skipped = msgspec.json.decode(holdings.survey.meta("skipped_turns") or "[]", type=list[int])

    def free(self) -> list[int]:
        taken = {held.origin.turn for held in self._holdings.standing} | set(self.skipped)
        return [turn for turn in range(1, len(self._depths) + 1) if turn not in taken]

    def set_skipped(self, turns: list[int]) -> None:
        self._holdings.writer.set_meta(skipped_turns=msgspec.json.encode(turns).decode())
        self.skipped = turns

    def describe(self, turn: int) -> str:
        source, receiver = map(self.job.plan.length, self._depths[turn - 1])
        return f"the source at {source} and the deepest channel at {receiver}"

    def fits(self, turn: int, headers: Array) -> bool:
        channels = np.sum(headers["flags"] & Flag.AUXILIARY == 0)
        return bool(0 < turn <= len(self._depths) and channels == self.job.plan.receivers.channels)

    def place(self, turn: int, headers: Array) -> None:
        """The first trace is the shallowest."""
        plan, (source, receiver) = self.job.plan, self._depths[turn - 1]
        data = headers[is_data := headers["flags"] & Flag.AUXILIARY == 0]
        self.job.wells.place(data, np.full(data.size, source + plan.source_offsets[0]), receiver + plan.channel_offsets)
        headers[is_data] = data
