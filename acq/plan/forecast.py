"""What a plan will cost in rig time and disk."""

import math
from dataclasses import dataclass

import numpy as np

from acq.plan.reading import Job
from acq.wire import frames
from acq.wire.messages import record_slots
from dsp.arrays import Floats

OPERATOR_S = 5.0  # for a person to answer a prompt
PACKED_SHARE = 0.9  # of its bytes, that a noisy record keeps
TEST_SAMPLES, TEST_GATE_S = 128, 0.2
_POLL_BYTES = 52  # a STATUS and its reply
_COMMAND_BYTES, _CHANNEL_BYTES = 380, 10  # of a firing's commands and their replies
_ROW_BYTES, _SHOT_BYTES = 150, 1500


@dataclass(frozen=True)
class Forecast:
    """`sending_s` is the link's own time. Only `waiting_s` of it is not hidden behind moving and firing."""

    setup_s: float
    moving_s: float
    firing_s: float
    waiting_s: float
    sending_s: float
    disk_bytes: int

    @property
    def rig_s(self) -> float:
        return self.setup_s + self.moving_s + self.firing_s + self.waiting_s


def forecast(job: Job) -> Forecast:
    """The tools are taken to start at the deepest stations."""
    plan, schedule, samples = job.plan, job.schedule, job.signature.record_samples
    byte_s, takes = frames.BITS_PER_BYTE / plan.tool.baud, plan.recording.surface_stacks
    block_s = (min(frames.block_bytes(plan.tool.baud), 2 * samples) + frames.BLOCK_OVERHEAD) * byte_s
    fire_s = job.firing_s + (_COMMAND_BYTES + _CHANNEL_BYTES * plan.receivers.channels) * byte_s
    send_s = _rows(job) * _row_s(job, samples * (PACKED_SHARE if plan.shooting.packing else 1))
    start, tying_s = _after_ties(job)
    moves_s = _moves_s(job, np.vstack([start, schedule.tool_depths(schedule.route)]))
    slots = record_slots(2, plan.memory_samples, samples) if plan.shooting.overlap else 0
    waiting_s = _waiting_s(
        np.insert(np.zeros((moves_s.size, takes - 1)), 0, moves_s, axis=1).ravel(),
        fire_s,
        send_s,
        block_s,
        byte_s,
        slots,
    )
    tests_s = TEST_GATE_S + 2 * plan.receivers.channels * _row_s(job, TEST_SAMPLES) + 3 * _COMMAND_BYTES * byte_s
    sounding = np.flatnonzero(job.drives.any(axis=0))[-1] + 1
    drive_s = plan.sources.elements * (_row_s(job, sounding) + _row_s(job, samples))
    return Forecast(
        setup_s=2 * tests_s * plan.shooting.tests
        + tying_s
        + drive_s
        + fire_s * (job.signature.priming + 1) / job.periods,
        moving_s=float(moves_s.sum()),
        firing_s=schedule.shots * takes * fire_s,
        waiting_s=waiting_s,
        sending_s=schedule.shots * takes * send_s,
        disk_bytes=schedule.shots * shot_bytes(job),
    )


def shot_bytes(job: Job) -> int:
    """On the disk, for the mean shot."""
    raw = 2 * job.plan.recording.surface_stacks * _rows(job) * job.signature.record_samples
    return (
        raw + _SHOT_BYTES + job.schedule.traces * (4 * job.signature.listen_samples + _ROW_BYTES) // job.schedule.shots
    )


def slowest_wave_m_s(job: Job) -> float:
    """A wave slower than this misses the listen time on the longest ray."""
    return job.schedule.longest_ray / (job.signature.listen_samples * job.signature.spec.sample_s)


def _rows(job: Job) -> int:
    return job.plan.receivers.channels + bool(job.plan.recording.monitor_channel)


def _row_s(job: Job, samples: float) -> float:
    baud = job.plan.tool.baud
    blocks = math.ceil(2 * samples / frames.block_bytes(baud))
    return float((2 * samples + blocks * frames.BLOCK_OVERHEAD) * frames.BITS_PER_BYTE / baud)


def _moves_s(job: Job, depths: Floats) -> Floats:
    """From each row of the two tools' depths to the next. The winches run together."""
    plan, runs = job.plan, np.abs(np.diff(depths, axis=0))
    by_hand = np.array([plan.shooting.source_winch, plan.shooting.receiver_winch]) == "operator"
    each = (runs > 1e-4) * (runs / plan.tool.winch_m_per_min * 60 + plan.tool.settle_s + OPERATOR_S * by_hand)
    return np.asarray(each[:, 0] if plan.is_single_well else each.max(axis=1))


def _after_ties(job: Job) -> tuple[Floats, float]:
    """Where the gamma-ray passes leave the tools, and how long they take, one after the other."""
    plan, schedule, seconds = job.plan, job.schedule, 0.0
    depths = np.array([schedule.source_depths[-1], schedule.receiver_depths[-1]])
    for end, well in enumerate((job.wells.source, job.wells.receiver)[: 1 if plan.is_single_well else 2]):
        if well.gamma:
            before, depths[end] = depths.copy(), well.tie_span[0]
            seconds += float(_moves_s(job, np.array([before, depths]))[0])
    return depths, seconds


def _waiting_s(moves_s: Floats, fire_s: float, send_s: float, block_s: float, byte_s: float, slots: int) -> float:
    """Follow the records through the link, with a move before each firing. No `slots` means no overlap at all."""
    if not slots:
        return moves_s.size * send_s
    shared = block_s / (block_s + _POLL_BYTES * byte_s)  # the link's pace while a tool is being polled
    unsent = waited = 0.0
    for move_s in moves_s.tolist():
        # The end of a move or a firing is seen only when the block in hand has come.
        waited += block_s / 2 * (0 < move_s * shared < unsent)
        unsent = max(0.0, unsent - move_s * shared)
        blocked = max(0.0, unsent - (slots - 1) * send_s)
        unsent -= blocked
        waited += blocked + block_s / 2 * (fire_s * shared < unsent)
        unsent = max(0.0, unsent - fire_s * shared) + send_s
    return waited + unsent
