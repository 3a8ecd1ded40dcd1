"""Tables as people save them, and as spreadsheets can safely open them."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from acq.files import printable, read_text, require_file, whole_file
from acq.formats.workbooks import is_workbook, sheets
from acq.units import METRES
from dsp.arrays import Array, Floats
from dsp.errors import BadInput

if TYPE_CHECKING:
    from _csv import Reader

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_LIMIT_MB = 300
_TITLE_LINES = 100
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    rows: list[list[str]]
    lines: list[int]

    def quantity(self, name: str, units: dict[str, float], *, required: bool = True) -> Floats | None:
        """The column `name`_unit in SI, with NaN for empty cells."""
        found = [(i, units[unit]) for unit in units for i, given in enumerate(self.names) if given == f"{name}_{unit}"]
        if len(found) > 1:
            raise BadInput(f"{self.path} has {len(found)} columns for {name}. Keep one.")
        if found:
            return self.numbers(found[0][0]) * found[0][1]
        if required or name in self.names:
            raise BadInput(
                f"{self.path} has no column {' or '.join(f'{name}_{unit}' for unit in units)}. A column's name "
                f"carries its unit; the columns here are {', '.join(self.names)[:200]}."
            )
        return None

    def length(self, name: str) -> Floats:
        column = self.quantity(name, METRES)
        assert column is not None
        return column

    def without_footer(self) -> "Table":
        """Without any lines of prose, or of one cell, below the last row."""
        rows = self.rows[:]
        while rows and sum(bool(cell.strip()) for cell in rows[-1]) < 2 and not any(map(_NUMBER.fullmatch, rows[-1])):
            rows.pop()
        return Table(self.path, self.names, rows, self.lines[: len(rows)])

    def text(self, name: str) -> list[str] | None:
        return [row[self.names.index(name)].strip() for row in self.rows] if name in self.names else None

    def numbers(self, column: int) -> Floats:
        cells = [row[column].strip().replace("\u2212", "-") for row in self.rows]
        # A comma is a decimal mark only in a column that has no points: "1,234" beside "987.5" is ambiguous.
        if not any("." in cell for cell in cells):
            cells = [cell.replace(",", ".") for cell in cells]
        values = np.full(len(cells), np.nan)
        for i, cell in enumerate(cells):
            if _NUMBER.fullmatch(cell) and abs(value := float(cell)) < 1e30:
                values[i] = value
            elif cell.lower() not in _MISSING:
                raise BadInput(
                    f"{self.path}, line {self.lines[i]}: {self.rows[i][column][:40]!r} under {self.names[column]} is "
                    "not a plain number. Use one decimal mark throughout, with no unit or thousands separator."
                )
        return values


def _plain_name(name: str) -> str:
    """From "Source X (m)" to "source_x_m"."""
    return re.sub(r"[^a-z0-9]+", "_", name.lower().replace("µ", "u").replace("μ", "u")).strip("_")


def _is_comment(first_cell: str) -> bool:
    """A spreadsheet's error, such as #DIV/0!, is none."""
    return first_cell.startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", first_cell)


def _split(text: str, delimiter: str) -> "Reader":
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")


def read_table(path: Path, what: str, keys: tuple[str, ...] = (), limit_mb: int = _LIMIT_MB) -> Table:
    """The header is the line with most columns whose names start with one of `keys`. With none, it is optional."""
    require_file(path)
    lines = (_best_sheet(path, keys, limit_mb) if is_workbook(path) else read_text(path, what, limit_mb)).split("\n")
    try:
        first, delimiter = _find_header(lines, keys) if keys else _find_numbers(lines)
    except LookupError:
        wanted = f"header line with a column {keys[0]}_…" if keys else "line of numbers"
        raise BadInput(f"{path} has no {wanted} in its first {_TITLE_LINES} lines, so it is not {what}.") from None
    reader = _split("\n".join(lines[first:]), delimiter)
    try:
        kept = [
            (first + reader.line_num, row) for row in reader if any(map(str.strip, row)) and not _is_comment(row[0])
        ]
    except csv.Error as error:
        raise BadInput(f"{path}, line {first + reader.line_num}: {error}. Look for an unclosed quote.") from None
    if keys:
        header = next(_split(lines[first].lstrip("# "), delimiter))
        kept = [(line, row) for line, row in kept if row != header]
        names = [_plain_name(name) for name in header]
    else:
        names = [f"column {n}" for n, cell in enumerate(kept[0][1], 1) if cell.strip()]
    for line, row in kept:
        if any(map(str.strip, row[len(names) :])):
            raise BadInput(
                f"{path}, line {line} has {len(row)} cells for {len(names)} columns. "
                "If numbers have decimal commas, separate the columns with semicolons."
            )
    rows = [row + [""] * (len(names) - len(row)) for _, row in kept]
    return Table(path, names, rows, [line for line, _ in kept])


def _best_sheet(path: Path, keys: tuple[str, ...], limit_mb: int) -> str:
    found = {}
    for name, text in sheets(path, limit_mb):
        with suppress(LookupError):
            _find_header(text.split("\n"), keys) if keys else _find_numbers(text.split("\n"))
            found[name] = text
    if len(found) > 1:
        raise BadInput(
            f"{path} has such a table on the sheets {' and '.join(found)[:200]}. Hide or remove all but one."
        )
    return next(iter(found.values()), "")


def _find_header(lines: list[str], keys: tuple[str, ...]) -> tuple[int, str]:
    candidates = []
    for number, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in "\t;,| ":
            names = [_plain_name(name) for name in line.split(delimiter)]
            keyed = [any(name == key or name.startswith(f"{key}_") for key in keys) for name in names]
            if any(keyed) and (len(names) > 2 or sum(keyed) == 2):
                candidates.append((-sum(name.startswith(keys) for name in names), number, delimiter))
                break
    if not candidates:
        raise LookupError
    return min(candidates)[1:]


def _find_numbers(lines: list[str]) -> tuple[int, str]:
    for number, line in enumerate(lines[:_TITLE_LINES]):
        delimiter = next((mark for mark in "\t;,|" if mark in line), " ")
        cells = [cell.strip(' "').replace(",", ".").replace("\u2212", "-") for cell in line.split(delimiter)]
        # A first row with one bad cell is still data: skipping it as a title would shift every sample.
        numeric = [
            bool(_NUMBER.fullmatch(cell)) or cell.lower() in (*_MISSING, "inf", "-inf") for cell in cells if cell
        ]
        if numeric and (all(numeric) or (delimiter != " " and 2 * sum(numeric) >= len(numeric))):
            return number, delimiter
    raise LookupError


def write_table(path: Path, names: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(names)
        writer.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def write_columns(path: Path, columns: Mapping[str, Array]) -> None:
    """Arrays of one size, with an empty cell for NaN."""
    cells = (np.where(np.isfinite(c), c.astype(object), "") if c.dtype.kind == "f" else c for c in columns.values())
    write_table(path, list(columns), zip(*(column.ravel().tolist() for column in cells), strict=True))


def _as_text(cell: str) -> str:
    """A leading apostrophe keeps text from being run as a formula, or its row from being read as a comment."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip()[:1] in ("=", "+", "-", "@", "#") else cell
