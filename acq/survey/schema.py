"""The tables of a survey file, and how arrays are kept in them."""

import io
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import asdict

import msgspec
import numpy as np

from dsp.arrays import Array
from dsp.signature import Signature, Spec

APPLICATION_ID = 0x58574C4C  # "XWLL"
FORMAT_VERSION = 2

# Version 2 only added these, so an older survey is read as one in which they are empty.
ADDED_TABLES = (
    "details (shot INTEGER PRIMARY KEY, about TEXT NOT NULL, monitors BLOB, crc INTEGER NOT NULL)",
    "marks (id INTEGER PRIMARY KEY, time REAL NOT NULL, shot INTEGER NOT NULL, mark TEXT NOT NULL, cause INTEGER)",
    "skips (id INTEGER PRIMARY KEY, time REAL NOT NULL, skipped INTEGER NOT NULL, pairs TEXT NOT NULL)",
    "edits (id INTEGER PRIMARY KEY, time REAL NOT NULL, shot INTEGER NOT NULL, trace INTEGER NOT NULL, "
    "horizon TEXT NOT NULL, time_s REAL, erased INTEGER NOT NULL)",
    "checks (id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, result TEXT NOT NULL)",
)
UPGRADE = "".join(f"CREATE TABLE {table};" for table in ADDED_TABLES) + f"PRAGMA user_version = {FORMAT_VERSION};"

SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE drives (
    id INTEGER PRIMARY KEY, spec TEXT NOT NULL, periodic INTEGER NOT NULL, bands_hz TEXT NOT NULL,
    drive BLOB NOT NULL, codes BLOB, chip BLOB, measured BLOB
);
CREATE TABLE shots (
    number INTEGER PRIMARY KEY, time REAL NOT NULL, sample_s REAL NOT NULL, wavelet TEXT NOT NULL,
    file TEXT NOT NULL, field_record INTEGER NOT NULL, drift_ppm REAL, crosstalk_db REAL,
    crosstalk_visible INTEGER NOT NULL, drive INTEGER REFERENCES drives
);
CREATE TABLE records (
    shot INTEGER NOT NULL REFERENCES shots, take INTEGER NOT NULL, stacks INTEGER NOT NULL, gain_db INTEGER NOT NULL,
    polarity INTEGER NOT NULL, timed_drift REAL NOT NULL, scales BLOB NOT NULL, clipped BLOB NOT NULL,
    crc INTEGER NOT NULL, counts BLOB NOT NULL, PRIMARY KEY (shot, take)
);
CREATE TABLE traces (
    id INTEGER PRIMARY KEY, shot INTEGER NOT NULL REFERENCES shots,
    source_x REAL NOT NULL, source_z REAL NOT NULL, source_east REAL NOT NULL, source_north REAL NOT NULL,
    receiver_x REAL NOT NULL, receiver_z REAL NOT NULL, receiver_east REAL NOT NULL, receiver_north REAL NOT NULL,
    delay_s REAL NOT NULL, source_station INTEGER NOT NULL, receiver_station INTEGER NOT NULL,
    element INTEGER NOT NULL, channel INTEGER NOT NULL, trace INTEGER NOT NULL, flags INTEGER NOT NULL,
    crc INTEGER NOT NULL, samples BLOB NOT NULL
);
CREATE INDEX traces_of_shot ON traces (shot, id, flags, source_station, receiver_station);
CREATE TABLE log (id INTEGER PRIMARY KEY, time REAL NOT NULL, level TEXT NOT NULL, text TEXT NOT NULL);
{UPGRADE}
"""


# All that a shot's other checksums leave out.
SEALED = (
    "SELECT number, time, sample_s, wavelet, file, field_record, drift_ppm, crosstalk_db, crosstalk_visible, drive "
    "FROM shots WHERE number = ?",
    "SELECT take, stacks, gain_db, polarity, timed_drift, scales, clipped, crc "
    "FROM records WHERE shot = ? ORDER BY take",
    "SELECT count(*) FROM traces WHERE shot = ?",
    "SELECT about, monitors FROM details WHERE shot = ?",
)


def to_blob(array: Array | None) -> bytes | None:
    """An array in NumPy's .npy format, which states its own type and shape."""
    if array is None:
        return None
    blob = io.BytesIO()
    np.save(blob, array, allow_pickle=False)
    return blob.getvalue()


def from_blob(blob: bytes) -> Array:
    return np.asarray(np.load(io.BytesIO(blob), allow_pickle=False))


def trace_crc(header: np.void, samples: bytes) -> int:
    """Over the packed header and the samples. SQLite reads −0.0 back as 0.0, so a writer must not pass it."""
    return zlib.crc32(samples, zlib.crc32(header.tobytes()))


def rows_crc(rows: Iterable[Sequence[object]]) -> int:
    """Over rows as SQLite returns them."""
    return zlib.crc32(msgspec.msgpack.encode([list(row) for row in rows]))


def signature_row(signature: Signature) -> tuple[object, ...]:
    """The waveforms are kept as well as the spec, so that a later designer cannot change an old survey."""
    spec, bands = (msgspec.json.encode(value).decode() for value in (asdict(signature.spec), signature.bands_hz))
    return spec, signature.periodic, bands, *map(to_blob, (signature.drive, signature.codes, signature.chip))


def signature_from(spec: str, periodic: int, bands: str, drive: bytes, codes: bytes, chip: bytes) -> Signature:
    return Signature(
        msgspec.json.decode(spec, type=Spec),
        from_blob(drive),
        bool(periodic),
        from_blob(codes) if codes else None,
        from_blob(chip) if chip else None,
        msgspec.json.decode(bands, type=tuple[tuple[float, float], ...]),
    )
