"""The dashboard's pages, but for the gather's: each draws the view, and has keys of its own."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, TypeVar, cast, get_args

from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.geometry import Size
from textual.widget import Widget
from textual.widgets import OptionList, Static

from qc.dashboard import charts, gather, run, section, status
from qc.dashboard.panel import Panel
from qc.health.findings import Finding, ranges
from qc.live.view import View

if TYPE_CHECKING:
    from qc.dashboard.app import Dashboard

T = TypeVar("T")
_WIDE = 120  # columns from which a page has room for its smaller panels


def following(now: T, choices: tuple[T, ...], step: int = 1) -> T:
    return choices[(choices.index(now) + step) % len(choices)]


def key(keys: str, action: str, tooltip: str = "", label: str = "", shown: str | None = None) -> Binding:
    """With a `label` it is in the footer, and with a `tooltip` in the list of keys."""
    return Binding(keys, action, label, show=bool(label), key_display=shown, tooltip=tooltip)


class Page(Widget):
    TITLE: ClassVar[str]
    room = Size(0, 0)  # when it was last shown

    @property
    def dash(self) -> "Dashboard":
        return cast("Dashboard", self.app)

    def draw(self, view: View, before: View | None) -> None:
        """`before` is what it last drew, or None if all is to be drawn."""
        raise NotImplementedError

    def on_resize(self) -> None:
        if self.size and self.size != self.room:
            self.room = self.size
            self.call_later(self.dash.redraw)


def _new_picks(view: View, before: View | None) -> bool:
    return before is None or view.table is not before.table


def has_new_model(view: View, before: View | None) -> bool:
    return before is None or (view.study, view.no_model, view.settled) != (
        before.study,
        before.no_model,
        before.settled,
    )


class Overview(Page):
    TITLE = "Overview"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("left", "app.shot(-1)", "The shot before or after", "Shot", "← →"),
        key("right", "app.shot(1)"),
        key("up", "app.fan(-1)", "The fan above or below", "Fan", "↑ ↓"),
        key("down", "app.fan(1)"),
        key("g", "app.sort", "Sort by receiver, source, offset or shot", "Sort"),
        key("plus,equals_sign", "app.look('zoom', 1)", "Zoom the gather's time axis", shown="+ -"),
        key("minus", "app.look('zoom', -1)"),
        key("c", "app.colour", "Colour the picks another way", "Colour"),
    ]

    def compose(self) -> ComposeResult:
        self.panels = {name: Panel(name, str(n)) for n, name in enumerate(("gather", "chart", "tomogram"), 1)}
        yield from self.panels.values()

    def draw(self, view: View, before: View | None) -> None:
        dash = self.dash
        if _new_picks(view, before):
            self.panels["gather"].show(
                partial(
                    gather.gather, view, dash.cursor, replace(dash.look, wiggle=False, depth_zoom=0, steps=()), None
                )
            )
        if _new_picks(view, before) or (
            has_new_model(view, before) and dash.colouring in ("residual", "apparent velocity")
        ):
            self.panels["chart"].show(partial(charts.pick_chart, view, dash.cursor, dash.colouring))
        if has_new_model(view, before):
            self.panels["tomogram"].show(partial(section.tomogram, view, "velocity_m_s"))

    def on_panel_pointed(self, event: Panel.Pointed) -> None:
        if event.panel is self.panels["chart"]:
            self.dash.open_pair(*event.end)


class SurveyPage(Page):
    TITLE = "Survey"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("left", "move('receiver', -1)", "Move over the chart", "Move", "←↑↓→"),
        key("right", "move('receiver', 1)"),
        key("up", "move('source', -1)"),
        key("down", "move('source', 1)"),
        key("enter", "app.page('1')", "Open that trace, as a click does", "Open", "⏎"),
        key("c", "app.colour", "Colour by time, velocity, residual or signal-to-noise", "Colour"),
        key("v", "enlarge", "Each plot alone in turn", "Plot"),
    ]
    _PLOTS: tuple[charts.Plot, ...] = get_args(charts.Plot)
    _alone: str = ""

    def compose(self) -> ComposeResult:
        self.panels, self._readout = (
            {name: Panel(name) for name in ("chart", *self._PLOTS)},
            Static(classes="readout"),
        )
        self._side = Vertical(*(self.panels[plot] for plot in self._PLOTS))
        yield Horizontal(self.panels["chart"], self._side)
        yield self._readout

    def draw(self, view: View, before: View | None) -> None:
        dash, roomy = self.dash, self.app.size.width >= _WIDE and self.app.size.height >= 40
        self.panels["chart"].display, self._side.display = not self._alone, roomy or bool(self._alone)
        for plot in self._PLOTS:
            self.panels[plot].display = self._alone == plot or (roomy and not self._alone)
        if _new_picks(view, before) or has_new_model(view, before):
            for name, panel in self.panels.items():
                if panel.display:
                    chart = partial(charts.pick_chart, view, dash.cursor, dash.colouring, cross=True)
                    panel.show(
                        chart
                        if name == "chart"
                        else partial(charts.scatter, view, dash.cursor, cast(charts.Plot, name))
                    )
            self._readout.update(status.readout(view, dash.cursor, None), layout=False)

    def action_move(self, end: str, step: int) -> None:
        self.dash.move(lambda view: self.dash.cursor.step_fan(view, step, "source" if end == "source" else "receiver"))

    def action_enlarge(self) -> None:
        self._alone = following(self._alone, ("", *self._PLOTS))
        self.dash.redraw()

    def on_panel_pointed(self, event: Panel.Pointed) -> None:
        if event.panel is self.panels["chart"]:
            self.dash.open_pair(*event.end)


class RunPage(Page):
    TITLE = "Run"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("r", "app.order('reshoot')", "Shoot the last shot again", "Re-shoot"),
        key("k", "app.order('skip')", "Skip the next shot", "Skip"),
        key("u", "app.order('undo')", "Undo the last shot", "Undo"),
        key("i", "app.send('test')", "Test the instruments", "Test"),
    ]

    def compose(self) -> ComposeResult:
        self._sizes: dict[str, Size] = {}
        self._parts = {name: Static(classes=f"box {name}") for name in ("wells", "figures", "noise", "log")}
        for name, title in (("wells", "Wells"), ("figures", "Progress and health"), ("log", "Alarms and log")):
            self._parts[name].border_title = title
        yield Horizontal(self._parts["wells"], Vertical(self._parts["figures"], self._parts["noise"]), classes="upper")
        yield self._parts["log"]

    def draw(self, view: View, before: View | None) -> None:
        parts = self._parts
        if parts["wells"].size:  # which it is not until the page has been laid out, after each showing
            self._sizes = {name: part.size for name, part in parts.items()}
        if not (sizes := self._sizes):
            return
        title, bars = run.noise(view, *sizes["noise"])
        parts["noise"].border_title = title
        sketch, log = run.wells(view, *sizes["wells"]), run.alarms_and_log(view, sizes["log"].height)
        for name, text in (("wells", sketch), ("figures", run.figures(view)), ("noise", bars), ("log", log)):
            parts[name].update(text, layout=False)


def _entry(finding: Finding, *, is_listed: bool) -> Table:
    entry = Table.grid(padding=(0, 1))
    words = (
        (finding.kind.upper(), status.LEVELS["warning"]),
        f"\n{finding.what}",
        (f"\n{finding.advice}", status.LEVELS["note"]),
    )
    entry.add_row(Text("[x]" if is_listed else "[ ]", "bold"), Text.assemble(*words))
    return entry


class HealthPage(Page):
    TITLE = "QC"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("up", "choose(-1)", "Choose a finding", "Choose", "↑ ↓"),
        key("down", "choose(1)"),
        key("enter", "open", "Open its first trace; w then goes to the next", "Open", "⏎"),
        key("space", "toggle_finding", "Take its shots off the re-shoot list, or put them back", "Keep/drop"),
    ]

    def compose(self) -> ComposeResult:
        self._list, self._summary = OptionList(), Static(classes="readout")
        self._list.can_focus, self._list.border_title = False, "Findings"
        self._findings: list[Finding] = []
        self._drawn: object = None
        yield self._list
        yield self._summary

    def draw(self, view: View, before: View | None) -> None:
        dash, self._findings = self.dash, list(view.findings)
        if (now := [(f.what, f.kind in dash.dropped) for f in self._findings]) != self._drawn:
            chosen, self._drawn = self._list.highlighted or 0, now
            self._list.set_options(_entry(found, is_listed=found.kind not in dash.dropped) for found in self._findings)
            self._list.highlighted = min(chosen, len(now) - 1) if now else None
        listed = dash.reshoot_list()
        if not view.findings:
            words = (
                "Nothing wrong has been found."
                if view.settled
                else "Nothing found so far."
                if view.shots
                else gather.no_shots(view)
            )
        else:
            words = (
                f"Re-shoot list: {ranges(listed, 12) or 'empty'}."
                + "  R sends it to the daemon." * dash.check_action("reshoot", ())
            )
        self._summary.update(Text(f" {words}", "bold"), layout=False)

    def action_choose(self, step: int) -> None:
        self._list.action_cursor_down() if step > 0 else self._list.action_cursor_up()

    def action_open(self) -> None:
        if self._list.highlighted is not None:
            self.dash.open_finding(self._findings[self._list.highlighted])

    def on_option_list_option_selected(self) -> None:
        self.action_open()

    def action_toggle_finding(self) -> None:
        if self._list.highlighted is not None:
            self.dash.dropped ^= {self._findings[self._list.highlighted].kind}
            self.dash.redraw()
