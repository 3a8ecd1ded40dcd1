"""What both simulated tools do: answer frames, remember the last reply, and report on themselves."""

import struct
import time
from collections.abc import Callable

from acq.wire import frames, packing
from acq.wire import messages as wire
from acq.wire.frames import Frame
from acq.wire.messages import Activity, Command, Feature, Result, Role
from dsp.arrays import Floats, Ints
from sim.clock import Clock
from sim.faults import Faults
from sim.winch import Winch
from sim.world import World

RATED_C, RATED_KPA = 125, 34_474  # 5,000 psi
_LEAST_INTERVAL_NS, _FASTER_INTERVAL_NS = 50_000, 10_000
_SURFACE_C, _C_PER_M, _KPA_PER_M = 15.0, 0.025, 9.81


class Refusal(Exception):
    def __init__(self, result: Result, why: str) -> None:
        super().__init__(why)
        self.result = result


def require(condition: object, why: str, result: Result = Result.BAD_ARGUMENT) -> None:
    if not condition:
        raise Refusal(result, why)


class Firmware:
    """`offsets` are its sensors' depths from its own, and `hangs` its own from that of the `winch`."""

    def __init__(
        self, role: Role, world: World, clock: Clock, faults: Faults, offsets: Floats, winch: Winch, hangs: float = 0
    ) -> None:
        self.role, self.name, self.world, self.clock, self.faults = role, role.name.lower(), world, clock, faults
        self.offsets, self.winch, self._hangs = offsets, winch, hangs
        self.features = Feature.GAMMA | Feature.PACKING | (Feature(0) if hangs else Feature.WINCH)
        self.memory: dict[int, Ints] = {}  # what READ reads, by slot
        self.unsent: set[int] = set()  # the slots that hold a shot which the host has still to read
        self.silent_until = self.unplugged_until = 0.0  # in real time
        self._least_interval_ns = _LEAST_INTERVAL_NS if world.plan.recording.sample_us >= 50 else _FASTER_INTERVAL_NS
        self._block_bytes = frames.block_bytes(world.plan.tool.baud)
        self._is_greeted, self._powered = False, 0.0
        self._mishaps: tuple[float, dict[str, float]] = 0.0, {}
        self._last: tuple[Frame, Frame] | None = None
        self.handlers: dict[int, Callable[[bytes], bytes | None]] = {
            Command.HELLO: self._hello,
            Command.STATUS: self._status,
            Command.MOVE: self._move,
            Command.READ: self._read,
            Command.READ_PACKED: lambda payload: self._read(payload, packed=True),
            Command.GAMMA: self._gamma,
            Command.ABORT: self.abort,
        }

    def answer(self, request: Frame) -> Frame | None:
        if request.command & frames.REPLY or time.monotonic() < self.silent_until:  # the first is an echo
            return None
        self.heard()
        if self._last is None or self._last[0] != request:
            result, payload = self._carry_out(request)
            self._last = request, Frame(request.sequence, request.command | frames.REPLY, payload, result)
        return self._last[1]

    def heard(self) -> None:
        """The host has sent a good frame."""

    def expect_mishaps(self, at: float) -> None:
        """Those of this shot strike at that moment."""
        names = [name for name in ("silence", "unplug", "reset", "creep") if self.faults.active(name, self.name)]
        self._mishaps = at, {name: self.faults.value(name, self.name) for name in names}

    def tick(self) -> None:
        """Called often, whether or not the host speaks."""
        at, mishaps = self._mishaps
        while mishaps and self.clock.now() >= at:
            name, value = mishaps.popitem()
            if name == "reset":
                self.restart()
            elif name == "creep":
                self.winch.stop(value)
            elif name == "silence":
                self.silent_until = time.monotonic() + value
            else:
                self.unplugged_until = time.monotonic() + max(value, 0.01)

    def restart(self) -> None:
        """All is forgotten but the depth, which the winch's counter keeps."""
        self.abort()
        self.winch.count_gamma(None)
        self.unsent.clear()
        self.memory, self._last, self._is_greeted, self._powered = {}, None, False, self.clock.now()

    def activity(self) -> Activity:
        return Activity.MOVING if self.winch.is_moving() else Activity.IDLE

    def firing_status(self) -> tuple[bool, int, int]:
        """Whether it is armed, the periods played, and the waveform's checksum."""
        return False, 0, 0

    def depths(self) -> Floats:
        """Where its sensors truly are."""
        return self.winch.true_depth() + self._hangs + self.offsets

    def abort(self, _: bytes = b"") -> None:
        if not self._hangs:
            self.winch.stop()

    def require_idle(self, *also: Activity) -> None:
        activity = self.activity()
        require(activity in (Activity.IDLE, *also), f"the tool is {activity.name.lower()}", Result.WRONG_STATE)

    def require_record(self, samples: int, interval_ns: int) -> None:
        require(0 < samples <= self.world.plan.memory_samples, f"memory holds {self.world.plan.memory_samples} samples")
        require(self._least_interval_ns <= interval_ns <= 10_000_000, "the interval is out of range")

    def record(self, slot: int) -> Ints:
        record = self.winch.gamma() if slot == wire.GAMMA_SLOT else self.memory.get(slot)
        if record is None:
            raise Refusal(Result.WRONG_STATE, "there is no record")
        return record

    def _carry_out(self, request: Frame) -> tuple[int, bytes]:
        try:
            require(request.version == frames.VERSION, f"this tool speaks version {frames.VERSION}", Result.BAD_VERSION)
            require(request.command in self.handlers, "this tool has no such command", Result.UNKNOWN_COMMAND)
            always = request.command in (Command.HELLO, Command.ABORT)
            require(self._is_greeted or always, "it has had no HELLO since it started", Result.RESTARTED)
            return Result.OK, self.handlers[request.command](request.payload) or b""
        except Refusal as refusal:
            return refusal.result, str(refusal).encode()
        except (struct.error, IndexError):
            return Result.BAD_ARGUMENT, b"the payload is too short"

    def _hello(self, _: bytes) -> bytes:
        self._is_greeted = True
        spacing_um = round((self.offsets[1] - self.offsets[0]) * 1e6) if self.offsets.size > 1 else 0
        limits = (self.world.plan.memory_samples, self._least_interval_ns, self._block_bytes)
        identity = wire.Identity(self.role, self.offsets.size, spacing_um, *limits, self.features, RATED_C, RATED_KPA)
        return identity.pack() + f"simulated {self.name}".encode()

    def _status(self, _: bytes) -> bytes:
        activity, (armed, periods, crc) = self.activity(), self.firing_status()
        depth, clock_ms = self.winch.counter() + self._hangs, int((self.clock.now() - self._powered) * 1e3)
        down = max(0.0, float(getattr(self.world.job.wells, self.name).at(depth)[2]))
        celsius = self.faults.value("temperature", self.name, _SURFACE_C + _C_PER_M * down)
        kpa = self.faults.value("pressure", self.name) * wire.KPA_PER_PSI or _KPA_PER_M * down
        return wire.Status(
            activity, armed, round(depth * 1e4), clock_ms, periods, round(celsius * 10), round(kpa), crc
        ).pack()

    def _move(self, payload: bytes) -> None:
        move = wire.Move.unpack(payload)
        self.require_idle(Activity.MOVING)
        require(not self._hangs, "it hangs on the source's cable", Result.WRONG_STATE)
        require(move.by_hand or Feature.WINCH in self.features, "its winch is run by hand")
        require(move.depth_100um >= 0, "that depth is above the ground")
        self.winch.move(move.depth_100um / 1e4, by_hand=move.by_hand)

    def _gamma(self, payload: bytes) -> None:
        bins = wire.Gamma.unpack(payload)
        require(bins.step_100um and bins.samples, "there are no bins")
        self.winch.count_gamma(bins)

    def _read(self, payload: bytes, *, packed: bool = False) -> bytes:
        read = wire.Read.unpack(payload)
        record = self.record(read.slot)
        inside = read.sensor < len(record) and read.first + read.count <= record.shape[1]
        require(inside and 0 < 2 * read.count <= self._block_bytes, "that block is too long or outside the record")
        row, count = record[read.sensor], read.count
        block: bytes = row[read.first : read.first + count].astype("<i2").tobytes()
        if packed:
            block = packing.pack(row, read.first, 2 * count)
            count = int.from_bytes(block[:2], "little")
        if (read.sensor + 1, read.first + count) == record.shape:
            self.unsent.discard(read.slot)
        return block
