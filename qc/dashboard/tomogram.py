"""The tomogram's page: what is shown of it, and how it is made."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, get_args

from textual import work
from textual.app import ComposeResult
from textual.binding import BindingType

from dsp.errors import BadInput
from qc.dashboard import section
from qc.dashboard.dialogs import Ask, Figures
from qc.dashboard.pages import Page, following, has_new_model, key
from qc.dashboard.panel import Panel
from qc.elastic.headwaves import Known, analyse, in_rows
from qc.elastic.survey import completed, head_waves
from qc.live.view import View
from qc.tomo.looks import LOOKS
from qc.tomo.settings import Anisotropy, Method, Rays, Settings

_CHOSEN = ("rays", "model", "method", "anisotropy")
_NOT_KEPT = re.compile(  # what the keys set, and files, which are written once
    r"--(solve-time-zero|statics)\s*"
    r"|--(rays|model|method|anisotropy|out|residuals|zero-offset|singular-values|next-shots)"
    r"[= ]+('[^']*'|\"[^\"]*\"|\S+)\s*"
)


class TomogramPage(Page):
    TITLE = "Tomogram"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("c", "show(1)", "Velocity, coverage, uncertainty, checkerboard and any other map", "Show"),
        key("C", "show(-1)"),
        key("b", "cycle('rays')", "Bend the rays, or keep them straight", "Bend"),
        key("l", "cycle('model')", "Layers or cells", "Layers"),
        key("e", "cycle('anisotropy')", "Solve for elliptical anisotropy, or do not", "Anisotropy"),
        key("h", "head_waves", "Analyse the head wave that was picked by hand"),
        key("m", "cycle('method')", "The next method", "Method"),
        key("t", "cycle('time_zero')", "Solve for time zero, or do not", "Time zero"),
        key("a", "cycle('statics')", "Solve for a static for each shot, or do not"),
        key("o", "options", "Any options of `xwell invert`, such as --statistics --out a.png", "Options"),
    ]
    _shown, _words = "velocity_m_s", ""

    def compose(self) -> ComposeResult:
        self.panels = {"source": Panel("well"), "tomogram": Panel("tomogram"), "receiver": Panel("well")}
        yield from self.panels.values()

    def draw(self, view: View, before: View | None) -> None:
        if not has_new_model(view, before):
            return
        if view.study and self._shown not in self._choices():
            self._shown = "velocity_m_s"
            self.dash.follower.want("")
        self.panels["tomogram"].show(partial(section.tomogram, view, self._shown))
        ends, logs = ("source", "receiver"), {end: (*log, True) for end, log in self.dash.follower.order.logs.items()}
        flipped = bool(view.shots) and view.picks["source_x"][0] > view.picks["receiver_x"][0]
        for panel, end in zip(ends, ends[::-1] if flipped else ends, strict=True):
            self.panels[panel].show(partial(section.well, view, end, logs.get(end) or self.dash.logs.get(end)))

    def _choices(self) -> tuple[str, ...]:
        study, order = self.dash.drawn.study, self.dash.follower.order
        extras = order.extras | ({"uncertainty", "checkerboard"} if order.can_assess else set())
        made = study.maps if study else ("velocity_m_s", self._shown)
        return tuple(name for name, look in LOOKS.items() if (look.extra in extras if look.extra else name in made))

    def action_show(self, step: int) -> None:
        choices = self._choices()
        self._shown = following(self._shown, choices, step) if self._shown in choices else choices[0]
        self.dash.follower.want(LOOKS[self._shown].extra)
        self.dash.redraw()

    def action_cycle(self, name: str) -> None:
        order = self.dash.follower.order
        choices: dict[str, tuple[Any, ...]] = {
            "rays": get_args(Rays),
            "model": ("layers", "cells") if order.settings.model != "dipping" else ("dipping", "cells"),
            "anisotropy": get_args(Anisotropy),
            "method": get_args(Method),
        }
        changes = {name: following(getattr(order.settings, name), choices.get(name, (False, True)))}
        if name == "method":  # what served the last one goes
            changes |= {"edges": "sharp", "smoothing": None, "iterations": None, "boundaries": (), "anisotropy": "none"}
            changes |= {"model": "cells"} if order.settings.model == "dipping" else {}
            order = replace(order, extras=order.extras & {"statistics"})
        changes |= {"method": "least-squares", "iterations": None, "boundaries": ()} if name == "anisotropy" else {}
        settings = replace(order.settings, **changes)
        self.dash.follower.set_order(
            replace(order, settings=settings, is_elastic=order.is_elastic and settings.is_anisotropic)
        )

    def action_head_waves(self) -> None:
        view, dash = self.dash.drawn, self.dash
        try:
            picks = head_waves(view.picks, view.table.horizons)
            found, warnings = analyse(picks, completed(Known(), picks, view.model, dash.sonics))
        except BadInput as refusal:
            dash.tell(str(refusal), "Head waves")
        else:
            dash.push_screen(Figures("Head waves", in_rows(found), warnings))

    def action_options(self) -> None:
        def answered(words: str | None) -> None:
            if words is not None:
                self._words = words
                self._take(words)

        # It opens with those in force, so that asking for a file changes no model.
        settings = self.dash.follower.order.settings
        chosen = [
            f"--{name} {now}" for name in _CHOSEN if (now := getattr(settings, name)) != getattr(Settings(), name)
        ]
        chosen += ["--solve-time-zero"] * settings.time_zero + ["--statics"] * settings.statics
        words = " ".join([*chosen, _NOT_KEPT.sub("", self._words).strip()]).strip()
        self.dash.push_screen(
            Ask("Options of xwell invert", "--baseline old.xwell --out a.png", f"{words} ".lstrip()), answered
        )

    @work(thread=True)
    def _take(self, words: str) -> None:
        """On a thread, since a baseline may have to be picked."""
        dash = self.dash
        if dash.parse_order and dash.drawn.status:
            try:
                dash.follower.set_order(dash.parse_order(words, Path(dash.drawn.status.path)))
            except (BadInput, OSError) as refusal:
                dash.tell(str(refusal), "Options")
