"""A widget that shows a picture in half blocks, two pixels to a character, with the line API."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.filter import LineFilter
from textual.geometry import Region, Size
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from acq.files import printable
from dsp.arrays import Ints
from qc.dashboard.picture import BACKGROUND, EMPTY, INK, INKS, LEVELS, Blank, Picture, palette

Draw = Callable[[int, int], Picture | Blank]  # from rows and columns of pixels
_GUTTER = 7
_FRAME_LINES = 4
_HALF_BLOCK = ord("▀")
_LABEL, _RULE, _MARK = (Style(color=colour, bgcolor=BACKGROUND) for colour in ("#c8c8c8", "#777777", INKS["cursor"]))


@cache
def _styles(colours: tuple[str, ...]) -> list[Style]:
    """For each foreground, each background."""
    return [Style(color=front, bgcolor=back) for front in colours for back in colours]


class Panel(Widget):
    ALLOW_SELECT = False

    @dataclass
    class Pointed(Message):
        """The mouse went down at `start` and came up at `end`, which are x and y on the picture's axes."""

        panel: "Panel"
        start: tuple[float, float]
        end: tuple[float, float]
        button: int

    def __init__(self, name: str, key: str = "") -> None:
        super().__init__(classes=name)
        self._key, self._titles = key, ("", "")
        self._draw: Draw = lambda rows, columns: Blank(name.capitalize(), "")
        self._lines: list[Strip] = []
        self._room = Size(0, 0)  # kept while it is hidden, so that its page can be drawn before it is laid out again
        self._made: dict[tuple[object, ...], Strip] = {}
        self._pressed: tuple[float, float] | None = None
        self.picture: Picture | Blank = self._draw(0, 0)

    def show(self, draw: Draw) -> None:
        """Only the lines that have changed are painted again."""
        self._draw, before = draw, self._lines
        width, height = self._room
        rows, columns = height - _FRAME_LINES, width - _GUTTER - 1
        fits = rows >= 2 and columns >= 8
        self.picture = picture = draw(2 * rows, columns) if fits else Blank(self.picture.title, "Too small.")
        if isinstance(picture, Blank):
            words = textwrap.wrap(printable(picture.why), max(width - 2, 1))
            lines = [""] * ((height - len(words)) // 2) + words
            self._lines = [Strip([Segment(line.center(width), _LABEL)]) for line in lines]
        else:
            colours = palette(picture.scale.colours, true_colour=self.app.console.color_system != "256")
            frame = (
                Strip(line).adjust_cell_length(width, _LABEL).simplify()
                for line in (_legend(picture, colours, width), *_foot(picture, width))
            )
            self._lines = [next(frame), *self._body(picture, colours), *frame]
        titles = f"{self._key} {picture.title}".strip(), picture.caption if isinstance(picture, Picture) else ""
        if titles != self._titles:
            self._titles = titles
            self.border_title, self.border_subtitle = map(Text, titles)
        if len(before) != len(self._lines):
            self.refresh()
        elif changed := [
            y for y, (old, new) in enumerate(zip(before, self._lines, strict=True)) if old is not new and old != new
        ]:
            self.refresh(*(Region(0, y, width, 1) for y in changed))

    def on_resize(self) -> None:
        if self.size and self.size != self._room:
            self._room = self.size
            self.show(self._draw)

    def render_line(self, y: int) -> Strip:
        return self._lines[y] if y < len(self._lines) else Strip.blank(self.size.width, _LABEL)

    def get_line_filters(self) -> Sequence[LineFilter]:
        """The usual one only turns named colours into numbers, and would take a third of the time."""
        return super().get_line_filters() if self.app.no_color else []

    def on_mouse_down(self, event: events.MouseDown) -> None:
        self._pressed = self._place(event, strictly=True)

    def on_mouse_up(self, event: events.MouseUp) -> None:
        if self._pressed and (end := self._place(event, strictly=False)):
            self.post_message(self.Pointed(self, self._pressed, end, event.button))
        self._pressed = None

    def _place(self, event: events.MouseEvent, *, strictly: bool) -> tuple[float, float] | None:
        if not isinstance(picture := self.picture, Picture):
            return None
        rows, columns = len(picture.pixels) // 2, picture.pixels.shape[1]
        offset = event.get_content_offset_capture(self)
        column, row = offset.x - _GUTTER, offset.y - 1
        if strictly and not (0 <= column < columns and 0 <= row < rows):
            return None
        return picture.x.centres(columns)[np.clip(column, 0, columns - 1)], picture.y.centres(rows)[
            np.clip(row, 0, rows - 1)
        ]

    def _body(self, picture: Picture, colours: tuple[str, ...]) -> list[Strip]:
        front, back = picture.pixels[::2], picture.pixels[1::2]
        codes = np.where(front == back, ord(" "), _HALF_BLOCK)
        if glyphs := picture.glyphs:
            codes, front = np.where(glyphs.codes, glyphs.codes, codes), np.where(glyphs.codes, glyphs.inks, front)
            if (back == EMPTY).all():  # a blank takes the ink before it, which makes runs far longer
                inked = np.maximum.accumulate(np.where(codes != ord(" "), np.arange(codes.shape[1]), 0), axis=1)
                front = np.take_along_axis(front, inked, axis=1)
        ticks, styles = picture.y.ticks(len(codes), 2.5), front * (LEVELS + len(INK)) + back
        marked = None if picture.marked_y is None else picture.y.pixel(picture.marked_y, len(codes))
        made: dict[tuple[object, ...], Strip] = {}
        lines = []
        for row, (text, looks) in enumerate(zip(codes.astype("<u4"), styles, strict=True)):
            key = ticks.get(row, ""), row == marked, picture.scale.colours, text.tobytes(), looks.tobytes()
            made[key] = (
                made.get(key)
                or self._made.get(key)
                or _line(key[0], key[1], _styles(colours), key[3].decode("utf-32-le"), looks)
            )
            lines.append(made[key])
        self._made = made
        return lines


def _line(tick: str, is_marked: bool, styles: list[Style], text: str, looks: Ints) -> Strip:
    starts = [0, *(np.flatnonzero(looks[1:] != looks[:-1]) + 1).tolist()]
    runs = zip(starts, [*starts[1:], len(text)], looks[starts].tolist(), strict=True)
    rule = Segment("▶", _MARK) if is_marked else Segment("┤" if tick else "│", _RULE)
    label = Segment(
        tick[: _GUTTER - 1].rjust(_GUTTER - 1) if len(tick) < _GUTTER else f"{float(tick):.0e}"[-6:].rjust(6), _LABEL
    )
    blocks = [Segment(text[start:stop], styles[look]) for start, stop, look in runs]
    return Strip([label, rule, *blocks, Segment(" ", _LABEL)], _GUTTER + len(text) + 1)


def _foot(picture: Picture, width: int) -> list[list[Segment]]:
    columns = picture.pixels.shape[1]
    ticks = picture.x.ticks(columns, 3 + max(map(len, picture.x.ticks(columns, 4).values()), default=0))
    rule = [Segment("┬" if column in ticks else "─", _RULE) for column in range(columns)]
    if picture.marked_x is not None:
        rule[np.clip(picture.x.pixel(picture.marked_x, columns), 0, columns - 1)] = Segment("▲", _MARK)
    numbers = ""
    for column, text in ticks.items():
        numbers = numbers.ljust(min(_GUTTER + column - len(text) // 2, width - len(text))) + text
    names = f" {'↓' if picture.y.high > picture.y.low else '↑'} {picture.y.label}", f"{picture.x.label} → "
    if len("".join(names)) >= width:
        names = names[0][:2] + names[0][3:].replace(" depth", ""), names[1].replace(" depth", "").replace(" → ", "→")
    if len("".join(names)) >= width:
        names = names[0], names[1].replace("receiver", "rec.")
    if len("".join(names)) >= width:
        names = "", names[1]
    return [
        [Segment("└".rjust(_GUTTER), _RULE), *rule],
        [Segment(numbers, _LABEL)],
        [Segment(names[0] + names[1].rjust(width - len(names[0])), _LABEL)],
    ]


def _legend(picture: Picture, colours: tuple[str, ...], width: int) -> list[Segment]:
    """The colour bar, then as much of the key as fits."""
    scale = picture.scale
    low, high = (f" {scale.low:.6g} ", f" {scale.high:.6g} {scale.unit} ") if scale.unit else ("", "")
    room, key = width - len(low + high), []
    for ink, word in picture.key.items():
        if room - len(word) - 3 >= 6 * bool(scale.unit):
            room -= len(word) + 3
            key += [Segment(" ■", Style(color=colours[INK[ink]], bgcolor=BACKGROUND)), Segment(f" {word}", _LABEL)]
    levels = np.linspace(0, LEVELS - 1, int(np.clip(room, 3, LEVELS)) * bool(scale.unit)).round().astype(int)
    return [
        Segment(low, _LABEL),
        *(Segment(" ", Style(bgcolor=colours[level])) for level in levels),
        Segment(high, _LABEL),
        *key,
    ]
