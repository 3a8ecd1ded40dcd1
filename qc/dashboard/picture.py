"""Pictures as arrays of colour numbers, with their axes and colour scales."""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from rich.color import Color

from dsp.arrays import Floats, Ints

LEVELS = 24
BACKGROUND = "#121212"
# After Okabe and Ito, whose colours stay apart for colour-blind readers.
INKS = {
    "empty": BACKGROUND, "P": "#ffb000", "S": "#56b4e9", "head": "#e58fc4", "declined": "#5f3a3a", "by hand": "#fff45c",
    "model": "#00d9a0", "line": "#d0d0d0", "faint": "#6c6c6c", "cursor": "#ff5f1f", "white": "#ffffff",
}  # fmt: skip
INK = {name: LEVELS + number for number, name in enumerate(INKS)}
EMPTY, PICKED, DECLINED = INK["empty"], INK["P"], INK["declined"]
# Rounded to a terminal's 256 colours, a smooth map darkens and lightens by turns. These lighten steadily.
_IN_256 = {
    "viridis": (17, 18, 19, 55, 25, 26, 30, 31, 32, 36, 37, 42, 78, 113, 149, 185, 226),
    "cividis": (17, 18, 24, 60, 66, 102, 138, 144, 179, 185, 221, 227),
    "magma": (17, 53, 54, 90, 126, 161, 167, 203, 209, 215, 222, 229),
    "PRGn": (54, 91, 97, 140, 182, 225, 231, 194, 151, 114, 71, 28, 22),
}
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])  # of a Braille character


@cache
def palette(name: str, *, true_colour: bool = True) -> tuple[str, ...]:
    """The levels of a colour map, then the inks."""
    if not true_colour and name in _IN_256:
        numbers = np.array(_IN_256[name])[np.arange(LEVELS) * len(_IN_256[name]) // LEVELS]
        inks = INKS | {"declined": "#875f5f"}
        return (*(Color.from_ansi(int(number)).get_truecolor().hex for number in numbers), *inks.values())
    if name == "gray":  # matplotlib takes half a second to load, and a gather should not wait for it
        return (*("#" + f"{round(grey):02x}" * 3 for grey in np.linspace(28, 238, LEVELS)), *INKS.values())
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    shades = np.linspace(*{"PRGn": (0.1, 0.9), "cividis": (0.05, 1)}.get(name, (0, 1)), LEVELS)
    return (*(to_hex(colormaps[name](shade)) for shade in shades), *INKS.values())


@dataclass(frozen=True)
class Axis:
    """From the outer edge of the first pixel to that of the last, in the unit that the label names."""

    label: str
    low: float
    high: float

    @classmethod
    def fitting(cls, label: str, values: Floats, *, upward: bool = False) -> "Axis":
        """For all but the few furthest values."""
        low, high = np.quantile(values[:: values.size // 5000 + 1], (0.001, 0.999)) if values.size else (0.0, 1.0)
        margin = max(0.04 * (high - low), 1e-3 * abs(high), 1e-9)
        return cls(label, *((high + margin, low - margin) if upward else (low - margin, high + margin)))

    def centres(self, pixels: int) -> Floats:
        return np.asarray(self.low + (np.arange(pixels) + 0.5) * (self.high - self.low) / pixels)

    def place(self, values: Floats | float, pixels: int) -> Floats:
        return np.asarray((values - self.low) / (self.high - self.low) * pixels)

    def pixel(self, values: Floats | float, pixels: int) -> Ints:
        return np.asarray(np.floor(np.clip(self.place(values, pixels), -1e9, 1e9)), int)

    def ticks(self, pixels: int, gap: float) -> dict[int, str]:
        """Round values at least `gap` pixels apart, by pixel."""
        low, high = sorted((self.low, self.high))
        least = (high - low) * gap / pixels
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(size * decade for size in (1, 2, 5, 10) if size * decade >= least)
        values = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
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
        low, high = np.quantile(values[:: values.size // 20_000 + 1], (0.01, 0.99)) if values.size else (0.0, 1.0)
        short = max(0.0, max(0.01 * abs(low + high), 1e-6) - (high - low)) / 2
        step = 10.0 ** math.floor(math.log10(high - low + 2 * short) - 0.7)
        return cls(colours, math.floor((low - short) / step) * step, math.ceil((high + short) / step) * step, unit)

    def shade(self, values: Floats) -> Ints:
        """NaN is EMPTY."""
        levels = np.clip((values - self.low) / (self.high - self.low) * LEVELS, 0, LEVELS - 1)
        return np.where(np.isnan(levels), EMPTY, levels).astype(int)


GREY = Scale("gray", -1, 1, "")


class Glyphs:
    """Characters laid over a picture's pixels, one to every two. Braille gives 2 by 4 dots in each."""

    def __init__(self, rows: int, columns: int) -> None:
        self.codes, self.inks = np.zeros((2, rows // 2, columns), int)

    def plot(self, x: Floats, y: Floats, ink: str) -> None:
        """Dots at these places, in pixels."""
        height, width = self.codes.shape
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < 2 * height)
        dots = np.zeros((4 * height, 2 * width), bool)
        dots[(2 * y[inside]).astype(int), (2 * x[inside]).astype(int)] = True
        bits = np.tensordot(dots.reshape(height, 4, width, 2), _DOTS, axes=((1, 3), (0, 1)))
        self.codes = np.where(bits, 0x2800 | bits | np.where(self.codes >> 8 == 0x28, self.codes, 0), self.codes)
        self.inks[bits > 0] = INK[ink]

    def line(self, x: Floats, y: Floats, ink: str) -> None:
        """Join the points along the last axis. A NaN breaks the line."""
        steps = np.nan_to_num(np.maximum(np.abs(np.diff(x)), np.abs(np.diff(y))))
        between = np.linspace(0, 1, int(min(2 * steps.max(initial=0), 40)) + 2)
        across, down = (
            (v[..., :-1, None] + np.diff(v)[..., None] * between).ravel() for v in np.broadcast_arrays(x, y)
        )
        self.plot(across, down, ink)

    def put(self, column: int, row: int, character: str, ink: str) -> None:
        """`row` is in pixels."""
        if 0 <= row // 2 < self.codes.shape[0] and 0 <= column < self.codes.shape[1]:
            self.codes[row // 2, column], self.inks[row // 2, column] = ord(character), INK[ink]


@dataclass(frozen=True, eq=False)
class Picture:
    """A scale with no unit gets no colour bar. `key` names the inks that stand for something."""

    title: str
    pixels: Ints  # (rows, columns)
    x: Axis
    y: Axis
    scale: Scale = GREY
    caption: str = ""
    key: dict[str, str] = field(default_factory=dict)
    marked_x: float | None = None
    marked_y: float | None = None
    glyphs: Glyphs | None = None


@dataclass(frozen=True)
class Blank:
    title: str
    why: str
