"""A widget that shows a picture in half blocks, two pixels to a character, with the line API."""

import textwrap
from collections.abc import Callable
from functools import lru_cache
from itertools import groupby

import numpy as np
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.strip import Strip
from textual.widget import Widget

from acq.files import printable
from qc.dashboard.picture import BACKGROUND, LEVELS, PICKED_COLOUR, Blank, Picture, palette

Draw = Callable[[int, int], Picture | Blank]  # from rows and columns of pixels
_GUTTER = 7
_FRAME_LINES = 4
_LABEL, _RULE, _MARK = (Style(color=colour, bgcolor=BACKGROUND) for colour in ("#c8c8c8", "#777777", PICKED_COLOUR))


@lru_cache(8192)
def _style(upper: str, lower: str) -> Style:
    return Style(color=upper, bgcolor=lower)


class Panel(Widget):
    def __init__(self, name: str, key: str) -> None:
        super().__init__(id=name)
        self._key = key
        self._draw: Draw = lambda rows, columns: Blank(name.capitalize(), "")
        self._lines: list[Strip] = []
        self.picture: Picture | Blank = self._draw(0, 0)

    def show(self, draw: Draw) -> None:
        self._draw = draw
        width, height = self.size
        rows, columns = height - _FRAME_LINES, width - _GUTTER - 1
        fits = rows >= 2 and columns >= 8
        self.picture = picture = draw(2 * rows, columns) if fits else Blank(self.picture.title, "Too small.")
        if isinstance(picture, Blank):
            words = textwrap.wrap(printable(picture.why), max(width - 2, 1))
            lines = [[Segment(line.center(width), _LABEL)] for line in [""] * ((height - len(words)) // 2) + words]
        else:
            lines = [_legend(picture, width), *_body(picture), *_foot(picture, width)]
        self._lines = [Strip(line).adjust_cell_length(width, _LABEL) for line in lines]
        self.border_title = Text(f"{self._key} {picture.title}")
        self.border_subtitle = Text(picture.caption if isinstance(picture, Picture) else "")
        self.refresh()

    def on_resize(self) -> None:
        self.show(self._draw)

    def render_line(self, y: int) -> Strip:
        return self._lines[y] if y < len(self._lines) else Strip.blank(self.size.width, _LABEL)


def _body(picture: Picture) -> list[list[Segment]]:
    colours, rows = palette(picture.scale.colours), len(picture.pixels) // 2
    ticks = picture.y.ticks(rows, 2.5)
    marked = None if picture.marked_y is None else picture.y.pixel(np.array(picture.marked_y), rows)
    lines = []
    for row, (upper, lower) in enumerate(picture.pixels.reshape(rows, 2, -1).tolist()):
        rule = Segment("▶", _MARK) if row == marked else Segment("┤" if row in ticks else "│", _RULE)
        runs = [(pair, len(list(run))) for pair, run in groupby(zip(upper, lower, strict=True))]
        blocks = [Segment((" " if a == b else "▀") * count, _style(colours[a], colours[b])) for (a, b), count in runs]
        lines.append([Segment(ticks.get(row, "").rjust(_GUTTER - 1), _LABEL), rule, *blocks])
    return lines


def _foot(picture: Picture, width: int) -> list[list[Segment]]:
    columns = picture.pixels.shape[1]
    ticks = picture.x.ticks(columns, 3 + max(map(len, picture.x.ticks(columns, 4).values()), default=0))
    rule = [Segment("┬" if column in ticks else "─", _RULE) for column in range(columns)]
    if picture.marked_x is not None:
        rule[np.clip(picture.x.pixel(np.array(picture.marked_x), columns), 0, columns - 1)] = Segment("▲", _MARK)
    numbers = ""
    for column, text in ticks.items():
        numbers = numbers.ljust(min(_GUTTER + column - len(text) // 2, width - len(text))) + text
    names = f" ↓ {picture.y.label}", f"{picture.x.label} → "
    if len("".join(names)) >= width:
        names = names[0].replace("↓ ", "↓").replace(" depth", ""), names[1].replace(" depth", "").replace(" → ", "→")
    if len("".join(names)) >= width:
        names = names[0], names[1].replace("receiver", "rec.")
    return [
        [Segment("└".rjust(_GUTTER), _RULE), *rule],
        [Segment(numbers, _LABEL)],
        [Segment(names[0] + names[1].rjust(width - len(names[0])), _LABEL)],
    ]


def _legend(picture: Picture, width: int) -> list[Segment]:
    """The colour bar, then as much of the key as fits."""
    scale, colours = picture.scale, palette(picture.scale.colours)
    key = [
        segment
        for colour, word in picture.key.items()
        for segment in (Segment(" ■", _style(colours[colour], BACKGROUND)), Segment(f" {word}", _LABEL))
    ]
    if not scale.unit:
        return key
    low, high = f" {scale.low:.6g} ", f" {scale.high:.6g} {scale.unit} "
    room, wanted = width - len(low + high), sum(segment.cell_length for segment in key)
    key, room = (key, room - wanted) if room - wanted >= 6 else ([], room)
    levels = np.linspace(0, LEVELS - 1, int(np.clip(room, 3, 32))).round().astype(int)
    bar = [Segment(" ", _style(colours[level], colours[level])) for level in levels]
    return [Segment(low, _LABEL), *bar, Segment(high, _LABEL), *key]
