"""Drivers for the source and the receiver: the protocol's commands in metres, seconds and arrays."""

import struct
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from acq.depth.gauges import Gauge
from acq.errors import Fault
from acq.wire import frames, packing
from acq.wire import messages as wire
from acq.wire.driver import Driver
from acq.wire.link import ATTEMPTS
from acq.wire.messages import Activity, Command, Feature
from dsp.arrays import Floats, Ints

WATCHDOG_MS = 3000
P = TypeVar("P", bound=wire.Payload)


def to_dac(drive: Floats) -> Ints:
    return np.rint(drive * wire.DAC_FULL_SCALE).astype("<i2")


class Tool:
    """What both tools do. `latest` is the status `heard` last, and `clock_s` the time that its clock has run.

    A `gauge` takes the place of its own counter, and with that of all that depends on it.
    """

    def __init__(self, link: Driver, gauge: Gauge | None = None) -> None:
        self.link, self.gauge, self.clock_s = link, gauge, 0.0
        self.identity, self.name = self.greet()
        self.latest = self._ask_status()
        self.heard = time.monotonic()

    def greet(self) -> tuple[wire.Identity, str]:
        """Stop whatever an earlier host left the tool doing, and learn what it is."""
        reply = self.link.ask(Command.HELLO, reply_bytes=100, attempts=4)
        self.abort()
        return self._parse(wire.Identity, reply), reply[wire.Identity.size() :].decode(errors="replace")

    def has(self, feature: Feature) -> bool:
        return bool(self.identity.features & feature) and not (self.gauge and feature in Feature.WINCH | Feature.GAMMA)

    def status(self) -> wire.Status:
        before, self.latest = self.latest, self._ask_status()
        # A restart sets the clock back to 0.
        self.clock_s += (self.latest.clock_ms - before.clock_ms * (self.latest.clock_ms >= before.clock_ms)) / 1e3
        self.heard = time.monotonic()
        return self.latest

    def move(self, depth: float, *, by_hand: bool) -> None:
        self.link.ask(Command.MOVE, wire.Move(round(depth * 1e4), by_hand).pack())

    def count_gamma(self, top: float, step: float, samples: int) -> None:
        self.link.ask(Command.GAMMA, wire.Gamma(round(top * 1e4), round(step * 1e4), samples).pack())

    def abort(self, attempts: int = ATTEMPTS) -> None:
        self.link.ask(Command.ABORT, attempts=attempts)

    def read(self, slot: int, sensors: Sequence[int], samples: int, between: Callable[[], object] = bool) -> Ints:
        """(sensors, samples) of int16 from the tool's memory. `between` is called before each block."""
        download = Download(self, slot, sensors, samples, packed=False)
        while not download.is_whole:
            between()
            download.step()
        return download.counts

    def _ask_status(self) -> wire.Status:
        status = self._parse(wire.Status, self.link.ask(Command.STATUS))
        if self.gauge is None:
            return status
        depth, is_moving = self.gauge.read()
        activity = Activity.MOVING if is_moving and status.activity == Activity.IDLE else status.activity
        return replace(status, depth_100um=round(depth * 1e4), activity=activity)

    def _parse(self, kind: type[P], reply: bytes, offset: int = 0) -> P:
        try:
            return kind.unpack(reply, offset)
        except struct.error:
            raise Fault(f"{self.link.name} sent a reply too short for {kind.__name__}.") from None


class Download:
    """A record on its way up the link, a block at a time, so that the host can do other things in between."""

    def __init__(self, tool: Tool, slot: int, sensors: Sequence[int], samples: int, *, packed: bool) -> None:
        self.slot, self.counts = slot, np.zeros((len(sensors), samples), "<i2")
        self._tool, self._sensors, self._packed = tool, sensors, packed and tool.has(Feature.PACKING)
        self._done = 0

    @property
    def is_whole(self) -> bool:
        return self._done == self.counts.size

    def step(self) -> None:
        """Ask once for the next block. One that does not arrive whole is asked for again by the next step."""
        link, (row, first) = self._tool.link, divmod(self._done, self.counts.shape[1])
        count = min(link.block_bytes(self._tool.identity.block_bytes) // 2, self.counts.shape[1] - first)
        request = wire.Read(self.slot, self._sensors[row], first, count).pack()
        block = link.try_block(Command.READ_PACKED if self._packed else Command.READ, request, 2 * count + 20)
        if block is None:
            return
        try:
            if self._packed:
                count = packing.unpack(block, self.counts[row], first)
            else:
                self.counts[row, first : first + count] = np.frombuffer(block, "<i2", count)
        except ValueError as error:
            raise Fault(f"{link.name} sent a block that cannot be read: {error}. Check its firmware.") from None
        self._done += count


class Source(Tool):
    def upload(self, dac: Ints, interval_ns: int) -> Iterator[None]:
        """Yields between blocks. A waveform that the source holds already is not sent again."""
        crc = wire.wave_crc(dac, interval_ns)
        if self.status().wave_crc == crc:
            return
        self.link.ask(Command.WAVE_BEGIN, wire.WaveBegin(len(dac), dac.shape[1], interval_ns).pack())
        for element, row in enumerate(dac):
            first = 0
            while first < row.size:
                block = row[first : first + self.link.block_bytes(self.identity.block_bytes) // 2]
                request = wire.WaveData(element, first).pack() + block.tobytes()
                # WAVE_BEGIN leaves silence.
                if not block.any() or self.link.try_block(Command.WAVE_DATA, request, 20) is not None:
                    first += block.size
                yield
        self.link.ask(Command.WAVE_END, wire.WaveEnd(crc).pack())

    def fire(self, periods: int, elements: int, polarity: int) -> None:
        """The source is armed for one firing, and only while the host keeps speaking to it."""
        watchdog_ms = WATCHDOG_MS + round(2e3 * frames.LEAST_BLOCK_BYTES * self.link.byte_s)
        self.link.ask(Command.ARM, wire.Arm(watchdog_ms).pack())
        self.link.ask(Command.FIRE, wire.Fire(periods, elements, polarity).pack())

    def gate(self, seconds: float) -> None:
        """A time break with no sound."""
        self.link.ask(Command.GATE, wire.Gate(round(seconds * 1e3)).pack())


@dataclass(frozen=True, eq=False)
class Reading:
    """What the receiver says of a record before any of it is sent. Levels are shares of the converter's full scale."""

    gate_s: float
    middle_s: float
    exponents: Ints
    clipped: Ints
    peaks: Floats
    rms: Floats

    def timing(self, fired_s: float) -> tuple[float, float]:
        """The share by which the source's clock is fast, and the time from the shot to the first sample."""
        if not 0 < self.middle_s < self.gate_s:
            return (fired_s / self.gate_s - 1 if self.gate_s else 0.0), 0.0
        delay_s = self.gate_s - 2 * self.middle_s
        if abs(delay_s) < 1e-6:  # within the timer's rounding, and then the whole gate times the drift best
            return fired_s / self.gate_s - 1, 0.0
        return fired_s / (self.gate_s + delay_s) - 1, delay_s


class Receiver(Tool):
    def __init__(self, link: Driver, gauge: Gauge | None = None) -> None:
        super().__init__(link, gauge)
        if self.identity.role == wire.Role.RECEIVER:
            self.limits = self._parse(wire.Limits, link.ask(Command.LIMITS))

    def listen(self, settings: wire.Listen, gains_db: Ints) -> None:
        """`gains_db` is for the deepest channels; any others get the least gain."""
        spare = np.full(self.identity.sensors - gains_db.size, self.limits.least_gain_db)
        self.link.ask(Command.LISTEN, settings.pack() + np.concatenate([spare, gains_db]).astype("i1").tobytes())

    def record_info(self, slot: int, sensors: Sequence[int]) -> Reading:
        first, size = wire.RecordInfo.size(), wire.ChannelInfo.size()
        reply = self.link.ask(Command.RECORD_INFO, bytes([slot]), reply_bytes=first + self.identity.sensors * size + 20)
        info = self._parse(wire.RecordInfo, reply)
        each = np.array([self._parse(wire.ChannelInfo, reply, first + sensor * size).values() for sensor in sensors]).T
        levels = each[2] / wire.ADC_FULL_SCALE, each[3] / wire.RMS_STEPS / wire.ADC_FULL_SCALE
        return Reading(info.gate_ns / 1e9, info.middle_ns / 1e9, each[0], each[1].astype("<u2"), *levels)
