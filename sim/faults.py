"""Faults to inject, written NAME[:WHERE][=VALUE][@SHOTS]."""

import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from dsp.errors import BadInput


class _Kind(NamedTuple):
    where: Literal["tool", "channel", ""]
    default: float = 1
    low: float = 1
    high: float = 1
    is_event: bool = False  # it happens during a firing, and so needs @SHOTS


_RATE = _Kind("tool", 1e-4, 0, 0.1)
KINDS = {
    "bit-errors": _RATE,
    "dropped-bytes": _RATE,
    "doubled-bytes": _RATE,
    "silence": _Kind("tool", 10, 0, 1e6, is_event=True),
    "unplug": _Kind("tool", 3, 0, 1e6, is_event=True),
    "reset": _Kind("tool", is_event=True),
    "creep": _Kind("tool", 0.5, -100, 100, is_event=True),
    "slip": _Kind("tool", 1, -100, 100),
    "temperature": _Kind("tool", 130, -50, 400),
    "pressure": _Kind("tool", 5500, 0, 50_000),
    "dead": _Kind("channel"),
    "reversed": _Kind("channel"),
    "noisy": _Kind("channel", 0.3, 0, 10),
    "clipped": _Kind("channel", 30, 1, 1e4),
    "gain": _Kind("channel", 0.5, 0, 100),
    "offset": _Kind("channel", 0.02, -1, 1),
    "missed-trigger": _Kind(""),
    "late-trigger": _Kind("", 1, 0, 1000),
    "drifting-trigger": _Kind("", 20, 0, 10_000),
}
_SYNTAX = re.compile(r"([a-z-]+)(?::(\w+))?(?:=([^@]+))?(?:@([0-9]{1,9})(-([0-9]{1,9})?)?)?", re.ASCII)


@dataclass(frozen=True)
class Injected:
    name: str
    where: str  # a tool or a channel's number; empty for all
    value: float
    first: int
    last: float


def parse_fault(text: str, channels: int) -> Injected:
    def refuse(why: str) -> BadInput:
        return BadInput(f"--fault {text[:60]}: {why}.")

    if not (match := _SYNTAX.fullmatch(text)):
        raise refuse("write NAME[:WHERE][=VALUE][@SHOTS], such as dead:3, bit-errors=1e-4 or unplug:source=5@12")
    name, where, number, first, dash, last = match.groups()
    if name not in KINDS:
        close = difflib.get_close_matches(name, KINDS, 1)
        raise refuse(f"no such fault. Try {close[0]}" if close else f"no such fault. There are {', '.join(KINDS)}")
    kind = KINDS[name]
    places = {"tool": ["source", "receiver"], "channel": [str(n + 1) for n in range(channels)], "": []}[kind.where]
    if where and where not in places:
        wanted = {"tool": "source or receiver", "channel": f"a channel from 1 to {channels}", "": "nothing"}[kind.where]
        raise refuse(f"after the colon, {name} takes {wanted}")
    try:
        value = float(number or kind.default)
    except ValueError:
        value = math.nan
    if not kind.low <= value <= kind.high:
        raise refuse(
            f"its value must be {kind.low:g} to {kind.high:g}" if kind.low < kind.high else "it takes no value"
        )
    if kind.is_event and not first:
        raise refuse(f"say during which shot, such as {name}@3")
    lasts = not first or (dash and not last) or (name in ("slip", "drifting-trigger") and not dash)
    if first and not 0 < int(first) <= int(last or first):
        raise refuse("shots count from 1, and a range from its lower end")
    return Injected(name, where or "", value, int(first or 0), math.inf if lasts else int(last or first))


class Faults:
    """`shot` counts the firings that the receiver has listened for, re-shoots too."""

    def __init__(self, texts: Sequence[str], channels: int) -> None:
        self.injected, self.shot = [parse_fault(text, channels) for text in texts], 0

    def active(self, name: str, where: object = "") -> list[Injected]:
        found = (fault for fault in self.injected if fault.name == name and fault.where in ("", str(where)))
        return [fault for fault in found if fault.first <= self.shot <= fault.last]

    def value(self, name: str, where: object = "", otherwise: float = 0.0) -> float:
        return sum(fault.value for fault in found) if (found := self.active(name, where)) else otherwise

    def trigger_delay_s(self) -> float:
        drifted = sum(fault.value * (self.shot - max(fault.first, 1) + 1) for fault in self.active("drifting-trigger"))
        return self.value("late-trigger") / 1e3 + drifted / 1e6

    def garble(self, data: bytes, tool: str, chance: np.random.Generator) -> bytes:
        """The bytes as they come out of a tool's line."""
        flips, drops, doubles = (self.value(name, tool) for name in ("bit-errors", "dropped-bytes", "doubled-bytes"))
        if not data or not (flips or drops or doubles):
            return data
        line = np.frombuffer(data, np.uint8) ^ np.packbits(chance.random(8 * len(data)) < flips)
        fates = chance.random((2, line.size))
        return np.repeat(line, (fates[0] >= drops) * (1 + (fates[1] < doubles))).tobytes()
