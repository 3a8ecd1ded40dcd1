"""What every picture that is saved has in common: a title, its parts one above another, and its warnings."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure, SubFigure

from acq.files import printable, whole_file

BLUE, ORANGE = "#0072b2", "#d55e00"


@contextmanager
def page(
    path: Path, title: str, warnings: Sequence[str], width: float, heights: Sequence[float]
) -> Iterator[list[SubFigure]]:
    """Sizes are in inches."""
    notes = "\n".join(textwrap.fill(f"Warning: {printable(text)}", int(11.5 * width)) for text in warnings)
    heights = [*heights, 0.01 + 0.19 * (notes.count("\n") + 1.5) * bool(notes)]
    figure = Figure(figsize=(width, sum(heights) + 0.5), layout="constrained")
    figure.suptitle(printable(title), parse_math=False)
    places = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    *parts, foot = (figure.add_subfigure(places[n]) for n in range(len(heights)))
    yield parts
    foot.text(0.02, 0.5, notes, color=ORANGE, va="center", parse_math=False)
    with whole_file(path) as partial:
        figure.savefig(partial, format=path.suffix.lower()[1:], dpi=100)
