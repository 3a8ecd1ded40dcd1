"""Commands and their payloads, shared by the host and the simulator. No I/O."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import ClassVar, Self

from dsp.arrays import Ints

DAC_FULL_SCALE = 2047
ADC_FULL_SCALE = 32_768
MONITOR_FULL_SCALE = 16_384  # what the monitor reads for a full-scale drive, leaving room for overshoot
KPA_PER_PSI = 6.894757
RMS_STEPS = 256  # to a count
AUTO_EXPONENT = -128
GAMMA_SLOT = 255
GAMMA_STEPS = 10  # to an API unit
TONE_LEVEL, TONE_SAMPLES = 0.25, 16  # the test tone's share of full scale at 0 dB, and its period


class Command(IntEnum):
    HELLO = 0x01
    STATUS = 0x02
    MOVE = 0x03
    READ = 0x04
    ABORT = 0x05
    READ_PACKED = 0x06
    GAMMA = 0x07
    WAVE_BEGIN = 0x10
    WAVE_DATA = 0x11
    WAVE_END = 0x12
    ARM = 0x13
    FIRE = 0x14
    GATE = 0x15
    LISTEN = 0x20
    RECORD_INFO = 0x21
    LIMITS = 0x22


class Result(IntEnum):
    OK = 0
    UNKNOWN_COMMAND = 1
    BAD_VERSION = 2
    BAD_ARGUMENT = 3
    WRONG_STATE = 4
    TOOL_FAULT = 5
    RESTARTED = 6


class Feature(IntFlag):
    WINCH = 1  # that the tool can drive
    GAMMA = 2
    PACKING = 4
    MONITOR = 8
    TESTS = 16


class Input(IntEnum):
    HYDROPHONES = 0
    SHORTED = 1
    TONE = 2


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

    def values(self) -> list[int]:
        return list(vars(self).values())

    def pack(self) -> bytes:
        return struct.pack(self.LAYOUT, *self.values())

    @classmethod
    def unpack(cls, data: bytes, offset: int = 0) -> Self:
        return cls(*struct.unpack_from(cls.LAYOUT, data, offset))

    @classmethod
    def size(cls) -> int:
        return struct.calcsize(cls.LAYOUT)


@dataclass(frozen=True)
class Identity(Payload):
    """The reply to HELLO. The tool's name follows it."""

    LAYOUT = "<BBIIIHBHI"
    role: int
    sensors: int
    spacing_um: int
    memory_samples: int
    least_interval_ns: int
    block_bytes: int
    features: int
    rated_c: int
    rated_kpa: int


@dataclass(frozen=True)
class Status(Payload):
    LAYOUT = "<B?iQHhII"
    activity: int
    armed: bool
    depth_100um: int
    clock_ms: int
    periods: int  # whole ones played since the last FIRE
    temperature_100mc: int
    pressure_kpa: int
    wave_crc: int  # 0 with no waveform

    @property
    def depth(self) -> float:
        return self.depth_100um / 1e4


@dataclass(frozen=True)
class Move(Payload):
    LAYOUT = "<i?"
    depth_100um: int
    by_hand: bool = False


@dataclass(frozen=True)
class Gamma(Payload):
    LAYOUT = "<iHH"
    top_100um: int
    step_100um: int
    samples: int


@dataclass(frozen=True)
class Read(Payload):
    LAYOUT = "<BBIH"
    slot: int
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
class Gate(Payload):
    LAYOUT = "<H"
    length_ms: int


@dataclass(frozen=True)
class Limits(Payload):
    """The reply to LIMITS. A filter that the tool lacks has a corner of 0."""

    LAYOUT = "<BbbHBHHHHHH"
    slots: int
    least_gain_db: int
    most_gain_db: int
    most_stacks: int
    poles: int
    low_1: int
    low_2: int
    low_3: int
    high_1: int
    high_2: int
    high_3: int

    @property
    def low_cuts_hz(self) -> list[int]:
        return sorted({0, self.low_1, self.low_2, self.low_3})

    @property
    def high_cuts_hz(self) -> list[int]:
        return sorted({0, self.high_1, self.high_2, self.high_3})


@dataclass(frozen=True)
class Listen(Payload):
    """Each channel's gain follows it."""

    LAYOUT = "<IIHHBB?bHHB"
    samples: int
    interval_ns: int
    skip: int
    stacks: int
    slot: int = 0
    input: int = Input.HYDROPHONES
    at_once: bool = False  # without waiting for the time break
    exponent: int = AUTO_EXPONENT
    low_cut_hz: int = 0
    high_cut_hz: int = 0
    monitor: int = 0  # the channel, from 1, that is also sent up the analog line


@dataclass(frozen=True)
class RecordInfo(Payload):
    """The reply to RECORD_INFO. A `ChannelInfo` for each channel follows it."""

    LAYOUT = "<QQ"
    gate_ns: int
    middle_ns: int


@dataclass(frozen=True)
class ChannelInfo(Payload):
    LAYOUT = "<bHHI"
    exponent: int
    clipped: int
    peak: int
    rms: int


def wave_crc(dac: Ints, interval_ns: int) -> int:
    """Names a waveform, and is never 0."""
    return (
        zlib.crc32(dac.astype("<i2").tobytes(), zlib.crc32(WaveBegin(len(dac), dac.shape[1], interval_ns).pack())) or 1
    )


def record_slots(slots: int, memory_samples: int, samples: int) -> int:
    """The records of this length that a receiver holds at once."""
    return max(1, min(slots, memory_samples // samples))
