"""Sending requests to a daemon."""

import time
from contextlib import closing
from uuid import uuid4

import msgspec
import zmq

from acq.stream import messages
from acq.stream.address import loopback
from acq.stream.messages import Reply, Request, Status
from dsp.errors import BadInput


class NoDaemon(BadInput):
    """Nothing answers at the address."""


def connect(kind: int, address: str) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.rcvhwm = 32
    socket.maxmsgsize = messages.MAX_SHOT_BYTES
    socket.connect(address)
    return socket


class Client:
    """For use by one thread."""

    def __init__(self, address: str) -> None:
        self._address = loopback(address)
        self._socket = connect(zmq.DEALER, self._address)

    def close(self) -> None:
        self._socket.close()

    def ask(self, command: str, *, shot: int = 0, text: str = "", patience_s: float = 1, attempts: int = 3) -> Reply:
        request = Request(uuid4().hex, command, shot, text)
        for _ in range(attempts):
            self._socket.send(msgspec.msgpack.encode(request))
            deadline = time.monotonic() + patience_s
            while self._socket.poll(max(0, int(1000 * (deadline - time.monotonic())))):
                try:
                    reply = msgspec.msgpack.decode(self._socket.recv(), type=Reply)
                except msgspec.DecodeError as error:
                    raise BadInput(f"what answers at {self._address} is no xwell daemon ({error}).") from None
                if reply.id == request.id:
                    if reply.error:
                        raise BadInput(reply.error)
                    return reply
        # Drop what is queued, or a daemon started later would obey it.
        self._socket.close()
        self._socket = connect(zmq.DEALER, self._address)
        raise NoDaemon(f"no daemon answers at {self._address}. Start `xwell acquire`, or give its --address.")


def command(address: str, name: str, text: str = "") -> Status:
    """Send one command, and return the status that follows it."""
    if len(text) > messages.MAX_NOTE_CHARACTERS:
        raise BadInput(f"a note holds at most {messages.MAX_NOTE_CHARACTERS:,} characters. Split this one.")
    with closing(Client(address)) as client:
        status = client.ask(name, text=text.encode(errors="replace").decode()).status
    assert status is not None
    return status
