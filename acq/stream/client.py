"""Sending requests to a daemon."""

import time
from collections.abc import Callable
from contextlib import closing
from uuid import uuid4

import msgspec
import zmq

from acq.stream import messages
from acq.stream.address import endpoint
from acq.stream.keys import ClientKey
from acq.stream.messages import Reply, Request, Status
from dsp.errors import BadInput


class NoDaemon(BadInput):
    """Nothing answers at the address."""


def connect(kind: int, address: str, key: ClientKey | None = None) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.rcvhwm = 32
    socket.maxmsgsize = messages.MAX_SHOT_BYTES
    try:
        if key:
            key.secure(socket)
        socket.connect(address)
    except zmq.ZMQError as error:
        socket.close()
        raise BadInput(
            f"--address {address}: {error}. Name the daemon's machine and port, and check the key."
        ) from None
    return socket


class Client:
    """For use by one thread."""

    def __init__(self, address: str, key: ClientKey | None = None) -> None:
        self.address, self._key = endpoint(address, keyed=key is not None), key
        self._socket = connect(zmq.DEALER, self.address, key)

    def close(self) -> None:
        self._socket.close()

    def ask(self, command: str, *, shot: int = 0, patience_s: float = 1, attempts: int = 3) -> Reply:
        return self.send(Request(uuid4().hex, command, shot), patience_s, attempts)

    def send(self, request: Request, patience_s: float = 1, attempts: int = 3) -> Reply:
        for _ in range(attempts):
            if self._socket.poll(0, zmq.POLLOUT):  # a socket whose key was refused would block for ever
                self._socket.send(msgspec.msgpack.encode(request), zmq.DONTWAIT)
            deadline = time.monotonic() + patience_s
            while self._socket.poll(max(0, int(1000 * (deadline - time.monotonic())))):
                try:
                    reply = msgspec.msgpack.decode(self._socket.recv(), type=Reply)
                except msgspec.DecodeError as error:
                    raise BadInput(f"what answers at {self.address} is no xwell daemon ({error}).") from None
                if reply.id == request.id:
                    if reply.error:
                        raise BadInput(reply.error)
                    return reply
        # Drop what is queued, or a daemon started later would obey it.
        self._socket.close()
        self._socket = connect(zmq.DEALER, self.address, self._key)
        keys = "A daemon ignores a key that it does not know." if self._key else "If it has --keys, give --key."
        raise NoDaemon(f"no daemon answers at {self.address}. Start `xwell acquire`, or give its --address. {keys}")


def order(
    address: str,
    name: str,
    text: str = "",
    key: ClientKey | None = None,
    waiting: Callable[[Status], None] | None = None,
) -> Reply:
    """Send one command, and wait until it has been carried out."""
    if len(text) > messages.MAX_NOTE_CHARACTERS:
        raise BadInput(f"a {name} holds at most {messages.MAX_NOTE_CHARACTERS:,} characters. Split this one.")
    request = Request(uuid4().hex, name, text=text.encode(errors="replace").decode())
    with closing(Client(address, key)) as client:
        try:
            while (reply := client.send(request)).pending:
                if waiting and reply.status:
                    waiting(reply.status)
                time.sleep(0.05)
        except KeyboardInterrupt:
            cancelled = client.send(Request(uuid4().hex, "cancel", text=request.id)).result.get("cancelled")
            raise BadInput(
                f"{name} was cancelled." if cancelled else f"too late to cancel: {name} has begun."
            ) from None
    return reply


def command(address: str, name: str, text: str = "", key: ClientKey | None = None) -> Status:
    """The status that follows a command."""
    status = order(address, name, text, key).status
    assert status is not None
    return status
