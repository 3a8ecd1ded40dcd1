"""The page of porosity and clay."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar, get_args

import numpy as np
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal
from textual.widgets import Static

from qc.dashboard import status
from qc.dashboard.cursor import unit
from qc.dashboard.dialogs import Figures
from qc.dashboard.errand import Errand, Progress
from qc.dashboard.gather import depth_axis
from qc.dashboard.pages import Page, following, has_new_model, key
from qc.dashboard.panel import Panel
from qc.dashboard.picture import EMPTY, Axis, Blank, Glyphs, Picture, Scale
from qc.live.view import View
from qc.rock.estimate import Choices, Method, Rock, rock_of
from qc.rock.looks import LOOKS, in_rows
from qc.tomo.section import Section
from qc.tomo.study import Order, Study, with_extras
from qc.tomo.wells import ENDS

_NO_LOGS = "Porosity and clay need a log. Open the dashboard with --source-log, --receiver-log or both."


class RockPage(Page):
    TITLE = "Rock"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("c", "show", "Porosity, clay, and the uncertainty of each", "Show"),
        key("m", "method", "The next method", "Method"),
        key("enter", "figures", "The relation, the ranges, and where each curve came from", "Figures", "⏎"),
    ]
    _shown, _choices = "porosity", Choices()

    def compose(self) -> ComposeResult:
        self.panels = {"source": Panel("well"), "map": Panel("rock"), "receiver": Panel("well")}
        self._errand, self._notes = Errand[Rock](lambda: self.call_later(self.dash.redraw)), Static(classes="notes")
        yield Horizontal(*self.panels.values())
        yield self._notes

    def on_unmount(self) -> None:
        self._errand.give_up()

    def draw(self, view: View, before: View | None) -> None:
        if not has_new_model(view, before):
            return
        dash, errand = self.dash, self._errand
        if dash.log_files and view.study and errand.asked != (view.study, self._choices) and not errand.is_busy:
            work = partial(_made, view.study, dash.follower.order, dash.log_files, self._choices)
            errand.start((view.study, self._choices), work, keep=True)
        rock = errand.result if view.study and errand.result and errand.result.method == self._choices.method else None
        self.panels["source"].display = self.panels["receiver"].display = rock is not None
        self._notes.update(status.notes(rock.warnings if rock else ()))
        if rock is None:
            why = _NO_LOGS if not dash.log_files else errand.words if view.study else view.no_model
            self.panels["map"].show(lambda *_: Blank("Rock", why))
            return
        self.panels["map"].show(partial(_map, view, rock, self._shown))
        flipped = view.picks["source_x"][0] > view.picks["receiver_x"][0]
        for panel, end in zip(ENDS, ENDS[::-1] if flipped else ENDS, strict=True):
            self.panels[panel].show(partial(_well, view, rock, end))

    def action_show(self) -> None:
        self._shown = following(self._shown, tuple(LOOKS))
        self.dash.redraw()

    def action_method(self) -> None:
        self._choices = Choices(following(self._choices.method, get_args(Method)))
        self.dash.redraw()

    def action_figures(self) -> None:
        if rock := self._errand.result:
            self.dash.push_screen(Figures("Rock", in_rows(rock), rock.warnings))


def _made(study: Study, order: Order, logs: Mapping[str, Path], choices: Choices, _: Progress) -> Rock:
    order = replace(order, settings=study.model.settings)
    study = with_extras(study, replace(order, extras=frozenset({"uncertainty"}))) if order.can_assess else study
    return rock_of(Section.of(study), logs, choices, deviations=order.deviations)


def _map(view: View, rock: Rock, shown: str, rows: int, columns: int) -> Picture:
    (name, metres), section, (title, colours) = unit(view), rock.section, LOOKS[shown]
    half, y = section.steps[0] / 2, depth_axis(view, "depth")
    x = Axis(f"across, {name}", (section.x[0] - half) / metres, (section.x[-1] + half) / metres)
    values, covered, outside = (
        section.sampled(each, x.centres(columns) * metres, y.centres(rows) * metres)
        for each in (100 * rock.maps[shown], 1.0 * (rock.maps["rays"] > 0), rock.maps["outside_calibration"])
    )
    scale, glyphs = Scale.fitting(colours, 100 * rock.maps[shown][rock.maps["rays"] > 0], "%"), Glyphs(rows, columns)
    marked = (outside > 0.5) & (covered > 0.5) & (shown == "porosity") & (np.indices(values.shape).sum(axis=0) % 4 == 0)
    for row, column in np.argwhere(marked[::2]):
        glyphs.put(column, 2 * row, "·", "cursor")
    caption = (
        f"R = {rock.fit.correlation:.2f} at the wells" if rock.fit and rock.method in ("combined", "regression") else ""
    )
    pixels, names = (
        scale.shade(np.where(covered > 0.5, values, np.nan)),
        {"cursor": "uncalibrated"} if marked.any() else {},
    )
    return Picture(f"{title}, {rock.method}", pixels, x, y, scale, caption, names, glyphs=glyphs)


def _well(view: View, rock: Rock, end: str, rows: int, columns: int) -> Picture | Blank:
    if (well := rock.wells.get(end)) is None:
        return Blank(f"{end.capitalize()} well", "No log.")
    inks = {ink: name for ink, name in (("S", "porosity"), ("line", "clay")) if name in well.curves}
    x = Axis(
        "%", 0, 10 + max(float(np.nanmax(100 * well.curves[name], initial=0)) for name in inks.values()) // 10 * 10
    )
    y, glyphs = depth_axis(view, "depth"), Glyphs(rows, columns)
    for ink, name in reversed(inks.items()):
        glyphs.line(x.place(100 * well.curves[name], columns), y.place(rock.section.z / unit(view)[1], rows), ink)
    return Picture(
        f"{end.capitalize()} well",
        np.full((rows, columns), EMPTY),
        x,
        y,
        caption=f"0 to {x.high:.0f} %",
        key=inks,
        glyphs=glyphs,
    )
