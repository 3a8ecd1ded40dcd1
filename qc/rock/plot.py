"""Maps of rock on a page, with the logs, the relation and the variograms that they rest on."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from acq.units import METRES, Units
from qc.paper import BLUE, ORANGE, page
from qc.rock.estimate import Rock
from qc.rock.looks import LOOKS
from qc.rock.variograms import spherical


def plot(path: Path, rock: Rock, title: str) -> None:
    with page(path, f"{title}: {rock.method}", rock.warnings, 13, (5.5, 4.5, 3)) as (maps, wells, variograms):
        draw_maps(maps, rock)
        draw_wells(wells, rock)
        draw_variograms(variograms, rock)


def draw_maps(figure: Figure | SubFigure, rock: Rock, units: Units = "m") -> None:
    """Cells that no ray crosses are grey, and those outside the calibration are hatched."""
    section, metres = rock.section, METRES[units]
    x, z, covered = section.x / metres, section.z / metres, rock.maps["rays"] > 0
    panels = figure.subplots(1, len(LOOKS), sharey=True)
    for axes, (name, (title, colours)) in zip(panels, LOOKS.items(), strict=True):
        values = 100 * np.where(covered, rock.maps[name], np.nan)
        low, high = np.nanquantile(values, (0.002, 0.998))
        low = 0 if "uncertainty" in name else low
        drawn = axes.pcolormesh(x, z, values, cmap=colours, vmin=low, vmax=max(high, low + 1), rasterized=True)
        axes.set(title=f"{title}, %", xlabel=f"across, {units}", facecolor="0.8")
        axes.ticklabel_format(useOffset=False)
        figure.colorbar(drawn, ax=axes, location="bottom", pad=0.01)
    if (outside := rock.maps["outside_calibration"] * covered).any():
        panels[0].contourf(x, z, outside, (0.5, 1.5), colors="none", hatches=["///"]).set(
            edgecolor=ORANGE, linewidth=0.5
        )
    panels[0].set_ylabel(f"depth, {units}")
    panels[0].invert_yaxis()


def draw_wells(figure: Figure | SubFigure, rock: Rock, units: Units = "m") -> None:
    metres, count = METRES[units], 2 * len(rock.wells)
    *tracks, cross = figure.subplots(1, count + 1, width_ratios=[1] * count + [2.4])
    depths, seen = rock.section.z / metres, rock.section.seen
    for speeds, shares, (end, well) in zip(tracks[::2], tracks[1::2], rock.wells.items(), strict=True):
        if "velocity" in well.curves:
            speeds.plot(well.curves["velocity"] / metres, depths, "0.3", linewidth=1, label="sonic")
        speeds.plot(well.along(seen) / metres, depths, color=ORANGE, linewidth=1, label="tomogram")
        speeds.set(title=f"{end.capitalize()} well", xlabel=f"{units}/s")
        for name, colour in (("clay", "0.6"), ("porosity", BLUE)):
            if name in well.curves:
                shares.plot(100 * well.curves[name], depths, color=colour, linewidth=1, label=name)
        shares.plot(100 * well.along(rock.maps["porosity"]), depths, ":", color=ORANGE, label="map")
        shares.set_xlabel("%")
    for axes in tracks:
        axes.set_ylim(depths[-1], depths[0])
        axes.ticklabel_format(useOffset=False)
        axes.tick_params(labelleft=axes is tracks[0])
        axes.legend(loc="lower left", fontsize="x-small", handlelength=1)
    tracks[0].set_ylabel(f"depth, {units}")
    _draw_relation(cross, rock, units)


def _draw_relation(axes: Axes, rock: Rock, units: Units) -> None:
    if rock.fit is None:
        axes.set_axis_off()
        return
    (velocity, porosity, clay), metres = rock.fit.samples.T, METRES[units]
    dots = axes.scatter(100 * porosity, velocity / metres, 10, 100 * clay, cmap="cividis")
    ends = np.array([porosity.min(), porosity.max()])
    for level in np.unique(np.quantile(clay, (0.05, 0.5, 0.95)).round(2)):
        axes.plot(
            100 * ends, rock.fit.relation.velocity(ends, level) / metres, color=dots.to_rgba(100 * level), linewidth=0.8
        )
    about = f"R = {rock.fit.correlation:.2f}; without clay, {rock.fit.without_clay:.2f}"
    axes.set(title=about, xlabel="porosity, %", ylabel=f"velocity, {units}/s")
    axes.figure.colorbar(dots, ax=axes, label="clay, %")


def draw_variograms(figure: Figure | SubFigure, rock: Rock, units: Units = "m") -> None:
    panels, metres = figure.subplots(1, len(rock.variograms), sharey=True, squeeze=False)[0], METRES[units]
    for axes, (name, each) in zip(panels, rock.variograms.items(), strict=True):
        lags = np.linspace(0, max(np.r_[each.down[:, 0], each.across[:, 0], 1]), 200)
        for rows, reach, colour, way in (
            (each.down, each.vertical, BLUE, "down"),
            (each.across, each.horizontal, ORANGE, "across"),
        ):
            axes.plot(rows[:, 0] / metres, rows[:, 1] / (each.sill or 1), ".", color=colour, markersize=4)
            axes.plot(
                lags / metres,
                spherical(lags / reach),
                color=colour,
                linewidth=1,
                label=f"{way}, {reach / metres:,.0f} {units}",
            )
        axes.set(title=name.capitalize(), xlabel=f"lag, {units}", ylim=(-0.2, 2))
        axes.legend(loc="upper left", fontsize="x-small")
    panels[0].set_ylabel("variogram / sill")
