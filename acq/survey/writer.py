"""Writing a survey. There is one writer at a time, and a shot is on the disk when `save` returns."""

import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import msgspec
import numpy as np
from filelock import FileLock, Timeout

from acq.errors import Fault
from acq.files import require_folder, whole_file
from acq.survey import schema
from acq.survey.shot import FIELDS, HEADER, Drive, Outline, Record, Shot
from dsp.errors import BadInput


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold the right to create or write `path`. The system releases it when a process dies."""
    require_folder(path)
    lock = FileLock(f"{path.resolve()}.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise BadInput(f"{path} is being written by another xwell. Stop that one, or name another file.") from None
    try:
        yield
    finally:
        with suppress(OSError):  # safe while it is held: filelock starts again if it locks an unlinked file
            Path(lock.lock_file).unlink()
        lock.release()


def require_new(path: Path) -> None:
    require_folder(path)
    if path.exists():
        raise BadInput(f"{path} exists already, and xwell never overwrites it with a survey. Name a new file.")
    if Path(f"{path}-wal").exists():
        raise BadInput(
            f"{path}-wal holds shots of a survey that was moved. Put it beside that survey, or name a new file."
        )


@contextmanager
def new_survey(path: Path, outline: Outline, **meta: str) -> Iterator["Writer"]:
    """Write a survey that appears at `path` only once the block ends well. The caller holds `sole_writer`."""
    require_new(path)
    with whole_file(path) as partial, closing(Writer(partial, name=path)) as writer:
        writer.set_meta(outline=msgspec.json.encode(outline).decode(), **meta)
        yield writer


class Writer:
    """Appends to a survey, from any thread. With a `name`, it fills a new file that nobody reads until it is whole."""

    def __init__(self, path: Path, name: Path | None = None) -> None:
        self._name = name or path
        self._lock = threading.Lock()
        try:
            self._db = sqlite3.connect(path, timeout=10, check_same_thread=False)
            if name:
                self._db.executescript("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;" + schema.SCHEMA)
            else:  # in WAL mode, only FULL survives a power cut
                self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;")
        except sqlite3.Error as error:
            raise self._fault(error) from None

    def close(self) -> None:
        """Fold the journal into the file, so that a copy of the file alone is whole."""
        with self._lock:
            with suppress(sqlite3.Error):  # a reader that has it open keeps an empty journal in being
                self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                self._db.execute("PRAGMA busy_timeout = 300")
                self._db.execute("PRAGMA journal_mode = DELETE")
            self._db.close()

    def set_meta(self, **values: str) -> None:
        with self._transaction() as db:
            db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", values.items())

    def add_drive(self, drive: Drive) -> int:
        with self._transaction() as db:
            row = (*schema.signature_row(drive.signature), schema.to_blob(drive.measured))
            return db.execute("INSERT INTO drives VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row).lastrowid or 0

    def save(self, shot: Shot, records: Sequence[Record] = (), drive_id: int | None = None) -> None:
        """The shot with its traces and raw records, all or nothing."""
        blobs = [row.tobytes() for row in np.asarray(shot.samples, "<f4")]
        headers = np.array([tuple(value + 0 for value in row) for row in shot.headers.tolist()], HEADER)  # no −0.0
        with self._transaction() as db:
            about = (shot.number, shot.time, shot.sample_s, shot.wavelet, shot.file, shot.field_record)
            meters = (shot.drift_ppm, shot.crosstalk_db, shot.crosstalk_visible)
            db.execute("INSERT INTO shots VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", (*about, *meters, drive_id))
            for take, record in enumerate(records, 1):
                scales, clipped, counts = map(schema.to_blob, (record.scales, record.clipped, record.counts))
                settings = (record.stacks, record.gain_db, record.polarity, record.timed_drift)
                row = (shot.number, take, *settings, scales, clipped, zlib.crc32(counts or b""), counts)
                db.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
            db.executemany(
                f"INSERT INTO traces (shot, {', '.join(FIELDS)}, crc, samples) VALUES (?, {'?, ' * len(FIELDS)}?, ?)",
                [(shot.number, *h.item(), schema.trace_crc(h, b), b) for h, b in zip(headers, blobs, strict=True)],
            )

    def log(self, level: str, text: str, at: float | None = None) -> None:
        with self._transaction() as db:
            text = text.encode(errors="replace").decode()
            db.execute("INSERT INTO log VALUES (NULL, ?, ?, ?)", (at or time.time(), level, text))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise self._fault(error) from None

    def _fault(self, error: sqlite3.Error) -> Fault:
        return Fault(f"{self._name} cannot be written: {error}. Check the disk and its free space.")
