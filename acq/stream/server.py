"""The daemon's sockets, on a thread of their own, so that no client can hold up recording."""

import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec
import zmq

from acq.stream import messages
from acq.stream.address import endpoint, port_of, with_port
from acq.stream.answers import Answers, Obey
from acq.stream.keys import Keys
from acq.stream.messages import Status
from acq.survey.reader import SurveyFile
from acq.survey.shot import Shot
from dsp.errors import BadInput

_QUEUED_MESSAGES = 16  # for each client; one that falls further behind asks for what it missed
_MOST_FRAMES = 3  # of a request: the client's identity, the delimiter of a REQ socket, and the request
_LONGEST_FAREWELL_S = 60


class Server:
    """Publishes shots and status, and answers requests. `address` None is the default, or any port if that is taken."""

    def __init__(self, address: str | None, keys: Keys | None = None) -> None:
        wanted = endpoint(address or messages.DEFAULT_ADDRESS, keyed=keys is not None)
        self._context, self._keys, self._gatekeeper = zmq.Context(), keys, None
        if keys:  # before any socket listens, because CURVE with no authenticator admits every key
            from zmq.auth.thread import ThreadAuthenticator

            self._gatekeeper = ThreadAuthenticator(self._context)
            self._gatekeeper.configure_curve_callback(credentials_provider=keys)
            self._gatekeeper.start()
        self._commands, self._publisher = self._socket(zmq.ROUTER), self._socket(zmq.PUB)
        try:
            self.address = _bind(self._commands, wanted, or_any=address is None)
            # With keys it is the next port if that is free, so that a firewall can be opened for it.
            next_port = (port_of(self.address) + 1) % 65_536 if keys else 0
            self._publish_port = port_of(_bind(self._publisher, with_port(wanted, next_port), or_any=True))
        except zmq.ZMQError as error:
            self._destroy()
            raise BadInput(
                f"--address {address}: {error}. Stop the daemon that has it, or name another port."
            ) from None
        self._outbox: deque[Shot] = deque(maxlen=_QUEUED_MESSAGES)
        self._bell, self._ring = socket.socketpair()
        self._ring.setblocking(False)
        self._thread: threading.Thread | None = None
        self._closing = False
        self.last_heard = self._wanted_until = -float("inf")

    def start(self, path: Path, status: Callable[[], Status], obey: Obey) -> None:
        self._status, self._obey = status, obey
        self._thread = threading.Thread(target=self._serve, args=(path,), name="stream", daemon=True)
        self._thread.start()

    def publish(self, shot: Shot | None = None) -> None:
        """Send the shot, if any, and the status. Never blocks."""
        if shot:
            self._outbox.append(shot)
        with suppress(OSError):
            self._ring.send(b".")

    def close(self) -> None:
        """Stay for a client that awaits the outcome of an order, or that cannot read the last shots from the file."""
        self.publish()
        latest = time.monotonic() + _LONGEST_FAREWELL_S
        with suppress(KeyboardInterrupt):
            if self._keys and time.monotonic() - self.last_heard < 2 * messages.KEEP_ALIVE_S:
                time.sleep(messages.KEEP_ALIVE_S)
            while time.monotonic() < min(self._wanted_until, latest):
                time.sleep(0.02)
        self._closing = True
        self.publish()
        if self._thread:
            self._thread.join()
        self._destroy()
        self._bell.close()
        self._ring.close()

    def _destroy(self) -> None:
        self._commands.close(linger=200)
        self._publisher.close(linger=200)
        if self._gatekeeper:
            self._gatekeeper.stop()
        self._context.destroy()

    def _socket(self, kind: int) -> zmq.Socket[bytes]:
        made = self._context.socket(kind)
        made.sndhwm = made.rcvhwm = _QUEUED_MESSAGES
        made.maxmsgsize = messages.MAX_FRAME_BYTES
        if self._keys:
            self._keys.secure(made)
        return made

    def _serve(self, path: Path) -> None:
        poller = zmq.Poller()
        poller.register(self._commands, zmq.POLLIN)
        poller.register(self._bell.fileno(), zmq.POLLIN)
        beat, closing = 0.0, False
        with SurveyFile(path) as survey:
            answers = Answers(survey, self._status, self._obey, self._publish_port)
            while not closing:
                ready = dict(poller.poll(int(1000 * messages.HEARTBEAT_S / 2)))
                closing = self._closing
                if rung := self._bell.fileno() in ready:
                    self._bell.recv(4096)
                while self._outbox:
                    shot = msgspec.msgpack.encode(messages.pack_shot(self._outbox.popleft()))
                    self._publisher.send_multipart([b"shot", shot])
                if self._commands in ready:
                    self._answer(answers)
                if rung or closing or time.monotonic() - beat > messages.HEARTBEAT_S:
                    beat = time.monotonic()
                    self._publisher.send_multipart([b"status", msgspec.msgpack.encode(answers.status())])

    def _answer(self, answers: Answers) -> None:
        *route, request = self._commands.recv_multipart(copy=False)
        holder = self._keys.holder(str(request.get("User-Id")).encode()) if self._keys else ("", "command")
        if holder is None or len(route) >= _MOST_FRAMES:
            return
        self.last_heard = time.monotonic()
        reply = answers.answer(request.bytes, holder[0], may_command=holder[1] == "command")
        self._commands.send_multipart([*route, msgspec.msgpack.encode(reply)])
        if reply.pending or (reply.shot and self._keys):
            self._wanted_until = time.monotonic() + (0.5 if reply.pending else messages.KEEP_ALIVE_S)


def _bind(made: zmq.Socket[bytes], wanted: str, *, or_any: bool) -> str:
    try:
        made.bind(wanted)
    except zmq.ZMQError:
        if not or_any:
            raise
        made.bind(with_port(wanted, 0))
    return made.getsockopt_string(zmq.LAST_ENDPOINT)
