"""Reading a plan file, with one clear message for whatever is wrong in it."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from acq.files import blaming, read_text
from acq.formats.toml import explain_syntax, read_toml
from acq.formats.waveforms import read_waveform
from acq.plan.model import Plan
from acq.plan.pairs import read_pairs
from acq.plan.schedule import Schedule
from acq.plan.wells import Wells, read_wells
from dsp.arrays import Floats
from dsp.decode.shot import Settings
from dsp.design import design
from dsp.errors import BadInput
from dsp.signature import Signature, Wavelet

SECTIONS: dict[str, list[str]] = {
    name: list(getattr(field.annotation, "model_fields", ())) for name, field in Plan.model_fields.items()
}


Changes = dict[str, Any]  # values by "section.key"; None is the default


@dataclass(frozen=True, eq=False)
class Job:
    """A plan that can be carried out, with what follows from it."""

    path: Path
    text: str
    plan: Plan
    wells: Wells
    schedule: Schedule
    signature: Signature

    @property
    def files(self) -> list[Path]:
        """The plan, and the files that it names."""
        wells = self.plan.source_well, self.plan.receiver_well
        named = [self.plan.signature.file, self.plan.shooting.pairs]
        named += [name for well in wells for name in (well.deviation, well.gamma_log)]
        return [self.path, *(self.path.parent / name for name in named if name)]

    @property
    def settings(self) -> Settings:
        return Settings(**self.plan.decoding.model_dump())

    @property
    def drives(self) -> Floats:
        """What each element plays: (elements, record samples)."""
        return self.plan.beam.drives(self.signature.drive) if self.plan.beam else self.signature.drive

    @property
    def wavelet(self) -> Wavelet:
        return "quadrature" if self.plan.sources.mode == "dipole" else self.signature.wavelet

    @property
    def lead_s(self) -> float:
        """By which a beam's first element, and the record, start before the shot instant."""
        return self.plan.beam.centre_samples * self.signature.spec.sample_s if self.plan.beam else 0.0

    @property
    def interval_ns(self) -> int:
        return round(self.signature.spec.sample_s * 1e9)

    @property
    def periods(self) -> int:
        """In one firing."""
        return self.signature.priming + self.plan.recording.stacks

    @property
    def firing_s(self) -> float:
        return self.periods * self.signature.record_samples * self.interval_ns / 1e9


def load_job(path: Path) -> Job:
    text = read_text(path, "a plan", limit_mb=1)
    with blaming(path):
        return make_job(text, path)


def make_job(text: str, path: Path = Path("plan.toml"), changes: Changes | None = None) -> Job:
    """The files that the plan names are beside `path`."""
    plan = parse_plan(text, changes)
    wells, file = read_wells(plan, path.parent), plan.signature.file
    waveform = None if file is None else read_waveform(path.parent / file, plan.sources.independent)
    pairs = None if plan.shooting.pairs is None else read_pairs(path.parent / plan.shooting.pairs, plan, wells)
    return Job(path, text, plan, wells, Schedule(plan, wells, pairs), design(plan.spec(), waveform))


def parse_plan(text: str, changes: Changes | None = None) -> Plan:
    try:
        given = read_toml(text)
        for name, value in (changes or {}).items():
            section, key = name.split(".")
            given[section] = {k: v for k, v in {**given.get(section, {}), key: value}.items() if v is not None}
        return Plan.model_validate(given)
    except RecursionError:
        raise BadInput("brackets are nested too deeply for a plan. Check that it is the right file.") from None
    except tomllib.TOMLDecodeError as error:
        raise BadInput(
            f'{explain_syntax(str(error), text)} A plan is TOML: key = 1.5 or key = "text", under a [section]. '
            "`xwell plan new` writes one."
        ) from None
    except ValidationError as invalid:
        # A mistyped key also leaves the right one missing, and the typo is the cause.
        raise BadInput(_explain(min(invalid.errors(), key=lambda e: e["type"] != "extra_forbidden"))) from None


def _explain(error: Mapping[str, Any]) -> str:
    place = [part for part in error["loc"] if isinstance(part, str)]
    key, kind = ".".join(place), error["type"]
    if kind == "extra_forbidden":
        return f"{key}: {_suggest(place)}"
    if kind == "value_error":
        return f"{key}: {error['ctx']['error']}".removeprefix(": ")
    if key == "signature.band_hz" and (kind != "missing" or len(error["loc"]) > 2):
        return f"{key}: give a low and a high frequency, such as band_hz = [350, 2350]."
    if kind == "missing":
        if len(place) == 1:
            return f"the [{key}] section is missing. `xwell plan new` writes a complete plan."
        return f"{key} is missing. Add it under [{place[0]}]."
    if len(place) == 1:
        return f"{key} must be a section. Write [{key}] on a line of its own, with its keys below."
    wanted = re.sub(r"^\w+ should|, unable to.*|, got a.*", "", error["msg"])
    return f"{key}: {repr(error['input'])[:60]} will not do. It should{wanted}."


def _suggest(place: list[str]) -> str:
    word = place[-1].lower()
    known = list(SECTIONS) if len(place) == 1 else SECTIONS[place[0]]
    homes = [f"[{section}]" for section, keys in SECTIONS.items() if word in keys]
    if homes and word not in known:
        return f"this key belongs under {' or '.join(homes)}."
    close = difflib.get_close_matches(word, known, 1)
    return f"no such key. Did you mean {close[0]}?" if close else f"no such key. The keys here are {', '.join(known)}."
