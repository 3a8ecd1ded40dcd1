"""What both simulated tools do: answer frames, remember the last reply, and run a winch."""

import struct
from collections.abc import Callable

import numpy as np

from acq.plan.forecast import SETTLE_S
from acq.wire import frames
from acq.wire import messages as wire
from acq.wire.frames import Frame
from acq.wire.messages import Activity, Command, Result, Role
from dsp.arrays import Floats, Ints
from sim.clock import Clock
from sim.world import World

LEAST_INTERVAL_NS = 10_000


class Refusal(Exception):
    def __init__(self, result: Result, why: str) -> None:
        super().__init__(why)
        self.result = result


def require(condition: object, why: str, result: Result = Result.BAD_ARGUMENT) -> None:
    if not condition:
        raise Refusal(result, why)


class Firmware:
    def __init__(self, role: Role, world: World, clock: Clock, offsets: Floats, depth: float) -> None:
        self.role, self.world, self.clock, self.offsets = role, world, clock, offsets
        self.memory: Ints | None = None  # what READ reads
        self._from = self._to = depth
        self._left = self._settled = 0.0
        self._last: tuple[Frame, Frame] | None = None
        self.handlers: dict[int, Callable[[bytes], bytes | None]] = {
            Command.HELLO: self._hello,
            Command.STATUS: self._status,
            Command.MOVE: self._move,
            Command.READ: self._read,
            Command.ABORT: self.abort,
        }

    def answer(self, request: Frame) -> Frame | None:
        if request.command & frames.REPLY:  # an echo
            return None
        self.heard()
        if self._last is None or self._last[0] != request:
            result, payload = self._carry_out(request)
            self._last = request, Frame(request.sequence, request.command | frames.REPLY, payload, result)
        return self._last[1]

    def heard(self) -> None:
        """The host has sent a good frame."""

    def tick(self) -> None:
        """Called often, whether or not the host speaks."""

    def activity(self) -> Activity:
        return Activity.MOVING if self.clock.now() < self._settled else Activity.IDLE

    def is_armed(self) -> bool:
        return False

    def periods_played(self) -> int:
        return 0

    def depth(self) -> float:
        run = (self.clock.now() - self._left) * self.world.plan.tool.winch_m_per_min / 60
        return float(self._from + np.clip(self._to - self._from, -run, run))

    def abort(self, _: bytes = b"") -> None:
        self._from = self._to = self.depth()
        self._settled = 0.0

    def require_idle(self) -> None:
        require(self.activity() == Activity.IDLE, f"the tool is {self.activity().name.lower()}", Result.WRONG_STATE)

    def require_record(self, samples: int, interval_ns: int) -> None:
        require(0 < samples <= self.world.plan.memory_samples, f"memory holds {self.world.plan.memory_samples} samples")
        require(LEAST_INTERVAL_NS <= interval_ns <= 10_000_000, "the interval must be 10 to 10000 microseconds")

    def _carry_out(self, request: Frame) -> tuple[int, bytes]:
        try:
            require(request.version == frames.VERSION, f"this tool speaks version {frames.VERSION}", Result.BAD_VERSION)
            require(request.command in self.handlers, "this tool has no such command", Result.UNKNOWN_COMMAND)
            return Result.OK, self.handlers[request.command](request.payload) or b""
        except Refusal as refusal:
            return refusal.result, str(refusal).encode()
        except struct.error:
            return Result.BAD_ARGUMENT, b"the payload is too short"

    def _hello(self, _: bytes) -> bytes:
        spacing_um = round((self.offsets[1] - self.offsets[0]) * 1e6) if self.offsets.size > 1 else 0
        limits = (self.world.plan.memory_samples, LEAST_INTERVAL_NS, frames.BLOCK_BYTES)
        identity = wire.Identity(self.role, self.offsets.size, spacing_um, *limits)
        return identity.pack() + f"simulated {self.role.name.lower()}".encode()

    def _status(self, _: bytes) -> bytes:
        activity = self.activity()
        depth, clock_ms = round(self.depth() * 1e4), int(self.clock.now() * 1e3)
        return wire.Status(activity, self.is_armed(), depth, clock_ms, self.periods_played()).pack()

    def _move(self, payload: bytes) -> None:
        target = wire.Move.unpack(payload).depth_100um / 1e4
        self.require_idle()
        require(target >= 0, "that depth is above the ground")
        self._from, self._to, self._left = self.depth(), target, self.clock.now()
        if distance := abs(target - self._from):
            self._settled = self._left + distance / self.world.plan.tool.winch_m_per_min * 60 + SETTLE_S

    def _read(self, payload: bytes) -> bytes:
        read = wire.Read.unpack(payload)
        require(self.activity() in (Activity.IDLE, Activity.MOVING), "the memory is being written", Result.WRONG_STATE)
        if self.memory is None:
            raise Refusal(Result.WRONG_STATE, "there is no record")
        inside = read.sensor < len(self.memory) and read.first + read.count <= self.memory.shape[1]
        require(inside and 2 * read.count <= frames.BLOCK_BYTES, "that block is too long or outside the record")
        return self.memory[read.sensor, read.first : read.first + read.count].astype("<i2").tobytes()
