"""The daemon's reply to each request, whatever bytes it is made of."""

from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import msgspec

from acq.errors import Fault
from acq.files import printable
from acq.stream import messages
from acq.stream.messages import Reply, Request, Status
from acq.survey.reader import SurveyFile
from dsp.errors import BadInput

Outcome = Future[dict[str, Any]]
Obey = Callable[[Request, str], Outcome | None]  # given the name of the client's key
_REMEMBERED = 256


class Answers:
    def __init__(self, survey: SurveyFile, status: Callable[[], Status], obey: Obey, publish_port: int) -> None:
        self._survey, self._status, self._obey, self._publish_port = survey, status, obey, publish_port
        self._obeyed: OrderedDict[tuple[str, str], Outcome] = OrderedDict()

    def status(self) -> Status:
        log, edits, status = [], 0, self._status()
        with suppress(BadInput):  # the status matters most when the disk is failing
            log, edits = self._survey.log(messages.LOG_LINES), self._survey.edit_count()
        alarms = {name: printable(text) for name, text in status.alarms.items()}  # a file's name need not be Unicode
        return msgspec.structs.replace(
            status,
            path=status.path.encode(errors="replace").decode(),
            alarms=alarms,
            log=log,
            edits=edits,
            publish_port=self._publish_port,
        )

    def answer(self, data: bytes, client: str, *, may_command: bool) -> Reply:
        if len(data) > messages.MAX_REQUEST_BYTES:
            return Reply("", f"a request of {len(data):,} bytes is over the limit of {messages.MAX_REQUEST_BYTES:,}.")
        try:
            request = msgspec.msgpack.decode(data, type=Request)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            return Reply("", f"this is no request: {error}")
        try:
            if request.version != messages.VERSION:
                raise BadInput(f"the daemon speaks stream version {messages.VERSION}, not {request.version}.")
            if request.command == "status":
                return Reply(request.id, status=self.status())
            if request.command in ("shot", "raw"):
                return self._shot(request)
            if request.command == "edits":
                edits = self._survey.edits(min(max(request.shot, 0), 2**62), messages.EDITS_A_REPLY)
                return Reply(request.id, edits=edits, survey=self._status().outline.id)
            if not may_command:
                raise BadInput(f"the key {client} may watch, but not command. Use one from the command folder.")
            if request.command == "cancel":
                asked = self._obeyed.get((client, request.text))
                return Reply(request.id, status=self.status(), result={"cancelled": bool(asked and asked.cancel())})
            outcome = self._outcome(request, client)
            if outcome.cancelled():
                raise BadInput("that command was cancelled.")
            done = outcome.done()
            return Reply(request.id, status=self.status(), pending=not done, result=outcome.result() if done else {})
        except (BadInput, Fault) as refusal:
            return Reply(request.id, printable(str(refusal)))
        except Exception as error:  # whatever it was, the next request may be the one that stops the source
            return Reply(request.id, printable(f"the daemon failed to answer that: {error!r}"))

    def _shot(self, request: Request) -> Reply:
        if not 1 <= request.shot <= self._status().shots:
            raise BadInput(f"there is no shot {request.shot} yet.")
        if request.command == "raw":
            samples = self._survey.raw(request.shot).astype("<f4")
            return Reply(request.id, result={"channels": len(samples), "samples": samples.tobytes()})
        shot = messages.pack_shot(self._survey.shot(request.shot))
        return Reply(request.id, shot=shot, survey=self._status().outline.id)

    def _outcome(self, request: Request, client: str) -> Outcome:
        """A retry must not act twice."""
        if (key := (client, request.id)) not in self._obeyed:
            at_once = Outcome()
            try:
                self._obeyed[key] = self._obey(request, client) or at_once
                at_once.set_result({})
            except (BadInput, Fault) as refusal:
                self._obeyed[key] = at_once
                at_once.set_exception(refusal)
            if len(self._obeyed) > _REMEMBERED:
                self._obeyed.popitem(last=False)
        self._obeyed.move_to_end(key)
        return self._obeyed[key]
