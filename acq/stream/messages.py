"""Messages between the daemon and its clients, in MessagePack. No I/O."""

from dataclasses import fields
from typing import Any

import msgspec
import numpy as np

from acq.survey.reader import LogEntry
from acq.survey.shot import FIELDS, HEADER, Outline, Shot

VERSION = 1
DEFAULT_ADDRESS = "tcp://127.0.0.1:47950"
MAX_REQUEST_BYTES = 16_384
MAX_NOTE_CHARACTERS = 2000
MAX_SHOT_BYTES = 256_000_000
LOG_LINES = 6  # in a status
HEARTBEAT_S = 0.5


class Status(msgspec.Struct, frozen=True, kw_only=True):
    state: str
    activity: str = ""
    shots: int = 0
    traces: int = 0
    source_z: float | None = None
    receiver_z: float | None = None
    remaining_s: float | None = None
    retries: int = 0
    outline: Outline
    path: str
    replay: bool = False
    log: list[LogEntry] = []
    publish_port: int = 0


class Request(msgspec.Struct, frozen=True):
    id: str
    command: str
    shot: int = 0
    text: str = ""
    version: int = VERSION


class Reply(msgspec.Struct, frozen=True):
    id: str
    error: str = ""
    status: Status | None = None
    shot: dict[str, Any] | None = None
    survey: str = ""  # the id of the outline that the shot belongs to
    version: int = VERSION


def pack_shot(shot: Shot) -> dict[str, Any]:
    return {
        **{field.name: getattr(shot, field.name) for field in fields(Shot)},
        "headers": {name: shot.headers[name].tolist() for name in FIELDS},
        "samples": np.asarray(shot.samples, "<f4").tobytes(),
    }


def unpack_shot(packed: dict[str, Any]) -> Shot:
    """Fields that a newer daemon adds are ignored."""
    headers = np.array(list(zip(*(packed["headers"][name] for name in FIELDS), strict=True)), HEADER)
    samples = np.frombuffer(packed["samples"], "<f4").reshape(headers.size, -1)
    known: dict[str, Any] = {field.name: packed[field.name] for field in fields(Shot) if field.name in packed}
    known.update(headers=headers, samples=samples)
    return Shot(**known)
