"""A survey's shots and edits, each once and in order, from a daemon or from the file.

Each feed is used by one thread. `poll` returns a status before any shot of that survey. A status of another survey
means that shots start again from 1.
"""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import zmq

from acq.stream import messages
from acq.stream.address import with_port
from acq.stream.client import Client, NoDaemon, connect
from acq.stream.keys import ClientKey
from acq.stream.messages import Status
from acq.survey.reader import SurveyFile
from acq.survey.shot import Edit, Shot
from dsp.errors import BadInput

LOST, ON_FILE = "daemon lost", "on file"
ENDED = ("complete", "stopped", "failed")
_BATCH = 16
_SILENCE_S = 6 * messages.HEARTBEAT_S


News = Status | Shot | Edit


def _batch(first: int, last: int) -> range:
    return range(first, min(last + 1, first + _BATCH))


def _on_file(survey: SurveyFile) -> dict[str, Any]:
    return {
        "shots": survey.shot_count(),
        "traces": survey.trace_count(),
        "retired": survey.retired(),
        "skipped": len(survey.skipped_pairs()),
        "edits": survey.edit_count(),
        "outline": survey.outline,
        "log": survey.log(messages.LOG_LINES),
    }


class FileFeed:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._id, self._next, self._edits = "", 1, 0
        self._behind = True

    def close(self) -> None:
        """The file is open only during a poll, so that a daemon can fold its journal away."""

    def poll(self, timeout_s: float) -> list[News]:
        if not self._behind:
            time.sleep(timeout_s)
        with SurveyFile(self._path) as survey:
            if survey.outline.id != self._id:
                self._id, self._next, self._edits = survey.outline.id, 1, 0
            status = Status(state=ON_FILE, path=str(self._path), **_on_file(survey))
            shots = [survey.shot(n) for n in _batch(self._next, status.shots)]
            edits = survey.edits(self._edits)
        self._next, self._edits = self._next + len(shots), self._edits + len(edits)
        self._behind = self._next <= status.shots
        return [status, *shots, *edits]


class LiveFeed:
    """Subscribes, asks for whatever the subscription missed, and reads the file if the daemon has gone."""

    def __init__(self, address: str, key: ClientKey | None = None) -> None:
        self._client, self._key = Client(address, key), key
        self._subscriber: zmq.Socket[bytes] | None = None
        self._status: Status | None = None
        self._next, self._edits = 1, 0
        self._heard = self._asked = 0.0
        self._news: list[News] = []

    def close(self) -> None:
        self._client.close()
        self._unsubscribe()

    def poll(self, timeout_s: float) -> list[News]:
        self._news = []
        try:
            if self._subscriber is not None:
                self._listen(self._subscriber, 0 if self._missing() else timeout_s)
            if self._subscriber is None or time.monotonic() - self._asked > messages.KEEP_ALIVE_S:
                self._greet()
            for number in self._missing():
                if not self._fetch(number):
                    break
            if self._status and self._status.edits > self._edits:
                reply = self._client.ask("edits", shot=self._edits, attempts=1)
                self._take_edits(reply.edits if reply.survey == self._status.outline.id else [])
        except NoDaemon:
            self._without_daemon()
        return self._news

    def _missing(self) -> range:
        return _batch(self._next, self._status.shots if self._status else 0)

    def _fetch(self, number: int) -> bool:
        """False if another daemon has taken the address meanwhile."""
        asked_of = self._status
        try:
            reply = self._client.ask("shot", shot=number, patience_s=10 if self._key else 1, attempts=1)
        except NoDaemon:
            raise
        except BadInput:
            self._greet()
            if self._status and asked_of and self._status.publish_port == asked_of.publish_port:
                raise
            return False
        if asked_of is None or reply.survey != asked_of.outline.id:
            self._greet()
            return False
        self._take_shot(messages.unpack_shot(reply.shot or {}))
        return True

    def _greet(self) -> None:
        self._asked = time.monotonic()
        patience_s = 2 if self._key else 0.05 if self._missing() else 0.3  # a daemon with keys may be far away
        status = self._client.ask("status", patience_s=patience_s, attempts=1).status
        assert status is not None
        if self._subscriber is None or not self._status or status.publish_port != self._status.publish_port:
            self._unsubscribe()
            self._subscriber = connect(zmq.SUB, with_port(self._client.address, status.publish_port), self._key)
            self._subscriber.subscribe(b"")
        self._take_status(status)

    def _listen(self, subscriber: zmq.Socket[bytes], timeout_s: float) -> None:
        while len(self._news) < 4 * _BATCH and subscriber.poll(0 if self._news else int(1000 * timeout_s)):
            topic, body = subscriber.recv_multipart()
            if topic == b"status":
                self._take_status(msgspec.msgpack.decode(body, type=Status))
            elif topic == b"shot":
                self._take_shot(messages.unpack_shot(msgspec.msgpack.decode(body)))

    def _take_status(self, status: Status) -> None:
        self._heard = time.monotonic()
        if self._status and status.outline.id != self._status.outline.id:
            self._next, self._edits = 1, 0
        self._status = status
        self._news.append(status)

    def _take_edits(self, edits: list[Edit]) -> None:
        self._edits += len(edits)
        self._news += edits

    def _take_shot(self, shot: Shot) -> None:
        if shot.number == self._next:
            self._next += 1
            self._news.append(shot)

    def _without_daemon(self) -> None:
        status = self._status
        if status is None or (status.state not in ENDED and time.monotonic() - self._heard < _SILENCE_S):
            return
        self._unsubscribe()
        is_news = status.state not in (*ENDED, LOST) or bool(self._missing())
        if status.state not in ENDED:
            status = msgspec.structs.replace(status, state=LOST, activity="", prompt="", remaining_s=None)
        shots, edits = [], []
        with suppress(BadInput), SurveyFile(Path(status.path)) as survey:
            if status.outline.id.startswith(survey.outline.id):
                if is_news and status.state == LOST and not status.replay:  # its last words may have been dropped
                    counts = _on_file(survey)
                    state = "complete" if counts["traces"] >= status.outline.planned_traces else LOST
                    status = msgspec.structs.replace(status, state=state, **counts)
                shots = [survey.shot(n) for n in _batch(self._next, status.shots)]
                edits = survey.edits(self._edits)
        self._status = status
        self._news += [status, *shots] * is_news
        self._take_edits(edits)
        self._next += len(shots)

    def _unsubscribe(self) -> None:
        if self._subscriber is not None:
            self._subscriber.close()
            self._subscriber = None
