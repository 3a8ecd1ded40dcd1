"""Which files of a folder are due to be read. It polls, since a network share sends no word of changes."""

import math
import os
import re
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from acq.errors import Fault

MAX_FILES = 100_000
QUIET_S = 0.3  # for which a file must have stayed the same
_RECHECK_S = 2.5  # FAT and some shares keep times to 2 s, so a change just after a reading may not show
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".bak", "~")


@dataclass(eq=False)
class Entry:
    """Times are on this machine's clock, since the share's may be anywhere."""

    path: Path
    stamp: tuple[int, int]
    changed: float
    due: float
    is_fresh: bool  # whether it may hold something new, which comes before all reading again

    @property
    def quiet_s(self) -> float:
        return time.monotonic() - self.changed

    def is_as_it_was(self) -> bool:
        return _stamp(self.path) == self.stamp

    def come_back(self, seconds: float) -> None:
        self.due = time.monotonic() + seconds

    def settle(self) -> None:
        self.come_back(_RECHECK_S if self.is_fresh else math.inf)
        self.is_fresh = False


def _stamp(path: Path) -> tuple[int, int]:
    """Not from the folder's listing, which on Windows lags behind a file that is open."""
    about = path.stat()
    return about.st_size, about.st_mtime_ns


def _naturally(name: str) -> list[tuple[int, str]]:
    return [(int(digits or -1), rest) for digits, rest in re.findall(r"([0-9]*)([^0-9]*)", name.lower())]


class Folder:
    """The files that are `known` by name are taken to be unchanged, and are read again only when there is time."""

    def __init__(self, path: Path, known: Collection[str]) -> None:
        self.path, self._known = path, set(known)
        self.entries: dict[str, Entry] = {}
        self.vanished: set[str] = set()  # names that have been missing since they were last read

    def scan(self) -> None:
        try:
            with os.scandir(self.path) as listing:
                names = [found.name for found in listing if found.is_file()]
        except OSError as error:
            raise Fault(f"{self.path} cannot be read ({error.strerror}). Check the share or the cable.") from None
        if len(names) > MAX_FILES:
            raise Fault(f"{self.path} has {len(names):,} files, and the limit is {MAX_FILES:,}. Move old ones away.")
        now, entries = time.monotonic(), {}
        for name in names:
            if name.startswith((".", "~")) or name.lower().endswith(_UNFINISHED):
                continue
            with suppress(OSError):
                path, before = self.path / name, self.entries.get(name)
                stamp, is_fresh = _stamp(path), name not in self._known
                entries[name] = (
                    before if before and before.stamp == stamp else Entry(path, stamp, now, now + QUIET_S, is_fresh)
                )
        self.vanished |= (self.entries.keys() | self._known) - entries.keys()
        self.entries, self._known = entries, set()

    def fresh(self) -> list[Entry]:
        """In the order of their names, with 9 before 10."""
        return sorted((e for e in self.entries.values() if e.is_fresh), key=lambda entry: _naturally(entry.path.name))

    def stale(self) -> list[Entry]:
        """The latest first."""
        now = time.monotonic()
        return sorted((e for e in self.entries.values() if not e.is_fresh and e.due <= now), key=lambda e: -e.stamp[1])

    def read_all_again(self) -> None:
        for entry in self.entries.values():
            entry.due = entry.due if entry.is_fresh else 0.0
