"""The gather's page: looking closely, and picking by hand."""

import re
from dataclasses import replace
from functools import partial
from typing import ClassVar, get_args

import numpy as np
from rich.text import Text
from textual import events, work
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import Static

from acq.errors import Fault
from acq.stream.messages import Status
from dsp.arrays import Floats
from dsp.errors import BadInput
from qc.dashboard import gather, status
from qc.dashboard.dialogs import Ask
from qc.dashboard.editor import HINTS, Tool
from qc.dashboard.gather import HORIZONS, Layout, Marks
from qc.dashboard.pages import Page, following, key
from qc.dashboard.panel import Panel
from qc.dashboard.picture import INKS, Picture
from qc.imaging.previews import STEPS, parse_steps
from qc.live.view import View
from qc.picking.by_hand import Trace

_LEAP = 10
_WITHOUT_DIRECT = "balance fill tube shape median mute gain"
_CONDITIONS = tuple(
    map(
        parse_steps,
        ("", "fill", "denoise", "tube", _WITHOUT_DIRECT, f"{_WITHOUT_DIRECT} up", f"{_WITHOUT_DIRECT} down"),
    )
)


class GatherPage(Page):
    TITLE = "Gather"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("left", "slide(-1)", "Move the cursor; with Shift, ten times as far", shown="←↑↓→"),
        key("right", "slide(1)"), key("shift+left", f"slide(-{_LEAP})"), key("shift+right", f"slide({_LEAP})"),
        key("up", "step(-1)"), key("down", "step(1)"),
        key("shift+up", f"step(-{_LEAP})"), key("shift+down", f"step({_LEAP})"),
        key("home", "to_pick", "Put the cursor on the pick, and keep it on each"),
        key("pageup,comma", "app.fan(-1)", "The gather before or after (also PgUp, PgDn)", "Gather", ", ."),
        key("pagedown,full_stop", "app.fan(1)"),
        key("g", "app.sort", "Sort by receiver, source, offset or shot", "Sort"),
        key("v", "app.flip('wiggle')", "Wiggles or variable density", "Wiggle"),
        key("r", "raw", "The shot's raw record, or its decoded traces"),
        key("plus,equals_sign", "app.look('zoom', 1)", "Zoom in time, as the wheel does", shown="+ -"),
        key("minus", "app.look('zoom', -1)"),
        key("right_square_bracket", "app.look('depth_zoom', 1)", "Zoom in depth", shown="] ["),
        key("left_square_bracket", "app.look('depth_zoom', -1)"),
        key("greater_than_sign", "app.look('gain', 1)", "Gain", shown="> <"),
        key("less_than_sign", "app.look('gain', -1)"),
        key("a", "app.flip('agc')", "Automatic gain control"),
        key("b", "band", "Band-pass"),
        key("c", "condition", "Fill; denoise; remove tube and direct waves; upgoing; downgoing", "Condition"),
        key("C", "steps", "Any steps of conditioning, by name"),
        key("e", "spectrum", "The spectrum of the trace"),
        key("m", "app.flip('modelled')", "The tomogram's times"),
        key("o", "tool(1)", "Tool: manual, track, window, first break, erase, automatic", "Tool"),
        key("O", "tool(-1)"),
        key("enter,space", "use", "Use the tool here, as a click does; a drag gives both ends", shown="⏎"),
        key("h", "horizon", "Horizon: P, S or head wave", "Horizon"),
        key("k", "sign", "Peaks or troughs, for track and window"),
        key("right_curly_bracket", "widen(1)", "A wider or narrower window", shown="} {"),
        key("left_curly_bracket", "widen(-1)"),
        key("delete,backspace,d", "erase", "Erase this trace's pick", shown="d"),
        key("u", "undo", "Undo the last picks", "Undo"),
        key("escape", "back"),
    ]  # fmt: skip

    def compose(self) -> ComposeResult:
        self.panels, self._readout = (
            {"gather": Panel("gather"), "spectrum": Panel("spectrum")},
            Static(classes="readout"),
        )
        self.panels["spectrum"].display = self._is_raw = False
        self._anchor: tuple[int, float] | None = None
        self._raw: tuple[object, Floats | str] = None, ""
        yield from self.panels.values()
        yield self._readout

    def draw(self, view: View, before: View | None) -> None:
        dash, editor = self.dash, self.dash.editor
        if before and view.table is before.table and (view.model is before.model or not dash.look.modelled):
            return
        trace, marks = view.trace(dash.cursor.trace(view)) if view.shots else None, Marks()
        if view.shots and self._anchor:
            members = dash.cursor.members(view)
            self._anchor = self._anchor if self._anchor[0] in members else None
            marks = Marks(self._anchor, editor.reach(view, members))
        if self._is_raw and view.status and trace:
            pick = view.picks[dash.cursor.trace(view)]
            if self._raw[0] != (wanted := (view.status.outline.id, int(pick["shot"]))):
                self._raw = wanted, "Fetching it…"
                self._fetch(view.status, wanted[1])
            record = self._raw[1]
            self.panels["gather"].show(partial(gather.raw_record, wanted[1], record, trace.sample_s, dash.look))
            trace = None if isinstance(record, str) else Trace(record[pick["channel"]], 0, trace.sample_s)
        else:
            self.panels["gather"].show(partial(gather.gather, view, dash.cursor, dash.look, marks))
        if self.panels["spectrum"].display:
            self.panels["spectrum"].show(partial(gather.spectrum, trace, dash.look))
        tool = (
            f"{editor.tool}{', troughs' if editor.sign < 0 else ', peaks'}"
            if editor.tool in ("track", "window")
            else editor.tool
        )
        hint = "Enter at the other end, or Esc" if self._anchor else f"Enter {HINTS[editor.tool]}"
        tools = Text.assemble(
            " ",
            (f" {editor.horizon} ", f"bold #000000 on {INKS[editor.horizon]}"),
            (f" {tool}: ", "bold"),
            (hint, INKS["line"]),
        )
        second = Text(" r returns to the decoded traces, where picking is.") if self._is_raw else tools
        self._readout.update(Text("\n").join([status.readout(view, dash.cursor, editor.horizon), second]), layout=False)

    @work(thread=True)
    def _fetch(self, now: Status, shot: int) -> None:
        try:
            record: Floats | str = self.dash.desk.raw(now, shot)
        except (BadInput, Fault) as refusal:
            record = str(refusal)
        if self._raw[0] == (now.outline.id, shot):
            self._raw = self._raw[0], record
            self.call_later(self.dash.redraw)

    def _layout(self) -> Layout | None:
        picture, dash = self.panels["gather"].picture, self.dash
        if self._is_raw or not isinstance(picture, Picture):
            return None
        return gather.lay_out(dash.drawn, dash.cursor, dash.look, len(picture.pixels))

    def action_slide(self, columns: int) -> None:
        if isinstance(picture := self.panels["gather"].picture, Picture) and not self._is_raw:
            view, cursor = self.dash.drawn, self.dash.cursor
            times = view.trace(cursor.trace(view)).times
            time = cursor.time(view) + columns * (picture.x.high - picture.x.low) / picture.pixels.shape[1] / 1e3
            self.dash.move(
                lambda _: replace(cursor, held=cursor.trace(view), time_s=float(np.clip(time, times[0], times[-1])))
            )

    def action_step(self, traces: int) -> None:
        self.dash.move(lambda view: self.dash.cursor.step_trace(view, traces))

    def action_to_pick(self) -> None:
        self.dash.move(lambda _: replace(self.dash.cursor, time_s=None))

    def action_raw(self) -> None:
        self._is_raw, self._anchor, self._raw = not self._is_raw, None, (None, "")
        self.dash.redraw()

    def action_spectrum(self) -> None:
        self.panels["spectrum"].display = not self.panels["spectrum"].display
        self.panels["gather"].display = self.size.height >= 28 or not self.panels["spectrum"].display
        self.set_class(not self.panels["gather"].display, "-alone")
        self.call_after_refresh(self.dash.redraw)

    def action_band(self) -> None:
        def answered(text: str | None) -> None:
            match = re.fullmatch(r"\s*([0-9]+\.?[0-9]*)\s*[-, ]\s*([0-9]+\.?[0-9]*)\s*(?:[Hh]z)?", text or "")
            if text and not (match and float(match[1]) < float(match[2]) < 1e9):
                self.dash.tell("Give a low and a higher frequency, such as 400 2000.", "Band-pass")
            elif text is not None:
                self.dash.look = replace(self.dash.look, band_hz=(float(match[1]), float(match[2])) if match else None)
                self.dash.redraw()

        self.dash.push_screen(Ask("Band-pass: low and high, in Hz", "Nothing turns it off"), answered)

    def action_condition(self) -> None:
        now = self.dash.look.steps
        self.dash.look = replace(self.dash.look, steps=following(now, _CONDITIONS) if now in _CONDITIONS else ())
        self.dash.redraw()

    def action_steps(self) -> None:
        def answered(text: str | None) -> None:
            try:
                self.dash.look = self.dash.look if text is None else replace(self.dash.look, steps=parse_steps(text))
            except BadInput as refusal:
                self.dash.tell(str(refusal), "Conditioning")
            self.dash.redraw()

        self.dash.push_screen(
            Ask(f"Steps: {' '.join(STEPS[:7])}…", f"…{' '.join(STEPS[7:])}", " ".join(self.dash.look.steps)), answered
        )

    def action_tool(self, step: int) -> None:
        self.dash.editor.tool = following(self.dash.editor.tool, get_args(Tool), step)
        self._anchor = None if self.dash.editor.tool == "manual" else self._anchor
        self.dash.redraw()

    def action_horizon(self) -> None:
        self.dash.editor.horizon = following(self.dash.editor.horizon, HORIZONS)
        self.dash.redraw()

    def action_sign(self) -> None:
        self.dash.editor.sign *= -1
        self.dash.redraw()

    def action_widen(self, step: int) -> None:
        self.dash.editor.width = int(np.clip(self.dash.editor.width + step, -3, 8))
        self.dash.redraw()

    def action_back(self) -> None:
        if self._anchor is None:
            self.dash.action_page("0")
        self._anchor = None
        self.dash.redraw()

    def action_use(self) -> None:
        if (layout := self._layout()) is None:
            return
        dash, view = self.dash, self.dash.drawn
        here = dash.cursor.trace(view), dash.cursor.time(view)
        dash.cursor = replace(dash.cursor, held=here[0], time_s=here[1])
        if self._anchor is None and dash.editor.tool != "manual":
            self._anchor = here
        else:
            (first, start), self._anchor = self._anchor or here, None
            ends = [int(np.argmax(layout.members == trace)) for trace in (first, here[0])]
            rows = np.linspace(ends[0], ends[1], abs(ends[1] - ends[0]) + 1).round().astype(int)
            along = np.abs(layout.heights[rows] - layout.heights[rows[0]])
            centres = start + (here[1] - start) * along / along[-1] if along[-1] else np.full(rows.size, here[1])
            if (made := gather.conditioned(view, dash.cursor, dash.look)[0]) and made.filled[rows].any():
                dash.tell("Filled traces are not data, and get no pick.", dash.editor.tool.capitalize())
                rows, centres = rows[~made.filled[rows]], centres[~made.filled[rows]]
            if rows.size and (missed := dash.editor.apply(view, dash.look, layout.members[rows], centres)):
                dash.tell(
                    f"Nothing was found on {missed} of {rows.size} traces, which are left as they were.",
                    dash.editor.tool.capitalize(),
                )
        dash.redraw()

    def action_erase(self) -> None:
        if self._layout():
            self.dash.cursor = replace(self.dash.cursor, held=self.dash.cursor.trace(self.dash.drawn))
            self.dash.editor.erase(self.dash.drawn, self.dash.cursor.trace(self.dash.drawn))

    def action_undo(self) -> None:
        if self.dash.drawn.status and not self.dash.editor.undo(self.dash.drawn):
            self.dash.tell("No picks have been made since the dashboard was opened.", "Nothing to undo")

    def on_panel_pointed(self, event: Panel.Pointed) -> None:
        if event.panel is not self.panels["gather"] or (layout := self._layout()) is None:
            return
        if event.start != event.end:
            self._anchor = layout.nearest(event.start[1]), event.start[0] / 1e3
        self.dash.cursor = replace(self.dash.cursor, held=layout.nearest(event.end[1]), time_s=event.end[0] / 1e3)
        if event.button == 1:
            self.action_use()
        else:
            self._anchor = None
            self.dash.redraw()

    def on_mouse_scroll_up(self, _: events.MouseScrollUp) -> None:
        self.dash.action_look("zoom", 1)

    def on_mouse_scroll_down(self, _: events.MouseScrollDown) -> None:
        self.dash.action_look("zoom", -1)
