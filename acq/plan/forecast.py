"""What a plan will cost in rig time and disk."""

import math
from dataclasses import dataclass

import numpy as np

from acq.plan.reading import Job
from acq.wire import frames

SETTLE_S = 2.0  # for a tool to come to rest after a move
_COMMAND_BYTES = 400  # a shot's commands and their replies, beside the record
_ROW_BYTES = 150


@dataclass(frozen=True)
class Forecast:
    moving_s: float
    firing_s: float
    sending_s: float
    disk_bytes: int
    slowest_m_s: float  # a wave slower than this misses the listen time on the longest ray

    @property
    def rig_s(self) -> float:
        return self.moving_s + self.firing_s + self.sending_s


def forecast(job: Job) -> Forecast:
    plan, schedule, signature = job.plan, job.schedule, job.signature
    stops = np.concatenate(
        [
            np.column_stack([schedule.source_depths[scan], np.full(scan.size, schedule.receiver_depths[stations[-1]])])
            for stations, scan in schedule.parkings()
        ]
    )
    travel = np.abs(np.diff(stops, axis=0)).max(axis=1).sum()  # the two winches run together
    takes = schedule.shots * plan.recording.surface_stacks
    record_bytes = 2 * plan.receivers.channels * signature.record_samples
    blocks = plan.receivers.channels * math.ceil(2 * signature.record_samples / frames.BLOCK_BYTES)
    wire_bytes = record_bytes + blocks * frames.BLOCK_OVERHEAD + _COMMAND_BYTES
    period_s = signature.record_samples * signature.spec.sample_s
    sources, receivers = schedule.source_depths, schedule.receiver_depths
    offset = max(sources[-1] - receivers[0], receivers[-1] - sources[0])
    offset = min(offset, plan.reach)
    return Forecast(
        moving_s=float(travel / plan.tool.winch_m_per_min * 60 + schedule.shots * SETTLE_S),
        firing_s=takes * (plan.recording.stacks + signature.priming) * period_s,
        sending_s=takes * wire_bytes * frames.BITS_PER_BYTE / plan.tool.baud,
        disk_bytes=takes * record_bytes + schedule.traces * (4 * signature.listen_samples + _ROW_BYTES),
        slowest_m_s=math.hypot(plan.separation, offset) / (signature.listen_samples * signature.spec.sample_s),
    )
