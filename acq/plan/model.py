"""The plan's keys, ranges and defaults. Values are as the user wrote them; properties give SI."""

import math
import re
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from acq.units import METRES, Units
from dsp.arrays import Floats
from dsp.beam import Beam, Mode
from dsp.signature import Kind, Spec

MAX_STATIONS = 5000
Depth = Annotated[float, Field(ge=0, le=50_000)]
Spacing = Annotated[float, Field(ge=0.01, le=1000)]
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Milliseconds = Annotated[float, Field(gt=0, le=60_000)]
Name = Annotated[str, Field(max_length=200)]
Winch = Literal["daemon", "operator"]


def _auto(value: object) -> object:
    if isinstance(value, str) and value.lower() == "auto":
        return None
    if isinstance(value, str) and not value.lstrip("+-").isdigit():
        raise ValueError(f'{value[:40]!r} will not do. Give whole decibels, or "auto".')
    return value


def _listed(value: object) -> object:
    return [value] if isinstance(value, int) else value


Sockets = Annotated[tuple[Annotated[int, Field(ge=1, le=240)], ...], BeforeValidator(_listed)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @field_validator("*", mode="before")
    @classmethod
    def _choose_in_any_case(cls, value: object, info: ValidationInfo) -> object:
        kind = cls.model_fields[info.field_name or ""].annotation
        is_choice = Literal in map(get_origin, (kind, *get_args(kind)))
        return value.strip().lower() if is_choice and isinstance(value, str) else value


class SurveySection(Section):
    name: Name = ""
    units: Units


class Well(Section):
    name: Name = ""
    east: Coordinate
    north: Coordinate = 0.0
    deviation: str | None = None
    gamma_log: str | None = None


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
    mode: Mode = "independent"
    element_spacing: Spacing | None = None
    beam_deg: float = Field(default=0, ge=-90, le=90)
    beam_velocity: float | None = Field(default=None, ge=100, le=30_000)

    @property
    def independent(self) -> int:
        """The sources that one firing amounts to."""
        return self.elements if self.mode == "independent" else 1

    @model_validator(mode="after")
    def _check_mode(self) -> Self:
        if self.mode != "independent" and self.elements < 2:
            raise ValueError(f'mode = "{self.mode}" needs 2 or more elements. Set elements.')
        if self.mode == "beam" and self.beam_velocity is None:
            raise ValueError('mode = "beam" needs beam_velocity: that of the rock, in survey.units a second.')
        if self.independent > 1 and abs((self.element_spacing or self.spacing) / self.spacing - 1) > 1e-3:
            raise ValueError(
                "independent elements must be one station apart. Make spacing equal to element_spacing, or set mode."
            )
        return self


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
    gain_db: Annotated[Annotated[int, Field(ge=-40, le=80)] | None, BeforeValidator(_auto)] = 0
    digital_gain_db: Annotated[Annotated[int, Field(ge=-48, le=48, multiple_of=6)] | None, BeforeValidator(_auto)] = (
        None
    )
    low_cut_hz: int = Field(default=0, ge=0, le=65_535)
    high_cut_hz: int = Field(default=0, ge=0, le=65_535)
    monitor_channel: int = Field(default=0, ge=0, le=240)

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


class Shooting(Section):
    pattern: Literal["receiver-fans", "source-fans", "zero-offset", "single-well"] = "receiver-fans"
    scan: Literal["both", "up", "weave"] = "both"
    gap: Spacing | None = None
    pairs: str | None = None
    source_winch: Winch = "daemon"
    receiver_winch: Winch = "daemon"
    depth_tolerance: float | None = Field(default=None, gt=0, le=100)
    tests: bool = True
    reshoots: int = Field(default=2, ge=0, le=20)
    patience_s: float = Field(default=30, ge=0, le=1e6)
    overlap: bool = True
    packing: bool = True

    @model_validator(mode="after")
    def _check_gap(self) -> Self:
        if (self.pattern == "single-well") != (self.gap is not None):
            raise ValueError(
                'pattern = "single-well" and gap go together. It runs from the deepest channel to the top element.'
            )
        if self.pairs is not None and self.pattern not in ("receiver-fans", "source-fans"):
            raise ValueError('pairs are shot as "receiver-fans" or "source-fans". Take pattern out.')
        return self


class Tool(Section):
    memory_samples: int | None = Field(default=None, ge=16, le=1_048_576)
    baud: int = Field(default=38_400, ge=1200, le=12_000_000)
    winch_m_per_min: float = Field(default=18, ge=0.1, le=600)
    settle_s: float = Field(default=2, ge=0, le=600)


class Audio(Section):
    outputs: Sockets = ()
    inputs: Sockets = ()
    loopback: Sockets = ()
    rate_hz: int | None = Field(default=None, ge=8000, le=384_000)
    level_db: float = Field(default=-12, ge=-80, le=-3)

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        if any(len(set(used)) < len(used) for used in (self.outputs, self.inputs + self.loopback)):
            raise ValueError("a channel is listed twice. A loop-back needs an input of its own.")
        if len(self.outputs) > 16 or len(self.loopback) not in (0, 1, len(self.outputs)):
            raise ValueError("give up to 16 outputs, and a loopback for each of them or for the last alone.")
        return self


class Counter(Section):
    format: Literal["text", "wits"] = "text"
    source: Name = ""
    receiver: Name = ""
    units: Units | None = None
    baud: int = Field(default=9600, ge=300, le=12_000_000)
    silence_s: float = Field(default=5, ge=0.5, le=600)

    def label(self, end: str) -> str:
        """By default in WITS, the measured depth of the bit."""
        return str(getattr(self, end)) or "0108" * (self.format == "wits")

    @model_validator(mode="after")
    def _check_items(self) -> Self:
        if self.format == "wits" and not all(
            re.fullmatch("[0-9]{4}", self.label(end)) for end in ("source", "receiver")
        ):
            raise ValueError('in WITS, source and receiver are four digits of record and item, such as "0108".')
        return self


class Plan(Section):
    survey: SurveySection
    source_well: Well
    receiver_well: Well
    sources: Sources
    receivers: Receivers
    signature: SignatureSection
    recording: Recording = Recording()
    decoding: Decoding = Decoding()
    shooting: Shooting = Shooting()
    tool: Tool = Tool()
    audio: Audio = Audio()
    counter: Counter = Counter()

    @model_validator(mode="before")
    @classmethod
    def _share_a_single_well(cls, given: Any) -> Any:
        if isinstance(shooting := given.get("shooting"), dict) and shooting.get("pattern") == "single-well":
            return {"receiver_well": given.get("source_well"), **given}
        return given

    @model_validator(mode="after")
    def _check_across_sections(self) -> Self:
        recording, (low, high) = self.recording, self.signature.band_hz
        if self.is_single_well and self.receiver_well != self.source_well:
            raise ValueError('shooting.pattern: "single-well" has both tools in [source_well]. Remove [receiver_well].')
        if recording.monitor_channel > self.receivers.channels:
            raise ValueError(f"recording.monitor_channel: there are only {self.receivers.channels} channels.")
        if recording.low_cut_hz >= high > 0 or 0 < recording.high_cut_hz <= low:
            raise ValueError(
                "recording: low_cut_hz and high_cut_hz cut off all of signature.band_hz. Swap or mend them."
            )
        if self.beam and self.beam.delays.max() * recording.sample_us > 250 * recording.listen_ms:
            raise ValueError(
                "sources.beam_velocity: the beam's delays take over a quarter of recording.listen_ms. Check that the "
                "velocity is in survey.units a second, or listen longer."
            )
        return self

    @property
    def metres(self) -> float:
        """Metres in the plan's unit of length."""
        return METRES[self.survey.units]

    def length(self, metres: float) -> str:
        """For the crew, in the plan's unit."""
        return f"{metres / self.metres:z.2f} {self.survey.units}"

    @property
    def is_single_well(self) -> bool:
        return self.shooting.pattern == "single-well"

    @property
    def element_spacing(self) -> float:
        return (self.sources.element_spacing or self.sources.spacing) * self.metres

    @property
    def channel_spacing(self) -> float:
        return self.receivers.step * self.receivers.spacing * self.metres

    @property
    def element_offsets(self) -> Floats:
        """From the tool's depth, which is that of the deepest one."""
        return np.arange(1 - self.sources.elements, 1) * self.element_spacing

    @property
    def channel_offsets(self) -> Floats:
        return np.arange(1 - self.receivers.channels, 1) * self.channel_spacing

    @property
    def source_offsets(self) -> Floats:
        """Of each independent element, or of the centre of elements that fire as one."""
        return self.element_offsets if self.beam is None else self.element_offsets.mean(keepdims=True)

    @property
    def array_above_source(self) -> float:
        """In a single well, from the array's depth down to the source's."""
        return (self.shooting.gap or 0) * self.metres - float(self.element_offsets[0])

    @property
    def beam(self) -> Beam | None:
        keys = self.sources
        if keys.mode == "independent":
            return None
        step_s = (
            self.element_spacing * math.sin(math.radians(keys.beam_deg)) / ((keys.beam_velocity or 1) * self.metres)
        )
        return Beam.of(keys.mode, keys.elements, step_s / self.recording.sample_us * 1e6)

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
            sources=self.sources.independent,
            sample_s=sample_us / 1e6,
            listen_samples=samples(self.recording.listen_ms) or 1,
            memory_samples=self.memory_samples,
            shift_samples=samples(keys.shift_ms),
            sweep_samples=samples(keys.length_ms),
            taper_samples=samples(keys.taper_ms),
            **keys.model_dump(exclude={"shift_ms", "length_ms", "taper_ms", "file"}),
        )
