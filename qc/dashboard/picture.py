"""Pictures as arrays of colour numbers, with their axes and colour scales."""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from dsp.arrays import Floats, Ints

LEVELS = 48
EMPTY, PICKED, DECLINED = range(LEVELS, LEVELS + 3)
BACKGROUND, PICKED_COLOUR, DECLINED_COLOUR = "#121212", "#ffb000", "#8c3a3a"


@cache
def palette(name: str) -> tuple[str, ...]:
    """A matplotlib colour map, then the colours of EMPTY, PICKED and DECLINED."""
    ends = {"gray": (0.1, 0.95), "PRGn": (0.2, 0.8)}.get(name, (0, 1))  # kept lighter than EMPTY and DECLINED
    shades = np.linspace(*ends, LEVELS)
    return (*(to_hex(colormaps[name](shade)) for shade in shades), BACKGROUND, PICKED_COLOUR, DECLINED_COLOUR)


@dataclass(frozen=True)
class Axis:
    """From the outer edge of the first pixel to that of the last, in the unit that the label names."""

    label: str
    low: float
    high: float

    def centres(self, pixels: int) -> Floats:
        return np.asarray(self.low + (np.arange(pixels) + 0.5) * (self.high - self.low) / pixels)

    def pixel(self, values: Floats, pixels: int) -> Ints:
        return np.asarray(np.floor((values - self.low) / (self.high - self.low) * pixels), int)

    def ticks(self, pixels: int, gap: float) -> dict[int, str]:
        """Round values at least `gap` pixels apart, by pixel."""
        least = (self.high - self.low) * gap / pixels
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(size * decade for size in (1, 2, 5, 10) if size * decade >= least)
        values = step * np.arange(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        places = np.clip(self.pixel(values, pixels), 0, pixels - 1)
        return {int(place): f"{value + 0:.8g}" for place, value in zip(places, values, strict=True)}


@dataclass(frozen=True)
class Scale:
    colours: str
    low: float
    high: float
    unit: str

    @classmethod
    def fitting(cls, colours: str, values: Floats, unit: str) -> "Scale":
        """Never narrower than 2 %, so that a uniform earth looks uniform."""
        low, high = np.quantile(values, (0.01, 0.99)) if values.size else (0.0, 1.0)
        short = max(0.0, max(0.01 * abs(low + high), 1e-6) - (high - low)) / 2
        step = 10.0 ** math.floor(math.log10(high - low + 2 * short) - 0.7)
        return cls(colours, math.floor((low - short) / step) * step, math.ceil((high + short) / step) * step, unit)

    def shade(self, values: Floats) -> Ints:
        """NaN is EMPTY."""
        levels = np.clip((values - self.low) / (self.high - self.low) * LEVELS, 0, LEVELS - 1)
        return np.where(np.isnan(levels), EMPTY, levels).astype(int)


@dataclass(frozen=True, eq=False)
class Picture:
    """A scale with no unit gets no colour bar. `key` names the colours that stand for something else."""

    title: str
    pixels: Ints  # (rows, columns)
    x: Axis
    y: Axis
    scale: Scale
    caption: str = ""
    key: dict[int, str] = field(default_factory=dict)
    marked_x: float | None = None
    marked_y: float | None = None


@dataclass(frozen=True)
class Blank:
    title: str
    why: str
