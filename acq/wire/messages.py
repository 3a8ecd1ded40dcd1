"""Commands and their payloads, shared by the host and the simulator. No I/O."""

import struct
from dataclasses import astuple, dataclass
from enum import IntEnum
from typing import ClassVar, Self

DAC_FULL_SCALE = 2047
ADC_FULL_SCALE = 32_768
MONITOR_FULL_SCALE = 16_384  # what the monitor reads for a full-scale drive, leaving room for overshoot


class Command(IntEnum):
    HELLO = 0x01
    STATUS = 0x02
    MOVE = 0x03
    READ = 0x04
    ABORT = 0x05
    WAVE_BEGIN = 0x10
    WAVE_DATA = 0x11
    WAVE_END = 0x12
    ARM = 0x13
    FIRE = 0x14
    LISTEN = 0x20
    RECORD_INFO = 0x21


class Result(IntEnum):
    OK = 0
    UNKNOWN_COMMAND = 1
    BAD_VERSION = 2
    BAD_ARGUMENT = 3
    WRONG_STATE = 4
    TOOL_FAULT = 5


class Role(IntEnum):
    SOURCE = 1
    RECEIVER = 2


class Activity(IntEnum):
    IDLE = 0
    MOVING = 1
    FIRING = 2
    LISTENING = 3
    RECORDING = 4


class Payload:
    """Fields in the order and little-endian sizes of `LAYOUT`. A reader ignores bytes after those that it knows."""

    LAYOUT: ClassVar[str]

    def pack(self) -> bytes:
        return struct.pack(self.LAYOUT, *astuple(self))  # type: ignore[call-overload]

    @classmethod
    def unpack(cls, data: bytes, offset: int = 0) -> Self:
        return cls(*struct.unpack_from(cls.LAYOUT, data, offset))

    @classmethod
    def size(cls) -> int:
        return struct.calcsize(cls.LAYOUT)


@dataclass(frozen=True)
class Identity(Payload):
    """The reply to HELLO. The tool's name follows it."""

    LAYOUT = "<BBIIIH"
    role: int
    sensors: int
    spacing_um: int
    memory_samples: int
    least_interval_ns: int
    block_bytes: int


@dataclass(frozen=True)
class Status(Payload):
    LAYOUT = "<B?iQH"
    activity: int
    armed: bool
    depth_100um: int
    clock_ms: int
    periods: int  # whole ones played since the last FIRE

    @property
    def depth(self) -> float:
        return self.depth_100um / 1e4


@dataclass(frozen=True)
class Move(Payload):
    LAYOUT = "<i"
    depth_100um: int


@dataclass(frozen=True)
class Read(Payload):
    LAYOUT = "<BIH"
    sensor: int
    first: int
    count: int


@dataclass(frozen=True)
class WaveBegin(Payload):
    LAYOUT = "<BII"
    elements: int
    samples: int
    interval_ns: int


@dataclass(frozen=True)
class WaveData(Payload):
    """Samples follow it."""

    LAYOUT = "<BI"
    element: int
    first: int


@dataclass(frozen=True)
class WaveEnd(Payload):
    LAYOUT = "<I"
    crc: int


@dataclass(frozen=True)
class Arm(Payload):
    LAYOUT = "<H"
    watchdog_ms: int


@dataclass(frozen=True)
class Fire(Payload):
    LAYOUT = "<HHb"
    periods: int
    elements: int  # bit 0 is the shallowest
    polarity: int


@dataclass(frozen=True)
class Listen(Payload):
    LAYOUT = "<IIHHb"
    samples: int
    interval_ns: int
    skip: int
    stacks: int
    gain_db: int


@dataclass(frozen=True)
class RecordInfo(Payload):
    """The reply to RECORD_INFO. A `ChannelInfo` for each channel follows it."""

    LAYOUT = "<Q"
    gate_ns: int


@dataclass(frozen=True)
class ChannelInfo(Payload):
    LAYOUT = "<BH"
    exponent: int
    clipped: int
