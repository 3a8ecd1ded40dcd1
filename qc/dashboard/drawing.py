"""The gather, the pick chart and the tomogram as pictures. Lengths are in the survey's unit."""

from typing import Literal

import numpy as np
from scipy import ndimage

from acq.survey.shot import Span
from acq.units import METRES
from dsp.arrays import Array, Floats, Ints
from qc.dashboard.cursor import Cursor, shot_of, stations
from qc.dashboard.picture import DECLINED, EMPTY, PICKED, Axis, Blank, Picture, Scale
from qc.live.view import View, extremes
from qc.picking.picker import count_picked, distances

Colouring = Literal["time", "apparent velocity", "residual"]
_AMPLITUDE = Scale("gray", -100, 100, "")
_NO_SHOTS = "Waiting for the first shot."


def _unit(view: View) -> tuple[str, float]:
    name = view.status.outline.units if view.status else "m"
    return name, METRES[name]


def _depth_axis(view: View, label: str) -> Axis:
    """All panels share it, so that a row is one depth across the screen."""
    (unit, metres), spans = _unit(view), (stations(view, "source"), stations(view, "receiver"))
    margin = max(span.step for span in spans) / 2 or 0.5
    top, bottom = min(span.first for span in spans) - margin, max(span.last for span in spans) + margin
    return Axis(f"{label}, {unit}", top / metres, bottom / metres)


def _time_axis(view: View, cursor: Cursor, members: Ints) -> Axis:
    """Wide enough for the survey's picks, so that it holds still from gather to gather; then zoomed."""
    shot = view.shots[shot_of(view, cursor.trace(view))]
    start = float(shot.delays.min()) - shot.sample_s / 2
    end = float(shot.delays.max()) + (shot.samples.shape[1] - 0.5) * shot.sample_s
    low, high, own = start, end, view.picks["time"][members]
    if np.isfinite(own).any():
        first, last = np.nanquantile(view.picks["time"], (0.02, 0.98))
        first, last = min(first, np.nanmin(own)), max(last, np.nanmax(own))
        margin = max(0.1 * (last - first), 12 * shot.sample_s)
        low, high = first - margin, last + (6 if shot.is_impulsive else 1.5) * margin
    at = view.picks["time"][cursor.trace(view)]
    at = at if np.isfinite(at) else (low + high) / 2
    shrink = max(2.0**-cursor.zoom, 8 * shot.sample_s / (high - low))
    low, high = max(start, at - (at - low) * shrink), min(end, at + (high - at) * shrink)
    low, high = (low, high) if low < high else (start, end)
    return Axis("time, ms", low * 1e3, high * 1e3)


def gather(view: View, cursor: Cursor, rows: int, columns: int) -> Picture | Blank:
    if not view.shots:
        return Blank("Gather", _NO_SHOTS)
    (unit, metres), sort, trace = _unit(view), cursor.sort(view), cursor.trace(view)
    members, number = cursor.members(view), shot_of(view, trace) + 1
    if sort == "shot":
        title, y = f"Shot {number}", Axis("trace", 0.5, members.size + 0.5)
        places, reach = np.arange(members.size) + 1.0, 0.5
    else:
        moving = "source" if sort == "receiver" else "receiver"
        title = f"{sort.capitalize()} {view.picks[f'{sort}_z'][trace] / metres:.6g} {unit}"
        y, places = _depth_axis(view, f"{moving} depth"), view.picks[f"{moving}_z"][members] / metres
        reach = (
            max(stations(view, moving).step / metres, Span.of(places).step * (places.size > 4), (y.high - y.low) / rows)
            * 0.6
        )
    x, pixels = _time_axis(view, cursor, members), np.full((rows, columns), EMPTY)
    for row, depth in enumerate(y.centres(rows)):
        nearest = int(np.argmin(np.abs(places - depth)))
        if abs(places[nearest] - depth) <= reach:
            pixels[row] = _trace_row(view, int(members[nearest]), x, columns)
    picked = count_picked(view.picks[members])
    caption = f"shot {number} · {picked}/{members.size} picked" + ("" if cursor.held is None else " · held")
    if number in view.retired:
        caption = f"shot {number} · withdrawn"
    return Picture(title, pixels, x, y, _AMPLITUDE, caption, {PICKED: "pick", DECLINED: "no pick"})


def _trace_row(view: View, trace: int, x: Axis, columns: int) -> Ints:
    shot = view.shots[shot_of(view, trace)]
    samples, row = shot.samples[trace - shot.first], np.full(columns, EMPTY)
    edges = (np.linspace(x.low, x.high, columns + 1) / 1e3 - shot.delays[trace - shot.first]) / shot.sample_s
    middles = (edges[1:] + edges[:-1]) / 2
    if (inside := (middles > -0.5) & (middles < samples.size - 0.5)).any():
        if edges[1] - edges[0] < 2:
            values = np.interp(middles[inside], np.arange(samples.size), samples)
        else:
            starts = np.ceil(np.maximum(edges[:-1][inside], 0)).astype(int)
            values = extremes(samples[: int(edges[-1]) + 1], starts)
        row[inside] = _AMPLITUDE.shade(values.astype(float))
    if np.isnan(time := view.picks["time"][trace]):
        row[0] = DECLINED
    elif 0 <= (column := x.pixel(time * 1e3, columns)) < columns:
        row[column] = PICKED
    return row


def pick_chart(view: View, cursor: Cursor, colouring: Colouring, rows: int, columns: int) -> Picture | Blank:
    title = f"Picks by {colouring}"
    if not view.shots:
        return Blank(title, _NO_SHOTS)
    metres, picks = _unit(view)[1], view.picks
    values, scale = _chart_values(view, colouring)
    x, y = _depth_axis(view, "receiver depth"), _depth_axis(view, "source depth")
    source_bins, row_bins, height = _bins(picks["source_z"], stations(view, "source"), y.centres(rows) * metres)
    receiver_bins, column_bins, width = _bins(
        picks["receiver_z"], stations(view, "receiver"), x.centres(columns) * metres
    )

    def total(weights: Array) -> Floats:
        sums = np.bincount(source_bins * width + receiver_bins, weights, height * width).reshape(height, width)
        return np.asarray(np.pad(sums, (0, 1))[np.ix_(row_bins, column_bins)], float)

    with np.errstate(invalid="ignore"):
        pixels = scale.shade(total(np.nan_to_num(values)) / total(np.isfinite(values)))
    declined = np.isnan(picks["time"])
    pixels[total(declined & view.standing) > total(~declined)] = DECLINED
    at, sort = picks[cursor.trace(view)], cursor.sort(view)
    marks = (
        None if sort == other else at[f"{end}_z"] / metres
        for end, other in (("receiver", "source"), ("source", "receiver"))
    )
    caption = f"{view.picked:,}/{view.standing.sum():,} picked"
    return Picture(title, pixels, x, y, scale, caption, {DECLINED: "no pick"}, *marks)


def _chart_values(view: View, colouring: Colouring) -> tuple[Floats, Scale]:
    (unit, metres), picks, model = _unit(view), view.picks, view.model
    if colouring == "residual":
        values = np.full(picks.size, np.nan)
        if model:
            values[: model.residuals.size] = model.residuals * 1e3
        limit = max(float(f"{3e3 * model.rms:.1g}"), 1e-3) if model else 1.0
        return values, Scale("PRGn", -limit, limit, "ms")
    if colouring == "time":
        values, name = picks["time"] * 1e3, "ms"
    else:
        times = picks["time"] - (model.time_zero or 0.0 if model else 0.0)
        values, name = distances(picks) / np.where(times > 0, times, np.nan) / metres, f"{unit}/s"
    return values, Scale.fitting("viridis", values[np.isfinite(values)], name)


def _bins(depths: Floats, span: Span, centres: Floats) -> tuple[Ints, Ints, int]:
    """The bin of each depth and of each pixel, and their number. A bin is a station or a pixel, the larger."""
    pixel = float(centres[1] - centres[0])
    size, first = (span.step, span.first) if span.step >= pixel else (pixel, float(centres[0]))
    count = round((span.last - first) / size) + 1
    of_pixels = np.rint((centres - first) / size).astype(int)
    of_pixels[(of_pixels < 0) | (of_pixels >= count)] = count
    return np.clip(np.rint((depths - first) / size).astype(int), 0, count - 1), of_pixels, count


def tomogram(view: View, rows: int, columns: int) -> Picture | Blank:
    if (model := view.model) is None:
        return Blank("Tomogram", view.no_model)
    (unit, metres), grid = _unit(view), model.grid
    x = Axis(f"across, {unit}", grid.x / metres, (grid.x + grid.columns * grid.cell) / metres)
    y = _depth_axis(view, "depth")
    down, across = (y.centres(rows) * metres - grid.z) / grid.cell, (x.centres(columns) * metres - grid.x) / grid.cell
    places = np.array(np.meshgrid(down, across, indexing="ij")) - 0.5
    velocity = ndimage.map_coordinates(model.velocity / metres, places, order=1, mode="nearest")
    velocity[ndimage.map_coordinates(model.rays, places, order=0, mode="grid-constant") == 0] = np.nan
    scale = Scale.fitting("viridis", model.velocity[model.rays > 0] / metres, f"{unit}/s")
    outliers = model.outliers.sum()
    caption = f"RMS {model.rms * 1e3:.2g} ms" + (f", {outliers:,} out" if outliers else "")
    caption += f" · {model.used.sum():,} picks" * (columns > 30)
    title = "Tomogram" if model.time_zero is None else f"Tomogram, time zero {model.time_zero * 1e3:+.2f} ms"
    return Picture(title, scale.shade(velocity), x, y, scale, caption)
