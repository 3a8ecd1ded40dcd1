"""The plan's keys, ranges and defaults. Values are as the user wrote them; properties give SI."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from acq.units import METRES, Units
from dsp.arrays import Floats
from dsp.signature import Kind, Spec

MAX_STATIONS = 5000
Depth = Annotated[float, Field(ge=0, le=50_000)]
Spacing = Annotated[float, Field(ge=0.01, le=1000)]
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Milliseconds = Annotated[float, Field(gt=0, le=60_000)]
Name = Annotated[str, Field(max_length=200)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class SurveySection(Section):
    name: Name = ""
    units: Units


class Well(Section):
    name: Name = ""
    east: Coordinate
    north: Coordinate = 0.0


class Stations(Section):
    top: Depth
    bottom: Depth
    spacing: Spacing

    @property
    def count(self) -> int:
        return math.floor((self.bottom - self.top) / self.spacing + 1e-6) + 1

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.bottom < self.top:
            raise ValueError(
                f"bottom ({self.bottom:g}) is above top ({self.top:g}). Depth is positive down: swap them."
            )
        if self.count > MAX_STATIONS:
            raise ValueError(f"{self.count:,} stations are over the limit of {MAX_STATIONS:,}. Widen the spacing.")
        return self


class Sources(Stations):
    elements: int = Field(default=1, ge=1, le=16)


class Receivers(Stations):
    channels: int = Field(default=1, ge=1, le=240)
    channel_spacing: Spacing | None = None
    aperture_deg: float = Field(default=45, gt=0, le=90)

    @property
    def step(self) -> int:
        """Stations from one channel to the next."""
        return round((self.channel_spacing or self.spacing) / self.spacing) if self.channels > 1 else 1

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        given = self.channel_spacing
        if given and self.channels > 1 and abs(self.step * self.spacing - given) > 1e-3 * self.spacing:
            raise ValueError(
                f"channel_spacing ({given:g}) is not a whole multiple of spacing ({self.spacing:g}), so channels would "
                f"fall between stations. Try spacing = {given / max(1, self.step):.6g}."
            )
        return self


class SignatureSection(Section):
    kind: Kind = "mseq"
    band_hz: tuple[float, float]
    inverted: bool = False
    carrier: Literal["cycle", "half-cycle"] = "cycle"
    chip_samples: int | None = Field(default=None, ge=1, le=1000)
    degree: int | None = Field(default=None, ge=1, le=16)
    shift_ms: Milliseconds | None = None
    sequences: Literal["shifted", "distinct"] = "shifted"
    pulses: int | None = Field(default=None, ge=2, le=100)
    length_ms: Milliseconds | None = None
    taper_ms: float | None = Field(default=None, ge=0, le=60_000)
    direction: Literal["up", "down"] = "up"
    db_per_octave: float = Field(default=0.0, ge=-12, le=12)
    file: str | None = None
    periodic: bool = False

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        for key, kinds in _KEYS_OF_KINDS.items():
            if self.kind not in kinds and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(
                    f'{key} does nothing with kind = "{self.kind}". Remove it; it serves {", ".join(kinds)}.'
                )
        if self.carrier == "cycle" and self.chip_samples == 1:
            raise ValueError('one sample cannot hold a whole cycle. Raise chip_samples, or set carrier = "half-cycle".')
        return self


_CHIPPED = ("pulse", "pulse-sequence", "mseq", "gold", "golay")
_KEYS_OF_KINDS = {
    "carrier": _CHIPPED,
    "chip_samples": _CHIPPED,
    "degree": ("mseq", "gold", "golay", "ecode"),
    "shift_ms": ("mseq", "pulse"),
    "sequences": ("mseq",),
    "pulses": ("pulse-sequence",),
    "length_ms": ("sweep", "ecode"),
    "taper_ms": ("sweep", "ecode"),
    "direction": ("sweep",),
    "db_per_octave": ("sweep", "ecode"),
    "file": ("file",),
    "periodic": ("file",),
}


class Recording(Section):
    sample_us: float = Field(default=100, ge=10, le=10_000)
    listen_ms: Milliseconds = 100
    stacks: int = Field(default=16, ge=1, le=4096)
    surface_stacks: int = Field(default=1, ge=1, le=64)
    flip_polarity: bool = False
    gain_db: int = Field(default=0, ge=-40, le=80)

    @model_validator(mode="after")
    def _check_flips(self) -> Self:
        if self.flip_polarity and self.surface_stacks < 2:
            raise ValueError("flip_polarity inverts every second record of a shot. Set surface_stacks to 2 or more.")
        return self


class Decoding(Section):
    method: Literal["auto", "correlation", "least-squares"] = "auto"
    drive: Literal["ideal", "measured"] = "ideal"
    stack: Literal["mean", "diversity"] = "mean"
    stack_when: Literal["before", "after"] = "before"
    drift: Literal["timed", "estimate", "off"] = "timed"


class Tool(Section):
    memory_samples: int | None = Field(default=None, ge=16, le=1_048_576)
    baud: int = Field(default=38_400, ge=1200, le=12_000_000)
    winch_m_per_min: float = Field(default=18, ge=0.1, le=600)


class Plan(Section):
    survey: SurveySection
    source_well: Well
    receiver_well: Well
    sources: Sources
    receivers: Receivers
    signature: SignatureSection
    recording: Recording = Recording()
    decoding: Decoding = Decoding()
    tool: Tool = Tool()

    @model_validator(mode="after")
    def _check_wells(self) -> Self:
        if not 0.1 <= self.separation <= 5000:
            raise ValueError(
                f"the wells are {self.separation:.6g} m apart, and must be 0.1 to 5,000 m apart. "
                "Check east and north in [source_well] and [receiver_well], and survey.units."
            )
        return self

    @property
    def metres(self) -> float:
        """Metres in the plan's unit of length."""
        return METRES[self.survey.units]

    @property
    def separation(self) -> float:
        source, receiver = self.source_well, self.receiver_well
        return math.hypot(receiver.east - source.east, receiver.north - source.north) * self.metres

    @property
    def reach(self) -> float:
        """The greatest difference in depth between the two ends of a ray."""
        return self.separation * math.tan(math.radians(self.receivers.aperture_deg))

    @property
    def memory_samples(self) -> int:
        """A tool with more than three elements is taken to be a larger one."""
        return self.tool.memory_samples or (16_000 if self.sources.elements <= 3 else 64_000)

    def depths(self, stations: Stations) -> Floats:
        return (stations.top + stations.spacing * np.arange(stations.count)) * self.metres

    def spec(self) -> Spec:
        keys, sample_us = self.signature, self.recording.sample_us

        def samples(ms: float | None) -> int | None:
            return None if ms is None else max(round(ms * 1e3 / sample_us), int(ms > 0))

        return Spec(
            sources=self.sources.elements,
            sample_s=sample_us / 1e6,
            listen_samples=samples(self.recording.listen_ms) or 1,
            memory_samples=self.memory_samples,
            shift_samples=samples(keys.shift_ms),
            sweep_samples=samples(keys.length_ms),
            taper_samples=samples(keys.taper_ms),
            **keys.model_dump(exclude={"shift_ms", "length_ms", "taper_ms", "file"}),
        )
