"""CURVE keys, as ZeroMQ certificates in a folder: the daemon's own, and a folder of clients for each right."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

import zmq
from zmq.auth import create_certificates

from acq.files import read_text
from dsp.errors import BadInput

Right = Literal["watch", "command"]
RIGHTS: tuple[Right, ...] = get_args(Right)
_FIRST_CLIENTS: dict[str, Right] = {"observer": "watch", "operator": "command"}
_Z85_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"


@dataclass(frozen=True)
class ClientKey:
    public: bytes
    secret: bytes = field(repr=False)
    daemon: bytes

    @classmethod
    def read(cls, path: Path) -> "ClientKey":
        fields = _fields(path, "public", "secret", "daemon")
        return cls(*fields)

    def secure(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = self.public, self.secret, self.daemon


class Keys:
    """The folder is read at each look-up, so that keys can be added and removed while a daemon runs."""

    def __init__(self, folder: Path) -> None:
        if not (folder / "daemon.key_secret").is_file():
            raise BadInput(f"{folder} holds no daemon.key_secret. Make the keys with `xwell keys {folder}`.")
        self.folder = folder
        self._public, self._secret = _fields(folder / "daemon.key_secret", "public", "secret")

    @classmethod
    def make(cls, folder: Path) -> "Keys":
        """Open the folder, or fill a new one with the daemon's key and a client's for each right."""
        if (folder / "daemon.key_secret").exists():
            return cls(folder)
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise BadInput(f"{folder} exists, and is no folder of keys. Name a new folder.")
        _create(folder, "daemon", {})
        keys = cls(folder)
        for name, right in _FIRST_CLIENTS.items():
            keys.add(name, right)
        return keys

    def clients(self) -> list[tuple[Path, Right]]:
        """Each one's public certificate, with its right."""
        return [(path, right) for right in RIGHTS for path in sorted((self.folder / right).glob("*.key"))]

    def add(self, name: str, right: Right) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,39}", name, re.ASCII):
            raise BadInput(f"--add {name}: a key's name is up to 40 letters, digits, - and _.")
        if any(path.stem.lower() == name.lower() for path, _ in self.clients()):
            raise BadInput(f"{self.folder} has a key named {name} already. Give another name, or --remove it first.")
        _create(self.folder / right, name, {"daemon-key": f'"{self._public.decode()}"'})

    def remove(self, name: str) -> None:
        if not (found := [path for path, _ in self.clients() if path.stem == name]):
            raise BadInput(f"{self.folder} has no key named {name}. `xwell keys {self.folder}` lists them.")
        for path in found:
            path.unlink()
            path.with_suffix(".key_secret").unlink(missing_ok=True)

    def holder(self, public: bytes) -> tuple[str, Right] | None:
        """The name and the right of a key. One that is filed under both has the lesser."""
        for path, right in self.clients():
            with suppress(BadInput, OSError):
                if _fields(path, "public") == [public]:
                    return path.stem, right
        return None

    def callback(self, _domain: str, public: bytes) -> bool:
        """What pyzmq's authenticator asks of each new connection."""
        return self.holder(public) is not None

    def secure(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_publickey, socket.curve_secretkey, socket.curve_server = self._public, self._secret, True


def _create(folder: Path, name: str, metadata: dict[str, str]) -> None:
    before = os.umask(0o077)  # pyzmq would leave a secret readable by all
    try:
        folder.mkdir(parents=True, exist_ok=True)
        create_certificates(folder, name, metadata)
    finally:
        os.umask(before)


def _fields(path: Path, *names: str) -> list[bytes]:
    text = read_text(path, "a key", limit_mb=1)
    found = [re.search(rf'(?m)^\s*{name}-key = "({_Z85_KEY})"', text) for name in names]
    if not all(found):
        raise BadInput(f"{path} is not the key that is wanted. A client's is watch/ or command/NAME.key_secret.")
    return [match[1].encode() for match in found if match]
