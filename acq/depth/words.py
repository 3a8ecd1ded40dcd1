"""Depths as the crew types them: `12 source=31.5 receiver+=0.6`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from dsp.errors import BadInput

_MOST_M = 50_000


class Given(NamedTuple):
    metres: float
    is_added: bool

    def applied(self, before: float) -> float:
        return round(self.metres + before * self.is_added, 6)


def parse_depths(text: str, names: Sequence[str], metres: float) -> tuple[str, dict[str, Given]]:
    """The words before the first name, and the values in a unit of so many `metres`."""
    before, *parts = re.split(r"([A-Za-z]+)\s*([-+]?)=", text)
    found = {}
    for word, sign, number in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if (name := word.lower().replace("array", "receiver")) not in names or name in found:
            raise BadInput(f"{word[:40]}: give each of {', '.join(names)} at most once, and nothing else.")
        number = number.strip()
        if not re.fullmatch(r"[-+]?[0-9]*\.?[0-9]+", number) or abs(float(number)) * metres > _MOST_M:
            raise BadInput(f"{name}={number[:40]}: give a plain number with a decimal point, of up to {_MOST_M:,} m.")
        if name != "spacing" and not sign and float(number) < 0:
            raise BadInput(f"{name}={number}: it is positive down. To take something off, write {name}-={number[1:]}.")
        found[name] = Given(float(number) * metres * (-1 if sign == "-" else 1), bool(sign))
    return before.strip(), found
