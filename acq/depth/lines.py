"""The depth in a counter's line of text. No I/O."""

import re

from acq.units import METRES

_NUMBER = r"[-+]?[0-9]+(?:\.[0-9]*)?"
_WITS_NULLS = (-9999, -8888, -999.25)
_DEEPEST_M = 50_000


def wits_depth(line: str, item: str, metres: float) -> float | None:
    """In WITS level 0, a line is two digits of record, two of item, and then the value."""
    if not (match := re.fullmatch(rf"{item}\s*({_NUMBER})", line.strip(), re.ASCII)) or float(match[1]) in _WITS_NULLS:
        return None
    return _plausible(float(match[1]) * metres)


def text_depth(line: str, label: str, metres: float) -> float | None:
    """The first number after the label. A unit after it outranks `metres`."""
    # With no point in the line, one comma between digits is a decimal mark, unless three digits follow it.
    if "." not in line and line.count(",") == 1:
        if re.search(r"[0-9],[0-9]{3}\b", line):
            return None
        line = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", line)
    start = rf"(?<![a-z]){re.escape(label)}(?![a-z])" if label else "^"
    number = r"(?<![0-9])([-+]?) *([0-9]+(?:\.[0-9]*)?)(?!,[0-9]{3}\.|[0-9.:])"  # not 1,234.5 or a time of day
    pattern = rf"{start}[^0-9.]*?{number}(?! *[a-z]*/) *(m\b|ft\b)?"  # nor a speed
    if not (match := re.search(pattern, line, re.ASCII | re.IGNORECASE)):
        return None
    return _plausible(float(match[1] + match[2]) * (METRES[match[3].lower()] if match[3] else metres))


def _plausible(depth: float) -> float | None:
    return depth if abs(depth) <= _DEEPEST_M else None
