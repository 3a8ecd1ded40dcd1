"""What is asked of an image, what it is made from, and what comes of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from acq.formats.importing import Files
from acq.survey.reader import SurveyFile
from acq.survey.shot import Edit, Shot
from dsp.arrays import Array, Floats
from dsp.condition.traces import Band
from dsp.errors import BadInput
from dsp.signature import Wavelet
from qc.picking.table import pick_survey

Kind = Literal["map", "migrate", "diffraction"]
MAX_POINTS = 2_000_000
_USUAL_POINTS = 250_000


@dataclass(frozen=True)
class Wish:
    """In metres, hertz and degrees. What is None is chosen from the data."""

    kind: Kind = "migrate"
    cell: float | None = None
    depth_range: tuple[float, float] | None = None
    tube_waves: bool = True
    fill: bool = True
    denoise: bool = False
    # Of reflections.
    phase: Literal["P", "S"] = "P"
    waves: Literal["both", "up", "down"] = "both"
    angle_range: tuple[float, float] = (25, 65)  # of incidence, from the reflector's normal
    dip: float = 30
    band_hz: Band | None = None
    direct: Literal["median", "fk", "keep"] = "median"
    decon: Literal["shaping", "wiener", "none"] = "shaping"
    envelope: bool = False
    # Of diffraction tomography.
    approximation: Literal["born", "rytov"] = "rytov"
    background: Literal["layered", "uniform"] = "layered"
    frequencies: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not 5 <= self.angle_range[0] <= self.angle_range[1] - 5 <= 80:
            raise BadInput("--angle-range: give two angles from the normal, of 5 to 85 degrees and at least 5 apart.")
        if self.band_hz and not 0 <= self.band_hz[0] < self.band_hz[1] < 1e9:
            raise BadInput("--band: give a low and a higher frequency, in Hz.")
        if self.depth_range and not -1e9 < self.depth_range[0] < self.depth_range[1] < 1e9:
            raise BadInput("--depth-range: give the top and a greater depth, in metres.")
        if len(self.frequencies) > 50 or not all(0 < each < 1e9 for each in self.frequencies):
            raise BadInput("--frequency: give up to 50, each in Hz and above 0.")


@dataclass(frozen=True, eq=False)
class Recording:
    """A row of PICK for each trace. `blocks` gives their samples in that order, each block with one interval."""

    picks: Array
    blocks: Callable[[], Iterable[Floats]]
    wavelets: frozenset[Wavelet]
    shear: Floats | None = None  # each trace's S pick

    @classmethod
    def picked(cls, shots: Iterable[Shot], edits: Sequence[Edit], source: SurveyFile | Files) -> "Recording":
        """These shots are read from the source again, whatever a daemon has saved or retired by then."""
        seen: dict[int, Wavelet] = {}
        picks, horizons = pick_survey((shot for shot in shots if seen.setdefault(shot.number, shot.wavelet)), edits)

        def blocks() -> Iterable[Floats]:
            return (shot.samples for shot in (source.shots() if isinstance(source, Files) else map(source.shot, seen)))

        return cls(picks, blocks, frozenset(seen.values()), horizons.get("S"))


@dataclass(frozen=True, eq=False)
class Work:
    """Where the long steps run, and whom they tell of the gathers done and their total."""

    executor: Executor
    progress: Callable[[int, int], None] = lambda *_: None


@dataclass(frozen=True, eq=False)
class Tie:
    """Down one well, on the image's depths."""

    synthetic: Floats
    beside: Floats  # the image
    correlation: float


@dataclass(frozen=True, eq=False)
class Image:
    """`amplitude` and `fold` are (z, x). `figures` are in the edges' units."""

    wish: Wish
    x: Floats
    z: Floats
    amplitude: Floats
    fold: Floats  # the traces behind each point; 0 where there is no image
    tools: Mapping[str, Floats] = field(default_factory=dict)  # rows of x and z, by well
    ties: Mapping[str, Tie] = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        wish = self.wish
        if wish.kind == "diffraction":
            return f"Diffraction tomogram, {wish.approximation.capitalize()}"
        which = {"both": "", "up": " upgoing", "down": " downgoing"}[wish.waves] + " S" * (wish.phase == "S")
        return f"{'Mapped' if wish.kind == 'map' else 'Migrated'}{which} reflections" + ", envelope" * wish.envelope

    @property
    def unit(self) -> str:
        return "δv/v" if self.wish.kind == "diffraction" else "of the direct wave"

    @property
    def colours(self) -> str:
        return "magma" if self.wish.envelope else "PRGn" if self.wish.kind == "diffraction" else "gray"

    @property
    def limits(self) -> tuple[float, float]:
        """For a colour scale."""
        most = float(np.quantile(np.abs(self.amplitude[self.fold > 0]), 0.998)) or 1.0
        return 0 if self.wish.envelope else -most, most


def axes(wish: Wish, x: tuple[float, float], z: tuple[float, float], wavelength: float) -> tuple[Floats, Floats]:
    """By default about an eighth of a wavelength apart in depth, and twice that across, where less is resolved."""
    top, bottom = wish.depth_range or z
    if wish.cell is None:
        least = max(wavelength / 10, np.sqrt((x[1] - x[0]) * (bottom - top) / 2 / _USUAL_POINTS))
        decade = 10.0 ** np.floor(np.log10(least))
        down = next(size * decade for size in (1, 1.25, 2, 2.5, 4, 5, 8, 10) if size * decade >= least)
    else:
        down = wish.cell
    if not 0 < down <= (bottom - top) / 3 or (x[1] - x[0]) * (bottom - top) / down**2 > MAX_POINTS:
        raise BadInput(
            f"cells of {down:g} m do not suit an image {x[1] - x[0]:.4g} m by {bottom - top:.4g} m, which takes from "
            f"3 rows to {MAX_POINTS:,} points. Give another --cell or --depth-range, in metres."
        )
    columns = max(2, int(np.ceil((x[1] - x[0]) / (wish.cell or 2 * down) - 1e-6)))
    return np.linspace(*x, columns + 1), down * np.arange(np.ceil(top / down - 1e-6), bottom / down + 1e-6)
