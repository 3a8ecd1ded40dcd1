"""The daemon's sockets, on a thread of their own, so that no client can hold up recording."""

import queue
import socket
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec
import zmq

from acq.errors import Fault
from acq.stream import messages
from acq.stream.address import loopback, port_of
from acq.stream.messages import Reply, Request, Status
from acq.survey.reader import SurveyFile
from acq.survey.shot import Shot
from dsp.errors import BadInput

_QUEUED_MESSAGES = 16  # for each client; one that falls further behind asks for what it missed
_REMEMBERED_REPLIES = 256


class Server:
    """Publishes shots and status, and answers requests. `address` None is the default, or any port if that is taken."""

    def __init__(self, address: str | None) -> None:
        wanted = loopback(address or messages.DEFAULT_ADDRESS)
        self._context = zmq.Context()
        self._commands = self._socket(zmq.ROUTER)
        self._publisher = self._socket(zmq.PUB)
        try:
            self._commands.bind(wanted)
        except zmq.ZMQError as error:
            if address is not None:
                self._context.destroy(0)
                raise BadInput(
                    f"--address {address}: {error}. Stop the daemon that has it, or name another port."
                ) from None
            self._commands.bind(loopback("0"))
        self._publisher.bind(loopback("0"))
        self.address = self._commands.getsockopt_string(zmq.LAST_ENDPOINT)
        self._publish_port = port_of(self._publisher.getsockopt_string(zmq.LAST_ENDPOINT))
        self._outbox: queue.SimpleQueue[Shot] = queue.SimpleQueue()
        self._bell, self._ring = socket.socketpair()
        self._ring.setblocking(False)
        self._replies: OrderedDict[str, bytes] = OrderedDict()
        self._thread: threading.Thread | None = None
        self._closing = False
        self.last_heard = time.monotonic()

    def start(self, path: Path, status: Callable[[], Status], obey: Callable[[Request], None]) -> None:
        self._status, self._obey = status, obey
        self._thread = threading.Thread(target=self._serve, args=(path,), name="stream", daemon=True)
        self._thread.start()

    def publish(self, shot: Shot | None = None) -> None:
        """Send the shot, if any, and the status. Never blocks."""
        if shot and self._thread and self._thread.is_alive():
            self._outbox.put(shot)
        with suppress(OSError):
            self._ring.send(b".")

    def close(self) -> None:
        self._closing = True
        self.publish()
        if self._thread:
            self._thread.join()
        self._context.destroy(linger=200)
        self._bell.close()
        self._ring.close()

    def _socket(self, kind: int) -> zmq.Socket[bytes]:
        made = self._context.socket(kind)
        made.sndhwm = made.rcvhwm = _QUEUED_MESSAGES
        made.maxmsgsize = messages.MAX_REQUEST_BYTES
        return made

    def _serve(self, path: Path) -> None:
        poller = zmq.Poller()
        poller.register(self._commands, zmq.POLLIN)
        poller.register(self._bell.fileno(), zmq.POLLIN)
        beat, closing = 0.0, False
        with SurveyFile(path) as survey:
            while not closing:
                ready = dict(poller.poll(int(1000 * messages.HEARTBEAT_S / 2)))
                closing = self._closing
                if rung := self._bell.fileno() in ready:
                    self._bell.recv(4096)
                while not self._outbox.empty():
                    shot = msgspec.msgpack.encode(messages.pack_shot(self._outbox.get()))
                    self._publisher.send_multipart([b"shot", shot])
                if self._commands in ready:
                    *route, request = self._commands.recv_multipart()
                    self.last_heard = time.monotonic()
                    self._commands.send_multipart([*route, self._answer(request, survey)])
                if rung or closing or time.monotonic() - beat > messages.HEARTBEAT_S:
                    beat = time.monotonic()
                    self._publisher.send_multipart([b"status", msgspec.msgpack.encode(self._full_status(survey))])

    def _full_status(self, survey: SurveyFile) -> Status:
        log = []
        with suppress(BadInput):  # the status matters most when the disk is failing
            log = survey.log(messages.LOG_LINES)
        return msgspec.structs.replace(self._status(), log=log, publish_port=self._publish_port)

    def _answer(self, data: bytes, survey: SurveyFile) -> bytes:
        try:
            request = msgspec.msgpack.decode(data, type=Request)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            return msgspec.msgpack.encode(Reply("", f"this is no request: {error}"))
        if request.id in self._replies:  # a retry must not act twice
            return self._replies[request.id]
        try:
            reply = msgspec.msgpack.encode(self._reply(request, survey))
        except (BadInput, Fault) as refusal:
            reply = msgspec.msgpack.encode(Reply(request.id, str(refusal)))
        if request.command not in ("status", "shot"):
            self._replies[request.id] = reply
            if len(self._replies) > _REMEMBERED_REPLIES:
                self._replies.popitem(last=False)
        return reply

    def _reply(self, request: Request, survey: SurveyFile) -> Reply:
        if request.version != messages.VERSION:
            raise BadInput(f"the daemon speaks stream version {messages.VERSION}, not {request.version}.")
        if request.command == "shot":
            if not 1 <= request.shot <= self._status().shots:
                raise BadInput(f"there is no shot {request.shot} yet.")
            shot = messages.pack_shot(survey.shot(request.shot))
            return Reply(request.id, shot=shot, survey=self._status().outline.id)
        if request.command != "status":
            self._obey(request)
        return Reply(request.id, status=self._full_status(survey))
