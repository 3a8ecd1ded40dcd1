"""The dashboard: its pages, what they share, and the keys that command the daemon."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, get_args

import numpy as np
from rich.text import Text
from textual import events, work
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.message import Message
from textual.widgets import Static

from acq.files import printable
from acq.formats.las import Log
from acq.stream import client
from acq.stream.desk import Desk
from acq.stream.keys import ClientKey
from acq.stream.messages import MAX_NOTE_CHARACTERS
from dsp.errors import BadInput
from qc.dashboard import status
from qc.dashboard.charts import Colouring
from qc.dashboard.cursor import Cursor, depth_question, unit
from qc.dashboard.dialogs import Ask, Confirm, Keys
from qc.dashboard.editor import Editor
from qc.dashboard.gather import Look
from qc.dashboard.images import ImagePage
from qc.dashboard.pages import HealthPage, Overview, Page, RunPage, SurveyPage, following, key
from qc.dashboard.picking import GatherPage
from qc.dashboard.rock import RockPage
from qc.dashboard.tomogram import TomogramPage
from qc.health.findings import Finding, ranges
from qc.live.follower import Feed, Follower
from qc.live.view import View
from qc.tomo.study import Order
from qc.tomo.wells import Sonic

_STEPS = {"zoom": (-6, 10), "depth_zoom": (0, 8), "gain": (-4, 20)}
_QUESTIONS = {
    "start": "Arm the source and start? It will fire at each station without asking again.",
    "resume": "Arm the source and go on?",
    "stop": "Stop after the shot in hand? The same command resumes the survey later.",
    "abort": "Switch the source off now, and give up the firing in hand?",
    "skip": "Skip the next shot?",
}


class Dashboard(App[None]):
    """Shows a feed. With an `address`, its keys also command the daemon there."""

    CSS_PATH = "dashboard.tcss"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("question_mark", "keys", "This list", "Keys", "?"),
        key("q", "quit", "Close it. `xwell acquire` goes on; a demo ends", "Quit"),
        key("0,escape", "page('0')", "The pages, as along the top; Esc is the overview", shown="0-7"),
        *(key(digit, f"page('{digit}')") for digit in "1234567"),
        key("s", "ask('start')", "Arm the source and start, after asking", "Start"),
        key("p", "pause", "Pause after the firing in hand; or resume, after asking", "Pause"),
        key("x", "ask('stop')", "Stop after the firing in hand, after asking", "Stop"),
        key("X", "ask('abort')", "Switch the source off now, after asking", "Abort"),
        key("R", "reshoot", "Send the QC page's re-shoot list to the daemon", "Re-shoot list"),
        key("n", "note", "Write a note in the survey's log", "Note"),
        key("D", "depth", "Give the depths that are asked for; or with `xwell watch`, correct this shot's", "Depths"),
        key("colon", "command", "Any command of `xwell ctl`, such as set stacks=8", shown=":"),
        key("f", "follow", "Follow the newest shot again", "Follow"),
        key("w", "warned", "The next shot that QC has found fault with", "Warning"),
        Binding("ctrl+c", "quit", show=False, priority=True),
    ]
    ENABLE_COMMAND_PALETTE = False
    VERTICAL_BREAKPOINTS = [(0, "-short"), (32, "-tall")]  # noqa: RUF012

    class Changed(Message):
        """There is a newer view."""

    def __init__(
        self,
        open_feed: Callable[[], Feed],
        address: str | None,
        secret: ClientKey | None = None,
        logs: Mapping[str, Log] | None = None,
        parse_order: Callable[[str, Path], Order] | None = None,
        log_files: Mapping[str, Path] | None = None,
    ) -> None:
        super().__init__()
        self.follower, self.desk, self.logs = Follower(open_feed, self._announce), Desk(address, secret), logs or {}
        self.parse_order, self.log_files = parse_order, log_files or {}
        self.editor = Editor(self.follower, self.desk, lambda text: self.tell(text, "Not saved"))
        self.drawn, self.cursor, self.look = View(), Cursor(), Look()
        self.colouring: Colouring = "time"
        self.dropped: set[str] = set()  # kinds of finding that the crew has taken off the re-shoot list
        self._address, self._secret, self._announced = address, secret, False
        self._sent: set[int] = set()
        self._finding: Finding | None = None
        self._bars = {name: Static(id=name) for name in ("status", "notices", "footer")}
        self._said: dict[str, Text] = {}
        kinds = Overview, GatherPage, SurveyPage, TomogramPage, RunPage, HealthPage, ImagePage, RockPage
        self.pages: dict[str, Page] = {str(number): kind() for number, kind in enumerate(kinds)}
        self.page = self.pages["0"]

    @property
    def sonics(self) -> dict[str, Sonic]:
        """By well. Those of the tomogram's options outrank those that it was opened with."""
        return {end: log[:2] for end, log in self.logs.items() if log[2]} | dict(self.follower.order.logs)

    def compose(self) -> ComposeResult:
        yield self._bars["status"]
        for page in self.pages.values():
            page.display = page is self.page
            yield page
        yield self._bars["notices"]
        yield self._bars["footer"]

    def on_mount(self) -> None:
        self.follower.__enter__()
        self.call_after_refresh(self.redraw)

    def on_unmount(self) -> None:
        self.editor.close()
        self.follower.__exit__()

    async def on_key(self, event: events.Key) -> None:
        """The page's keys come first. It is not given the focus for that, since moving the focus takes 15 ms."""
        for binding in self.page.BINDINGS if len(self.screen_stack) == 1 else ():
            if isinstance(binding, Binding) and event.key in binding.key.split(","):
                event.prevent_default()
                await self.run_action(binding.action, self.page)
                return

    def on_dashboard_changed(self) -> None:
        self._announced = False
        self._draw(self.drawn)

    def redraw(self) -> None:
        self._draw(None)

    def tell(self, text: str, title: str, *, good: bool = False) -> None:
        self.notify(printable(text), title=printable(title), severity="information" if good else "error", markup=False)

    def move(self, to: Callable[[View], Cursor]) -> None:
        if self.drawn.shots:
            self.cursor = to(self.drawn)
            self.redraw()

    def open_pair(self, receiver: float, source: float) -> None:
        metres = unit(self.drawn)[1]
        self.cursor = self.cursor.to_pair(self.drawn, source * metres, receiver * metres)
        self.action_page("1")

    def open_finding(self, finding: Finding) -> None:
        self._finding, self.cursor = finding, Cursor(int(finding.traces[0]), None, "shot")
        self.action_page("1")

    def reshoot_list(self) -> list[int]:
        listed = {shot for finding in self.drawn.findings if finding.kind not in self.dropped for shot in finding.shots}
        return sorted(listed - self._sent - set(self.drawn.retired))

    def _announce(self) -> None:
        if not self._announced:  # however many views come meanwhile, only the newest is drawn
            self._announced = True
            self.post_message(self.Changed())

    def _draw(self, before: View | None) -> None:
        if not self.is_running or not self.page.is_mounted:
            return
        view, last = self.follower.view, self.drawn
        if view.store is not last.store:
            self.cursor, self._sent, self._finding = Cursor(), set(), None
        if view.outcome is not last.outcome and view.outcome[0]:
            self.tell(view.outcome[0], "Tomogram", good=view.outcome[1])
        self.drawn, width = view, self.size.width
        self.page.draw(view, before)
        trace = self.cursor.trace(view) if view.shots else None
        titles = {number: page.TITLE for number, page in self.pages.items()}
        top = (
            status.headline(view, self._address, width),
            status.progress(view, width),
            status.tabs(view, titles, self.page.TITLE, width),
        )
        offered = [
            b
            for b in (*self.BINDINGS[:2], *self.page.BINDINGS, *self.BINDINGS[2:])
            if isinstance(b, Binding) and b.show
        ]
        offered = [b for b in offered if self._is_offered(b.action.removeprefix("app."))]
        for name, text in (
            ("status", Text("\n").join(top)),
            (
                "notices",
                status.notices(view, trace, *self._bars["notices"].size, with_log=not isinstance(self.page, RunPage)),
            ),
            (
                "footer",
                status.footer(
                    offered, width, is_paused=bool(view.status and view.status.state in ("pausing", "paused"))
                ),
            ),
        ):
            if text != self._said.get(name):
                self._said[name] = text
                self._bars[name].update(text, layout=False)

    def _is_offered(self, action: str) -> bool:
        now = self.drawn.status
        state = now.state if now else ""
        alive = state in ("ready", "running", "pausing", "paused")
        records = alive and not (now and now.replay)
        offered = {
            "ask('start')": state == "ready",
            "pause": alive and state != "ready",
            "ask('stop')": alive,
            "ask('abort')": state in ("running", "pausing", "stopping") and not (now and (now.replay or now.watching)),
            "reshoot": records and bool(self.reshoot_list()),
            "depth": records and bool(now and (now.awaited or (now.watching and self.drawn.shots))),
            "follow": self.cursor.held is not None,
            "warned": bool(self.drawn.findings),
        }
        return offered.get(action, records or not action.startswith(("note", "command", "order", "send")))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """Keys do only what would work, and nothing under a dialog."""
        return self._is_offered(f"{action}({parameters[0]!r})" if action == "ask" else action)

    def action_keys(self) -> None:
        self.push_screen(Keys({f"On the {self.page.TITLE} page": self.page.BINDINGS, "Everywhere": self.BINDINGS}))

    def action_page(self, number: str) -> None:
        self.page = self.pages[number]
        for page in self.pages.values():
            page.display = page is self.page
        self.redraw()

    def action_shot(self, step: int) -> None:
        self.move(lambda view: self.cursor.step_shot(view, step))

    def action_fan(self, step: int) -> None:
        self.move(lambda view: self.cursor.step_fan(view, step))

    def action_follow(self) -> None:
        self.move(lambda _: replace(self.cursor, held=None, time_s=None))

    def action_sort(self) -> None:
        self.move(self.cursor.next_sort)

    def action_warned(self) -> None:
        """Among those of the finding that was opened, if it still stands."""
        view = self.drawn
        findings = [f for f in view.findings if self._finding and f.kind == self._finding.kind] or view.findings
        traces = np.unique(np.concatenate([finding.traces for finding in findings]))
        later = traces[view.picks["shot"][traces] > view.picks["shot"][self.cursor.trace(view)]]
        self.move(lambda _: Cursor(int((later if later.size else traces)[0]), None, "shot"))

    def action_look(self, name: str, step: int) -> None:
        self.look = replace(self.look, **{name: int(np.clip(getattr(self.look, name) + step, *_STEPS[name]))})  # type: ignore[arg-type]
        self.redraw()

    def action_flip(self, name: str) -> None:
        self.look = replace(self.look, **{name: not getattr(self.look, name)})  # type: ignore[arg-type]
        self.redraw()

    def action_colour(self) -> None:
        self.colouring = following(self.colouring, get_args(Colouring))
        self.redraw()

    def action_pause(self) -> None:
        if self.drawn.status and self.drawn.status.state == "running":
            self.action_send("pause")
        else:
            self.action_ask("resume")

    def action_ask(self, name: str, text: str = "", question: str = "") -> None:
        def answered(yes: bool | None) -> None:
            if yes:
                self.action_send(name, text)

        if (now := self.drawn.status) and (now.replay or (now.watching and name == "resume")):  # there is no source
            self.action_send(name, text)
        else:
            self.push_screen(Confirm(question or _QUESTIONS[name]), answered)

    def action_order(self, name: str) -> None:
        retired = self.drawn.retired
        last = next((shot for shot in range(len(self.drawn.shots), 0, -1) if shot not in retired), None)
        if name == "skip":
            self.action_ask(name)
        elif last:
            self.action_ask(name, str(last), f"{'Undo' if name == 'undo' else 'Re-shoot'} shot {last}?")

    def action_reshoot(self) -> None:
        shots = self.reshoot_list()
        while len(ranges(shots, 0)) > MAX_NOTE_CHARACTERS:  # the rest stay on the list
            shots = shots[: len(shots) // 2]
        self._sent |= set(shots)
        self.action_send("reshoot", ranges(shots, 0), lambda: self._sent.difference_update(shots))
        self.redraw()

    def action_note(self) -> None:
        def answered(text: str | None) -> None:
            if text:
                self.action_send("note", text)

        self.push_screen(Ask("Note for the log"), answered)

    def action_depth(self) -> None:
        def answered(text: str | None) -> None:
            if text:
                self.action_send("depth", text)

        title, words = depth_question(self.drawn, self.cursor)
        self.push_screen(Ask(title, text=words), answered)

    def action_command(self) -> None:
        def answered(text: str | None) -> None:
            name, _, words = (text or "").partition(" ")
            if name in ("start", "resume", "stop", "abort"):
                self.action_ask(name)
            elif name:
                self.action_send(name, words)

        self.push_screen(Ask("Command for the daemon", "set stacks=8, reshoot 3-5, skip 2, test, tie source"), answered)

    @work(thread=True)
    def action_send(self, name: str, text: str = "", refused: Callable[[], object] = bool) -> None:
        def waiting(_: object) -> None:
            if not self.is_running:
                raise BadInput("the dashboard has closed.")

        try:
            result = client.order(self._address or "", name, text, self._secret, waiting).result
        except BadInput as refusal:
            refused()
            self.tell(f"{refusal} {text * (name == 'note')}", f"{name[:20]} failed")
        else:
            if result:
                self.tell(
                    "; ".join(f"{key}: {value}" for key, value in result.items() if value != [])[:600], name, good=True
                )
