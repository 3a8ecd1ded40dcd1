"""An observer's sheet, which gives the positions of another recorder's traces."""

from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import numpy as np

from acq.formats.reading import PLACES, header_field
from acq.formats.tables import Table, read_table
from acq.units import METRES
from dsp.arrays import Array, Bools, Floats, Ints
from dsp.errors import BadInput

MAX_ROWS = 500_000
_KEYS = {"file": ("file", "file_name", "filename"), "record": ("record", "ffid"), "channel": ("channel", "chan")}
_WORDS = {"z": ("z", "depth"), "x": ("x", "east"), "y": ("y", "north")}


class Sheet:
    """A row holds for the traces that match those of its file, record and channel that are filled in."""

    def __init__(self, path: Path, *, may_be_empty: bool = False) -> None:
        self._table = table = read_table(path, "an observer's sheet", ("source", "receiver", "file", "channel"), 50)
        if len(table.rows) > MAX_ROWS or not (table.rows or may_be_empty):
            raise BadInput(f"{path} has {len(table.rows):,} rows, and an observer's sheet needs 1 to {MAX_ROWS:,}.")
        columns = {key: next((name for name in names if name in table.names), None) for key, names in _KEYS.items()}
        self._places = dict(_places(table))
        if not any(columns.values()) or not self._places:
            raise BadInput(
                f"{path} needs a column file, record or channel, and one such as source_z_m or receiver_z_ft. Its "
                f"columns are {', '.join(table.names)[:200]}."
            )
        self._spacing = table.quantity("channel_spacing", METRES, required=False)
        self._numbers = [self._whole_numbers(columns[key]) for key in ("record", "channel")]
        self._rows: dict[str, list[int]] = {}
        for row, name in enumerate(table.text(columns["file"] or "") or [""] * len(table.rows)):
            self._rows.setdefault(PureWindowsPath(name.removeprefix("'")).name.lower(), []).append(row)
        self._used = np.zeros(len(table.rows), bool)
        self.doubts: dict[str, None] = {}  # in the order found

    def place(self, path: Path, records: Ints, channels: Ints, headers: Array) -> Bools:
        """Put its positions into a file's headers. Returns which traces have got every depth that the sheet gives."""
        if not self._table.rows:
            return np.zeros(headers.size, bool)
        names = {"", path.name.lower(), path.stem.lower(), path.stem.lstrip("0")}
        rows = np.array(sorted(row for name in names for row in self._rows.get(name, ())), int)
        is_named, placed = ~np.isin(rows, self._rows.get("", [])), np.ones(headers.size, bool)
        kinds = is_named + 2 * (self._numbers[0][rows] >= 0) + 4 * (self._numbers[1][rows] >= 0)
        for name, values in self._places.items():
            found = np.full(headers.size, -1)
            for kind in np.unique(kinds):  # a row that names more outranks one that names less
                matched = self._match(rows[(kinds == kind) & np.isfinite(values[rows])], kind, name, records, channels)
                found = np.where(matched >= 0, matched, found)
            given = values[found]
            if name == "receiver_z":
                given = given + self._offsets(found, channels)
                if np.all(found >= 0) and np.ptp(channels) and not np.ptp(given):
                    self.doubts[f"{self._table.path} puts all channels at one depth. Add channel_spacing_m."] = None
            headers[header_field(name)][found >= 0], self._used[found[found >= 0]] = given[found >= 0], True
            placed &= (found >= 0) | (name[-1] != "z")
        return placed

    def unused(self) -> list[str]:
        """A warning, once all files have been placed."""
        table, idle = self._table, ~self._used & np.isfinite(list(self._places.values())).any(axis=0)
        if not self._used.any():
            raise BadInput(f"{table.path}: no row matches a trace. Check its file names, records and channels.")
        first = table.lines[int(np.argmax(idle))]
        return [f"{table.path}: {idle.sum():,} rows place no trace, the first on line {first}."] * bool(idle.any())

    def _match(self, rows: Ints, kind: int, name: str, records: Ints, channels: Ints) -> Ints:
        """For each trace, its row among these of one kind, or −1."""
        if not rows.size:
            return np.full(records.size, -1)

        def keys(record: Ints, channel: Ints) -> Ints:
            return np.asarray((record.astype(np.int64) << 32) * bool(kind & 2) + channel * bool(kind & 4))

        offered = keys(self._numbers[0][rows], self._numbers[1][rows])
        rows, offered = rows[order := np.argsort(offered, kind="stable")], offered[order]
        if (clashes := np.flatnonzero((np.diff(offered) == 0) & (np.diff(self._places[name][rows]) != 0))).size:
            first, second = (self._table.lines[row] for row in rows[clashes[0] :][:2])
            raise BadInput(
                f"{self._table.path}, lines {first} and {second} give the same traces two values of {name}. Remove "
                "one, or tell them apart by file, record or channel."
            )
        at = np.minimum(np.searchsorted(offered, wanted := keys(records, channels)), rows.size - 1)
        self._used[rows[np.isin(offered, wanted)]] = True
        return np.where(offered[at] == wanted, rows[at], -1)

    def _offsets(self, rows: Ints, channels: Ints) -> Floats:
        """A row with no channel gives the depth of channel 1."""
        is_whole = (rows >= 0) & (self._numbers[1][rows] < 0)
        spacing = np.full(rows.size, np.nan) if self._spacing is None else self._spacing[rows]
        return np.where(is_whole & np.isfinite(spacing), spacing * (channels - 1), 0)

    def _whole_numbers(self, name: str | None) -> Ints:
        """−1 for an empty cell."""
        table = self._table
        values = np.full(len(table.rows), np.nan) if name is None else table.numbers(table.names.index(name))
        if (bad := np.flatnonzero((values < 0) | (values >= 2**31) | (values % 1 > 0))).size:
            raise BadInput(f"{table.path}, line {table.lines[bad[0]]}: {name} must be a whole number, or empty.")
        return np.nan_to_num(values, nan=-1).astype(np.int64)


def _places(table: Table) -> Iterator[tuple[str, Floats]]:
    for place in PLACES:
        for word in _WORDS[place[-1]]:
            if (values := table.quantity(place[:-1] + word, METRES, required=False)) is not None:
                if (bad := np.flatnonzero(np.abs(values) > 1e8)).size:
                    raise BadInput(f"{table.path}, line {table.lines[bad[0]]}: {place} is out of range. Mend it.")
                yield place, values
                break
