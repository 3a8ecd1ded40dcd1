"""Changes that the crew makes to a plan while it is being shot. They are kept in the survey, and outlast a run."""

import difflib
import re
import tomllib
from typing import Any

import msgspec
import numpy as np

from acq.plan.model import Plan
from acq.plan.reading import SECTIONS, Job, make_job, parse_plan
from dsp.errors import BadInput

LIVE_KEYS = (
    *(f"sources.{key}" for key in ("mode", "elements", "beam_deg", "beam_velocity")),
    "receivers.channels",
    *(
        f"{section}.{key}"
        for section in ("signature", "recording", "shooting")
        for key in SECTIONS[section]
        if key not in ("file", "gap", "pairs")
    ),
)


class Change(msgspec.Struct, frozen=True):
    value: Any  # None for the default
    planned: Any  # what the plan's file had at the time


def value_of(plan: Plan, name: str) -> Any:
    section, key = name.split(".")
    value = getattr(plan, section).model_dump(mode="json")[key]
    return "auto" if value is None and key.endswith("gain_db") else value


def parse_changes(text: str, job: Job) -> dict[str, Change]:
    """From words such as `stacks=8 sources.mode=beam band_hz=[400, 2000]`."""
    before, *parts = re.split(r"([A-Za-z_.]+)\s*=", text)
    if before.strip():
        raise BadInput(f"{before.strip()[:40]!r} sets nothing. Write KEY=VALUE, such as stacks=8.")
    names, planned = [_full_name(word.lower()) for word in parts[::2]], parse_plan(job.text)
    return {
        name: Change(_value(name, word.strip()), value_of(planned, name))
        for name, word in zip(names, parts[1::2], strict=True)
    }


def stored_changes(stored: str | None, job: Job) -> dict[str, Change]:
    """Those of a survey, less any to a key that has since been edited in the file: the later word holds."""
    changes, planned = msgspec.json.decode(stored or "{}", type=dict[str, Change]), parse_plan(job.text)
    return {name: change for name, change in changes.items() if change.planned == value_of(planned, name)}


def with_changes(job: Job, changes: dict[str, Change]) -> Job:
    changed = make_job(job.text, job.path, {name: change.value for name, change in changes.items()})
    if not np.array_equal(changed.schedule.wanted, job.schedule.wanted):
        raise BadInput("that would change which pairs of stations are shot. Make it a survey of its own.")
    return changed


def _full_name(word: str) -> str:
    if found := [name for name in LIVE_KEYS if word in (name, name.partition(".")[2])]:
        return found[0]
    key = word.rpartition(".")[2]
    close = difflib.get_close_matches(key, [name.partition(".")[2] for name in LIVE_KEYS], 1, 0.75)
    why = "cannot change during a run" if any(key in keys for keys in SECTIONS.values()) else "is no key"
    raise BadInput(
        f"{word[:40]} {why}. " + (f"Did you mean {close[0]}?" if close else "`xwell ctl set` lists the keys.")
    )


def _value(name: str, word: str) -> Any:
    if not word:
        raise BadInput(f"{name} is given no value. Write {name}=default to return to its default.")
    try:
        return tomllib.loads(f"value = {word}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return None if word == "default" else word
