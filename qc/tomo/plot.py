"""A study on one page: its maps, how it fits, and its warnings."""

import textwrap
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acq.files import printable, whole_file
from dsp.arrays import Floats
from qc.picking.picker import steepness
from qc.tomo.looks import LOOKS
from qc.tomo.study import Study
from qc.tomo.wells import zero_offset_log

_ACROSS, _MOST_DOTS = 4, 8000
_BLUE, _ORANGE = "#0072b2", "#d55e00"


def plot(path: Path, found: Study, bins: Mapping[str, Floats], title: str) -> None:
    model, names = found.model, [name for name in LOOKS if name in found.maps]
    across = len(names) if len(names) <= _ACROSS + 1 else _ACROSS
    rows, notes = -(-len(names) // across), [textwrap.fill(f"Warning: {text}", 150) for text in model.warnings]
    height = float(np.clip((13 / across - 1.3) * model.grid.rows / model.grid.columns, 2, 6)) + 1
    heights = [height * rows, 3.4, 0.01 + 0.2 * sum(note.count("\n") + 1.3 for note in notes)]
    figure = Figure(figsize=(13, sum(heights) + 0.5), layout="constrained")
    rays = "curved" if model.settings.bends else "straight"
    about = f"{model.used.sum():,} picks, {model.outliers.sum():,} outliers, RMS {model.rms * 1e3:.2g} ms"
    figure.suptitle(f"{printable(title)[:60]}: {model.settings.method}, {rays} rays; {about}", parse_math=False)
    parts = figure.add_gridspec(3, 1, height_ratios=heights)
    maps, fits, foot = (figure.add_subfigure(parts[n]) for n in range(3))
    for place, name in enumerate(names, 1):
        _map(maps.add_subplot(rows, across, place), found, name)
    _fits(*fits.subplots(1, 3), found=found, bins=bins)
    foot.text(0.02, 0.5, "\n".join(notes), color=_ORANGE, va="center", parse_math=False)
    with whole_file(path) as partial:
        figure.savefig(partial, format=path.suffix.lower()[1:], dpi=100)


def _map(axes: Axes, found: Study, name: str) -> None:
    grid, look = found.model.grid, LOOKS[name]
    values = np.where(found.model.rays > 0, found.maps[name], np.nan)
    low, high = np.nanquantile(values, (0.005, 0.995)) if np.isfinite(values).any() else (0, 1)
    middle = 0 if look.colours == "PRGn" else (low + high) / 2
    reach = max(high - middle, middle - low, 0.01 * abs(middle), 1e-6)  # so that a uniform earth looks uniform
    extent = grid.x, grid.x + grid.columns * grid.cell, grid.z + grid.rows * grid.cell, grid.z
    image = axes.imshow(values, look.colours, vmin=middle - reach, vmax=middle + reach, extent=extent)
    is_true = 0.2 < grid.rows / grid.columns < 5
    title = look.title + f", {look.unit}" * bool(look.unit)
    axes.set(title=title, xlabel="across, m", facecolor="0.8", aspect=1 if is_true else "auto")
    axes.set_ylabel("depth, m" if name == "velocity_m_s" else "")
    axes.ticklabel_format(useOffset=False)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.06, 1)))


def _fits(by_angle: Axes, by_depth: Axes, level: Axes, *, found: Study, bins: Mapping[str, Floats]) -> None:
    model = found.model
    some = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(model.residuals)))[:_MOST_DOTS]
    picks, limit = found.picks[some], max(5e3 * model.rms, 1e-3)
    residuals, out = np.clip(model.residuals[some] * 1e3, -limit, limit), model.outliers[some]
    places = steepness(picks), (picks["source_z"] + picks["receiver_z"]) / 2
    labels = "degrees below the level", "depth midway, m"
    for axes, place, rows, label in zip((by_angle, by_depth), places, bins.values(), labels, strict=True):
        axes.plot(place[~out], residuals[~out], ".", color="0.7", markersize=2, rasterized=True)
        axes.plot(place[out], residuals[out], "x", color=_ORANGE, markersize=3, label="outlier")
        axes.plot(rows[:, 0], rows[:, 2] * 1e3, color=_BLUE, label="mean")
        axes.axhline(0, color="black", linewidth=0.5)
        axes.set(xlabel=label, ylabel="measured less modelled, ms", ylim=(-1.05 * limit, 1.05 * limit))
    by_angle.set_title("Residuals by angle")
    by_depth.set_title("Residuals by depth")
    by_angle.legend(loc="upper right", ncols=2)
    depths, measured, modelled = zero_offset_log(found.picks, model).T
    level.plot(measured, depths, ".", color="0.4", label="picked")
    level.plot(modelled, depths, color=_BLUE, label="modelled")
    level.set(title="Zero-offset velocity", xlabel="m/s", ylabel="depth, m")
    level.set_ylim(model.grid.z + model.grid.rows * model.grid.cell, model.grid.z)
    level.legend()
