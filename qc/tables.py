"""The table of picks."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from acq.files import require_file
from acq.formats.sgt import is_sgt, read_sgt, write_sgt
from acq.formats.tables import SECONDS, Table, read_table, write_table
from acq.survey.shot import Edit, Shot, place_on_section
from acq.units import METRES
from dsp.arrays import Array, Bools
from dsp.errors import BadInput
from qc.picking.picker import GEOMETRY, PICK, samples_of
from qc.picking.table import pick_survey

_PICK_COLUMNS = (
    "file",
    "trace",
    *(f"{name}_m" for name in GEOMETRY),
    "time_ms",
    "error_ms",
    "phase",
    "sample",
    "picked_by",
    "shot",
)
_P_WAVE, _S_WAVE = ("", "p", "pg", "direct", "first"), ("s", "sg", "sv", "sh")


def write_picks(path: Path, shots: Iterable[Shot], edits: Sequence[Edit], name: str) -> tuple[Array, list[str]]:
    """Pick the shots, and return a row of PICK for each trace, and warnings.

    Recorded traces are numbered through the file `name`. A path that ends in .sgt gets the P picks for pyGIMLi.
    """
    places: list[tuple[str, int]] = []

    def noting() -> Iterator[Shot]:
        for shot in shots:
            numbers = shot.headers["trace"] if shot.file else len(places) + 1 + np.arange(shot.headers.size)
            places.extend((shot.file or name, number) for number in numbers.tolist())
            yield shot

    picks, horizons = pick_survey(noting(), edits)

    def rows() -> Iterator[list[object]]:
        for phase, times in {"P": picks["time"], **horizons}.items():
            chosen = np.flatnonzero(np.isfinite(times))
            each = picks[chosen]
            each["time"] = times[chosen]
            columns = (each[list(GEOMETRY)], each["time"] * 1e3, each["error"] * 1e3, samples_of(each), each["by_hand"])
            for row, where, time, error, sample, by_hand in zip(chosen, *(c.tolist() for c in columns), strict=True):
                stated, who = (
                    float(f"{error:.3g}") if phase == "P" else "",
                    "person" if by_hand or phase != "P" else "auto",
                )
                yield [
                    *places[row],
                    *(round(x, 4) for x in where),
                    round(time, 6),
                    stated,
                    phase,
                    round(sample, 3),
                    who,
                    int(picks["shot"][row]),
                ]

    if path.suffix.lower() != ".sgt":
        write_table(path, _PICK_COLUMNS, rows())
        return picks, []
    timed = picks[np.isfinite(picks["time"])]
    ends = np.column_stack([timed[name] for name in GEOMETRY])
    left = timed.size - write_sgt(path, ends, timed["time"], timed["error"])
    return picks, [f"{left:,} picks were left out of {path}: pyGIMLi takes none without a length or a time."] * bool(
        left
    )


def read_picks(path: Path) -> tuple[Array, Array, list[str]]:
    """The P-wave and the S-wave picks as rows of PICK, and warnings about the rows that were left out."""
    require_file(path)
    table, assumed = read_sgt(path) if is_sgt(path) else (read_table(path, "a table of picks", ("source",)), [])
    picks = np.zeros(len(table.rows), PICK)
    for name in GEOMETRY:
        picks[name] = table.length(name)
    picks["time"] = table.quantity("time", SECONDS)
    errors = table.quantity("error", SECONDS, required=False)
    picks["error"] = np.nan if errors is None else errors
    timed = np.isfinite(picks["time"])
    for name in GEOMETRY:
        if (gaps := np.flatnonzero(timed & ~(np.abs(picks[name]) < 1e9))).size:
            raise BadInput(f"{path}, line {table.lines[gaps[0]]}: {name} is missing or out of range. Fill it in.")
    if (negative := np.flatnonzero(timed & (picks["error"] < 0))).size:
        raise BadInput(
            f"{path}, line {table.lines[negative[0]]}: an error cannot be negative. Mend it or leave it out."
        )
    if (strays := np.flatnonzero(timed)[_far_from_the_rest(picks[timed])]).size:
        raise BadInput(
            f"{path}, line {table.lines[strays[0]]}: its position is far from all others. Mend or remove it."
        )
    if "shot" in table.names:  # any word will do for one
        picks["shot"] = 1 + np.unique(table.text("shot") or [], return_inverse=True)[1]
    _allow_for_north(table, picks, timed)
    phases = np.array([phase.lower() for phase in table.text("phase") or [""] * picks.size], str)
    p_wave, s_wave = np.isin(phases, _P_WAVE), np.isin(phases, _S_WAVE)
    reasons = {"have no time": ~timed, "are of a phase other than P or S": timed & ~p_wave & ~s_wave}
    warnings = [f"{path}: {rows.sum()} rows {why}, and were left out." for why, rows in reasons.items() if rows.any()]
    return picks[timed & p_wave], picks[timed & s_wave], assumed + warnings


def _allow_for_north(table: Table, picks: Array, timed: Bools) -> None:
    """With columns of y, x is east and y is north."""
    norths = [table.quantity(f"{end}_y", METRES, required=False) for end in ("source", "receiver")]
    if all(north is None for north in norths) or not timed.any():
        return
    for end in ("source", "receiver"):
        if (gaps := np.flatnonzero(timed & ~(np.abs(north := table.length(f"{end}_y")) < 1e9))).size:
            raise BadInput(
                f"{table.path}, line {table.lines[gaps[0]]}: {end}_y is missing or out of range. Fill it in."
            )
        picks[f"{end}_east"], picks[f"{end}_north"] = picks[f"{end}_x"], north
    place_on_section(placed := picks[timed])
    picks[timed] = placed


def _far_from_the_rest(picks: Array) -> Bools:
    """One mistyped position would stretch the section until the real one fits in a few cells."""
    if picks.size < 20:
        return np.zeros(picks.size, bool)
    places = np.array([[picks[f"{end}_{axis}"] for end in ("source", "receiver")] for axis in "xz"])
    low, high = np.quantile(places, (0.05, 0.95), axis=(1, 2), keepdims=True)
    margin = 3 * np.max(high - low)
    return np.asarray(np.any((places < low - margin) | (places > high + margin), axis=(0, 1)))
