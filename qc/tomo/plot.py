"""A study on one page: its maps, how it fits, and its warnings."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from acq.units import METRES, Units
from qc.paper import BLUE, ORANGE, page
from qc.picking.picker import steepness
from qc.tomo.looks import LOOKS
from qc.tomo.study import Study
from qc.tomo.trust import residual_bins
from qc.tomo.wells import zero_offset_log

_ACROSS, _MOST_DOTS = 4, 8000


def plot(path: Path, found: Study, title: str) -> None:
    model, names = found.model, [name for name in LOOKS if name in found.maps]
    across = len(names) if len(names) <= _ACROSS + 1 else _ACROSS
    rows, rays = -(-len(names) // across), "curved" if model.settings.bends else "straight"
    height = float(np.clip((13 / across - 1.3) * model.grid.rows / model.grid.columns, 2, 6)) + 1
    about = f"{model.used.sum():,} picks, {model.outliers.sum():,} outliers, RMS {model.rms * 1e3:.2g} ms"
    title = f"{title[:60]}: {model.settings.method}, {rays} rays; {about}"
    with page(path, title, model.warnings, 13, (height * rows, 3.4)) as (maps, fits):
        for place, name in enumerate(names, 1):
            draw_map(maps.add_subplot(rows, across, place), found, name)
        draw_fits(fits, found)


def draw_map(axes: Axes, found: Study, name: str, units: Units = "m") -> None:
    """Cells that the rays say nothing of are grey."""
    grid, look, metres = found.model.grid, LOOKS[name], METRES[units]
    values, unit = look.scaled(np.where(found.is_shown(name), found.maps[name], np.nan), units)
    low, high = np.nanquantile(values, (0.005, 0.995)) if np.isfinite(values).any() else (0, 1)
    middle = 0 if look.colours == "PRGn" else (low + high) / 2
    reach = max(
        high - middle, middle - low, 0.01 * abs(middle), 1e-6, 5.0 * (name == "anisotropy_percent")
    )  # so that a uniform earth looks uniform
    left, right, bottom, top = (
        np.array([grid.x, grid.x + grid.columns * grid.cell, grid.z + grid.rows * grid.cell, grid.z]) / metres
    )
    image = axes.imshow(
        values, look.colours, vmin=middle - reach, vmax=middle + reach, extent=(left, right, bottom, top)
    )
    title, is_true = look.title + f", {unit}" * bool(unit), 0.2 < grid.rows / grid.columns < 5
    axes.set(title=title, xlabel=f"across, {units}", facecolor="0.8", aspect=1 if is_true else "auto")
    axes.set_ylabel(f"depth, {units}" if name == "velocity_m_s" else "")
    axes.ticklabel_format(useOffset=False)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.06, 1)))


def draw_fits(figure: Figure | SubFigure, found: Study, units: Units = "m") -> None:
    """Residuals by angle and by depth, and the zero-offset log."""
    (by_angle, by_depth, level), model, metres = figure.subplots(1, 3), found.model, METRES[units]
    some = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(model.residuals)))[:_MOST_DOTS]
    picks, limit, bins = found.picks[some], max(5e3 * model.rms, 1e-3), residual_bins(found.picks, model)
    residuals, out = np.clip(model.residuals[some] * 1e3, -limit, limit), model.outliers[some]
    for axes, place, rows, scale, label in (
        (by_angle, steepness(picks), bins["angle_deg"], 1, "degrees below the level"),
        (by_depth, (picks["source_z"] + picks["receiver_z"]) / 2, bins["depth_m"], metres, f"depth midway, {units}"),
    ):
        axes.plot(place[~out] / scale, residuals[~out], ".", color="0.7", markersize=2, rasterized=True)
        axes.plot(place[out] / scale, residuals[out], "x", color=ORANGE, markersize=3, label="outlier")
        axes.plot(rows[:, 0] / scale, rows[:, 2] * 1e3, color=BLUE, label="mean")
        axes.axhline(0, color="black", linewidth=0.5)
        axes.set(xlabel=label, ylim=(-1.05 * limit, 1.3 * limit))
    by_angle.set(title="Residuals by angle", ylabel="measured less modelled, ms")
    by_depth.set_title("Residuals by depth")
    by_angle.legend(loc="upper right", ncols=2, frameon=False)
    depths, measured, modelled = zero_offset_log(found.picks, model).T / metres
    level.plot(measured, depths, ".", color="0.4", label="picked")
    level.plot(modelled, depths, color=BLUE, label="modelled")
    level.set(title="Zero-offset velocity", xlabel=f"{units}/s", ylabel=f"depth, {units}")
    level.set_ylim((model.grid.z + model.grid.rows * model.grid.cell) / metres, model.grid.z / metres)
    level.ticklabel_format(useOffset=False)
    level.locator_params("x", nbins=4)
    level.legend()
