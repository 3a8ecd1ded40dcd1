"""The whole survey's picks as pictures: source against receiver, and against distance, angle and depth."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from acq.survey.shot import Span
from dsp.arrays import Array, Floats, Ints
from qc.dashboard.cursor import Cursor, places, stations, unit
from qc.dashboard.gather import depth_axis, no_shots
from qc.dashboard.picture import DECLINED, EMPTY, Axis, Blank, Glyphs, Picture, Scale
from qc.live.view import View
from qc.picking.picker import distances, steepness

Colouring = Literal["time", "apparent velocity", "residual", "signal-to-noise"]
Plot = Literal["time", "velocity", "residual", "depth"]
_PLOTS: dict[Plot, tuple[Colouring, str]] = {
    "time": ("time", "distance"),
    "velocity": ("apparent velocity", "angle"),
    "residual": ("residual", "angle"),
    "depth": ("residual", "depth"),
}
_MOST_DOTS = 40_000


def values_of(view: View, what: Colouring) -> tuple[Floats, str]:
    """For each trace, with its unit."""
    (name, metres), table, model = unit(view), view.table, view.model
    if what == "time":
        return table.column("time") * 1e3, "ms"
    if what == "signal-to-noise":
        return np.where(
            np.isnan(table.column("time")), np.nan, 20 * np.log10(np.maximum(table.column("strength"), 1))
        ), "dB"
    if what == "apparent velocity":
        times = table.column("time") - (model.time_zero or 0.0 if model else 0.0)
        return table.column("distance") / np.where(times > 0, times, np.nan) / metres, f"{name}/s"
    values = np.full(table.picks.size, np.nan)
    if model:
        values[: model.times.size] = (table.column("time")[: model.times.size] - model.times[: values.size]) * 1e3
    return values, "ms"


def _remembered(view: View, key: tuple[object, ...], draw: Callable[[], Picture]) -> Picture:
    """A picture is drawn once for each table and model, however often the cursor moves over it."""
    model, picture = view.table.memo.get(key, (False, None))
    if model is not view.model:
        view.table.memo[key] = view.model, (picture := draw())
    assert isinstance(picture, Picture)
    return picture


def pick_chart(
    view: View, cursor: Cursor, colouring: Colouring, rows: int, columns: int, *, cross: bool = False
) -> Picture | Blank:
    if not view.shots:
        return Blank(f"Picks by {colouring}", no_shots(view))
    chart = _remembered(view, (colouring, rows, columns), lambda: _chart(view, colouring, rows, columns))
    source, receiver = (float(places(view, end)[cursor.trace(view)]) / unit(view)[1] for end in ("source", "receiver"))
    if not cross:
        sort = cursor.sort(view)
        return replace(
            chart, marked_x=None if sort == "source" else receiver, marked_y=None if sort == "receiver" else source
        )
    glyphs = Glyphs(rows, columns)
    glyphs.put(int(chart.x.pixel(receiver, columns)), int(chart.y.pixel(source, rows)), "╋", "cursor")
    return replace(chart, marked_x=receiver, marked_y=source, glyphs=glyphs)


def _chart(view: View, colouring: Colouring, rows: int, columns: int) -> Picture:
    metres, (values, name) = unit(view)[1], values_of(view, colouring)
    if colouring == "residual":
        limit = max(float(f"{3e3 * view.model.rms:.1g}"), 1e-3) if view.model else 1.0
        scale = Scale("PRGn", -limit, limit, name)
    else:
        scale = Scale.fitting("cividis" if name == "dB" else "viridis", values[np.isfinite(values)], name)
    x, y = depth_axis(view, "receiver depth"), depth_axis(view, "source depth")
    source_bins, row_bins, height = _bins(places(view, "source"), _spacing(view, "source"), y.centres(rows) * metres)
    receiver_bins, column_bins, width = _bins(
        places(view, "receiver"), _spacing(view, "receiver"), x.centres(columns) * metres
    )
    cells = source_bins * width + receiver_bins

    def total(weights: Array) -> Floats:
        sums = np.bincount(cells, weights, height * width).reshape(height, width)
        return np.asarray(np.pad(sums, (0, 1))[np.ix_(row_bins, column_bins)], float)

    known, picked = np.isfinite(values), np.isfinite(view.table.column("time"))
    with np.errstate(invalid="ignore"):
        pixels = scale.shade(total(np.where(known, values, 0)) / total(known))
    pixels[total(view.table.standing * (1.0 - 2 * picked)) > 0] = DECLINED
    caption = f"{view.picked:,}/{view.table.standing.sum():,} picked"
    return Picture(f"Picks by {colouring}", pixels, x, y, scale, caption, {"declined": "no pick"})


def _spacing(view: View, end: str) -> Span:
    """Imported fans may fall between one another, and are drawn as wide as their own spacing."""
    span, own = stations(view, end), np.unique(places(view, end)[: view.shots[0].count])
    if end == "receiver" and view.is_imported and own.size > 2:
        return Span(span.first, span.last, max(span.step, float(np.median(np.diff(own)))))
    return span


def _bins(depths: Floats, span: Span, centres: Floats) -> tuple[Ints, Ints, int]:
    """The bin of each depth and of each pixel, and their number. A bin is a station or a pixel, the larger."""
    pixel = float(centres[1] - centres[0])
    size, first = (span.step, span.first) if span.step >= pixel else (pixel, float(centres[0]))
    count = max(1, round((span.last - first) / size) + 1)
    of_pixels = np.rint((centres - first) / size).astype(int)
    of_pixels[(of_pixels < 0) | (of_pixels >= count)] = count
    return np.clip(np.rint((depths - first) / size).astype(int), 0, count - 1), of_pixels, count


def scatter(view: View, cursor: Cursor, plot: Plot, rows: int, columns: int) -> Picture | Blank:
    """The angle is below the level, and the depth is midway between source and receiver."""
    what, against = _PLOTS[plot]
    title = f"{what.capitalize()} against {against}"
    if not view.picked or (what == "residual" and view.model is None):
        return Blank(title, view.no_model if view.picked else "Waiting for picks.")

    def across(picks: Array) -> Floats:
        if against == "angle":
            return steepness(picks)
        metres = distances(picks) if against == "distance" else (picks["source_z"] + picks["receiver_z"]) / 2
        return np.asarray(metres / unit(view)[1])

    def draw() -> Picture:
        values, name = values_of(view, what)
        view.table.memo[what, "values"] = values
        chosen = np.flatnonzero(np.isfinite(values))
        chosen = np.random.default_rng(0).choice(chosen, _MOST_DOTS) if chosen.size > _MOST_DOTS else chosen
        x_values, values = across(view.picks[chosen]), values[chosen]
        x = Axis.fitting("degrees down" if against == "angle" else f"{against}, {unit(view)[0]}", x_values)
        y, glyphs = Axis.fitting(name, values, upward=True), Glyphs(rows, columns)
        if what == "residual" and view.model:
            y = Axis(name, max(5e3 * view.model.rms, 1e-3), -max(5e3 * view.model.rms, 1e-3))
        glyphs.plot(x.place(x_values, columns), y.place(values, rows), "S")
        beyond = int(np.sum((values > y.low) | (values < y.high)))
        return Picture(
            title,
            np.full((rows, columns), EMPTY),
            x,
            y,
            caption=f"{beyond:,} off the scale" * bool(beyond),
            glyphs=glyphs,
        )

    picture, trace = _remembered(view, (what, against, "dots", rows, columns), draw), cursor.trace(view)
    value = float(view.table.memo[what, "values"][trace])
    return replace(picture, marked_x=float(across(view.picks[trace])), marked_y=value if np.isfinite(value) else None)
