"""What head-wave analysis needs, from a survey's own picks, tomogram and logs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from acq.files import is_database, require_file
from acq.formats.tables import SECONDS, read_table
from acq.survey.reader import SurveyFile
from acq.survey.shot import Horizon
from dsp.arrays import Array, Floats
from dsp.errors import BadInput
from qc.elastic.headwaves import ENDS, Known, fit_plane
from qc.picking.picker import PICK
from qc.picking.table import on_horizon, pick_survey
from qc.tables import read_picks
from qc.tomo.invert import invert, section_of
from qc.tomo.model import Model
from qc.tomo.settings import Settings
from qc.tomo.wells import Sonic


def completed(known: Known, picks: Array, model: Model | None, logs: Mapping[str, Sonic]) -> Known:
    """What is not given comes from the depths that the picks span, and from just beyond their boundary."""
    depths = np.r_[picks["source_z"], picks["receiver_z"]]
    is_above, top, bottom = fit_plane(picks).is_from_above, float(depths.min()), float(depths.max())
    if model is not None:
        rows, speeds = model.grid.centres()[1], np.where(model.rays > 0, model.velocity, np.nan)
        beyond, reach = top - rows if is_above else rows - bottom, max(4 * model.grid.cell, (bottom - top) / 2)
        near, within = speeds[(beyond > 0) & (beyond < reach)], speeds[(rows >= top) & (rows <= bottom)]
        if not known.refractor and np.isfinite(near).any():
            known = replace(known, refractor=float(np.nanquantile(near, 0.8)))
        if not known.horizontal and np.isfinite(within).any():
            known = replace(known, horizontal=float(np.nanmedian(within)))
    read = {end: speeds[(z >= top) & (z <= bottom) & np.isfinite(speeds)] for end, (z, speeds) in logs.items()}
    if not known.vertical and (means := {end: float(1 / np.mean(1 / v)) for end, v in read.items() if v.size}):
        source, receiver = (means.get(end, next(iter(means.values()))) for end in ENDS)
        known = replace(known, vertical=(source, receiver))
    return known


def layers_of(picks: Array) -> Model | None:
    """None if they make no tomogram."""
    with suppress(BadInput):
        return invert(picks, section_of(picks), Settings("curved", "layers", anisotropy="elliptical"))
    return None


def read_head_waves(path: Path, span: tuple[float, float] | None) -> tuple[Array, Array]:
    """The head wave's picks, and any of P. A table with no phases is all of the first, and needs no x."""
    require_file(path)
    if is_database(path):
        with SurveyFile(path) as survey:
            direct, horizons = pick_survey(survey.shots(), survey.edits())
        if not (picks := head_waves(direct, horizons)).size:
            raise BadInput(f"{path} has no head-wave picks. Make them on the dashboard's Gather page, with h and o.")
    else:
        table = read_table(path, "a table of picks", ("source",))
        picks, phases = (
            np.zeros(len(table.rows), PICK),
            np.array([word.lower() for word in table.text("phase") or ()], str),
        )
        picks["source_z"], picks["receiver_z"] = table.length("source_z"), table.length("receiver_z")
        picks["time"], is_head = table.quantity("time", SECONDS), np.char.startswith(phases, "head")
        picks, direct = (
            (picks[is_head], read_picks(path)[0] if not is_head.all() else picks[:0])
            if is_head.any()
            else (picks, picks[:0])
        )
    top, bottom = span or (-1e9, 1e9)
    inside = [(picks[f"{end}_z"] >= top) & (picks[f"{end}_z"] <= bottom) for end in ENDS]
    return picks[inside[0] & inside[1] & np.isfinite(picks["time"])], direct


def head_waves(picks: Array, horizons: Mapping[Horizon, Floats]) -> Array:
    found = on_horizon(picks, horizons.get("head"))
    return np.asarray(found[np.isfinite(found["time"])])
