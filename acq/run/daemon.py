"""The loop that recording and replaying share: obey the controls, take a shot, publish it."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from acq.errors import Fault
from acq.run.states import Machine, State
from acq.stream.messages import MAX_NOTE_CHARACTERS, Request, Status
from acq.stream.server import Server
from acq.survey.shot import Outline, Shot
from acq.survey.writer import Writer
from dsp.errors import BadInput

Report = Callable[[dict[str, Any]], None]


class Daemon:
    """With no `writer` it replays: nothing is logged, and shots are reported as "sent" instead of "saved"."""

    def __init__(
        self, server: Server, path: Path, outline: Outline, writer: Writer | None, report: Report, done: tuple[int, int]
    ) -> None:
        self._server, self._writer, self._report = server, writer, report
        self.machine = Machine(self._changed)
        self._status = Status(
            state="", shots=done[0], traces=done[1], outline=outline, path=str(path.resolve()), replay=writer is None
        )
        server.start(path, lambda: msgspec.structs.replace(self._status, state=str(self.machine.state)), self._obey)
        counts = {"shots": done[0], "planned_shots": outline.planned_shots, "planned_traces": outline.planned_traces}
        report({"event": "listening", "address": server.address, **counts})

    def show(self, **changes: Any) -> None:
        """Change fields of the status."""
        self._status = msgspec.structs.replace(self._status, **changes)
        self._server.publish()

    def log(self, level: str, text: str) -> None:
        if self._writer:
            with suppress(Fault):  # the next save reports a failing disk
                self._writer.log(level, text)

    def run(self, shots: Iterator[Shot], *, wait: bool) -> State:
        """Publish each shot, which `shots` has saved before it yields it, until the run ends."""
        planned = self._status.outline.planned_traces
        busy_s, fresh = 0.0, 0
        try:
            if self._status.traces >= planned:
                self.machine.signal("finish")
            elif not wait:
                self.machine.signal("start")
            while self.machine.may_shoot():
                start = time.monotonic()
                shot = next(shots)
                busy_s, fresh = busy_s + time.monotonic() - start, fresh + 1
                left = max(0, self._status.outline.planned_shots - shot.number)
                self._announce(shot, remaining_s=left * busy_s / fresh)
                if self._status.traces >= planned:
                    self.machine.signal("finish")
        except StopIteration:
            self.machine.signal("finish")
        except KeyboardInterrupt:
            self.machine.signal("interrupt")
            raise
        except Exception as error:
            self.log("error", str(error))
            self.machine.signal("fail")
            raise
        finally:
            self.show(activity="", remaining_s=None)
        return self.machine.state

    def _announce(self, shot: Shot, remaining_s: float) -> None:
        traces = self._status.traces + len(shot.headers)
        self._server.publish(shot)
        self.show(shots=shot.number, traces=traces, activity="", remaining_s=remaining_s)
        self._report({"event": "saved" if self._writer else "sent", "shot": shot.number})
        if shot.crosstalk_db is not None:
            self._report({"event": "crosstalk", "of_shot": shot.number, "level_db": shot.crosstalk_db})
        for warning in shot.warnings():
            self.log("warning", f"shot {shot.number}: {warning}")
            self._report({"event": "warning", "of_shot": shot.number, "text": warning})

    def _changed(self, state: State) -> None:
        self.log("info", "the run failed" if state == State.FAILED else f"the run is {state}")
        self._server.publish()
        self._report({"event": "state", "state": str(state)})

    def _obey(self, request: Request) -> None:
        if request.command != "note":
            self.machine.command(request.command)
        elif self._writer is None:
            raise BadInput("a replay takes no notes, because it does not write the survey.")
        elif not 0 < len(request.text.strip()) <= MAX_NOTE_CHARACTERS:
            raise BadInput(f"a note needs 1 to {MAX_NOTE_CHARACTERS:,} characters.")
        else:
            self._writer.log("note", request.text.strip())
