"""Messages between the daemon and its clients, in MessagePack. No I/O."""

from dataclasses import fields
from typing import Any

import msgspec
import numpy as np

from acq.survey.reader import LogEntry
from acq.survey.shot import FIELDS, HEADER, Edit, Outline, Shot

VERSION = 1
DEFAULT_ADDRESS = "tcp://127.0.0.1:47950"
MAX_REQUEST_BYTES = 16_384
MAX_FRAME_BYTES = 262_144  # a longer one is not even read, and costs the client its connection
MAX_NOTE_CHARACTERS = 2000
MAX_SHOT_BYTES = 256_000_000
LOG_LINES = 20  # in a status
EDITS_A_REQUEST, EDITS_A_REPLY = 400, 20_000
HEARTBEAT_S = 0.5
KEEP_ALIVE_S = 2.0  # between the requests by which a dashboard shows that somebody is watching
ORDERS = ("set", "reshoot", "skip", "undo", "test", "noise", "tie", "depth")  # commands that wait for the shot in hand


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
    prompt: str = ""
    awaited: dict[str, float] = {}
    watching: bool = False
    alarms: dict[str, str] = {}
    retired: list[int] = []
    skipped: int = 0
    edits: int = 0
    reshoots: int = 0
    temperatures_c: list[float] = []
    pressures_psi: list[int] = []
    gains_db: list[int] = []
    noise_db: list[float] = []
    disk_free_mb: int | None = None


class Request(msgspec.Struct, frozen=True):
    id: str
    command: str
    shot: int = 0
    text: str = ""
    version: int = VERSION
    edits: list[Edit] = []


class Reply(msgspec.Struct, frozen=True):
    id: str
    error: str = ""
    status: Status | None = None
    shot: dict[str, Any] | None = None
    survey: str = ""  # the id of the outline that the shot belongs to
    pending: bool = False  # an order is still to be carried out: ask again with the same id
    result: dict[str, Any] = {}
    edits: list[Edit] = []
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
