"""TOML as people type it."""

import re
import tomllib
from typing import Any

from dsp.errors import BadInput

_CAUSES = {
    "[\u2018\u2019\u201c\u201d\u201e]": 'Its quotation marks are curly: type plain ones (").',
    "\u00a0": "It holds a no-break space: type a plain one.",
    r"=\s*[-+]?[0-9]+,[0-9]": "Write a number with a decimal point, and with no comma.",
    r"=\s*[-+]?[0-9.]+\s*[(\[]?[^\W\d]": "Leave the unit out: the key's name or the file's units give it.",
    r"(?i)=\s*(true|false)\b": "Write true and false in small letters.",
    r'=\s*".*\\': "Write a path with / in the place of each backslash.",
    r"^[^=\[]*$": "Start a title or a remark with #.",
}


def read_toml(text: str) -> dict[str, Any]:
    """With its keys in small letters."""
    return dict(_lowered(tomllib.loads(text)))


def _lowered(value: Any) -> Any:
    if isinstance(value, list):
        return [_lowered(item) for item in value]
    if not isinstance(value, dict):
        return value
    found = {}
    for key, item in value.items():
        if key.lower() in found:
            raise BadInput(f"{key[:60]} is given twice, in different letter case. Remove one.")
        found[key.lower()] = _lowered(item)
    return found


def explain_syntax(error: str, text: str) -> str:
    """The parser's message, with its line and the likely cause."""
    if not (place := re.search(r"at line (\d+)", error)):
        return f"{error}."
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    cause = next((f" {cause}" for sign, cause in _CAUSES.items() if re.search(sign, line.partition(" #")[0])), "")
    return f"{error}: {line[:60]}.{cause}"
