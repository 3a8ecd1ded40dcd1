"""The survey's log as a table."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from acq.formats.tables import write_table
from acq.survey.reader import LogEntry


def write_log(path: Path, entries: Sequence[LogEntry]) -> int:
    rows = [(datetime.fromtimestamp(e.time, UTC).isoformat(timespec="seconds"), e.level, e.text) for e in entries]
    write_table(path, ("time_utc", "level", "text"), rows)
    return len(rows)
