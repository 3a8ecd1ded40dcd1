"""Maps of porosity and clay, by each of the methods of Lucet and Mavko (1991)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import ndimage

from dsp.arrays import Bools, Floats
from dsp.errors import BadInput
from qc.rock import relations, variograms
from qc.rock.kriging import krige
from qc.rock.logs import Recipe
from qc.rock.variograms import Variogram
from qc.rock.wells import Well, place_logs
from qc.tomo.section import Section

Method = Literal["combined", "regression", "han", "wyllie", "kriging", "cokriging"]
_TIED_CELLS = 3  # from a well, within which its log outweighs the tomogram's error
_BLURS = (0, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)  # standard deviations, in cells
_POOR_FIT, _POOR_TIE, _MUCH_OUTSIDE = 0.7, 0.08, 0.05
_MOST_POROUS = 0.45


@dataclass(frozen=True)
class Choices:
    method: Method = "combined"
    ranges: tuple[float, float] | None = None  # vertical and horizontal
    matrix_m_s: float = 5490
    fluid_m_s: float = 1500

    def __post_init__(self) -> None:
        if self.ranges and not all(1e-3 <= each <= 1e7 for each in self.ranges):
            raise BadInput("--ranges: give the vertical and the horizontal one, in metres and above 0.")
        if self.fluid_m_s >= 0.9 * self.matrix_m_s:
            raise BadInput("--fluid-velocity must be well below --matrix-velocity.")

    @property
    def needs_porosity(self) -> bool:
        return self.method not in ("han", "wyllie")

    @property
    def relates(self) -> bool:
        return self.needs_porosity and self.method != "kriging"


@dataclass(frozen=True, eq=False)
class Rock:
    """`maps` are on the section's cells, by their column's name. `figures` are in the edges' units."""

    section: Section
    wells: Mapping[str, Well]
    method: Method
    maps: dict[str, Floats] = field(default_factory=dict)
    variograms: dict[str, Variogram] = field(default_factory=dict)
    fit: relations.Fit | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def rock_of(
    section: Section,
    logs: Mapping[str, Path],
    choices: Choices,
    recipe: Recipe | None = None,
    deviations: Mapping[str, Floats] | None = None,
) -> Rock:
    """Mappings are by well, "source" or "receiver"."""
    if min(section.velocity.shape) < 3:
        raise BadInput(f"the model has {section.x.size} by {section.z.size} cells. A map needs 3 each way.")
    wells, warnings = place_logs(
        section, logs, deviations or {}, recipe or Recipe(), needs_porosity=choices.needs_porosity
    )
    seen, covered = section.seen, section.maps["rays"] > 0
    rock = Rock(section, wells, choices.method, fit=_fit(section, wells, choices), warnings=warnings)
    down, across = (variograms.measured(seen, seen, axis, section.steps[1 - axis]) for axis in (0, 1))
    rock.variograms["velocity"] = variograms.fitted(down, across, section.steps[1], None)
    doubt = _velocity_doubt(rock)
    clay, clay_variance = _kriged(rock, "clay", _logged(rock, "clay"), choices)
    porosity, variance, outside = _porosity(rock, clay := np.clip(clay, 0, 1), clay_variance, doubt, choices)
    most = max(_MOST_POROUS, float(np.nanmax(_logged(rock, "porosity"), initial=0)) + 0.02)
    outside |= (porosity < -1e-6) | (porosity > most)
    rock.maps.update(
        porosity=np.clip(porosity, 0, 1),
        clay=clay,
        porosity_uncertainty=np.sqrt(variance),
        clay_uncertainty=np.sqrt(clay_variance),
        outside_calibration=outside * 1.0,
        rays=section.maps["rays"],
    )
    _describe(rock, covered, outside)
    return rock


def _logged(rock: Rock, name: str) -> Floats:
    known = np.full(rock.section.velocity.shape, np.nan)
    for well in (well for well in rock.wells.values() if name in well.curves):
        known[np.arange(len(known)), well.columns] = well.curves[name]
    return known


def _kriged(rock: Rock, name: str, known: Floats, choices: Choices) -> tuple[Floats, Floats]:
    """Its horizontal range is from how alike the two wells are, or else the tomogram's."""
    section, wells = rock.section, list(rock.wells.values())
    logs = np.column_stack([well.along(known) for well in wells])
    across: Floats = np.zeros((0, 3))
    if len(wells) == 2:
        apart = max(1, float(np.mean(np.abs(wells[0].columns - wells[1].columns)))) * section.steps[0]
        across = variograms.measured(logs, logs, 1, apart)
    down, usual = variograms.measured(logs, logs, 0, section.steps[1]), rock.variograms["velocity"].horizontal
    rock.variograms[name] = variograms.fitted(down, across, section.steps[1], choices.ranges, usual)
    return krige(known, section.steps, rock.variograms[name])


def _fit(section: Section, wells: Mapping[str, Well], choices: Choices) -> relations.Fit | None:
    """To the sonic logs; or else to the tomogram beside the wells, with the logs blurred as much as fits it best."""
    seen = section.seen
    logged = [well for well in wells.values() if "porosity" in well.curves]

    def fitted(velocities: list[Floats | None], blur: float) -> relations.Fit | None:
        rows = [
            np.column_stack([velocity, *(_blurred(well.curves[name], blur) for name in ("porosity", "clay"))])
            for velocity, well in zip(velocities, logged, strict=True)
            if velocity is not None
        ]
        samples = np.concatenate([np.zeros((0, 3)), *rows])
        whole = np.isfinite(samples).all(axis=1)
        return relations.fit(samples[whole]) if whole.sum() >= max(6, 0.3 * section.z.size) else None

    if found := fitted([well.curves.get("velocity") for well in logged], 0):
        return found
    tried = (fitted([well.along(seen) for well in logged], blur) for blur in _BLURS if blur < section.z.size / 12)
    if (
        found := max(filter(None, tried), key=lambda fit: (fit.is_own, fit.correlation), default=None)
    ) or not choices.relates:
        return found
    raise BadInput("too few rows have a velocity, a porosity and a clay at a well to relate them. Try --method han.")


def _blurred(log: Floats, cells: float) -> Floats:
    if not cells:
        return log
    sums, weights = (ndimage.gaussian_filter1d(each, cells) for each in (np.nan_to_num(log), 1.0 * np.isfinite(log)))
    return np.asarray(sums / np.where(np.isfinite(log), weights, np.nan))


def _velocity_doubt(rock: Rock) -> Floats:
    """The tomogram's variance: its own, or else its misfit at the wells. Notes that misfit."""
    section, misfits = rock.section, []
    seen = section.seen
    for end, well in rock.wells.items():
        logged = well.curves.get("velocity")
        if logged is None and rock.fit and "porosity" in well.curves:
            misfits.append(well.along(seen) - rock.fit.relation.velocity(well.curves["porosity"], well.curves["clay"]))
        elif logged is not None and np.isfinite(misfit := well.along(seen) - logged).any():
            misfits.append(misfit)
            rms = float(np.sqrt(np.nanmean(misfit**2)))
            rock.figures[f"{end}_tomogram_less_sonic_m_s"] = {
                "mean": round(float(np.nanmean(misfit))),
                "rms": round(rms),
            }
            if rms > _POOR_TIE * np.nanmean(logged):
                rock.warnings.append(
                    f"the tomogram is {rms / np.nanmean(logged):.0%} off the {end} well's sonic log. Check that the "
                    "logs are not swapped, that they share its datum, and whether the rock is anisotropic."
                )
    own, misses = section.maps.get("uncertainty_m_s"), np.concatenate([[np.nan], *misfits])
    rock.figures["velocity_uncertainty_from"] = "the model" if own is not None else "its misfit at the wells"
    if own is None and not np.isfinite(misses).any():
        rock.figures["velocity_uncertainty_from"] = "nothing"
        rock.warnings.append(
            "the uncertainty leaves out the tomogram's. Make the model with `xwell invert --uncertainty`."
        )
    variance = (
        own**2 if own is not None else np.full(seen.shape, np.nanmean(misses**2) if np.isfinite(misses).any() else 0)
    )
    return np.where(np.isnan(seen), np.maximum(variance, np.nanvar(seen)), variance)


def _porosity(
    rock: Rock, clay: Floats, clay_variance: Floats, doubt: Floats, choices: Choices
) -> tuple[Floats, Floats, Bools]:
    """With its variance, and the cells that are unlike any rock that its relation was made on."""
    velocity, logged, method = rock.section.velocity, _logged(rock, "porosity"), choices.method
    if choices.needs_porosity:
        kriged = _kriged(rock, "porosity", logged, choices)
        slope = _cross(rock, logged)
    if method == "kriging":
        return *kriged, np.zeros(clay.shape, bool)
    if method == "cokriging":
        known = velocity[np.isfinite(logged)]
        outside = (velocity < 0.98 * known.min()) | (velocity > 1.02 * known.max())
        return *_tied(rock, slope * velocity, slope**2 * doubt, choices), outside
    if method == "wyllie":
        porosity = relations.wyllie(velocity, choices.matrix_m_s, choices.fluid_m_s)
        variance = doubt / velocity**4 / (1 / choices.fluid_m_s - 1 / choices.matrix_m_s) ** 2
        return porosity, variance + _misfit(rock, porosity), porosity > 0.37
    relation = rock.fit.relation if rock.fit and method != "han" else relations.HAN
    porosity = relations.han(velocity, clay) if method == "han" else relation.porosity(velocity, clay)
    variance = (doubt + relation.by_clay**2 * clay_variance) / relation.by_porosity**2
    if method == "combined":
        porosity, rest = _tied(rock, porosity, variance, choices)
        variance = rest + relation.doubt(porosity - kriged[0], np.sqrt(clay_variance))
    else:
        middle = relation.calibrated.mean(axis=0)
        variance += _misfit(rock, porosity) + relation.doubt(porosity - middle[0], clay - middle[1])
    return porosity, variance, relation.is_outside(porosity, clay)


def _cross(rock: Rock, logged: Floats) -> float:
    """Notes the cross-variogram of porosity with the tomogram, and returns the slope of one on the other."""
    section = rock.section
    porosity, velocity = (
        np.column_stack([w.along(each) for w in rock.wells.values()]) for each in (logged, section.velocity)
    )
    velocity = np.where(np.isfinite(porosity), velocity, np.nan)
    down, own = (variograms.measured(each, velocity, 0, section.steps[1]) for each in (porosity, velocity))
    across = variograms.measured_from_wells(logged, section.velocity, section.steps[0])
    rock.variograms["porosity with velocity"] = variograms.fitted(down, across, section.steps[1], None)
    weights = down[:, 2] * np.gradient(np.r_[0, down[:, 0]])[1:] if down.size else np.zeros(0)
    return float(down[:, 1] @ weights / max(own[:, 1] @ weights, 1e-3))


def _tied(rock: Rock, trend: Floats, variance: Floats, choices: Choices) -> tuple[Floats, Floats]:
    """Plus what the logs differ from it by, kriged.

    If porosity is a multiple of the velocity and an independent rest, this is cokriging with the whole tomogram.
    """
    logged = _logged(rock, "porosity")
    rest, more = _kriged(rock, "porosity left at the wells", logged - trend, choices)
    away = np.ones(trend.shape)
    for well in rock.wells.values():
        cells = np.abs(np.arange(trend.shape[1]) - well.columns[:, None]) / _TIED_CELLS
        away = np.minimum(away, np.where(np.isfinite(well.along(logged))[:, None], cells, 1))
    return trend + rest, away * variance + more


def _misfit(rock: Rock, porosity: Floats) -> float:
    """The mean square by which an untied map misses the porosity logs."""
    if np.isfinite(misses := porosity - _logged(rock, "porosity")).any():
        return float(np.nanmean(misses**2))
    rock.warnings.append("no log has a porosity to check the map by, so its uncertainty leaves out the relation's own.")
    return 0.0


def _describe(rock: Rock, covered: Bools, outside: Bools) -> None:
    figures, maps, fit = rock.figures, rock.maps, rock.fit
    for end, well in rock.wells.items():
        figures |= {f"{end}_{name}_from": origin for name, origin in well.log.origins.items()}
    if fit:
        figures |= {
            "relation": str(fit.relation),
            "correlation": round(fit.correlation, 3),
            "correlation_without_clay": round(fit.without_clay, 3),
        }
    if fit and rock.method in ("combined", "regression"):
        if not fit.is_own:
            rock.warnings.append(
                "these wells do not show how porosity slows the rock, so Han's slopes for sandstone are used."
            )
        elif fit.correlation < _POOR_FIT:
            rock.warnings.append(
                f"porosity and clay explain little of the velocity at the wells (R = {fit.correlation:.2f}), so the "
                "map is rough."
            )
    figures["ranges_m"] = {
        name: {"vertical": float(f"{each.vertical:.3g}"), "horizontal": float(f"{each.horizontal:.3g}")}
        for name, each in rock.variograms.items()
    }
    if np.isfinite(misses := maps["porosity"] - _logged(rock, "porosity")).any():
        figures["porosity_misfit_at_wells"] = round(float(np.sqrt(np.nanmean(misses**2))), 4)
    for name in ("porosity", "clay"):
        figures[f"{name}_range"] = [
            round(float(each), 3) for each in (maps[name][covered].min(), maps[name][covered].max())
        ]
        figures[f"median_{name}_uncertainty"] = round(float(np.median(maps[f"{name}_uncertainty"][covered])), 4)
    figures |= {"cells": covered.size, "cells_outside_calibration": int(np.sum(outside & covered))}
    if (share := np.mean(outside[covered])) > _MUCH_OUTSIDE:
        rock.warnings.append(
            f"{share:.0%} of the cells are outside the calibrated range. They are marked, and their porosity is "
            "extrapolated."
        )
