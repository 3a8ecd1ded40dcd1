"""The dashboard's screen and keys."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import ClassVar, get_args

from rich.text import Text
from textual import work
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.message import Message
from textual.widgets import Footer, Static

from acq.files import printable
from acq.stream.client import command
from acq.stream.keys import ClientKey
from dsp.errors import BadInput
from qc.dashboard import drawing, status
from qc.dashboard.cursor import Cursor, shot_of
from qc.dashboard.dialogs import Confirm, Keys, Note
from qc.dashboard.panel import Panel
from qc.live.follower import Feed, Follower
from qc.live.view import View

KEYS = [
    Binding("question_mark", "keys", "Keys", key_display="?", tooltip="This list"),
    Binding("q", "quit", "Quit", tooltip="Close it. `xwell acquire` goes on; a demo ends"),
    Binding("s", "send('start')", "Start", tooltip="Start a run that is waiting"),
    Binding("p", "pause", "Pause", tooltip="Pause after the shot in hand, or resume"),
    Binding("x", "stop", "Stop", tooltip="Stop after the shot in hand"),
    Binding("n", "note", "Note", tooltip="Write a note in the survey's log"),
    Binding("left", "shot(-1)", "Shot", key_display="← →", tooltip="The shot before or after"),
    Binding("right", "shot(1)", show=False),
    Binding("up", "fan(-1)", "Fan", key_display="↑ ↓", tooltip="The fan above or below"),
    Binding("down", "fan(1)", show=False),
    Binding("f", "follow", "Follow", tooltip="Follow the newest shot again"),
    Binding("w", "warned", "Warning", tooltip="The next shot with a warning"),
    Binding("g", "sort", "Sort", tooltip="Gather: receiver fan, source fan or whole shot"),
    Binding("plus,equals_sign", "zoom(1)", show=False, key_display="+ -", tooltip="Gather: zoom the time axis"),
    Binding("minus", "zoom(-1)", show=False),
    Binding("c", "colour", "Colour", tooltip="Picks: by time, apparent velocity or residual"),
    Binding("t", "time_zero", show=False, tooltip="Tomogram: solve for time zero, or do not"),
    Binding("1", "enlarge('gather')", show=False, key_display="1 2 3", tooltip="One panel alone, and back"),
    Binding("2", "enlarge('chart')", show=False),
    Binding("3", "enlarge('tomogram')", show=False),
    Binding("escape", "enlarge('')", show=False),
    Binding("ctrl+c", "quit", show=False, priority=True),
]
_MOST_ZOOM = 6


class Dashboard(App[None]):
    """Shows a feed. With an `address`, its keys also command the daemon there."""

    CSS_PATH = "dashboard.tcss"
    BINDINGS: ClassVar[list[BindingType]] = list(KEYS)
    ENABLE_COMMAND_PALETTE = False
    VERTICAL_BREAKPOINTS = [(0, "-short"), (32, "-tall")]  # noqa: RUF012

    class Changed(Message):
        """There is a newer view."""

    def __init__(self, open_feed: Callable[[], Feed], address: str | None, key: ClientKey | None = None) -> None:
        super().__init__()
        self.follower = Follower(open_feed, self._announce)
        self.drawn = View()
        self._address, self._key = address, key
        self._cursor = Cursor()
        self._colouring: drawing.Colouring = "time"
        self._announced = False
        self._status, self._notices = Static(id="status"), Static(id="notices")
        self.panels = {name: Panel(name, str(key)) for key, name in enumerate(("gather", "chart", "tomogram"), 1)}

    def compose(self) -> ComposeResult:
        yield self._status
        yield Horizontal(*self.panels.values(), id="panels")
        yield self._notices
        yield Footer()

    def on_mount(self) -> None:
        self.follower.__enter__()
        self._draw(everything=True)

    def on_unmount(self) -> None:
        self.follower.__exit__()

    def on_resize(self) -> None:
        self.call_after_refresh(self._draw)

    def on_dashboard_changed(self) -> None:
        self._announced = False
        self._draw()

    def _announce(self) -> None:
        if not self._announced:  # however many views come meanwhile, only the newest is drawn
            self._announced = True
            self.post_message(self.Changed())

    def _draw(self, *, everything: bool = False) -> None:
        view, before = self.follower.view, self.drawn
        self.drawn = view
        if _controls(view) != _controls(before):
            self.refresh_bindings()
        new_picks = everything or view.picks is not before.picks
        new_model = everything or view.model is not before.model or view.no_model != before.no_model
        if new_picks:
            self.panels["gather"].show(partial(drawing.gather, view, self._cursor))
        if new_picks or (new_model and self._colouring != "time"):
            self.panels["chart"].show(partial(drawing.pick_chart, view, self._cursor, self._colouring))
        if new_model:
            self.panels["tomogram"].show(partial(drawing.tomogram, view))
        lines = status.headline(view, self._address), status.progress(view, self.size.width)
        self._status.update(Text("\n").join(lines), layout=False)
        shot = shot_of(view, self._cursor.trace(view)) if view.shots else None
        self._notices.update(status.notices(view, shot, *self._notices.size), layout=False)

    def _move(self, to: Callable[[View], Cursor]) -> None:
        if self.drawn.shots:
            self._cursor = to(self.drawn)
            self._draw(everything=True)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """The footer offers only what would work."""
        offered = {**_controls(self.drawn), "follow": self._cursor.held is not None}
        return offered.get(action, True)

    def action_keys(self) -> None:
        self.push_screen(Keys(KEYS))

    def action_shot(self, step: int) -> None:
        self._move(lambda view: self._cursor.step_shot(view, step))
        self.refresh_bindings()

    def action_fan(self, step: int) -> None:
        self._move(lambda view: self._cursor.step_fan(view, step))
        self.refresh_bindings()

    def action_follow(self) -> None:
        self._move(lambda _: replace(self._cursor, held=None))
        self.refresh_bindings()

    def action_warned(self) -> None:
        view = self.drawn
        now = shot_of(view, self._cursor.trace(view)) + 1
        self._cursor = replace(self._cursor, chosen_sort="shot")
        self.action_shot(next((shot for shot in view.warned if shot > now), view.warned[0]) - now)

    def action_sort(self) -> None:
        self._move(self._cursor.next_sort)

    def action_zoom(self, step: int) -> None:
        self._move(lambda _: replace(self._cursor, zoom=min(max(self._cursor.zoom + step, -_MOST_ZOOM), _MOST_ZOOM)))

    def action_colour(self) -> None:
        choices = get_args(drawing.Colouring)
        self._colouring = choices[(choices.index(self._colouring) + 1) % len(choices)]
        self._draw(everything=True)

    def action_time_zero(self) -> None:
        self.follower.solve_time_zero(not self.follower.solves_time_zero)

    def action_enlarge(self, name: str) -> None:
        alone = [key for key, panel in self.panels.items() if panel.display] == [name]
        for key, panel in self.panels.items():
            panel.display = alone or name in (key, "")
        self.call_after_refresh(self._draw, everything=True)

    def action_pause(self) -> None:
        running = self.drawn.status and self.drawn.status.state == "running"
        self.action_send("pause" if running else "resume")

    def action_stop(self) -> None:
        def answered(yes: bool | None) -> None:
            if yes:
                self.action_send("stop")

        self.push_screen(Confirm("Stop after the shot in hand? The same `xwell acquire` resumes it later."), answered)

    def action_note(self) -> None:
        def answered(text: str | None) -> None:
            if text:
                self.action_send("note", text)

        self.push_screen(Note(), answered)

    @work(thread=True)
    def action_send(self, name: str, text: str = "") -> None:
        try:
            command(self._address or "", name, text, self._key)
        except BadInput as refusal:
            self.notify(printable(f"{refusal} {text}"), title=f"{name} failed", severity="error", markup=False)


def _controls(view: View) -> dict[str, bool]:
    state = view.status.state if view.status else ""
    alive = state in ("ready", "running", "pausing", "paused")
    return {
        "send": state == "ready",
        "pause": alive and state != "ready",
        "stop": alive,
        "note": alive and not (view.status and view.status.replay),
        "warned": bool(view.warned),
    }
