"""Units of length at the edges. Inside, everything is in metres."""

from typing import Literal

Units = Literal["m", "ft"]
METRES: dict[str, float] = {"m": 1.0, "ft": 0.3048}


def duration(seconds: float) -> str:
    """A span of time as a crew would say it."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60:02} min"
