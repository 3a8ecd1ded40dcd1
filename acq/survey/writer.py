"""Writing a survey. There is one writer at a time, and a shot is on the disk when `save` returns."""

import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import msgspec
import numpy as np
from filelock import FileLock, Timeout

from acq.errors import Fault
from acq.files import require_folder, whole_file
from acq.survey import schema
from acq.survey.shot import FIELDS, HEADER, Details, Drive, Edit, Mark, Outline, Record, Shot
from dsp.arrays import Ints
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
        writer.set_outline(outline)
        writer.set_meta(**meta)
        yield writer


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _mark(db: sqlite3.Connection, marks: Mapping[int, Mark], cause: int | None) -> None:
    rows = [(time.time(), shot, str(mark), cause) for shot, mark in marks.items()]
    db.executemany("INSERT INTO marks VALUES (NULL, ?, ?, ?, ?)", rows)


def _add_edits(db: sqlite3.Connection, edits: Sequence[Edit]) -> None:
    rows = [(time.time(), *msgspec.structs.astuple(edit)) for edit in edits]
    db.executemany("INSERT INTO edits VALUES (NULL, ?, ?, ?, ?, ?, ?)", rows)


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
                if self._db.execute("PRAGMA user_version").fetchone()[0] < schema.FORMAT_VERSION:
                    self._db.executescript(f"BEGIN; {schema.UPGRADE} COMMIT;")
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

    def set_outline(self, outline: Outline) -> None:
        self.set_meta(outline=_json(outline))

    def add_drive(self, drive: Drive) -> int:
        with self._transaction() as db:
            row = (*schema.signature_row(drive.signature), schema.to_blob(drive.measured))
            return db.execute("INSERT INTO drives VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row).lastrowid or 0

    def save(
        self,
        shot: Shot,
        records: Sequence[Record] = (),
        drive_id: int | None = None,
        details: Details | None = None,
        supersedes: Sequence[int] = (),
        edits: Sequence[Edit] = (),
        mark: Mark | None = None,
    ) -> None:
        """The shot with its traces and raw records, in the place of any that it supersedes: all or nothing."""
        blobs = [row.tobytes() for row in np.asarray(shot.samples, "<f4")]
        headers = np.array([tuple(value + 0 for value in row) for row in shot.headers.tolist()], HEADER)  # no −0.0
        details = msgspec.structs.replace(details or Details(), records=tuple(record.setup for record in records))
        monitors = [record.monitor for record in records if record.monitor is not None]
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
            extras = _json(details), schema.to_blob(np.array(monitors) if monitors else None)
            db.execute("INSERT INTO details VALUES (?, ?, ?, 0)", (shot.number, *extras))
            seal = schema.rows_crc(row for sql in schema.SEALED for row in db.execute(sql, (shot.number,)))
            db.execute("UPDATE details SET crc = ? WHERE shot = ?", (seal, shot.number))
            _mark(db, dict.fromkeys(supersedes, Mark.SUPERSEDED), shot.number)
            _mark(db, {shot.number: mark} if mark else {}, None)
            _add_edits(db, edits)

    def mark(self, marks: Mapping[int, Mark], cause: int | None = None) -> None:
        with self._transaction() as db:
            _mark(db, marks, cause)

    def skip(self, pairs: Ints, *, skipped: bool) -> None:
        """Leave out these rows of source and receiver station, or take them up again."""
        with self._transaction() as db:
            db.execute("INSERT INTO skips VALUES (NULL, ?, ?, ?)", (time.time(), skipped, _json(pairs.tolist())))

    def add_edits(self, edits: Sequence[Edit]) -> int:
        """Returns how many the survey then has."""
        with self._transaction() as db:
            _add_edits(db, edits)
            return int(db.execute("SELECT coalesce(max(id), 0) FROM edits").fetchone()[0])

    def add_check(self, kind: str, result: Mapping[str, object]) -> None:
        with self._transaction() as db:
            db.execute("INSERT INTO checks VALUES (NULL, ?, ?, ?)", (time.time(), kind, _json(result)))

    def copy_rows(self, table: str, rows: Sequence[Sequence[object]]) -> None:
        with self._transaction() as db:
            for row in rows:
                db.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)

    def log(self, level: str, text: str) -> None:
        with self._transaction() as db:
            text = text.encode(errors="replace").decode()
            db.execute("INSERT INTO log VALUES (NULL, ?, ?, ?)", (time.time(), level, text))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise self._fault(error) from None

    def _fault(self, error: sqlite3.Error) -> Fault:
        return Fault(f"{self._name} cannot be written: {error}. Check the disk and its free space.")
