"""Clay and porosity down a well, from whichever curves its log has (Van Schaack and Mavko, 1991)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from acq.formats.las import CLAY, DENSITY, GAMMA, SONIC, Curves, densities, read_las, velocities
from dsp.arrays import Floats
from dsp.errors import BadInput

Source = Literal["given", "density-neutron", "resistivity", "density", "neutron"]
POROSITY = ("PHIE", "PHI", "POR", "PORE", "POROSITY", "EPOR", "PHIT", "TPOR", "PIGN")
NEUTRON = ("NPHI", "TNPH", "NPOR", "NPHS", "NPSS", "CNC", "CNCF", "CNL", "PHIN", "NEU", "SNP")
RESISTIVITY = ("RXO", "RXOZ", "SFLU", "SFL", "MSFL", "SN", "LLS", "RS", "MLL", "RT", "ILD", "LLD", "RD", "RILD", "RES")
_FRACTIONS = (
    "V/V",
    "DEC",
    "DECP",
    "DECIMAL",
    "FRAC",
    "FRACTION",
    "FR",
    "M3/M3",
    "CFCF",
    "FT3/FT3",
    "VOL/VOL",
    "V/V_DECIMAL",
)
_PERCENTS = ("%", "PU", "P.U", "LPU", "SPU", "DPU", "PERC", "PERCENT", "PCT")
_NEEDS = {
    "clay": {"given": "VSH", "gamma": "GR", "density-neutron": "RHOB with NPHI"},
    "porosity": {
        "given": "PHIE",
        "density-neutron": "RHOB with NPHI",
        "density": "RHOB",
        "neutron": "NPHI",
        "resistivity": "a resistivity such as SFLU or ILD",
    },
}
_HUMBLE = 0.62, 2.15
_WATER_KG_M3 = 1000
_SHALY, _CLEAN, _APART = 0.8, 0.15, 0.15  # shares of clay
_SHALE_API = 100


@dataclass(frozen=True)
class Recipe:
    """In SI. What is None comes from the logs."""

    porosity_from: Source | None = None
    clay_from: Literal["given", "gamma", "density-neutron"] | None = None
    gamma_range: tuple[float, float] | None = None  # of clean sand and of shale
    matrix_density: float = 2650
    shale_point: tuple[float, float] = (2250, 0.53)  # density and neutron porosity
    water_ohm_m: float | None = None
    shale_ohm_m: float | None = None

    def __post_init__(self) -> None:
        if self.gamma_range and not 0 <= self.gamma_range[0] < self.gamma_range[1] < 1e6:
            raise BadInput("--gamma-range: give the reading of clean sand, and the greater one of shale.")
        density, neutron = self.shale_point
        if not (1500 <= density <= 3200 and self.density_porosity(density) + 0.05 <= neutron <= 1):
            raise BadInput(
                "--shale-point: give shale's density in kg/m³ and its neutron porosity as a fraction, which must be "
                "well above the porosity that the density implies."
            )

    def density_porosity(self, density: Floats | float) -> Floats:
        return np.asarray((self.matrix_density - density) / (self.matrix_density - _WATER_KG_M3))


@dataclass(frozen=True, eq=False)
class WellLog:
    """`curves` has any of "clay", "porosity" and "velocity", with NaN for gaps. `origins` says how each was made."""

    path: Path
    depths: Floats
    curves: dict[str, Floats] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Raw:
    path: Path
    depths: Floats
    curves: Curves
    span: tuple[float, float]

    def find(self, names: tuple[str, ...]) -> tuple[Floats, str, str] | None:
        """The first that is logged over nearly as much of the span as any. Readings, name and unit."""
        inside = (self.depths >= self.span[0]) & (self.depths <= self.span[1])
        counts = {name: np.isfinite(self.curves[name][1][inside]).sum() for name in names if name in self.curves}
        name = next((name for name, count in counts.items() if count and count >= 0.8 * max(counts.values())), None)
        return None if name is None else (self.curves[name][1], name, self.curves[name][0])

    def refusal(self, lacks: str) -> BadInput:
        logged = {name: self.depths[np.isfinite(values)] for name, (_, values) in self.curves.items()}
        found = [f"{name} ({z[0]:.6g} to {z[-1]:.6g} m)" if z.size else f"{name} (empty)" for name, z in logged.items()]
        return BadInput(
            f"{self.path}, at the model's depths of {self.span[0]:.6g} to {self.span[1]:.6g} m, has {lacks}. Its "
            f"curves are {', '.join(found)[:700] or 'none'}."
        )

    def lacking(self, name: str, source: str | None) -> BadInput:
        ways = _NEEDS[name]
        return self.refusal(f"no curve for {name}. It needs {ways[source] if source else ', or '.join(ways.values())}")

    def fraction(self, values: Floats, name: str, unit: str, warnings: list[str]) -> Floats:
        plain, high = unit.upper().replace(" ", "").rstrip("."), np.nanquantile(values, 0.9)
        if plain and plain not in _FRACTIONS + _PERCENTS:
            raise self.refusal(f"{name} in {unit[:20]!r}, which is no unit of a share. Give it as V/V or %")
        if (high > 1.5 and plain in _FRACTIONS) or (0 < high < 1 and plain in _PERCENTS):
            raise self.refusal(f"{name} in {unit}, but its readings reach {high:.3g}. Mend its unit: V/V or %")
        if not plain and high > 1.5:
            warnings.append(f"{self.path}: {name} has no unit, and by its readings is taken to be in percent.")
        shares = values / (100 if high > 1.5 or plain in _PERCENTS else 1)
        return np.where((shares > -0.15) & (shares < 1.15), shares, np.nan)


def read_logs(
    paths: Mapping[str, Path], spans: Mapping[str, tuple[float, float]], recipe: Recipe, *, needs_porosity: bool
) -> dict[str, WellLog]:
    """By well. `spans` are the measured depths that matter. Both wells' gamma rays are put on one scale."""
    raws = {end: _Raw(path, *read_las(path), spans[end]) for end, path in paths.items()}
    gammas = [
        found[0][found[0] >= 0]
        for raw in raws.values()
        if (recipe.clay_from or not raw.find(CLAY)) and (found := raw.find(GAMMA))
    ]
    limits = recipe.gamma_range or tuple(np.quantile(np.concatenate([*gammas, [0] * (not gammas)]), (0.01, 0.99)))
    return {end: _interpreted(raw, recipe, (limits[0], limits[1]), needs_porosity) for end, raw in raws.items()}


def shale_volume(gamma: Floats, clean: float, shale: float) -> Floats:
    """Larionov's curve for young rocks."""
    return np.asarray(0.083 * (2 ** (3.7 * np.clip((gamma - clean) / (shale - clean), 0, 1)) - 1))


def three_point(density: Floats, neutron: Floats, recipe: Recipe) -> tuple[Floats, Floats]:
    """The porosity and the shale that mix with the matrix to give both readings."""
    light, of_shale = (
        recipe.density_porosity(density),
        (recipe.density_porosity(recipe.shale_point[0]), recipe.shale_point[1]),
    )
    shale = np.clip((neutron - light) / (of_shale[1] - of_shale[0]), 0, 1)
    return (light + neutron - shale * (of_shale[0] + of_shale[1])) / 2, shale


def shaly_sand(resistivity: Floats, shale: Floats, water_ohm_m: float, shale_ohm_m: float) -> Floats:
    """The porosity of wet rock, by Archie's law with Humble's constants and a path through the shale."""
    conducts = np.maximum(1 / resistivity - shale / shale_ohm_m, 0)
    return np.asarray((_HUMBLE[0] * water_ohm_m * (1 - shale) * conducts) ** (1 / _HUMBLE[1]))


def _interpreted(raw: _Raw, recipe: Recipe, gamma_range: tuple[float, float], needs_porosity: bool) -> WellLog:
    log = WellLog(raw.path, raw.depths)
    if not raw.find(tuple(raw.curves)):
        raise raw.refusal("no readings at all. Check that it is this well's log, and its unit of depth")
    if found := raw.find(SONIC):
        speeds = velocities(raw.path, *found)
        if np.isfinite(speeds).sum() < 0.5 * np.isfinite(found[0]).sum():
            raise raw.refusal(f"{found[1]} in {found[2]}, which gives velocities that no rock has. Check its unit")
        log.curves["velocity"], log.origins["velocity"] = speeds, found[1]
    density, neutron, mixed = raw.find(DENSITY), raw.find(NEUTRON), None
    if density and neutron and (recipe.clay_from or not raw.find(CLAY)):
        mixed = three_point(densities(raw.path, *density), raw.fraction(*neutron, []), recipe)[1]
    if recipe.clay_from in (None, "given") and (found := raw.find(CLAY)):
        clay, origin = raw.fraction(*found, log.warnings), found[1]
    elif recipe.clay_from in (None, "gamma") and (found := raw.find(GAMMA)):
        if gamma_range[1] <= gamma_range[0]:
            raise raw.refusal(f"a {found[1]} that never changes. Give --gamma-range, or a curve VSH")
        clay = shale_volume(np.where(found[0] >= 0, found[0], np.nan), *gamma_range)
        origin = f"{found[1]}, with sand at {gamma_range[0]:.3g} and shale at {gamma_range[1]:.3g}"
        log.warnings.extend(() if recipe.gamma_range else _doubt_of_scale(raw, clay, mixed, gamma_range[1]))
    elif recipe.clay_from in (None, "density-neutron") and mixed is not None and density and neutron:
        clay, origin = mixed, f"{density[1]} and {neutron[1]}"
    else:
        raise raw.lacking("clay", recipe.clay_from)
    log.curves["clay"], log.origins["clay"] = np.clip(clay, 0, 1), origin
    if made := _porosity(raw, recipe, log):
        log.curves["porosity"], log.origins["porosity"] = np.clip(made[0], 0, 1), made[1]
    elif needs_porosity or recipe.porosity_from:
        raise raw.lacking("porosity", recipe.porosity_from)
    return log


def _doubt_of_scale(raw: _Raw, clay: Floats, mixed: Floats | None, shale_api: float) -> list[str]:
    """The logs' highest gamma rays were taken for pure shale. `mixed` is the clay by density and neutron."""
    said = f"{raw.path}: its highest gamma rays, {shale_api:.3g}, were taken for pure shale, but"
    if mixed is not None and np.isfinite(more := clay - mixed).any():
        apart = float(np.sqrt(np.nanmean(more**2)))
        mend = "Give --gamma-range, or --clay-from density-neutron."
        return [f"{said} that clay is {apart:.2f} from that of density and neutron. {mend}"] * (apart > _APART)
    mend = "If the logs hold none, clay is too high, by more than its uncertainty: give --gamma-range."
    return [f"{said} shale usually reads more. {mend}"] * bool(shale_api < _SHALE_API)


def _porosity(raw: _Raw, recipe: Recipe, log: WellLog) -> tuple[Floats, str] | None:
    given, density, neutron, resistivity = map(raw.find, (POROSITY, DENSITY, NEUTRON, RESISTIVITY))
    clay, wanted = log.curves["clay"], recipe.porosity_from
    wanted = wanted or ("resistivity" if recipe.water_ohm_m and not given else None)

    def may(source: Source) -> bool:
        return wanted in (None, source)

    if given and may("given"):
        return raw.fraction(*given, log.warnings), given[1]
    if density and neutron and may("density-neutron"):
        readings = densities(raw.path, *density), raw.fraction(*neutron, log.warnings)
        return three_point(*readings, recipe)[0], f"{density[1]} and {neutron[1]}"
    if density and may("density"):
        porosity = recipe.density_porosity(densities(raw.path, *density))
        return porosity - clay * recipe.density_porosity(recipe.shale_point[0]), f"{density[1]}, less the shale's share"
    if neutron and may("neutron"):
        return raw.fraction(*neutron, log.warnings) - clay * recipe.shale_point[
            1
        ], f"{neutron[1]}, less the shale's share"
    if resistivity and may("resistivity"):
        dense = recipe.density_porosity(densities(raw.path, *density)) if density else None
        return _from_resistivity(raw, resistivity, clay, dense, recipe)
    return None


def _from_resistivity(
    raw: _Raw, curve: tuple[Floats, str, str], clay: Floats, dense: Floats | None, recipe: Recipe
) -> tuple[Floats, str]:
    """With no word on the water, it is fitted so that clean sand has the porosity `dense` of its density."""
    values, name, unit = curve
    if not re.fullmatch(r"(OHMS?|Ω)[-._*/ ]?M(ETERS?|ETRES?)?2?(/M)?", unit.upper()):
        raise raw.refusal(f"{name} in {unit[:20]!r}, which is no unit of resistivity. Give it as OHMM")
    ohms = np.where(values > 0, values, np.nan)
    shaly = (clay > _SHALY) & (ohms > 0)
    if not (shale := recipe.shale_ohm_m or (shaly.any() and float(np.median(ohms[shaly])))):
        raise raw.refusal(f"no shale to read {name} in. Give --shale-resistivity")
    if not (water := recipe.water_ohm_m):
        for_one = shaly_sand(ohms, clay, 1, shale)
        if dense is None or (clean := (clay < _CLEAN) & (dense > 0.03) & (for_one > 0)).sum() < 10:
            raise raw.refusal(f"only {name} for porosity, which needs the pore water's. Give --water-resistivity")
        water = float(np.median(dense[clean] / for_one[clean]) ** _HUMBLE[1])
    return shaly_sand(ohms, clay, water, shale), f"{name}, with water of {water:.3g} and shale of {shale:.3g} ohm m"
