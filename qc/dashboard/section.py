"""The tomogram, and the logs of its two wells, as pictures."""

import numpy as np
from scipy import ndimage

from acq.formats.las import Log
from qc.dashboard.cursor import unit
from qc.dashboard.gather import depth_axis
from qc.dashboard.picture import EMPTY, Axis, Blank, Glyphs, Picture, Scale
from qc.live.view import View
from qc.tomo.looks import LOOKS
from qc.tomo.wells import beside_well, zero_offset_log


def tomogram(view: View, shown: str, rows: int, columns: int) -> Picture | Blank:
    """`shown` is one of `LOOKS`."""
    title, colours, *_ = LOOKS[shown]
    title = "Tomogram" if shown == "velocity_m_s" else title
    if view.study is None:
        return Blank(title, view.no_model)
    if shown not in view.study.maps:
        return Blank(title, "Working it out…" if view.settled else "It is worked out whenever the shots pause.")
    (name, metres), model, grid = unit(view), view.study.model, view.study.model.grid
    values, of = LOOKS[shown].scaled(view.study.maps[shown], "ft" if name == "ft" else "m")
    x = Axis(f"across, {name}", grid.x / metres, (grid.x + grid.columns * grid.cell) / metres)
    y = depth_axis(view, "depth")
    down, across = (y.centres(rows) * metres - grid.z) / grid.cell, (x.centres(columns) * metres - grid.x) / grid.cell
    places = np.array(np.meshgrid(down, across, indexing="ij")) - 0.5
    drawn = ndimage.map_coordinates(values, places, order=1, mode="nearest")
    known = view.study.is_shown(shown)
    drawn[ndimage.map_coordinates(known * 1, places, order=0, mode="grid-constant") == 0] = np.nan
    seen = values[known & np.isfinite(values)]
    if not seen.size:
        return Blank(title, "The aperture is too narrow to resolve it.")
    scale = Scale.fitting(colours, np.r_[seen, -seen] if colours == "PRGn" else seen, of or " ")
    caption = f"RMS {model.rms * 1e3:.2g} ms" + (f", {out:,} out" if (out := model.outliers.sum()) else "")
    caption += f" · {model.used.sum():,} picks" * (columns > 30)
    if shown == "checkerboard_percent":
        caption = f"correlation {view.study.figures['checkerboard_correlation']:.2f} with squares of ±5 %"
    settings = model.settings
    how = [
        settings.method * (settings.method != "least-squares"),
        "curved" * settings.bends,
        "layers" * settings.is_layered,
        "dipping" * (settings.model == "dipping"),
        "elliptical" * settings.is_anisotropic,
        "statics" * settings.statics,
        "" if model.time_zero is None else f"time zero {model.time_zero * 1e3:+.2f} ms",
    ]
    return Picture(", ".join([title, *filter(None, how)]), scale.shade(drawn), x, y, scale, caption)


def well(view: View, end: str, log: Log | None, rows: int, columns: int) -> Picture | Blank:
    """The well's log, and on a sonic log or with none, the tomogram's velocity beside the well and the level picks'."""
    title, (name, metres), curves = f"{end.capitalize()} well", unit(view), {}
    if not view.shots:
        return Blank(title, "")
    y = depth_axis(view, "depth")
    heights = y.centres(2 * rows)
    if log and log[0].size:
        curves["line"] = (
            "sonic" if log[2] else "gamma",
            np.interp(heights * metres, log[0], log[1], np.nan, np.nan) / (metres if log[2] else 1),
        )
    if view.study and (not log or log[2]):
        model, grid = view.study.model, view.study.model.grid
        depths, known = grid.centres()[1][:, 0], beside_well(view.study.picks, model, end) / metres
        if view.table.memo.get("level", (None,))[0] is not model:
            view.table.memo["level"] = model, zero_offset_log(view.study.picks, model)
        if len(level := view.table.memo["level"][1]) and columns >= 18:
            curves["S"] = "level", np.interp(heights * metres, level[:, 0], level[:, 1] / metres, np.nan, np.nan)
        curves["P"] = "model", np.interp(heights * metres, depths, known, np.nan, np.nan)
    values = np.concatenate([np.zeros(0), *(curve[np.isfinite(curve)] for _, curve in curves.values())])
    if not values.size:
        return Blank(title, "The log has no readings at these depths." if log else "")
    x, glyphs = Axis.fitting("API" if log and not log[2] else f"{name}/s", values), Glyphs(rows, columns)
    for ink, (_, curve) in curves.items():
        glyphs.line(x.place(curve, columns), y.place(heights, rows), ink)
    return Picture(
        title,
        np.full((rows, columns), EMPTY),
        x,
        y,
        key={ink: word for ink, (word, _) in curves.items()},
        glyphs=glyphs,
    )
