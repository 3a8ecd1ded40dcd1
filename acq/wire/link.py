"""One serial port: a request out, its reply back, and the same request again if that fails."""

import errno
import os
import random
import time

import serial

from acq.errors import Fault
from acq.wire import frames
from acq.wire.frames import Deframer, Frame
from acq.wire.messages import Command, Result
from dsp.errors import BadInput

ATTEMPTS = 8
_TURNAROUND_S = 0.25  # the longest that a tool may think before it replies
_READ_S = 0.02

try:
    import termios

    _UNPLUGGED: tuple[type[Exception], ...] = (OSError, termios.error)  # SerialException is an OSError
except ImportError:
    _UNPLUGGED = (OSError,)
_NOT_OPENED: tuple[type[Exception], ...] = (ValueError, *_UNPLUGGED)


class Link:
    def __init__(self, name: str, port: str, baud: int) -> None:
        self.name = f"the {name} on {port}"
        self.retries = 0
        self._byte_s = frames.BITS_PER_BYTE / baud
        self._deframer = Deframer()
        self._sequence = random.getrandbits(16)  # so that a new host is not taken for the last one retrying
        try:
            self._port = serial.serial_for_url(port, baud, timeout=_READ_S, exclusive=True, do_not_open=True)
            if not port.startswith("rfc2217"):
                self._port.write_timeout = 1 + 2 * frames.MAX_FRAME * self._byte_s
            self._port.open()
        except _NOT_OPENED as error:
            raise BadInput(f"--{name} {port}: {_why_not_open(error)}") from None

    def close(self) -> None:
        self._port.close()

    def ask(self, command: Command, payload: bytes = b"", *, reply_bytes: int = 64, attempts: int = ATTEMPTS) -> bytes:
        """The reply's payload. A retry repeats the sequence number, so the tool answers again without acting again."""
        self._sequence = (self._sequence + 1) % 65_536
        request = frames.encode(Frame(self._sequence, command, payload))
        patience_s = 2 * _TURNAROUND_S + 1.2 * (len(request) + reply_bytes) * self._byte_s
        for attempt in range(attempts):
            self.retries += attempt > 0
            try:
                self._port.write(request)
                reply = self._await(
                    command | frames.REPLY, time.monotonic() + patience_s, hasty=attempt < attempts // 2
                )
            except _UNPLUGGED as error:
                raise Fault(f"{self.name} was lost during {command.name}. Check the cable ({error}).") from None
            if reply:
                return self._accept(command, reply)
        raise Fault(f"{self.name} gave no good answer to {command.name} in {attempts} tries. Check power and cable.")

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
        if reply.result != Result.OK:
            raise Fault(f"{self.name} refused {command.name}: {reply.payload.decode(errors='replace')}.")
        return reply.payload


def _why_not_open(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number in (errno.EAGAIN, errno.EBUSY):
        return "the port is busy. Stop the program that has it open, such as another `xwell acquire`."
    if number == errno.ENOENT:
        return "no such port. Check the cable and the name; `xwell sim` prints the simulator's."
    if number == errno.EACCES:
        return "the port is in use, or you may not open it. On Linux, join the group that owns it (often dialout)."
    return f"it cannot be opened as a serial port ({os.strerror(number) if number else error}). Check the name."
