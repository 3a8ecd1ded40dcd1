"""What a user may say of another recorder's files, where their headers are wrong or silent."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from acq.units import Units
from dsp.errors import BadInput
from dsp.signature import Wavelet

MAX_SAMPLES = 1_048_576
MAX_TRACES = 2_000_000
PLACES = tuple(f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz")
_NAMES, _TYPES = (*PLACES, "record", "channel", "delay_ms"), ("i2", "i4", "i8", "u2", "u4", "f4", "f8", "ibm")


class Remap(NamedTuple):
    byte: int  # from 1, and on into any extended trace headers
    kind: str
    factor: float | None  # in the place of the file's scalar


@dataclass(frozen=True)
class Reading:
    wavelet: Wavelet | None = None
    units: Units | None = None
    delay_s: float | None = None  # of the first sample, after the shot
    remaps: Mapping[str, Remap] = field(default_factory=dict)
    locations: Literal["standard", "depth"] = "standard"
    sheet: Path | None = None
    separation: float | None = None
    sample_s: float | None = None


def parse_remaps(words: Sequence[str]) -> dict[str, Remap]:
    """From such as `receiver_z=181:i4*0.01`."""
    found = {}
    for word in words:
        match = re.fullmatch(r"(\w+)=([0-9]{1,5})(?::(\w+))?(?:\*([+-]?[0-9]*\.?[0-9]+(?:e-?[0-9])?))?", word.lower())
        if not match or match[1] not in _NAMES or (match[3] or "i4") not in _TYPES or not int(match[2]):
            raise BadInput(
                f"--header {word[:40]}: write NAME=BYTE, then any :TYPE and *FACTOR, such as receiver_z=181:i4*0.01. "
                f"The names are {', '.join(_NAMES)}, and the types {', '.join(_TYPES)}."
            )
        found[match[1]] = Remap(int(match[2]), match[3] or "i4", float(match[4]) if match[4] else None)
    return found


def header_field(place: str) -> str:
    """Users' x and y are east and north."""
    return place.replace("_x", "_east").replace("_y", "_north")
