"""Opening a serial port, by its name or by a pyserial URL."""

import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import serial

from acq.wire import frames
from dsp.errors import BadInput

_READ_S = 0.02

if sys.platform == "win32":
    UNPLUGGED: tuple[type[Exception], ...] = (OSError,)  # SerialException is one
else:
    import termios

    UNPLUGGED: tuple[type[Exception], ...] = (OSError, termios.error)
NOT_OPENED: tuple[type[Exception], ...] = (ValueError, *UNPLUGGED)
_MALFORMED: tuple[type[Exception], ...] = (*NOT_OPENED, TypeError, KeyError)  # as pyserial has it, of a URL


def open_port(url: str, baud: int) -> serial.Serial:
    port = serial.serial_for_url(url, baud, timeout=_READ_S, exclusive=True, do_not_open=True)
    if not url.lower().startswith("rfc2217"):  # which refuses one
        port.write_timeout = 1 + 2 * frames.block_bytes(baud) * frames.BITS_PER_BYTE / baud
    port.open()
    return port


@contextmanager
def opening(named: str) -> Iterator[None]:
    """A port that does not open in the block is bad input."""
    try:
        yield
    except _MALFORMED as error:
        raise BadInput(f"{named}: {_why_not_open(error, named)}") from None


def _why_not_open(error: Exception, named: str) -> str:
    number = getattr(error, "errno", None)
    if "://" in named:
        why = str(error).rpartition(": ")[2].rpartition("] ")[2]
        why = why if re.search(r":[0-9]+(\?|/|$)", named) else "it names no port"
        return f"it cannot be reached ({why}). Check the device server, and write socket://HOST:PORT or rfc2217://HOST:PORT."
    if number in (errno.EAGAIN, errno.EBUSY):
        return "the port is busy. Stop the program that has it open, such as another `xwell acquire`."
    if number == errno.ENOENT:
        return "no such port. Check the cable and the name; `xwell sim` prints the simulator's."
    if number == errno.EACCES:
        return "the port is in use, or you may not open it. On Linux, join the group that owns it (often dialout)."
    return f"it cannot be opened as a serial port ({os.strerror(number) if number else error}). Check the name."
