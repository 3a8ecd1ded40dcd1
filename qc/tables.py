"""The tables of picks and of models."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from acq.formats.tables import SECONDS, read_table, write_table
from acq.survey.shot import Shot
from dsp.arrays import Array, Bools
from dsp.errors import BadInput
from qc.picking.picker import GEOMETRY, PICK, pick_shot

if TYPE_CHECKING:  # picking should not wait for the solver's imports
    from qc.tomo.invert import Model

_PICK_COLUMNS = ("file", "trace", *(f"{name}_m" for name in GEOMETRY), "time_ms", "error_ms", "phase", "sample")
_P_WAVE = {"", "p", "pg", "direct", "first"}


def write_picks(path: Path, shots: Iterable[Shot], name: str) -> Array:
    """Pick the shots, and return a row of PICK for each trace. Recorded traces are numbered through the file `name`."""
    found = [np.zeros(0, PICK)]

    def rows() -> Iterator[list[object]]:
        traces = 0
        for shot in shots:
            found.append(picks := pick_shot(shot))
            numbers = shot.headers["trace"] if shot.file else traces + 1 + np.arange(picks.size)
            traces += picks.size
            for number, (*places, time, error, sample) in zip(numbers.tolist(), picks.tolist(), strict=True):
                if np.isfinite(time):
                    measures = round(time * 1e3, 6), float(f"{error * 1e3:.3g}"), "P", round(sample, 3)
                    yield [shot.file or name, number, *(round(place, 4) for place in places), *measures]

    write_table(path, _PICK_COLUMNS, rows())
    return np.concatenate(found)


def read_picks(path: Path) -> tuple[Array, list[str]]:
    """The P-wave picks as rows of PICK, and warnings about the rows that were left out."""
    table = read_table(path, "a table of picks", ("source",))
    picks = np.zeros(len(table.rows), PICK)
    for name in GEOMETRY:
        picks[name] = table.length(name)
    picks["time"] = table.quantity("time", SECONDS)
    errors = table.quantity("error", SECONDS, required=False)
    picks["error"], picks["sample"] = np.nan if errors is None else errors, np.nan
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
    p_wave = np.array([phase.lower() in _P_WAVE for phase in table.text("phase") or [""] * picks.size], bool)
    reasons = {"have no time": ~timed, "are of a phase other than P": timed & ~p_wave}
    warnings = [f"{path}: {rows.sum()} rows {why}, and were left out." for why, rows in reasons.items() if rows.any()]
    return picks[timed & p_wave], warnings


def _far_from_the_rest(picks: Array) -> Bools:
    """One mistyped position would stretch the section until the real one fits in a few cells."""
    if picks.size < 20:
        return np.zeros(picks.size, bool)
    places = np.array([[picks[f"{end}_{axis}"] for end in ("source", "receiver")] for axis in "xz"])
    low, high = np.quantile(places, (0.05, 0.95), axis=(1, 2), keepdims=True)
    margin = 3 * np.max(high - low)
    return np.asarray(np.any((places < low - margin) | (places > high + margin), axis=(0, 1)))


def write_model(path: Path, model: "Model") -> None:
    x, z = model.grid.centres()
    columns = (x.round(6), z.round(6), model.velocity.round(2), model.rays)
    write_table(path, ("x_m", "z_m", "velocity_m_s", "rays"), zip(*(c.ravel().tolist() for c in columns), strict=True))
