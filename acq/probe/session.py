"""Speaking to a tool with no retries, so that nothing that it does wrong is smoothed over."""

import random
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import serial

from acq.wire import frames
from acq.wire import messages as wire
from acq.wire.frames import Deframer, Frame
from acq.wire.messages import Activity, Command, Result

P = TypeVar("P", bound=wire.Payload)
TURNAROUND_S = 0.25
_PATIENCE_S, _BUSY_S = 1.5, 5.0


class Broken(Exception):
    """What was seen instead of the rule."""


class Skipped(Exception):
    """Why the rule was not tried."""


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise Broken(otherwise)


@dataclass(frozen=True)
class Rule:
    name: str
    text: str
    check: Callable[["Session"], None]


def rule(name: str, text: str) -> Callable[[Callable[["Session"], None]], Rule]:
    return lambda check: Rule(name, text, check)


def named(code: int) -> str:
    return Result(code).name if code in list(Result) else f"result {code}"


class Session:
    """`heard` has the bytes of the last reply, and `slowest_s` is the longest wait for one to begin."""

    identity: wire.Identity

    def __init__(self, port: serial.Serial, baud: int, *, may_arm: bool) -> None:
        self._port, self._byte_s, self.may_arm = port, frames.BITS_PER_BYTE / baud, may_arm
        self.sequence, self.heard, self.slowest_s = random.getrandbits(16), b"", 0.0

    def frame(self, command: int, payload: bytes = b"", version: int = frames.VERSION) -> Frame:
        self.sequence = (self.sequence + 1) % 65_536
        return Frame(self.sequence, command, payload, version=version)

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def listen(self, sent_bytes: int = 0, patience_s: float = 2 * TURNAROUND_S) -> Frame | None:
        """The next good frame. Patience runs from when the request has left, and again from each byte."""
        deframer, self.heard = Deframer(), b""
        last = left = time.monotonic() + sent_bytes * self._byte_s
        while time.monotonic() - last < patience_s and len(self.heard) < 4 * frames.MAX_FRAME:
            if data := self._port.read(max(1, self._port.in_waiting)):
                if not self.heard and sent_bytes:
                    self.slowest_s = max(self.slowest_s, time.monotonic() - left - len(data) * self._byte_s)
                self.heard += data
                last = min(max(last, time.monotonic()), left + 2 * len(self.heard) * self._byte_s + patience_s)
                for found in deframer.feed(data):
                    return found
        return None

    def send(self, request: Frame, before: bytes = b"") -> Frame:
        name = Command(request.command).name if request.command in list(Command) else f"command {request.command:#x}"
        self.write(data := before + frames.encode(request))
        if (reply := self.listen(len(data), _PATIENCE_S)) is None:
            raise Broken(
                f"{name} got no reply"
                + f", only bytes that are no good frame: {self.heard[:24].hex(' ')}" * bool(self.heard)
            )
        expect(reply != request, f"{name} came back as it was sent, so the line echoes or is looped back")
        expect(
            reply.sequence == request.sequence,
            f"the reply to {name} had sequence {reply.sequence}, not {request.sequence}",
        )
        expect(reply.command == request.command | frames.REPLY, f"the reply to {name} had command {reply.command:#04x}")
        return reply

    def ask(self, command: Command, payload: bytes = b"") -> bytes:
        reply = self.send(self.frame(command, payload))
        why = reply.payload.decode(errors="replace")[:80]
        expect(reply.result == Result.OK, f"{command.name} was refused with {named(reply.result)}: {why}")
        return reply.payload

    def refuses(self, what: str, request: Frame, *results: Result) -> None:
        reply = self.send(request)
        expect(reply.result in results, f"{what} got {named(reply.result)}, not {results[0].name}")
        expect(reply.payload, f"the refusal of {what} gave no reason")

    def parse(self, kind: type[P], payload: bytes, offset: int = 0) -> P:
        try:
            return kind.unpack(payload, offset)
        except struct.error:
            raise Broken(f"a reply had {len(payload)} bytes where {offset + kind.size()} are needed") from None

    def status(self) -> wire.Status:
        return self.parse(wire.Status, self.ask(Command.STATUS))

    def await_idle(self) -> wire.Status:
        deadline = time.monotonic() + _BUSY_S
        while (status := self.status()).activity != Activity.IDLE:
            expect(time.monotonic() < deadline, f"its activity was still {status.activity} after {_BUSY_S:g} s")
            time.sleep(0.02)
        return status

    def require_rest(self) -> None:
        if self.status().activity == Activity.MOVING:
            raise Skipped("Its winch is moving.")

    @property
    def interval_ns(self) -> int:
        return max(self.identity.least_interval_ns, 100_000)
