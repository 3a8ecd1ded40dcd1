"""The simulator's end of a serial line: a pseudo-terminal, or a loopback socket where there are none."""

import os
import select
import socket
from contextlib import suppress

_WAIT_S = 0.05


class Terminal:
    def __init__(self) -> None:
        import tty

        # Keeping the far end open too lets hosts come and go without hanging up the line.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.name = os.ttyname(self._far)

    def read(self) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._near, 4096) if select.select([self._near], [], [], _WAIT_S)[0] else b""
        return b""

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # as on a wire, what nobody reads is lost
            os.write(self._near, data)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


class Socket:
    """Serves one host at a time; another waits unanswered."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._host: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def read(self) -> bytes:
        if not select.select([self._host or self._listener], [], [], _WAIT_S)[0]:
            return b""
        if self._host is None:
            self._host = self._listener.accept()[0]
            self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return b""
        with suppress(OSError):
            if data := self._host.recv(4096):
                return data
        self._host.close()
        self._host = None
        return b""

    def write(self, data: bytes) -> None:
        if self._host:
            with suppress(OSError):
                self._host.sendall(data)

    def close(self) -> None:
        self._listener.close()
        if self._host:
            self._host.close()


Port = Terminal | Socket


def open_port(*, sockets: bool) -> Port:
    if not sockets:
        with suppress(ImportError, OSError):
            return Terminal()
    return Socket()
