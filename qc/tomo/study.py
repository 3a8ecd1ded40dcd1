"""A tomogram with all that was asked for beside it. The command line and the dashboard both work through this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Array, Bools, Floats
from dsp.errors import BadInput
from dsp.ti import Medium
from qc.picking.picker import PICK
from qc.tomo import trust, wells
from qc.tomo.checks import LEAST_PICKS, require_sound_positions
from qc.tomo.grid import Grid
from qc.tomo.invert import invert, section_of
from qc.tomo.lapse import invert_change
from qc.tomo.looks import VERTICAL
from qc.tomo.model import Model
from qc.tomo.settings import Settings

PARAXIAL_DEG = 30.0  # from the level, within which P and SV are ellipses


@dataclass(frozen=True)
class Outputs:
    models: tuple[Path, ...] = ()
    residuals: Path | None = None
    zero_offset: Path | None = None
    singular_values: Path | None = None
    next_shots: Path | None = None
    shots: int = 10

    @property
    def paths(self) -> list[Path]:
        others = self.residuals, self.zero_offset, self.singular_values, self.next_shots
        return [*self.models, *(path for path in others if path)]


@dataclass(frozen=True, eq=False)
class Order:
    """Mappings are by well, "source" or "receiver"."""

    settings: Settings = field(default_factory=Settings)
    cell: float | None = None
    logs: Mapping[str, wells.Sonic] = field(default_factory=dict)
    deviations: Mapping[str, Floats] = field(default_factory=dict)
    bearing_deg: float = 0
    baseline: Array | None = None
    extras: frozenset[str] = frozenset()  # of "uncertainty", "checkerboard" and "statistics"
    square: float | None = None
    outputs: Outputs = field(default_factory=Outputs)
    is_elastic: bool = False  # whether P and SV are to give the elastic constants

    @property
    def can_assess(self) -> bool:
        """Only a smoothing says what to expect of rock."""
        return self.settings.method == "least-squares" and self.settings.model != "dipping"

    def require_possible(self) -> None:
        needs = sorted(self.extras - {"statistics"}) + ["next-shots"] * bool(self.outputs.next_shots)
        if needs and not self.can_assess:
            raise BadInput(f"--{needs[0]} needs --method least-squares, with cells or layers. Leave one of them out.")
        if self.baseline is not None and (self.settings.is_anisotropic or self.settings.model == "dipping"):
            raise BadInput("--baseline cannot be used with --anisotropy or --model dipping. Leave one of them out.")
        if self.is_elastic and (not self.settings.is_anisotropic or self.settings.model == "dipping"):
            raise BadInput("--elastic needs --anisotropy elliptical, with cells or layers.")
        if self.baseline is not None and self.settings.method == "stripping":
            raise BadInput("--baseline cannot be used with --method stripping. Use `--model layers`.")


@dataclass(frozen=True, eq=False)
class Study:
    """`maps` has arrays on the model's grid by their column's name, and `figures` has results in the edges' units."""

    picks: Array  # as inverted
    model: Model
    maps: Mapping[str, Floats]
    baseline: Model | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
    extras: frozenset[str] = frozenset()  # those that have been worked out

    def is_shown(self, name: str) -> Bools:
        """The cells of a map that the rays say anything of."""
        return np.asarray((self.model.rays > 0) & (name not in VERTICAL or self.maps["z_resolved"] > 0))


def study(
    picks: Array, shear: Array | None, order: Order, grid: Grid | None = None, previous: Study | None = None
) -> Study:
    """Without the extras. A `previous` one of the same order is only corrected."""
    order.require_possible()
    given = [picks, *(np.zeros(0, PICK) if each is None else each for each in (shear, order.baseline))]
    picks, shear, baseline = (
        wells.deviated(each, order.deviations, order.bearing_deg) if order.deviations else each for each in given
    )
    if baseline.size:
        picks, baseline = wells.on_one_section([picks, baseline])
    if grid is None or order.cell or order.deviations or baseline.size:
        require_sound_positions(picks[np.isfinite(picks["time"])])
        grid = section_of(np.concatenate([picks, baseline]) if baseline.size else picks, order.cell)
    previous = previous if previous and previous.model.grid == grid else None
    start = wells.start_from_logs(picks, grid, order.logs) if order.logs else None
    last, before = previous.model if previous else None, None
    settings = order.settings
    if order.is_elastic and not settings.angle_range:
        settings = replace(settings, angle_range=(0, PARAXIAL_DEG))
    if order.baseline is None:
        model = invert(picks, grid, settings, start=start, previous=last)
    else:
        before = previous.baseline if previous and previous.baseline else _baseline(baseline, grid, order, start)
        picks, model = invert_change(picks, baseline, before, last)
    maps = {"velocity_m_s": model.velocity, "rays": model.rays.astype(float), **model.maps}
    if before:
        change = model.velocity - before.velocity
        maps |= {"change_m_s": change, "change_percent": 100 * change / before.velocity}
    found = Study(picks, model, maps, before, model.figures)
    if order.is_elastic:
        return _with_constants(found, shear)
    return found if model.layers is None else _with_layers(found, model.layers, shear)


def with_extras(found: Study, order: Order) -> Study:
    order.require_possible()
    wanted, maps, figures = order.extras - found.extras, dict(found.maps), dict(found.figures)
    if "uncertainty" in wanted:
        maps["uncertainty_m_s"] = trust.uncertainty(found.picks, found.model)
    if "checkerboard" in wanted:
        maps["checkerboard_percent"], correlation, square = trust.checkerboard(found.picks, found.model, order.square)
        figures |= {"checkerboard_square_m": round(square, 6), "checkerboard_correlation": round(correlation, 3)}
    if "statistics" in wanted:
        mean, deviation, skewness, kurtosis = trust.statistics(found.picks, found.model)
        maps |= {"mean_us_m": mean * 1e6, "deviation_us_m": deviation * 1e6, "skewness": skewness, "kurtosis": kurtosis}
    return replace(found, maps=maps, figures=figures, extras=found.extras | wanted)


def _baseline(picks: Array, grid: Grid, order: Order, start: Floats | None) -> Model:
    try:
        return invert(picks, grid, order.settings, start=start)
    except BadInput as refusal:
        raise BadInput(f"--baseline: {refusal}") from None


def _with_constants(found: Study, shear: Array) -> Study:
    """Michelena's double ellipse about the horizontal, cell by cell. The S picks are taken for SV."""
    fast = found.model
    try:
        slow = invert(shear, fast.grid, replace(fast.settings, velocity_range=None))
    except BadInput as refusal:
        raise BadInput(f"--elastic also inverts the S picks, and {refusal}") from None
    medium = Medium.from_level_ellipses(*((each.velocity, each.maps["velocity_z_m_s"]) for each in (fast, slow)))
    covered, thomsen = (fast.rays > 0) & (slow.rays > 0), medium.thomsen()
    if not (good := covered & medium.is_physical).any():
        raise BadInput("no stable rock has the P and S velocities that were found. Check which picks are which.")
    roots = {f"v{name[1:]}_m_s": np.sign(w) * np.sqrt(np.abs(w)) for name, w in vars(medium).items() if name != "w66"}
    each = roots | {name: thomsen[name] for name in ("epsilon", "delta")}
    maps = {name: np.where(good, values, np.nan) for name, values in each.items()}
    doubts = [f"of the S picks, {warning}" for warning in slow.warnings if warning not in fast.warnings]
    left = f"in {np.sum(covered & ~good):,} cells no stable rock has the velocities found, so they get no constants."
    model = replace(fast, doubts=(*fast.doubts, *doubts, *[left] * bool(np.any(covered & ~good))))
    medians = {f"median_{name}": round(float(np.nanmedian(values)), 3) for name, values in maps.items()}
    maps |= {"velocity_s_m_s": slow.velocity, "velocity_s_z_m_s": slow.maps["velocity_z_m_s"]}
    return replace(found, model=model, maps={**found.maps, **maps}, figures={**found.figures, **medians})


def _with_layers(found: Study, layers: Floats, shear: Array) -> Study:
    """Any S picks are stripped between the same boundaries."""
    model, maps = found.model, dict(found.maps)
    columns = dict(zip(("top_m", "bottom_m", "velocity_m_s"), layers.T, strict=True))
    shear = shear[np.isfinite(shear["time"])]
    if shear.size >= LEAST_PICKS:
        settings = replace(model.settings, boundaries=tuple(layers[1:, 0]), velocity_range=None)
        slow = invert(shear, model.grid, settings)
        if slow.layers is not None and len(slow.layers) == len(layers):
            columns |= {"velocity_s_m_s": slow.layers[:, 2], "vp_vs": layers[:, 2] / slow.layers[:, 2]}
        maps |= {"velocity_s_m_s": slow.velocity, "vp_vs": model.velocity / slow.velocity}
        model = replace(model, doubts=(*model.doubts, *(f"of the S picks, {warning}" for warning in slow.warnings)))
    listed = [
        {name: round(float(values[n]), 3) if np.isfinite(values[n]) else None for name, values in columns.items()}
        for n in range(len(layers))
    ]
    return replace(found, model=model, maps=maps, figures={"layers": listed})
