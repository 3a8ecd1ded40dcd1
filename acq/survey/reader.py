"""Reading a survey, also while the daemon writes it."""

import re
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from acq.files import require_file
from acq.survey import schema
from acq.survey.shot import FIELDS, HEADER, Details, Drive, Edit, Flag, Mark, Outline, Record, Shot
from dsp.arrays import Array, Floats, Ints
from dsp.errors import BadInput
from dsp.signature import Wavelet

_RETIRED = (  # with max(), SQLite takes the other columns from the row that has it
    "(SELECT shot FROM (SELECT shot, mark, max(id) FROM marks GROUP BY shot) "
    f"WHERE mark IN ('{Mark.SUPERSEDED}', '{Mark.UNDONE}'))"
)


class LogEntry(NamedTuple):
    id: int
    time: float
    level: str  # info, note, warning, alarm or error
    text: str


class SurveyFile:
    """A survey file, opened read-only. Every query is short, so that none holds up the writer."""

    def __init__(self, path: Path) -> None:
        require_file(path)
        self.path = path
        self._db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=10)
        try:
            self._roll_back()
            self._check_format()
            self.outline = msgspec.json.decode(self.meta("outline") or "", type=Outline)
        except BaseException as error:
            self.close()
            if isinstance(error, msgspec.DecodeError):
                raise self._damaged(error) from None
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def meta(self, key: str) -> str | None:
        rows = self._query("SELECT value FROM meta WHERE key = ?", key)
        return str(rows[0][0]) if rows else None

    def shot_count(self) -> int:
        """The number of the last shot saved. Retired ones count too."""
        return int(self._query("SELECT coalesce(max(number), 0) FROM shots")[0][0])

    def trace_count(self) -> int:
        """Of the shots that stand."""
        every, retired = (
            "SELECT coalesce(max(id), 0) FROM traces",
            f"SELECT count(*) FROM traces WHERE shot IN {_RETIRED}",
        )
        return int(self._query(f"SELECT ({every}) - ({retired})")[0][0])

    def marks(self) -> dict[int, tuple[Mark, int | None]]:
        """The latest of each marked shot, and the shot that caused it."""
        return {
            shot: (Mark(mark), cause)
            for shot, mark, cause in self._query("SELECT shot, mark, cause FROM marks ORDER BY id")
        }

    def retired(self) -> list[int]:
        return sorted(shot for shot, (mark, _) in self.marks().items() if mark.retires)

    def standing(self) -> list[int]:
        """The shots that are neither superseded nor undone."""
        return [row[0] for row in self._query(f"SELECT number FROM shots WHERE number NOT IN {_RETIRED} ORDER BY 1")]

    def chosen(self, words: str) -> list[int]:
        """The standing shots among such as "3, 7 10-12". A range passes over retired ones; a number must stand."""
        standing, found = np.array(self.standing(), int), set()
        for word in words.replace(",", " ").split() or [words]:
            if not (match := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", word)) or int(match[2] or 10**9) < int(
                match[1]
            ):
                raise BadInput(f"{word[:40]!r} names no shot. Give numbers or rising ranges, such as 3 7 10-12.")
            if not (named := standing[(standing >= int(match[1])) & (standing <= int(match[2] or match[1]))]).size:
                raise BadInput(
                    f"shot {word} is undone, superseded or not yet shot. The last shot is {self.shot_count()}."
                )
            found.update(named.tolist())
        return sorted(found)

    def shots(self) -> Iterator[Shot]:
        """Those that stand."""
        return map(self.shot, self.standing())

    def shot(self, number: int) -> Shot:
        found = self._query(
            "SELECT time, sample_s, wavelet, file, field_record, drift_ppm, crosstalk_db, crosstalk_visible "
            "FROM shots WHERE number = ?",
            number,
        )
        if not found:
            raise BadInput(f"{self.path} has no shot {number}. Its shots are 1 to {self.shot_count()}.")
        self._check_seal(number)
        rows = self._query(f"SELECT {', '.join(FIELDS)}, crc, samples FROM traces WHERE shot = ? ORDER BY id", number)
        try:
            headers = np.array([row[:-2] for row in rows], HEADER)
            sound = all(schema.trace_crc(h, row[-1]) == row[-2] for h, row in zip(headers, rows, strict=True))
        except (ValueError, TypeError, OverflowError):  # damage can give any column any type
            sound = False
        if not (rows and sound):
            raise self._damaged(f"shot {number} fails its checksum")
        samples = np.frombuffer(bytearray().join(row[-1] for row in rows), "<f4").reshape(len(rows), -1)
        time, sample_s, wavelet, *rest = found[0]
        shot = Shot(number, time, sample_s, wavelet, headers, samples, *rest)
        marks = self._query("SELECT mark FROM marks WHERE shot = ? ORDER BY id DESC LIMIT 1", number)
        retired = marks[0][0] if marks and Mark(marks[0][0]).retires else ""
        return replace(shot, crosstalk_visible=bool(shot.crosstalk_visible), retired=retired)

    def headers(self, shot: int) -> Array:
        """Quickly, and unchecked."""
        return np.array(self._query(f"SELECT {', '.join(FIELDS)} FROM traces WHERE shot = ? ORDER BY id", shot), HEADER)

    def timing(self, shot: int) -> tuple[float, Wavelet]:
        """Its sample interval and wavelet."""
        return tuple(self._query("SELECT sample_s, wavelet FROM shots WHERE number = ?", shot)[0])

    def records(self, shot: int) -> list[Record]:
        self._check_seal(shot)
        rows = self._query(
            "SELECT crc, counts, scales, clipped, stacks, gain_db, polarity, timed_drift "
            "FROM records WHERE shot = ? ORDER BY take",
            shot,
        )
        if any(zlib.crc32(row[1]) != row[0] for row in rows):
            raise self._damaged(f"a record of shot {shot} fails its checksum")
        blob = schema.from_blob
        records = [Record(blob(counts), blob(scales), blob(clips), *rest) for _, counts, scales, clips, *rest in rows]
        for take, setup in enumerate(self.details(shot).records):
            records[take] = replace(records[take], setup=setup)
        for (monitors,) in self._query("SELECT monitors FROM details WHERE shot = ? AND monitors NOT NULL", shot):
            records = [replace(record, monitor=row) for record, row in zip(records, blob(monitors), strict=True)]
        return records

    def raw(self, shot: int) -> Floats:
        """(channels, samples) of its first record."""
        if not (records := self.records(shot)):
            raise BadInput(f"shot {shot} has no raw record. Only a survey that xwell recorded has them.")
        return records[0].samples

    def edit_count(self) -> int:
        return int(self._query("SELECT coalesce(max(id), 0) FROM edits")[0][0])

    def edits(self, after: int = 0, most: int = -1) -> list[Edit]:
        """In the order made, from those that follow the first `after`."""
        rows = self._query(
            "SELECT shot, trace, horizon, time_s, erased FROM edits WHERE id > ? ORDER BY id LIMIT ?", after, most
        )
        try:
            return msgspec.convert(rows, list[Edit], strict=False)
        except msgspec.ValidationError as error:
            raise self._damaged(error) from None

    def details(self, shot: int) -> Details:
        """Empty for a shot of format 1."""
        rows = self._query("SELECT about FROM details WHERE shot = ?", shot)
        return msgspec.json.decode(rows[0][0], type=Details) if rows else Details()

    def checks(self, kind: str) -> list[dict[str, Any]]:
        return [
            msgspec.json.decode(row[0])
            for row in self._query("SELECT result FROM checks WHERE kind = ? ORDER BY id", kind)
        ]

    def rows(self, table: str) -> list[Any]:
        return self._query(f"SELECT * FROM {table} ORDER BY id")

    def structural_faults(self) -> list[str]:
        return [row[0] for row in self._query("PRAGMA integrity_check(10)") if row[0] != "ok"]

    def stacks(self, shot: int) -> list[int]:
        """Of each record, without reading its samples."""
        found = [row[0] for row in self._query("SELECT stacks FROM records WHERE shot = ? ORDER BY take", shot)]
        return found or [stacks for stacks in [self.details(shot).stacks] if stacks]

    def drive_id(self, shot: int) -> int | None:
        """None for an imported shot."""
        rows = self._query("SELECT drive FROM shots WHERE number = ?", shot)
        return rows[0][0] if rows else None

    def drive(self, drive_id: int) -> Drive:
        columns = "spec, periodic, bands_hz, drive, codes, chip, measured"
        *signature, measured = self._query(f"SELECT {columns} FROM drives WHERE id = ?", drive_id)[0]
        return Drive(schema.signature_from(*signature), schema.from_blob(measured) if measured else None)

    def recorded_pairs(self) -> Ints:
        """A row of source station, receiver station and shot for each trace that stands."""
        sql = f"SELECT source_station, receiver_station, shot FROM traces WHERE shot NOT IN {_RETIRED}"
        try:
            return np.fromiter(self._db.execute(sql), np.dtype((np.int32, 3)))
        except sqlite3.DatabaseError as error:
            raise self._damaged(error) from None

    def skipped_pairs(self) -> Ints:
        pairs: set[tuple[int, int]] = set()
        for skipped, listed in self._query("SELECT skipped, pairs FROM skips ORDER BY id"):
            (pairs.update if skipped else pairs.difference_update)(map(tuple, msgspec.json.decode(listed)))
        return np.array(sorted(pairs), np.int32).reshape(-1, 2)

    def log(self, last: int = -1) -> list[LogEntry]:
        rows = self._query("SELECT id, time, level, text FROM log ORDER BY id DESC LIMIT ?", last)
        return [LogEntry(*row) for row in reversed(rows)]

    def info(self) -> dict[str, Any]:
        outline, traces = self.outline, self.trace_count()
        flagged = self._query(
            f"SELECT flags, count(*) FROM traces WHERE flags != 0 AND shot NOT IN {_RETIRED} GROUP BY flags"
        )
        worst_db, leaking = self._query(
            f"SELECT max(crosstalk_db), total(crosstalk_visible) FROM shots WHERE number NOT IN {_RETIRED}"
        )[0]
        first, retired = next(self.shots(), None), len(self.retired())
        return {
            "name": outline.name,
            "instruments": outline.instruments,
            "shots": self.shot_count() - retired,
            "planned_shots": outline.planned_shots,
            "traces": traces,
            "planned_traces": outline.planned_traces,
            "complete": traces >= outline.planned_traces,
            "retired_shots": retired,
            "skipped_traces": len(self.skipped_pairs()),
            "source_z_m": [round(outline.source_z.first, 4), round(outline.source_z.last, 4)],
            "receiver_z_m": [round(outline.receiver_z.first, 4), round(outline.receiver_z.last, 4)],
            "sample_us": first and round(first.sample_s * 1e6, 6),
            "samples": first and first.samples.shape[1],
            "start_ms": first and round(float(first.headers["delay_s"][0]) * 1e3, 6),
            "stacks": first and (sum(self.stacks(first.number)) or None),
            "wavelet": first and first.wavelet,
            **{f"{flag.words.replace(' ', '_')}_traces": sum(n for f, n in flagged if f & flag) for flag in Flag},
            "crosstalk_db": None if worst_db is None else round(worst_db, 1),
            "shots_with_crosstalk": None if worst_db is None else int(leaking),
            "format_version": self._query("PRAGMA user_version")[0][0],
        }

    def _check_seal(self, shot: int) -> None:
        for (seal,) in self._query("SELECT crc FROM details WHERE shot = ?", shot):
            if seal != schema.rows_crc(row for sql in schema.SEALED for row in self._query(sql, shot)):
                raise self._damaged(f"shot {shot} fails its checksum")

    def _roll_back(self) -> None:
        """A writer that died while opening or closing the file leaves a journal, which only writing can settle."""
        try:
            self._db.execute("PRAGMA user_version").fetchall()
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_READONLY_ROLLBACK:
                with suppress(sqlite3.Error), closing(sqlite3.connect(self.path, timeout=10)) as writable:
                    writable.execute("PRAGMA user_version").fetchall()

    def _check_format(self) -> None:
        try:
            application = self._db.execute("PRAGMA application_id").fetchone()[0]
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
                raise self._damaged(error) from None
            application = None
        if application != schema.APPLICATION_ID:
            raise BadInput(
                f"{self.path} is not an xwell survey. `xwell import` makes one from another recorder's files."
            )
        version = self._query("PRAGMA user_version")[0][0]
        if version > schema.FORMAT_VERSION:
            raise BadInput(
                f"{self.path} has format version {version}, and this xwell reads up to {schema.FORMAT_VERSION}. "
                "Install a newer xwell."
            )
        if version < 2:
            self._db.executescript(
                "PRAGMA temp_store = MEMORY;" + "".join(f"CREATE TEMP TABLE {t};" for t in schema.ADDED_TABLES)
            )

    def _query(self, sql: str, *values: object) -> list[Any]:
        try:
            return self._db.execute(sql, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise self._damaged(error) from None

    def _damaged(self, why: object) -> BadInput:
        return BadInput(f"{self.path} cannot be read: {why}. If it is a copy, copy it again, with any -wal file.")
