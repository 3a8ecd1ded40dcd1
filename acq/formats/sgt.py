"""Traveltimes in pyGIMLi's format: a list of sensors, whose last coordinate is up, and times between their numbers."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acq.files import read_text, whole_file
from acq.formats.tables import SECONDS, Table
from dsp.arrays import Array, Floats
from dsp.errors import BadInput

_LIMIT_MB = 300
_START = re.compile(r"\s*(#.*\n\s*)*[0-9]+[ \t]*(#.*)?\n\s*(#\s*x\b|[-+0-9.])", re.IGNORECASE)
_DIGITS = 3  # of a metre; pyGIMLi merges sensors that are nearer


def is_sgt(path: Path) -> bool:
    with path.open("rb") as file:
        start = (
            file.read(2000).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1").replace("\r", "\n")
        )
    return bool(_START.match(start) and (path.suffix.lower() == ".sgt" or re.search(r"#\s*x\b", start, re.IGNORECASE)))


def read_sgt(path: Path) -> tuple[Table, list[str]]:
    """Its valid rows as a table of picks, and what was assumed."""
    lines = enumerate(read_text(path, "a .sgt file", _LIMIT_MB).split("\n"), 1)
    sensors, data = _block(path, lines, "sensors", "x y z"), _block(path, lines, "times", "s g t err")
    x, y, z = (
        np.nan_to_num(sensors.numbers(sensors.names.index(n))) if n in sensors.names else np.zeros(len(sensors.rows))
        for n in "xyz"
    )
    north, up = (y, z) if z.any() else (z, y)  # a flat section has its height in y
    datum, names = max(0.0, up.max()), [name.partition("/")[0] for name in data.names]
    if missing := [name for name in "sgt" if name not in names]:
        raise BadInput(
            f"{path}: its times have no column {missing[0]}. The line before them names theirs, as in #s g t."
        )
    values: dict[str, Floats] = {
        name: data.numbers(names.index(name)) for name in ("s", "g", "t", "err", "valid") if name in names
    }
    columns: dict[str, Floats] = {}
    for end, key in (("source", "s"), ("receiver", "g")):
        if (bad := np.flatnonzero(~np.isin(values[key], np.arange(x.size) + 1))).size:
            raise BadInput(f"{path}, line {data.lines[bad[0]]}: {key} must be a sensor's number, from 1 to {x.size}.")
        at = values[key].astype(int) - 1
        columns |= {f"{end}_x_m": x[at], f"{end}_y_m": north[at], f"{end}_z_m": datum - up[at]}
    for name, key in (("time_s", "t"), ("error_s", "err")):
        if key in names:
            if (unit := data.names[names.index(key)].partition("/")[2] or "s") not in SECONDS:
                raise BadInput(f"{path}: {key} is in {unit[:20]!r}. Give it in s or ms.")
            columns[name] = values[key] * SECONDS[unit]
    kept = np.flatnonzero(values.get("valid", np.ones(len(data.rows))) != 0)
    rows = [list(map(repr, row)) for row in np.column_stack(list(columns.values()))[kept].tolist()]
    said = [f"{path}: its heights are up, so depths are taken from the highest sensor, at {datum:g} m."] * bool(datum)
    said += [f"{path}: {len(data.rows) - kept.size} rows are marked invalid, and were left out."] * (
        kept.size < len(data.rows)
    )
    return Table(path, list(columns), rows, [data.lines[row] for row in kept]), said


def _block(path: Path, lines: Iterator[tuple[int, str]], what: str, usual: str) -> Table:
    """A count, perhaps a comment that names the columns, and that many rows."""
    count, names, rows, numbers = None, usual.split(), list[list[str]](), list[int]()
    for number, line in lines:
        cells, _, comment = line.partition("#")
        if not cells.strip():
            words = comment.lower().split()
            names = (
                words
                if count and not rows and {word.partition("/")[0] for word in words} & set(usual.split())
                else names
            )
        elif count is None:
            if not re.fullmatch(r"0*[1-9][0-9]{0,7}", cells.strip()):
                raise BadInput(f"{path}, line {number}: here should be the number of {what}, from 1 to 99,999,999.")
            count = int(cells)
        else:
            rows.append(cells.split())
            numbers.append(number)
            if not 2 <= len(rows[-1]) == len(rows[0]) <= len(names):
                raise BadInput(
                    f"{path}, line {number}: this is no row of {' '.join(names)[:80]}. Check the number of {what}."
                )
            if len(rows) == count:
                return Table(path, names[: len(rows[0])], rows, numbers)
    raise BadInput(f"{path} ends after {len(rows):,} of its {count or 'unknown number of'} {what}. Copy it again.")


def write_sgt(path: Path, ends: Floats, times: Floats, errors: Floats) -> int:
    """`ends` has rows of the source's x and depth and the receiver's. Returns how many rows pyGIMLi can take."""
    places: Array = np.round(ends.reshape(-1, 2) * (1, -1) / 2, _DIGITS) * 2 + 0.0
    kept = (times > 0) & np.any(places[::2] != places[1::2], axis=1)
    sensors, numbers = np.unique(places[np.repeat(kept, 2)], axis=0, return_inverse=True)
    with whole_file(path) as partial, partial.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"{len(sensors)}\n# x y\n")
        np.savetxt(file, sensors, f"%.{_DIGITS}f")
        file.write(f"{kept.sum()}\n# s g t err\n")
        np.savetxt(file, np.column_stack([numbers.reshape(-1, 2) + 1, times[kept], errors[kept]]), "%d %d %.9g %.3g")
    return int(kept.sum())
