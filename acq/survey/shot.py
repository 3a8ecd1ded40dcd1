"""What a survey holds, in memory."""

from dataclasses import dataclass, field
from enum import IntFlag, StrEnum
from typing import Annotated, Literal

import msgspec
import numpy as np

from acq.units import Units
from acq.wire.messages import ADC_FULL_SCALE
from dsp.arrays import Array, Floats, Ints
from dsp.decode.timing import Filters
from dsp.signature import Signature, Wavelet


class Flag(IntFlag):
    """What is wrong with a trace, or keeps it from being data."""

    CLIPPED = 1
    DEAD = 2
    NOT_FINITE = 4
    AUXILIARY = 8  # a pilot, a time break or the like, in an imported file
    REVERSED = 16  # as the instrument test found its channel
    FAILED_TEST = 32  # for noise, offset or gain

    @property
    def words(self) -> str:
        return ", ".join(str(flag.name).lower().replace("_", " ") for flag in self)


class Mark(StrEnum):
    """What became of a shot after it was saved. Its latest mark counts."""

    RESHOOT = "reshoot"  # it stands until its re-shoot is saved
    SUPERSEDED = "superseded"
    UNDONE = "undone"
    RESTORED = "restored"  # the shot that superseded it was undone

    @property
    def retires(self) -> bool:
        return self in (Mark.SUPERSEDED, Mark.UNDONE)


# Lengths in metres. x runs along the section between the wells, and z is depth. A station of −1 means none.
HEADER = np.dtype(
    [(f"{end}_{axis}", "<f8") for end in ("source", "receiver") for axis in ("x", "z", "east", "north")]
    + [("delay_s", "<f8")]
    + [(name, "<i4") for name in ("source_station", "receiver_station", "element", "channel", "trace", "flags")]
)
FIELDS: tuple[str, ...] = HEADER.names or ()


@dataclass(frozen=True, eq=False)
class Shot:
    """The traces of one firing, or of one record of an imported file."""

    number: int  # from 1, in the order saved
    time: float  # seconds since 1970 in UTC, or 0 where unknown
    sample_s: float
    wavelet: Wavelet
    headers: Array  # a row of HEADER for each trace
    samples: Floats  # (traces, samples) of float32
    file: str = ""  # where it was imported from
    field_record: int = 0
    drift_ppm: float | None = None
    crosstalk_db: float | None = None
    crosstalk_visible: bool = False
    retired: str = ""  # "superseded" or "undone", if it no longer counts

    def warnings(self) -> list[str]:
        found = []
        data = self.headers[self.headers["flags"] & Flag.AUXILIARY == 0]
        for flag in _MENDS:
            channels = np.unique(data["channel"][data["flags"] & flag != 0]) + 1
            if channels.size:
                listed = ", ".join(map(str, channels[:12])) + (" and more" if channels.size > 12 else "")
                found.append(f"channel {listed}: {flag.words}. {_MENDS[flag]}")
        if self.crosstalk_visible and not np.any(data["flags"] & Flag.CLIPPED):  # which is then the cause
            found.append(f"crosstalk of {self.crosstalk_db:z.0f} dB, above the noise. {_CROSSTALK_MEND}")
        return found


_CROSSTALK_MEND = "Picks may be false. Listen longer, or use Gold codes."
_MENDS = {
    Flag.CLIPPED: "Lower recording.gain_db, or any digital_gain_db.",
    Flag.DEAD: "Check the hydrophone.",
    Flag.NOT_FINITE: "Such traces are not picked.",
    Flag.REVERSED: "Its traces are upside down. Check the hydrophone's leads.",
    Flag.FAILED_TEST: "The log says how. `xwell ctl test` tries again.",
}


class Setup(msgspec.Struct, frozen=True, omit_defaults=True):
    """How a record was made, beyond its stacks and polarity."""

    gains_db: tuple[int, ...] = ()
    delay_s: float = 0.0  # of its first sample, after the shot instant
    filters: Filters = Filters()
    monitor_channel: int = 0


class Origin(msgspec.Struct, frozen=True, omit_defaults=True):
    """Where in a watched folder a shot came from."""

    name: str
    part: int  # which record of that file, from 0
    digest: str  # of its samples
    turn: int = 0  # in a plan's order, from 1
    is_corrected: bool = False  # by the crew, whose positions then outrank all others
    unplaced: tuple[int, ...] = ()  # the traces that are auxiliary only for want of a depth
    folder: str = ""


class Details(msgspec.Struct, frozen=True, omit_defaults=True):
    """What the tools said at a shot. Each pair is the source's, then the array's."""

    measured_depths: tuple[float, ...] = ()
    temperatures_c: tuple[float, ...] = ()
    pressures_kpa: tuple[float, ...] = ()
    mode: str = "independent"
    beam_deg: float = 0.0
    records: tuple[Setup, ...] = ()
    stacks: int = 0  # of an imported shot, where its file says
    origin: Origin | None = None


@dataclass(frozen=True, eq=False)
class Record:
    """One record as it came off the wire. A count times its channel's scale is a share of full scale at 0 dB."""

    counts: Ints  # (channels, samples)
    scales: Floats
    clipped: Ints  # conversions at the converter's limit, for each channel
    stacks: int
    gain_db: int  # the least of its channels'
    polarity: int
    timed_drift: float
    setup: Setup = field(default_factory=Setup)
    monitor: Ints | None = None  # the analog channel's conversions in the last period

    @property
    def samples(self) -> Floats:
        return np.asarray(self.counts * self.scales[:, None], np.float32)

    @property
    def monitor_samples(self) -> Floats:
        """In the scale of `samples`."""
        gain = 10 ** (self.setup.gains_db[self.setup.monitor_channel - 1] / 20)
        return np.asarray(self.monitor, np.float32) / np.float32(ADC_FULL_SCALE * gain)


@dataclass(frozen=True, eq=False)
class Drive:
    """What the source was told to play, and what its monitor saw."""

    signature: Signature
    measured: Floats | None


Horizon = Literal["P", "S", "head"]


class Edit(msgspec.Struct, frozen=True, array_like=True):
    """A person's word on one trace, counted from 0 in its shot. With no time and not `erased`, it takes that back."""

    shot: Annotated[int, msgspec.Meta(ge=1, le=2**31 - 1)]
    trace: Annotated[int, msgspec.Meta(ge=0, le=2**31 - 1)]
    horizon: Horizon
    time_s: Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)] | None = None
    erased: bool = False


class Span(msgspec.Struct, frozen=True):
    """Stations from `first` to `last`, typically `step` apart."""

    first: float
    last: float
    step: float

    @classmethod
    def of(cls, values: Floats) -> "Span":
        stations = station_numbers(values)
        means = np.bincount(stations, values) / np.bincount(stations)
        step = round(float(np.median(np.diff(means))), 6) if means.size > 1 else 0.0
        return cls(float(values.min()), float(values.max()), step)


def station_numbers(depths: Floats) -> Ints:
    """From 0 at the top. Measured depths scatter about their station, so gaps far below the usual one do not count."""
    distinct, which = np.unique(np.round(depths, 4), return_inverse=True)
    gaps = np.diff(distinct)
    rising = np.sort(gaps)
    usual = rising[np.searchsorted(np.cumsum(rising), 0.2 * gaps.sum())] if gaps.size else 0.0
    return np.asarray(np.concatenate([[0], np.cumsum(gaps > 0.3 * usual)])[which], int)


class Outline(msgspec.Struct, frozen=True):
    """What the survey will be once it is complete."""

    id: str
    name: str
    units: Units
    planned_shots: int
    planned_traces: int
    x: Span
    source_z: Span
    receiver_z: Span
    instruments: str = ""


def place_on_section(headers: Array) -> None:
    """Fill in x, keeping each trace's true horizontal distance. On an east-west line, x is the easting."""
    source = np.column_stack([headers["source_east"], headers["source_north"]])
    receiver = np.column_stack([headers["receiver_east"], headers["receiver_north"]])
    if np.ptp(np.concatenate([source[:, 1], receiver[:, 1]])) == 0:
        headers["source_x"], headers["receiver_x"] = source[:, 0], receiver[:, 0]
        return
    across = receiver - source
    longest = across[np.argmax(np.hypot(*across.T))]
    axis = longest / max(float(np.hypot(*longest)), 1e-9)
    headers["source_x"] = (source - source[0]) @ axis
    headers["receiver_x"] = headers["source_x"] + np.copysign(np.hypot(*across.T), across @ axis)


def flag_samples(samples: Array) -> Ints:
    """Flags for each row of samples."""
    low, high = samples.min(axis=1), samples.max(axis=1)
    return np.where(np.isfinite(low) & np.isfinite(high), (low == high) * int(Flag.DEAD), int(Flag.NOT_FINITE))
