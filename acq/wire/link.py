"""One serial port: a request out, its reply back, and the same request again if that fails."""

import math
import random
import time
from contextlib import suppress

from acq.errors import Fault, Lost, Spoiled
from acq.wire import frames
from acq.wire.frames import Deframer, Frame
from acq.wire.messages import Command, Result
from acq.wire.ports import NOT_OPENED, UNPLUGGED, open_port, opening

ATTEMPTS = 8
_TURNAROUND_S = 0.25  # the longest that a tool may think before it replies
_POOR = 3e-4  # damaged frames a byte
_REMEMBERED_BYTES = 50_000  # over which the rate of damage is judged


class Link:
    """`retries` counts the requests that had to be sent again, and `line_s` the time that all bytes have taken."""

    def __init__(self, name: str, port: str, baud: int) -> None:
        self.name = f"the {name} on {port}"
        self.retries, self.line_s, self.byte_s = 0, 0.0, frames.BITS_PER_BYTE / baud
        self._url, self._baud = port, baud
        self._deframer = Deframer()
        self._sequence = random.getrandbits(16)  # so that a new host is not taken for the last one retrying
        self._bytes = self._failures = 0.0
        self._failures_in_a_row = 0
        with opening(f"--{name} {port}"):
            self._port = open_port(port, baud)
        self._is_open = True

    def close(self) -> None:
        self._is_open = False
        with suppress(*UNPLUGGED):
            self._port.close()

    def reopen(self) -> None:
        """Open the port again if it was unplugged. One that is only silent stays open, and so stays ours."""
        self._bytes = self._failures = 0.0
        try:
            if not self._is_open:
                self._port, self._is_open = open_port(self._url, self._baud), True
        except NOT_OPENED:
            raise Lost(f"{self.name} is unplugged. Check the cable.") from None

    def ask(self, command: Command, payload: bytes = b"", *, reply_bytes: int = 64, attempts: int = ATTEMPTS) -> bytes:
        """The reply's payload. A retry repeats the sequence number, so the tool answers again without acting again."""
        request = self._request(command, payload)
        for attempt in range(attempts):
            if (reply := self._exchange(command, request, reply_bytes, hasty=attempt < attempts // 2)) is not None:
                return reply
        raise self._silent(command, attempts)

    def try_block(self, command: Command, payload: bytes, reply_bytes: int) -> bytes | None:
        """One try at a command that is safe to repeat, so that the next try can be with a shorter block."""
        hasty = self._failures_in_a_row < ATTEMPTS
        reply = self._exchange(command, self._request(command, payload), reply_bytes, hasty=hasty)
        self._failures_in_a_row = self._failures_in_a_row + 1 if reply is None else 0
        if self._failures_in_a_row >= ATTEMPTS + 4:
            self._failures_in_a_row = 0
            raise self._silent(command, ATTEMPTS + 4)
        return reply

    @property
    def is_poor(self) -> bool:
        """Whether so much is being damaged that records come up markedly slower."""
        return not self._failures_in_a_row and self._failures > max(ATTEMPTS + 1, _POOR * self._bytes)

    def block_bytes(self, most: int) -> int:
        """Long blocks waste less on headers, and short ones less on damage. The best is √(header / damage rate)."""
        best = math.isqrt(int(frames.BLOCK_OVERHEAD * self._bytes / self._failures)) if self._failures > 1e-3 else most
        size = min(best, frames.block_bytes(self._baud)) >> self._failures_in_a_row
        return max(2, min(most, max(size, frames.LEAST_BLOCK_BYTES)))

    def _request(self, command: Command, payload: bytes) -> bytes:
        self._sequence = (self._sequence + 1) % 65_536
        return frames.encode(Frame(self._sequence, command, payload))

    def _exchange(self, command: Command, request: bytes, reply_bytes: int, *, hasty: bool) -> bytes | None:
        patience_s = 2 * _TURNAROUND_S + 1.2 * (len(request) + reply_bytes) * self.byte_s
        try:
            if not self._is_open:
                raise OSError("it is closed")
            self._port.write(request)
            reply = self._await(command | frames.REPLY, time.monotonic() + patience_s, hasty=hasty)
        except UNPLUGGED as error:
            self.close()  # at once, or the system gives the device another name when it comes back
            raise Lost(f"{self.name} was lost during {command.name}. Check the cable ({error}).") from None
        sent = len(request) + (len(reply.payload) + 12 if reply else reply_bytes)
        kept = math.exp(-sent / _REMEMBERED_BYTES)
        self._bytes, self._failures = self._bytes * kept + sent, self._failures * kept + (reply is None)
        self.line_s, self.retries = self.line_s + sent * self.byte_s, self.retries + (reply is None)
        return self._accept(command, reply) if reply else None

    def _silent(self, command: Command, attempts: int) -> Lost:
        if "://" in self._url:  # a dead connection looks like a silent tool
            self.close()
        return Lost(f"{self.name} gave no good answer to {command.name} in {attempts} tries. Check power and cable.")

    def _await(self, command: int, deadline: float, *, hasty: bool) -> Frame | None:
        """Only the first tries are `hasty`, in case what looks like a broken reply is noise before a slow one."""
        damaged = self._deframer.damaged
        while time.monotonic() < deadline:
            data = self._port.read(max(1, self._port.in_waiting))
            for frame in self._deframer.feed(data):
                if (frame.sequence, frame.command) == (self._sequence, command):
                    return frame
            if hasty and not data and self._deframer.damaged > damaged:  # something came broken, and the line is quiet
                break
        return None

    def _accept(self, command: Command, reply: Frame) -> bytes:
        if reply.version != frames.VERSION:
            raise Fault(f"{self.name} speaks protocol version {reply.version}, and xwell speaks {frames.VERSION}.")
        if reply.result == Result.RESTARTED:
            raise Lost(f"{self.name} has restarted. Check its power.")
        if reply.result != Result.OK:
            raise Spoiled(f"{self.name} refused {command.name}: {reply.payload.decode(errors='replace')}.")
        return reply.payload
