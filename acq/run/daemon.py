"""What recording and replaying share: the state, the status, alarms, the log and the commands of clients."""

import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from acq.errors import Fault
from acq.run.states import COMMANDS, Machine, State
from acq.stream.answers import Outcome
from acq.stream.messages import MAX_NOTE_CHARACTERS, ORDERS, Request, Status
from acq.stream.server import Server
from acq.survey.shot import Shot
from acq.survey.writer import Writer
from dsp.errors import BadInput

Report = Callable[[dict[str, Any]], None]
T = TypeVar("T")
_MOST_ORDERS = 32
_RETRY_S = 0.2
_BY_URGENCY = (
    "temperature",
    "pressure",
    "link",
    "folder",
    "full",
    "saving",
    "shot",
    "space",
)  # by the last word of its name


def _urgency(alarm: str) -> int:
    return (*_BY_URGENCY, last := alarm.split()[-1]).index(last)


@dataclass(frozen=True)
class Order:
    """A command that waits for the shot in hand. `shots`, `aborts` and `awaited` are as when it was given."""

    name: str
    text: str
    shots: int
    aborts: int
    awaited: Mapping[str, float]
    outcome: Outcome


class Daemon:
    """With no `writer` it replays: nothing is logged, and shots are reported as "sent" instead of "saved"."""

    def __init__(self, server: Server, path: Path, status: Status, writer: Writer | None, report: Report) -> None:
        self._server, self._writer, self.report = server, writer, report
        self.machine, self.status = Machine(self._changed), status
        self.orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self.ending = threading.Event()
        self._alarms: dict[str, str] = {}
        self._lock = threading.Lock()
        server.start(path, lambda: msgspec.structs.replace(self.status, state=str(self.machine.state)), self._obey)
        planned = {"planned_shots": status.outline.planned_shots, "planned_traces": status.outline.planned_traces}
        report({"event": "listening", "address": server.address, "shots": status.shots, **planned})

    @contextmanager
    def life(self) -> Iterator[None]:
        """However the block ends, the state says so, and no order is left waiting."""
        try:
            yield
        except KeyboardInterrupt:
            self.machine.signal("interrupt")
            raise
        except Exception as error:
            self.log("error", str(error))
            self.machine.signal("fail")
            raise
        finally:
            self.ending.set()
            self.show(activity="", prompt="", awaited={}, remaining_s=None)
            self._refuse_orders(f"the run ended first: it is {self.machine.state}.")

    def next_order(self) -> Order | None:
        """One that its client has not withdrawn."""
        with suppress(queue.Empty):
            while not (order := self.orders.get_nowait()).outcome.set_running_or_notify_cancel():
                pass
            return order
        return None

    def _refuse_orders(self, why: str) -> None:
        while order := self.next_order():
            order.outcome.set_exception(BadInput(why))

    def show(self, **changes: Any) -> None:
        """Change fields of the status."""
        with self._lock:
            before, self.status = self.status, msgspec.structs.replace(self.status, **changes)
        if self.status != before:
            self._server.publish()

    def log(self, level: str, text: str) -> None:
        if self._writer:
            with suppress(Fault):  # the next save reports a failing disk
                self._writer.log(level, text)

    def warn(self, text: str, shot: int | None = None) -> None:
        self.log("warning", text if shot is None else f"shot {shot}: {text}")
        self.report({"event": "warning", **({} if shot is None else {"of_shot": shot}), "text": text})

    def alarm(self, name: str, text: str | None) -> None:
        """Raise an alarm, which stands until it is cleared with None. Only those two changes are logged."""
        with self._lock:
            if (before := self._alarms.get(name)) == text:
                return
            alarms = sorted((self._alarms | {name: text}).items(), key=lambda alarm: _urgency(alarm[0]))
            self._alarms = {key: words for key, words in alarms if words}
            self.status = msgspec.structs.replace(self.status, alarms=self._alarms)
        if before is None:
            self.report({"event": "alarm", "alarm": name, "text": text})
            self.log("alarm", text or "")
        elif text is None:
            self.report({"event": "cleared", "alarm": name})
            self.log("info", f"the {name} alarm has cleared")
        self._server.publish()

    def prompt(self, text: str, awaited: Mapping[str, float] | None = None) -> None:
        """Ask this of the crew, or with no text, nothing more. They must tell when the `awaited` depths are reached."""
        if text != self.status.prompt:
            self.show(prompt=text, awaited=dict(awaited or {}))
            if text:
                self.report({"event": "prompt", "text": text})

    def quiet_s(self, since: float) -> float:
        """For how long since then nobody has been watching."""
        return time.monotonic() - max(since, self._server.last_heard)

    def persist(self, name: str, attempt: Callable[[], T], patience_s: float) -> T:
        """Try again under an alarm, until it works, the run is stopped, or nobody has watched for `patience_s`."""
        since = time.monotonic()
        while True:
            try:
                result = attempt()
            except Fault as fault:
                self.alarm(name, str(fault))
                self._refuse_orders(f"nothing was done, because {fault}")
                if (
                    self.quiet_s(since) >= patience_s
                    or self.machine.state == State.STOPPING
                    or self.ending.wait(_RETRY_S)
                ):
                    raise
            else:
                self.alarm(name, None)
                return result

    def announce(self, shot: Shot, **changes: Any) -> None:
        """Publish a shot that is on the disk, with these changes to the status."""
        self._server.publish(shot)
        self.show(shots=shot.number, **changes)
        self.report({"event": "saved" if self._writer else "sent", "shot": shot.number})
        if shot.crosstalk_db is not None:
            self.report({"event": "crosstalk", "of_shot": shot.number, "level_db": shot.crosstalk_db})
        for warning in shot.warnings():
            self.warn(warning, shot.number)

    def _changed(self, state: State) -> None:
        self.log("info", "the run failed" if state == State.FAILED else f"the run is {state}")
        self._server.publish()
        self.report({"event": "state", "state": str(state)})

    def _obey(self, request: Request, client: str) -> Outcome | None:
        name, text = request.command, request.text.strip()
        if name not in (*COMMANDS, *ORDERS, "note", "pick"):
            raise BadInput(f"there is no command {name[:40]!r}. There are: {', '.join((*COMMANDS, *ORDERS))} and note.")
        if name in COMMANDS:
            self.machine.command(name)
            if client or name == "abort":  # the others show as a change of state
                self.log("info", f"{client or 'the crew'} gave the command {name}")
            return None
        if self._writer is None:
            raise BadInput(f"a replay takes no {name}, because it does not write the survey.")
        if len(text) > MAX_NOTE_CHARACTERS or (name == "note" and not text):
            raise BadInput(f"a {name} needs 1 to {MAX_NOTE_CHARACTERS:,} characters.")
        if self.ending.is_set():
            raise BadInput(f"the run is {self.machine.state}, and takes no more commands.")
        if name == "pick":
            if any(edit.shot > self.status.shots for edit in request.edits):
                raise BadInput("a pick must be of a shot that has been saved.")
            (saved := Outcome()).set_result({"edits": self._writer.add_edits(request.edits)})
            self._server.publish()
            return saved
        if name == "note":
            self._writer.log("note", f"{client}: {text}" if client else text)
            return None
        if self.orders.qsize() >= _MOST_ORDERS:
            raise BadInput(f"{_MOST_ORDERS} commands are waiting already. Let them finish.")
        self.orders.put(
            order := Order(name, text, self.status.shots, self.machine.aborts, self.status.awaited, Outcome())
        )
        self.machine.wake()
        return order.outcome
