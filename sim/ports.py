"""The simulator's end of a serial line: a pseudo-terminal, or a loopback socket where there are none."""

import os
import select
import socket
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_WAIT_S = 0.05
_READ_BYTES = 65_536


class Terminal:
    """A `pluggable` one comes back as another device, so it is named by a link, as a USB adapter can be."""

    def __init__(self, *, pluggable: bool) -> None:
        self._link = Path(tempfile.mkdtemp(prefix="xwell-port-"), "port") if pluggable else None
        self._near = self._far = -1
        self.name = ""
        self.plug_in()

    def plug_in(self) -> None:
        if sys.platform == "win32":
            raise OSError("it has no pseudo-terminals")
        import tty

        # Keeping the far end open too lets hosts come and go without hanging up the line.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        if self._link:
            self._link.symlink_to(os.ttyname(self._far))
        self.name = str(self._link or os.ttyname(self._far))

    def unplug(self) -> None:
        if self._link:
            self._link.unlink()
        os.close(self._near)
        os.close(self._far)

    def read(self) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._near, _READ_BYTES) if select.select([self._near], [], [], _WAIT_S)[0] else b""
        return b""

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # as on a wire, what nobody reads is lost
            while data and select.select([], [self._near], [], _WAIT_S)[1]:
                data = data[os.write(self._near, data) :]

    def close(self) -> None:
        self.unplug()
        if self._link:
            self._link.parent.rmdir()


class Socket:
    """Serves one host at a time; another waits unanswered."""

    def __init__(self) -> None:
        self._port = 0
        self._host: socket.socket | None = None
        self.plug_in()
        self.name = f"socket://127.0.0.1:{self._port}"

    def plug_in(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", self._port))
        self._port = self._listener.getsockname()[1]

    def unplug(self) -> None:
        self._listener.close()
        self._hang_up()

    def read(self) -> bytes:
        if not select.select([self._host or self._listener], [], [], _WAIT_S)[0]:
            return b""
        if self._host is None:
            self._host = self._listener.accept()[0]
            self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return b""
        with suppress(OSError):
            if data := self._host.recv(_READ_BYTES):
                return data
        self._hang_up()
        return b""

    def write(self, data: bytes) -> None:
        if self._host:
            with suppress(OSError):
                self._host.sendall(data)

    def close(self) -> None:
        self.unplug()

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None


Port = Terminal | Socket


def open_port(*, sockets: bool, pluggable: bool) -> Port:
    if not sockets:
        with suppress(ImportError, OSError):
            return Terminal(pluggable=pluggable)
    return Socket()
