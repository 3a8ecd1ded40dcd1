"""The seam between the run and its equipment: the protocol's commands, however they are carried out."""

from typing import Protocol

from acq.wire.messages import Command


class Driver(Protocol):
    """Its methods raise `Lost` if the equipment is gone, and `Spoiled` if another try may work."""

    name: str  # for messages
    retries: int
    line_s: float  # that all bytes have taken
    byte_s: float

    @property
    def is_poor(self) -> bool: ...

    def ask(self, command: Command, payload: bytes = b"", *, reply_bytes: int = 64, attempts: int = 8) -> bytes: ...

    def try_block(self, command: Command, payload: bytes, reply_bytes: int) -> bytes | None: ...

    def block_bytes(self, most: int) -> int: ...

    def reopen(self) -> None: ...

    def close(self) -> None: ...
