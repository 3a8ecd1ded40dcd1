"""Drivers for the source and the receiver: the protocol's commands in metres, seconds and arrays."""

import struct
import time
import zlib
from typing import TypeVar

import numpy as np

from acq.errors import Fault
from acq.wire import frames
from acq.wire import messages as wire
from acq.wire.link import ATTEMPTS, Link
from acq.wire.messages import Activity, Command
from dsp.arrays import Floats, Ints

WATCHDOG_MS = 3000
_LONGEST_POLL_S = 0.05
P = TypeVar("P", bound=wire.Payload)


def to_dac(drive: Floats) -> Ints:
    return np.rint(drive * wire.DAC_FULL_SCALE).astype("<i2")


class Tool:
    """What both tools do. Connecting stops whatever an earlier host left the tool doing."""

    def __init__(self, link: Link) -> None:
        self.link = link
        reply = link.ask(Command.HELLO, attempts=4)
        self.identity = self._parse(wire.Identity, reply)
        self.name = reply[wire.Identity.size() :].decode(errors="replace")
        self._block = max(1, min(self.identity.block_bytes, frames.BLOCK_BYTES) // 2)
        self.abort()

    def status(self) -> wire.Status:
        return self._parse(wire.Status, self.link.ask(Command.STATUS))

    def move(self, depth: float) -> None:
        self.link.ask(Command.MOVE, wire.Move(round(depth * 1e4)).pack())

    def abort(self, attempts: int = ATTEMPTS) -> None:
        self.link.ask(Command.ABORT, attempts=attempts)

    def wait(self, activity: Activity, limit_s: float) -> wire.Status:
        """The first status that shows something other than `activity`."""
        start = time.monotonic()
        while (status := self.status()).activity == activity:
            waited = time.monotonic() - start
            if waited > limit_s:
                raise Fault(f"{self.link.name} is still {activity.name.lower()} after {limit_s:.0f} s. Check the tool.")
            time.sleep(min(_LONGEST_POLL_S, 0.001 + waited / 20))
        return status

    def read(self, sensors: int, samples: int) -> Ints:
        """(sensors, samples) of int16 from the tool's memory."""
        data = np.empty((sensors, samples), "<i2")
        for sensor in range(sensors):
            for first in range(0, samples, self._block):
                count = min(self._block, samples - first)
                block = self.link.ask(Command.READ, wire.Read(sensor, first, count).pack(), reply_bytes=2 * count + 20)
                if len(block) != 2 * count:
                    raise Fault(f"{self.link.name} sent {len(block)} bytes for a READ of {2 * count}.")
                data[sensor, first : first + count] = np.frombuffer(block, "<i2")
        return data

    def _parse(self, kind: type[P], reply: bytes, offset: int = 0) -> P:
        try:
            return kind.unpack(reply, offset)
        except struct.error:
            raise Fault(f"{self.link.name} sent a reply too short for {kind.__name__}.") from None


class Source(Tool):
    def upload(self, dac: Ints, interval_ns: int) -> None:
        self.link.ask(Command.WAVE_BEGIN, wire.WaveBegin(len(dac), dac.shape[1], interval_ns).pack())
        for element, row in enumerate(dac):
            for first in range(0, row.size, self._block):
                if (block := row[first : first + self._block]).any():  # WAVE_BEGIN leaves silence
                    self.link.ask(Command.WAVE_DATA, wire.WaveData(element, first).pack() + block.tobytes())
        self.link.ask(Command.WAVE_END, wire.WaveEnd(zlib.crc32(dac.tobytes())).pack())

    def fire(self, periods: int, elements: int, polarity: int, lasts_s: float) -> None:
        """Arm, fire and wait for the end. The source is armed for one firing, and only while the host keeps polling."""
        self.link.ask(Command.ARM, wire.Arm(WATCHDOG_MS).pack())
        self.link.ask(Command.FIRE, wire.Fire(periods, elements, polarity).pack())
        if (played := self.wait(Activity.FIRING, 1.1 * lasts_s + 5).periods) != periods:
            raise Fault(
                f"{self.link.name} stopped after {played} of {periods} periods, so the record was not kept. "
                "Check its power and cable."
            )


class Receiver(Tool):
    def listen(self, settings: wire.Listen) -> None:
        self.link.ask(Command.LISTEN, settings.pack())

    def record_info(self, channels: int) -> tuple[wire.RecordInfo, list[wire.ChannelInfo]]:
        first, size = wire.RecordInfo.size(), wire.ChannelInfo.size()
        reply = self.link.ask(Command.RECORD_INFO, reply_bytes=first + channels * size + 20)
        each = [self._parse(wire.ChannelInfo, reply, first + channel * size) for channel in range(channels)]
        return self._parse(wire.RecordInfo, reply), each
