"""A survey's picks as they stand: automatic ones, mended from their neighbours, under those that a person made."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from acq.survey.shot import Edit, Horizon, Shot
from dsp.arrays import Array, Floats
from qc.picking.neighbours import mend
from qc.picking.picker import PICK, pick_shot

Edits = Mapping[tuple[int, int, Horizon], Edit]
_BY_HAND = 0.05  # the error of a person's pick, in periods


def latest(edits: Iterable[Edit]) -> dict[tuple[int, int, Horizon], Edit]:
    return {(edit.shot, edit.trace, edit.horizon): edit for edit in edits}


def pick_survey(shots: Iterable[Shot], edits: Sequence[Edit] = ()) -> tuple[Array, dict[Horizon, Floats]]:
    """A row of PICK for each trace, and each trace's time on the horizons other than P."""
    return with_edits(mend(np.concatenate([np.zeros(0, PICK), *map(pick_shot, shots)])), latest(edits))


def on_horizon(picks: Array, times: Floats | None) -> Array:
    """The rows that have one of these times, with it for their own."""
    if times is None:
        return picks[:0].copy()
    chosen = picks[np.isfinite(times)]
    chosen["time"], chosen["error"] = times[np.isfinite(times)], np.nan
    return chosen


def with_edits(picks: Array, edits: Edits) -> tuple[Array, dict[Horizon, Floats]]:
    """`picks` is in the order of its shots, and is changed. Edits of shots that it lacks are passed over."""
    horizons: dict[Horizon, Floats] = {}
    listed = [edit for edit in edits.values() if edit.time_s is not None or edit.erased]
    numbers = np.ascontiguousarray(picks["shot"]) if listed else np.zeros(0)
    for edit, first in zip(listed, np.searchsorted(numbers, [edit.shot for edit in listed]).tolist(), strict=True):
        if (row := first + edit.trace) >= picks.size or numbers[row] != edit.shot:
            continue
        pick, time = picks[row], np.nan if edit.time_s is None else edit.time_s
        if edit.horizon != "P":
            horizons.setdefault(edit.horizon, np.full(picks.size, np.nan))[row] = time
            continue
        pick["time"], pick["by_hand"] = time, True
        pick["error"] = max(_BY_HAND * np.nan_to_num(pick["period"]), pick["sample_s"] / 2)
    return picks, horizons
