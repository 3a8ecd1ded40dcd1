"""The report's pictures, in the survey's own unit of length."""

import base64
import io
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from acq.formats.las import Log
from acq.survey.reader import SurveyFile
from acq.survey.shot import Span
from acq.units import METRES, Units
from dsp.arrays import Array, Floats, Ints
from qc.imaging.image import Image
from qc.imaging.plot import draw as draw_image
from qc.paper import BLUE, ORANGE
from qc.picking.neighbours import chart_stations
from qc.picking.picker import distances
from qc.report.review import Review
from qc.rock.estimate import Rock
from qc.rock.plot import draw_maps, draw_wells
from qc.tomo.plot import draw_fits, draw_map
from qc.tomo.study import Study
from qc.tomo.wells import beside_well

_WIDTH = 10
_MOST_RAYS, _MOST_TRACES, _MOST_STATIONS = 400, 120, 800
_STATES = {"picked": "#9ecae1", "no pick": "#555555", "flagged": "#f0c419", "to shoot again": ORANGE}


def as_data(figure: Figure) -> str:
    """A URL that holds the picture."""
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _figure(height: float) -> Figure:
    return Figure(figsize=(_WIDTH, height), layout="constrained")


def coverage(review: Review, units: Units) -> Figure:
    figure, data, metres = _figure(4.6), review.picks[review.picks["is_data"]], METRES[units]
    wells, chart = figure.subplots(1, 2, width_ratios=(2, 3))
    some = np.random.default_rng(0).permutation(data[np.isfinite(data["time"])])[:_MOST_RAYS]
    wells.plot(*(np.array([some[f"source_{a}"], some[f"receiver_{a}"]]) / metres for a in "xz"), "0.75", linewidth=0.3)
    for end, mark, colour in (("source", "*", ORANGE), ("receiver", "v", BLUE)):
        x, z = (
            np.unique(np.round([data[f"{end}_x"], data[f"{end}_z"]], 1), axis=1)[:, :: data.size // 20_000 + 1] / metres
        )
        wells.plot(x, z, mark, color=colour, markersize=3, label=f"{end}s")
    wells.set(title="Stations, and some of their lines", xlabel=f"across, {units}", ylabel=f"depth, {units}")
    wells.invert_yaxis()
    wells.ticklabel_format(useOffset=False)
    wells.legend(loc="upper center", ncols=2, bbox_to_anchor=(0.5, -0.13), frameon=False)
    states = np.isnan(review.picks["time"]).astype(float)
    for finding in review.findings:
        states[finding.traces] = np.maximum(states[finding.traces], 3 if finding in review.serious else 2)
    _chart(
        chart,
        data,
        states[review.picks["is_data"]],
        units,
        cmap=ListedColormap(list(_STATES.values())),
        vmin=-0.5,
        vmax=3.5,
    )
    chart.set_title("Each trace; white was not shot")
    keys = [Patch(color=colour, label=word) for word, colour in _STATES.items()]
    chart.legend(handles=keys, loc="upper center", ncols=4, bbox_to_anchor=(0.5, -0.13), frameon=False)
    return figure


def pick_charts(review: Review, units: Units) -> Figure:
    figure, is_data, model = _figure(3.4), review.picks["is_data"], review.study.model if review.study else None
    data = review.picks[is_data]
    times = data["time"] - ((model.time_zero or 0) if model else 0)
    speeds = distances(data) / np.where((times > 0) & (distances(data) > 0), times, np.nan) / METRES[units]
    shown = {"Time, ms": data["time"] * 1e3, f"Apparent velocity, {units}/s": speeds}
    shown |= {"Residual, ms": model.residuals[is_data] * 1e3} if model else {}
    shown = {title: values for title, values in shown.items() if np.isfinite(values).any()}
    for place, (title, values) in enumerate(shown.items(), 1):
        axes, (low, high), colours = (
            figure.add_subplot(1, len(shown), place),
            np.nanquantile(values, (0.01, 0.99)),
            "viridis",
        )
        if model and title.startswith("Residual"):
            low, high, colours = -3e3 * model.rms, 3e3 * model.rms, "PRGn"
        _chart(axes, data, values, units, cmap=colours, vmin=low, vmax=high)
        axes.set(title=title, facecolor="0.8", ylabel=axes.get_ylabel() * (place == 1))
        figure.colorbar(axes.images[0])
    return figure


def _places(data: Array, units: Units) -> list[tuple[Ints, Floats, str]]:
    """For sources and for receivers: each trace's station, its place, and what that is. Headers may give none."""
    found = []
    for end, stations, number in zip(("source", "receiver"), chart_stations(data), ("shot", "channel"), strict=True):
        axis = "z" if np.ptp(data[f"{end}_z"]) >= np.ptp(data[f"{end}_x"]) else "x"
        if np.ptp(data[f"{end}_{axis}"]):
            found.append(
                (stations, data[f"{end}_{axis}"] / METRES[units], f"{end} {'depth' if axis == 'z' else 'x'}, {units}")
            )
        else:
            found.append((data[number] - data[number].min(), data[number] + float(number == "channel"), number))
    return found


def _chart(axes: Axes, data: Array, values: Floats, units: Units, **style: object) -> None:
    cells, edges, labels = [], [], []
    for stations, places, label in _places(data, units):
        span = Span.of(places)
        step = max(span.step, (span.last - span.first) / min(max(int(stations.max()), 1), _MOST_STATIONS)) or 1
        cells.append(np.rint((places - span.first) / step).astype(int))
        edges.append((span.first - step / 2, span.first + (cells[-1].max() + 0.5) * step))
        labels.append(label)
    image, order = np.full([each.max() + 1 for each in cells], np.nan), np.argsort(np.nan_to_num(values, nan=-np.inf))
    image[cells[0][order], cells[1][order]] = values[order]  # of the traces that share a cell, the highest shows
    axes.imshow(image, extent=(*edges[1], *edges[0][::-1]), aspect="auto", interpolation="nearest", **style)  # type: ignore[arg-type]
    axes.set(xlabel=labels[1], ylabel=labels[0])
    axes.ticklabel_format(useOffset=False)


def gathers(survey: SurveyFile, review: Review, units: Units) -> Figure:
    """Three fans, from the top of the survey to the bottom: shots if those are fans, and else receivers'."""
    figure, rows = _figure(4.4), np.flatnonzero(review.picks["is_data"])
    data = review.picks[rows]
    sources, receivers = _places(data, units)
    fired = np.unique(np.column_stack([data["shot"], sources[0]]), axis=0)  # each shot's source stations
    by_shot = len(fired) == np.unique(data["shot"]).size and data.size >= 12 * len(fired)
    fans, (_, along, label) = (
        (data["shot"], receivers) if by_shot or not np.ptp(receivers[0]) else (receivers[0], sources)
    )
    names = np.unique(fans)
    names = np.unique(names[(np.array([0.15, 0.5, 0.85]) * names.size).astype(int)])
    for place, name in enumerate(names, 1):
        fan, axes = np.flatnonzero(fans == name), figure.add_subplot(1, names.size, place)
        fan = fan[np.argsort(along[fan], kind="stable")][:: fan.size // _MOST_TRACES + 1]
        _wiggles(axes, survey, review.picks, rows[fan], along[fan])
        title = (
            f"Shot {name}" if fans is not receivers[0] else f"Receiver at {np.median(receivers[1][fan]):.6g} {units}"
        )
        axes.set(title=title, xlabel="time, ms", ylabel=label * (place == 1))
    return figure


def _wiggles(axes: Axes, survey: SurveyFile, picks: Array, rows: Ints, places: Floats) -> None:
    """Each scaled to its own peak, in a window about the picks."""
    fan, height, shot_of = picks[rows], Span.of(places).step or 1, lru_cache(1)(survey.shot)
    window = np.array([-np.inf, np.inf])
    if (timed := fan[np.isfinite(fan["time"])]).size:
        period = max(float(np.nanmax(np.nan_to_num(timed["period"]))), 8 * float(timed["sample_s"][0]))
        window = np.quantile(timed["time"], (0.02, 0.98)) + np.array([-4, 8]) * period
    for row, pick, place in zip(rows, fan, places, strict=True):
        shot = shot_of(int(pick["shot"]))
        samples = np.nan_to_num(shot.samples[row - np.searchsorted(picks["shot"], pick["shot"])], posinf=0, neginf=0)
        times = pick["delay"] + pick["sample_s"] * np.arange(samples.size)
        if (inside := np.flatnonzero((times >= window[0]) & (times <= window[1]))).size:
            inside = inside[:: inside.size // 2000 + 1]
            wiggle = samples[inside].astype(float) - np.median(samples[inside])
            wiggle = place - 1.2 * height * wiggle / max(np.abs(wiggle).max(), 1e-300)
            axes.plot(times[inside] * 1e3, wiggle, "black", linewidth=0.35)
            axes.fill_between(times[inside] * 1e3, np.minimum(wiggle, place), place, color="black", linewidth=0)
    axes.plot(fan["time"] * 1e3, places, "o", color=ORANGE, markersize=2.5)
    axes.margins(0, 0.02)
    axes.invert_yaxis()
    axes.ticklabel_format(useOffset=False)


def tomogram(found: Study, logs: Mapping[str, Log], units: Units) -> Figure:
    figure, model, metres = _figure(5.6), found.model, METRES[units]
    first, section, second = figure.subplots(1, 3, width_ratios=(1, 3.4, 1), sharey=True)
    draw_map(section, found, "velocity_m_s", units)
    section.set(aspect="auto", ylabel="")
    ends = ("source", "receiver")[:: 1 if np.median(found.picks["receiver_x"] - found.picks["source_x"]) > 0 else -1]
    depths = model.grid.centres()[1][:, 0]
    for axes, end in zip((first, second), ends, strict=True):
        axes.plot(beside_well(found.picks, model, end) / metres, depths / metres, color=ORANGE, label="model", zorder=3)
        axes.set(title=f"{end.capitalize()} well", xlabel=f"{units}/s")
        if end in logs:
            logged, values, is_sonic = logs[end]
            inside, beside = (logged >= depths[0]) & (logged <= depths[-1]), axes if is_sonic else axes.twiny()
            name = ("sonic" if is_sonic else "gamma, API") if np.isfinite(values[inside]).any() else "log: no readings"
            beside.plot(
                values[inside] / (metres if is_sonic else 1), logged[inside] / metres, "0.4", linewidth=0.5, label=name
            )
            beside.legend(loc="lower center", fontsize="small")
    first.set_ylabel(f"depth, {units}")
    section.set_ylim((model.grid.z + model.grid.rows * model.grid.cell) / metres, model.grid.z / metres)
    return figure


def maps(found: Study, names: tuple[str, ...], units: Units) -> Figure:
    figure = _figure(3.8)
    for axes, name in zip(figure.subplots(1, len(names)), names, strict=True):
        draw_map(axes, found, name, units)
        axes.set(aspect="auto", ylabel=f"depth, {units}" * (name == names[0]))
    return figure


def fits(found: Study, units: Units) -> Figure:
    draw_fits(figure := _figure(3.2), found, units)
    return figure


def images(made: Sequence[Image], units: Units) -> Figure:
    figure = _figure(7.5)
    places = figure.add_gridspec(1, len(made), width_ratios=[4 + len(image.ties) for image in made])
    for n, image in enumerate(made):
        draw_image(figure.add_subfigure(places[n]), image, units)
    return figure


def rock(found: Rock, units: Units) -> dict[str, Figure]:
    draw_maps(maps_ := _figure(5), found, units)
    draw_wells(wells := _figure(4.2), found, units)
    return {"rock": maps_, "rock wells": wells}
