"""Frames on the wire: a header, a payload and a CRC-32, stuffed with COBS between zero bytes. No I/O."""

import struct
import zlib
from dataclasses import dataclass

from cobs import cobs

VERSION = 2
BITS_PER_BYTE = 10  # 8N1
MOST_BLOCK_BYTES, LEAST_BLOCK_BYTES = 16_384, 64  # of samples in a frame
BLOCK_OVERHEAD = 36  # bytes of a READ and its reply that are not samples
MAX_FRAME = 16_500  # stuffed bytes between two zeros
REPLY = 0x80  # set in the command byte of a reply

_HEADER = struct.Struct("<BHBB")
_CRC_BYTES = 4


@dataclass(frozen=True)
class Frame:
    sequence: int
    command: int
    payload: bytes = b""
    result: int = 0
    version: int = VERSION


def block_bytes(baud: int) -> int:
    """The block that suits a clean line: short enough that commands wait under 0.3 s behind one."""
    return min(max(baud * 1024 // 38_400, LEAST_BLOCK_BYTES), MOST_BLOCK_BYTES)


def encode(frame: Frame) -> bytes:
    body = _HEADER.pack(frame.version, frame.sequence, frame.command, frame.result) + frame.payload
    return b"\0" + bytes(cobs.encode(body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little"))) + b"\0"


class Deframer:
    """Finds whole frames in a stream of bytes, and counts the damaged ones that it drops."""

    def __init__(self) -> None:
        self._pending = b""
        self.damaged = 0

    def feed(self, data: bytes) -> list[Frame]:
        *pieces, pending = (self._pending + data).split(b"\0")
        self._pending = pending[: MAX_FRAME + 1]  # enough to know that it is too long
        frames = [_decode(piece) for piece in pieces if piece]
        self.damaged += frames.count(None)
        return [frame for frame in frames if frame]


def _decode(stuffed: bytes) -> Frame | None:
    if len(stuffed) > MAX_FRAME:
        return None
    try:
        checked = cobs.decode(stuffed)
    except cobs.DecodeError:
        return None
    body, crc = checked[:-_CRC_BYTES], checked[-_CRC_BYTES:]
    if len(body) < _HEADER.size or zlib.crc32(body) != int.from_bytes(crc, "little"):
        return None
    version, sequence, command, result = _HEADER.unpack_from(body)
    return Frame(sequence, command, body[_HEADER.size :], result, version)
