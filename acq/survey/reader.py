"""Reading a survey, also while the daemon writes it."""

import sqlite3
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from acq.files import require_file
from acq.survey import schema
from acq.survey.shot import FIELDS, HEADER, Drive, Flag, Outline, Record, Shot
from dsp.arrays import Ints
from dsp.errors import BadInput


class LogEntry(NamedTuple):
    id: int
    time: float
    level: str  # info, note, warning or error
    text: str


class SurveyFile:
    """A survey file, opened read-only. Every query is short, so that none holds up the writer."""

    def __init__(self, path: Path) -> None:
        require_file(path)
        self.path = path
        self._db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=10)
        try:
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
        return int(self._query("SELECT coalesce(max(number), 0) FROM shots")[0][0])

    def trace_count(self) -> int:
        return int(self._query("SELECT coalesce(max(id), 0) FROM traces")[0][0])

    def shots(self) -> Iterator[Shot]:
        return (self.shot(number) for number in range(1, self.shot_count() + 1))

    def shot(self, number: int) -> Shot:
        found = self._query(
            "SELECT time, sample_s, wavelet, file, field_record, drift_ppm, crosstalk_db, crosstalk_visible "
            "FROM shots WHERE number = ?",
            number,
        )
        if not found:
            raise BadInput(f"{self.path} has no shot {number}. Its shots are 1 to {self.shot_count()}.")
        rows = self._query(f"SELECT {', '.join(FIELDS)}, crc, samples FROM traces WHERE shot = ? ORDER BY id", number)
        headers = np.array([row[:-2] for row in rows], HEADER)
        if not rows or any(schema.trace_crc(h, row[-1]) != row[-2] for h, row in zip(headers, rows, strict=True)):
            raise self._damaged(f"shot {number} fails its checksum")
        samples = np.frombuffer(bytearray().join(row[-1] for row in rows), "<f4").reshape(len(rows), -1)
        time, sample_s, wavelet, *rest = found[0]
        shot = Shot(number, time, sample_s, wavelet, headers, samples, *rest)
        return replace(shot, crosstalk_visible=bool(shot.crosstalk_visible))

    def records(self, shot: int) -> list[Record]:
        rows = self._query(
            "SELECT crc, counts, scales, clipped, stacks, gain_db, polarity, timed_drift "
            "FROM records WHERE shot = ? ORDER BY take",
            shot,
        )
        if any(zlib.crc32(row[1]) != row[0] for row in rows):
            raise self._damaged(f"a record of shot {shot} fails its checksum")
        blob = schema.from_blob
        return [Record(blob(counts), blob(scales), blob(clipped), *rest) for _, counts, scales, clipped, *rest in rows]

    def stacks(self, shot: int) -> list[int]:
        """Of each record, without reading its samples."""
        return [row[0] for row in self._query("SELECT stacks FROM records WHERE shot = ? ORDER BY take", shot)]

    def drive_id(self, shot: int) -> int | None:
        """None for an imported shot."""
        rows = self._query("SELECT drive FROM shots WHERE number = ?", shot)
        return rows[0][0] if rows else None

    def drive(self, drive_id: int) -> Drive:
        columns = "spec, periodic, bands_hz, drive, codes, chip, measured"
        *signature, measured = self._query(f"SELECT {columns} FROM drives WHERE id = ?", drive_id)[0]
        return Drive(schema.signature_from(*signature), schema.from_blob(measured) if measured else None)

    def recorded_pairs(self) -> Ints:
        """A row of source and receiver station for each trace."""
        return np.array(self._query("SELECT source_station, receiver_station FROM traces"), np.int64).reshape(-1, 2)

    def log(self, last: int = -1) -> list[LogEntry]:
        rows = self._query("SELECT id, time, level, text FROM log ORDER BY id DESC LIMIT ?", last)
        return [LogEntry(*row) for row in reversed(rows)]

    def info(self) -> dict[str, Any]:
        outline, traces = self.outline, self.trace_count()
        flagged = self._query("SELECT flags, count(*) FROM traces WHERE flags != 0 GROUP BY flags")
        worst_db, leaking = self._query("SELECT max(crosstalk_db), total(crosstalk_visible) FROM shots")[0]
        first = self.shot(1) if traces else None
        return {
            "name": outline.name,
            "instruments": outline.instruments,
            "shots": self.shot_count(),
            "planned_shots": outline.planned_shots,
            "traces": traces,
            "planned_traces": outline.planned_traces,
            "complete": traces >= outline.planned_traces,
            "source_z_m": [round(outline.source_z.first, 4), round(outline.source_z.last, 4)],
            "receiver_z_m": [round(outline.receiver_z.first, 4), round(outline.receiver_z.last, 4)],
            "sample_us": first and round(first.sample_s * 1e6, 6),
            "samples": first and first.samples.shape[1],
            "wavelet": first and first.wavelet,
            **{f"{flag.words.replace(' ', '_')}_traces": sum(n for f, n in flagged if f & flag) for flag in Flag},
            "crosstalk_db": None if worst_db is None else round(worst_db, 1),
            "shots_with_crosstalk": None if worst_db is None else int(leaking),
            "format_version": self._query("PRAGMA user_version")[0][0],
        }

    def _check_format(self) -> None:
        try:
            application = self._db.execute("PRAGMA application_id").fetchone()[0]
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
                raise self._damaged(error) from None
            application = None
        if application != schema.APPLICATION_ID:
            raise BadInput(f"{self.path} is not an xwell survey. `xwell import` makes one from SEG-Y.")
        version = self._query("PRAGMA user_version")[0][0]
        if version > schema.FORMAT_VERSION:
            raise BadInput(
                f"{self.path} has format version {version}, and this xwell reads up to {schema.FORMAT_VERSION}. "
                "Install a newer xwell."
            )

    def _query(self, sql: str, *values: object) -> list[Any]:
        try:
            return self._db.execute(sql, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise self._damaged(error) from None

    def _damaged(self, why: object) -> BadInput:
        return BadInput(f"{self.path} cannot be read: {why}. If it is a copy, copy it again, with any -wal file.")
