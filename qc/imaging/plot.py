"""An image on a page, between its well ties."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from acq.units import METRES, Units
from qc.imaging.image import Image
from qc.paper import BLUE, ORANGE, page


def plot(path: Path, image: Image, title: str) -> None:
    with page(path, title[:80], image.warnings, 9, [9.5]) as (figure,):
        draw(figure, image)


def draw(figure: Figure | SubFigure, image: Image, units: Units = "m") -> None:
    metres, ends = METRES[units], sorted(image.tools, key=lambda end: image.tools[end][0, 0])
    names = [name for name in (ends[0], "image", ends[1]) if name == "image" or name in image.ties]
    made = figure.subplots(
        1, len(names), sharey=True, squeeze=False, width_ratios=[1 + 4 * (n == "image") for n in names]
    )
    panels = dict(zip(names, made[0], strict=True))
    _draw_image(panels["image"], image, units)
    made[0, 0].set_ylabel(f"depth, {units}")
    for end, tie in image.ties.items():
        scale, depths = 1 / np.nanmax(np.abs([tie.synthetic, tie.beside])), image.z / metres
        panels[end].plot(tie.beside * scale, depths, "0.3", linewidth=0.8, label="image")
        panels[end].plot(tie.synthetic * scale, depths, color=ORANGE, linewidth=0.8, label="log")
        panels[end].set(title=f"{end.capitalize()} well", xlabel=f"r = {tie.correlation:.2f}", xticks=[])
        panels[end].legend(loc="lower center", fontsize="x-small", handlelength=1)


def _draw_image(axes: Axes, image: Image, units: Units) -> None:
    x, z = image.x / METRES[units], image.z / METRES[units]
    across, down = (x[1] - x[0]) / 2, (z[1] - z[0]) / 2
    extent, (low, high) = (x[0] - across, x[-1] + across, z[-1] + down, z[0] - down), image.limits
    shown = np.where(image.fold > 0, image.amplitude, np.nan)
    drawn = axes.imshow(
        shown, image.colours, vmin=low, vmax=high, extent=extent, aspect="auto", interpolation="bilinear"
    )
    for (end, places), colour in zip(image.tools.items(), (ORANGE, BLUE), strict=True):
        axes.plot(*places.T / METRES[units], ".", color=colour, markersize=4, label=f"{end}s")
    axes.set(title=image.title, xlabel=f"across, {units}", facecolor="#e8eef4", xlim=extent[:2], ylim=extent[2:])
    axes.ticklabel_format(useOffset=False)
    axes.legend(loc="lower right", fontsize="x-small", handletextpad=0)
    bar = axes.figure.colorbar(drawn, ax=axes, location="bottom", label=image.unit, shrink=0.7, aspect=40, pad=0.01)
    bar.set_ticks([low, (low + high) / 2, high], labels=[f"{each:.2g}" for each in (low, (low + high) / 2, high)])
