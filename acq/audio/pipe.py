"""Messages between the daemon and its player: a length, and a map in MessagePack."""

from typing import IO, Any

import msgspec


def send(pipe: IO[bytes], message: dict[str, Any]) -> None:
    body = msgspec.msgpack.encode(message)
    pipe.write(len(body).to_bytes(8, "little"))
    pipe.write(body)
    pipe.flush()


def receive(pipe: IO[bytes]) -> dict[str, Any] | None:
    """None once the other end has gone."""
    size = int.from_bytes(pipe.read(8), "little")
    return dict(msgspec.msgpack.decode(body)) if size and len(body := pipe.read(size)) == size else None
