"""A gather as a picture, in variable density or as wiggles, and the spectrum of its traces."""

from dataclasses import dataclass

import numpy as np

from acq.survey.shot import Horizon, Span
from dsp.arrays import Floats, Ints
from dsp.display import balance, band_pass, spectrum_db
from dsp.errors import BadInput
from qc.dashboard.cursor import Cursor, is_line, moving_end, places, stations, unit
from qc.dashboard.picture import DECLINED, EMPTY, GREY, INK, Axis, Blank, Glyphs, Picture
from qc.imaging.previews import Preview, preview
from qc.live.view import View
from qc.picking.by_hand import Trace

HORIZONS: tuple[Horizon, ...] = ("P", "S", "head")
_WIGGLE_PIXELS = 3  # from one wiggle to the next, at least
_AGC_PERIODS = 6


@dataclass(frozen=True)
class Look:
    """How gathers are shown. Zooms and gain are in steps."""

    wiggle: bool = False
    zoom: int = 0
    depth_zoom: int = 0
    gain: int = 0
    agc: bool = False
    band_hz: tuple[float, float] | None = None
    modelled: bool = False
    steps: tuple[str, ...] = ()  # of conditioning

    def words(self) -> list[str]:
        band = f"{self.band_hz[0]:g}-{self.band_hz[1]:g} Hz" if self.band_hz else ""
        return [word for word in (band, "AGC" * self.agc, f"{3 * self.gain:+} dB" * bool(self.gain)) if word]

    def condition(self, trace: Trace, period: float) -> Trace:
        samples = band_pass(trace.samples, trace.sample_s, *self.band_hz) if self.band_hz else trace.samples
        return Trace(
            balance(samples, int(_AGC_PERIODS * period / trace.sample_s)) if self.agc else samples,
            trace.delay_s,
            trace.sample_s,
        )


@dataclass(frozen=True)
class Marks:
    """What picking adds: the cursor, where a range began, and the half-width of a window along it."""

    anchor: tuple[int, float] | None = None
    reach_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a gather's traces lie on its axes. Time is in milliseconds."""

    members: Ints
    heights: Floats
    reach: float  # from a trace's own height to the edge of its band
    x: Axis
    y: Axis
    title: str

    def nearest(self, height: float) -> int:
        return int(self.members[np.argmin(np.abs(self.heights - height))])

    def height_of(self, trace: int) -> float:
        return float(self.heights[np.argmax(self.members == trace)])


def no_shots(view: View) -> str:
    if view.status is None or view.status.shots:
        return "Starting. The first use after installing also compiles the picker, for some 10 s."
    return "Waiting for the first shot."


def depth_axis(view: View, label: str) -> Axis:
    """All panels share it, so that a row is one depth across the screen."""
    (name, metres), spans = unit(view), (stations(view, "source"), stations(view, "receiver"))
    margin = max(span.step for span in spans) / 2 or 0.5
    top, bottom = min(span.first for span in spans) - margin, max(span.last for span in spans) + margin
    return Axis(f"{label.replace('depth', 'place') if is_line(view) else label}, {name}", top / metres, bottom / metres)


def period_of(view: View, members: Ints) -> float:
    periods = view.picks["period"][members]
    return (
        float(np.nanmedian(periods)) if np.isfinite(periods).any() else 10 * float(view.picks["sample_s"][members[0]])
    )


def lay_out(view: View, cursor: Cursor, look: Look, rows: int) -> Layout:
    (name, metres), sort, trace, members = unit(view), cursor.sort(view), cursor.trace(view), cursor.members(view)
    if sort == "shot":
        title, y = f"Shot {view.picks['shot'][trace]}", Axis("trace", 0.5, members.size + 0.5)
        heights, step = np.arange(members.size) + 1.0, 1.0
    else:
        title = f"{sort.capitalize()} {places(view, sort)[trace] / metres:z.6g} {name}"
        y, heights = depth_axis(view, f"{moving_end(sort)} depth"), places(view, moving_end(sort))[members] / metres
        step = max(stations(view, moving_end(sort)).step / metres, Span.of(heights).step * (heights.size > 4)) or 1.0
    span = max((y.high - y.low) * 2.0**-look.depth_zoom, min(y.high - y.low, 3 * step))
    span = min(span, step * rows / _WIGGLE_PIXELS) if look.wiggle else span
    at = float(heights[np.argmax(members == trace)])
    low = _window(y.low, y.high, span, at)
    return Layout(
        members,
        heights,
        0.6 * max(step, span / rows),
        _time_axis(view, cursor, look, members),
        Axis(y.label, low, low + span),
        title,
    )


def _window(low: float, high: float, span: float, at: float) -> float:
    """Where a window starts that holds `at`. It scrolls by halves, so that a moving cursor seldom moves the picture."""
    return max(low, min(high - span, low + span / 2 * round((at - low) / (span / 2) - 1)))


def _time_axis(view: View, cursor: Cursor, look: Look, members: Ints) -> Axis:
    """Wide enough for the survey's picks, so that it holds still from gather to gather; then zoomed."""
    trace, own = cursor.trace(view), view.picks["time"][members]
    shot, sample_s, start = (
        view.shot_of(trace),
        float(view.picks["sample_s"][trace]),
        float(view.picks["delay"][members].min()),
    )
    end = float(view.picks["delay"][members].max()) + shot.samples * sample_s
    low, high = start, end
    if np.isfinite(own).any():
        first, last = np.nanquantile(own, (0.05, 0.95))
        first, last = np.fmin(first, view.table.time_span[0]), np.fmax(last, view.table.time_span[1])
        margin = max(
            0.1 * (last - first), 12 * sample_s, 0.7 * period_of(view, members) * (shot.wavelet == "impulsive")
        )
        low, high = max(start, first - margin), min(end, last + (4 if shot.wavelet == "impulsive" else 1.5) * margin)
    high = min(end, 1.6 * high) if look.steps and high > 0 else high  # reflections come later
    span, at = min(max((high - low) * 2.0**-look.zoom, 8 * sample_s), end - start), cursor.time(view)
    if look.zoom > 0 or not low <= at <= low + span:
        low = _window(start, end, span, at)
    low = max(start, min(low, end - span))
    return Axis("time, ms", low * 1e3, (low + span) * 1e3)


def conditioned(view: View, cursor: Cursor, look: Look) -> tuple[Preview | None, str]:
    """The gather after the look's steps, if it has any and they can be done; and a word on them."""
    if not look.steps:
        return None, ""
    members, sort, memo = cursor.members(view), cursor.sort(view), view.table.memo
    if memo.get("preview", (None,))[0] != (asked := (members.tobytes(), look.steps, sort)):
        end = moving_end(sort) if sort != "shot" else "receiver"
        traces, is_zero_phase = [view.trace(index) for index in members.tolist()], not view.is_imported
        try:
            if sort == "shot" and np.ptp(places(view, "source")[members]):
                raise BadInput("conditioning needs one source; g sorts")
            made = preview(
                traces, view.picks[members], places(view, end)[members], look.steps, is_zero_phase=is_zero_phase
            )
            memo["preview"] = asked, (made, " · ".join(filter(None, [made.note, " ".join(look.steps)])))
        except BadInput as refusal:
            memo["preview"] = asked, (None, str(refusal))
    found: tuple[Preview | None, str] = memo["preview"][1]
    return found


def gather(view: View, cursor: Cursor, look: Look, marks: Marks | None, rows: int, columns: int) -> Picture | Blank:
    if not view.shots:
        return Blank("Gather", no_shots(view))
    layout, trace = lay_out(view, cursor, look, rows), cursor.trace(view)
    period, members, x, y = period_of(view, layout.members), layout.members, layout.x, layout.y
    pixels, glyphs, key = np.full((rows, columns), EMPTY), Glyphs(rows, columns), {}
    apart = np.abs(layout.heights - y.centres(rows)[:, None])
    of_rows = np.where(apart.min(axis=1) <= layout.reach, apart.argmin(axis=1), -1)
    shown = np.unique(of_rows[of_rows >= 0])
    waves = np.zeros((shown.size, columns * (1 + look.wiggle)))
    made, note = conditioned(view, cursor, look)
    for wave, row in zip(waves, shown.tolist(), strict=True):
        trace_ = made.traces[row] if made else view.trace(int(members[row]))
        wave[:] = _resampled(look.condition(trace_, period), x, wave.size)
    waves *= 2 ** (look.gain / 2)
    middles = y.place(layout.heights[shown], rows)
    if look.wiggle:
        swing = layout.reach / 0.6 * rows / (y.high - y.low) * 0.8
        glyphs.line((np.arange(2 * columns) + 0.5) / 2, middles[:, None] - swing * np.clip(waves, -1.5, 1.5), "line")
    else:
        pixels[of_rows >= 0] = GREY.shade(waves)[np.searchsorted(shown, of_rows[of_rows >= 0])]

    def mark(times: Floats, ink: str, word: str) -> None:
        for i, middle, column in zip(
            shown, middles, x.pixel(np.nan_to_num(times * 1e3, nan=-1e9), columns), strict=True
        ):
            if 0 <= column < columns:
                key[ink] = word
                if look.wiggle:
                    glyphs.put(column, int(middle), "│" if ink == "model" else "┃", ink)
                else:
                    pixels[of_rows == i, column] = INK[ink]

    picks = view.picks[members[shown]]
    if look.modelled:
        mark(np.array([view.modelled(index) for index in members[shown]]), "model", "modelled")
    for horizon, times in view.table.horizons.items():
        mark(times[members[shown]], horizon, horizon)
    mark(np.where(picks["by_hand"], np.nan, picks["time"]), "P", "pick")
    mark(np.where(picks["by_hand"], picks["time"], np.nan), "by hand", "by hand")
    if (declined := np.isin(of_rows, shown[np.isnan(picks["time"])])).any():
        pixels[declined, 0], key["declined"] = DECLINED, "no pick"
    if made and (filled := np.isin(of_rows, np.flatnonzero(made.filled))).any():
        pixels[filled, :2] = pixels[filled, -2:] = INK["head"]
        key = {"head": "FILLED, not data", **key}
    at = (cursor.time(view) * 1e3, layout.height_of(trace)) if marks else (None, None)
    if marks and at[0] is not None:
        _draw_marks(glyphs, layout, marks, at, rows, columns)
    number = int(view.picks["shot"][trace])
    picked = f"{np.isfinite(view.picks['time'][members]).sum()}/{members.size} picked"
    caption = [
        f"shot {number}",
        "withdrawn" if number in view.retired else picked,
        *look.words(),
        *filter(None, [note]),
    ]
    return Picture(
        layout.title,
        pixels,
        x,
        y,
        GREY,
        " · ".join(caption + ["held"] * (cursor.held is not None)),
        key,
        at[0],
        at[1],
        glyphs,
    )


def _draw_marks(glyphs: Glyphs, layout: Layout, marks: Marks, at: tuple[float, float], rows: int, columns: int) -> None:
    x, y = layout.x, layout.y
    if marks.anchor and marks.anchor[0] in layout.members:
        times, heights = np.array([marks.anchor[1] * 1e3, at[0]]), np.array([layout.height_of(marks.anchor[0]), at[1]])
        along = np.linspace(0, 1, 50)
        for side in {-marks.reach_s, marks.reach_s}:
            glyphs.line(
                x.place(np.interp(along, (0, 1), times) + side * 1e3, columns),
                y.place(np.interp(along, (0, 1), heights), rows),
                "cursor",
            )
        glyphs.put(int(x.pixel(times[0], columns)), int(y.pixel(heights[0], rows)), "◆", "cursor")
    glyphs.put(int(x.pixel(at[0], columns)), int(y.pixel(at[1], rows)), "╋", "cursor")


def _resampled(trace: Trace, x: Axis, count: int) -> Floats:
    """Scaled to its peak within the axis, and NaN outside the trace. Thinning keeps each part's extreme sample."""
    edges = (np.linspace(x.low, x.high, count + 1) / 1e3 - trace.delay_s) / trace.sample_s
    middles, samples, row = (edges[1:] + edges[:-1]) / 2, trace.samples, np.full(count, np.nan)
    if (inside := (middles > -0.5) & (middles < samples.size - 0.5)).any():
        if edges[1] - edges[0] < 2:
            values = np.interp(middles[inside], np.arange(samples.size), samples)
        else:
            starts, part = np.ceil(np.maximum(edges[:-1][inside], 0)).astype(int), samples[: int(edges[-1]) + 1]
            high, low = np.maximum.reduceat(part, starts), np.minimum.reduceat(part, starts)
            values = np.where(high >= -low, high, low)
        row[inside] = values / max(np.abs(values).max(), 1e-3 * np.abs(samples).max(), 1e-30)
    return row


def raw_record(
    number: int, record: Floats | str, sample_s: float, look: Look, rows: int, columns: int
) -> Picture | Blank:
    """From its start. `record` may be why there is none."""
    if isinstance(record, str):
        return Blank(f"Shot {number}, raw", record)
    y, x = (
        Axis("channel", 0.5, len(record) + 0.5),
        Axis("time, ms", 0, record.shape[1] * sample_s * 1e3 * 2.0 ** -max(look.zoom, 0)),
    )
    of_rows, pixels, glyphs = (
        y.centres(rows).round().astype(int) - 1,
        np.full((rows, columns), EMPTY),
        Glyphs(rows, columns),
    )
    shown = np.unique(of_rows)
    traces = (look.condition(Trace(record[i], 0, sample_s), 20 * sample_s) for i in shown)
    waves = np.array([_resampled(trace, x, columns * (1 + look.wiggle)) for trace in traces]) * 2 ** (look.gain / 2)
    if look.wiggle:
        glyphs.line(
            (np.arange(2 * columns) + 0.5) / 2, y.place(shown[:, None] + 1 - 0.45 * np.clip(waves, -2, 2), rows), "line"
        )
    else:
        pixels = GREY.shade(waves)[np.searchsorted(shown, of_rows)]
    caption = " · ".join([f"peak {np.abs(record).max():.1%} of full scale at 0 dB", *look.words()])
    return Picture(f"Shot {number}, raw", pixels, x, y, GREY, caption, glyphs=glyphs)


def spectrum(trace: Trace | None, look: Look, rows: int, columns: int) -> Picture | Blank:
    if trace is None or trace.samples.size < 8:
        return Blank("Spectrum", "No trace.")
    frequency, level = spectrum_db(trace.samples, trace.sample_s)
    top = min(frequency[-1], 1.5 * frequency[np.flatnonzero(level > -40)[-1]]) if level.max() > -40 else frequency[-1]
    x, y, glyphs = Axis("Hz", 0, max(top, frequency[4])), Axis("dB", 3, -63), Glyphs(rows, columns)
    glyphs.line(x.place(frequency, columns), y.place(np.maximum(level, -62), rows), "line")
    for corner in look.band_hz or ():
        glyphs.plot(np.full(rows, x.place(corner, columns)), np.arange(rows, dtype=float), "cursor")
    return Picture(
        "Spectrum",
        np.full((rows, columns), EMPTY),
        x,
        y,
        caption=f"peak at {frequency[level.argmax()]:.4g} Hz",
        glyphs=glyphs,
    )
