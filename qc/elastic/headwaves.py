"""Anisotropy from head waves, after Onishi and Harris.

Their times lie on a plane over the depths of source and receiver. Its slopes are the vertical slownesses of the
critical wave at each well, and with the refractor's velocity they give a phase velocity at an oblique angle.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsp.arrays import Array, Bools, Floats
from dsp.errors import BadInput
from dsp.ti import Medium
from qc.elastic.constants import constants

ENDS = ("source", "receiver")
_LEAST_PICKS, _LISTED = 6, 20
_OUTLIER, _PLAUSIBLE = 5.0, 0.015  # deviations, and a share of the time
_LABELS = {
    "apparent_m_s": "Apparent velocity, m/s",
    "phase_m_s": "Phase velocity, m/s",
    "angle_deg": "Critical angle, °",
    "epsilon": "ε",
    "delta_star": "δ*",
    "c13_gpa": "C13, GPa",
}


@dataclass(frozen=True)
class Known:
    """In SI. Errors are standard deviations, and that of the velocities is a share of each."""

    refractor: float | None = None
    horizontal: float | None = None
    vertical: tuple[float, float] | None = None  # at the source's well and at the receiver's
    vp_vs: float = 2.0
    vp_vs_error: float = 0.25
    velocity_error: float = 0.01
    density: float = 2200.0


@dataclass(frozen=True, eq=False)
class Plane:
    slopes: Floats  # of time by the source's and by the receiver's depth
    errors: Floats
    residuals: Floats
    outliers: Bools

    @property
    def is_from_above(self) -> bool:
        return bool(self.slopes[0] > 0)


def fit_plane(picks: Array) -> Plane:
    """Least absolute deviations find the outliers, and least squares fits the rest."""
    if picks.size < _LEAST_PICKS:
        raise BadInput(
            f"head-wave analysis needs at least {_LEAST_PICKS} picks of one head wave, and this has {picks.size}."
        )
    depths, times = np.column_stack([picks[f"{end}_z"] - picks[f"{end}_z"].mean() for end in ENDS]), picks["time"]
    design, weights = np.column_stack([depths, np.ones(picks.size)]), np.ones(picks.size)
    for _ in range(40):
        residuals = times - design @ np.linalg.lstsq(design * weights[:, None], times * weights)[0]
        weights = np.maximum(np.abs(residuals), 1e-9) ** -0.5
    scatter = 1.4826 * np.median(np.sort(np.abs(residuals))[3:])  # three of them are met exactly
    kept = np.abs(residuals) <= max(_OUTLIER * scatter, _PLAUSIBLE * np.median(np.abs(times)))
    spread = np.linalg.svd(depths[kept] - depths[kept].mean(axis=0), compute_uv=False)
    if kept.sum() < _LEAST_PICKS - 1 or spread[1] <= 0.02 * spread[0]:
        raise BadInput("the picks cannot tell the two wells apart. Pick several sources on each of several receivers.")
    found = np.linalg.lstsq(design[kept], times[kept])[0]
    residuals = times - design @ found
    errors = np.sqrt(
        np.diag(np.linalg.inv(design[kept].T @ design[kept])) * np.sum(residuals[kept] ** 2) / (kept.sum() - 3)
    )
    if found[0] * found[1] <= 0 or np.any(np.abs(found[:2]) <= 3 * errors[:2]):
        raise BadInput(
            "the times do not grow as both tools leave one boundary, so they are not of one head wave. Choose "
            "its picks with --depth-range."
        )
    return Plane(found[:2], errors[:2], residuals, ~kept)


def analyse(picks: Array, known: Known) -> tuple[dict[str, Any], list[str]]:
    """As much as what is known allows, in the edges' units; and warnings."""
    plane, warnings = fit_plane(picks), list[str]()
    rms, out = float(np.sqrt(np.mean(plane.residuals[~plane.outliers] ** 2))), np.flatnonzero(plane.outliers)
    worst = out[np.argsort(-np.abs(plane.residuals[out]))[:_LISTED]]
    found: dict[str, Any] = {
        "picks_used": int(picks.size - out.size),
        "rms_ms": round(rms * 1e3, 4),
        "boundary": "above" if plane.is_from_above else "below",
        "outliers": [
            {f"{end}_z_m": round(float(picks[f"{end}_z"][n]), 3) for end in ENDS}
            | {"residual_ms": round(plane.residuals[n] * 1e3, 3)}
            for n in worst
        ],
        "refractor_m_s": known.refractor and round(known.refractor, 1),
        "horizontal_m_s": known.horizontal and round(known.horizontal, 1),
        "vertical_m_s": known.vertical and [round(each, 1) for each in known.vertical],
    }
    if rms > 0.1 * np.std(picks["time"]) or out.size > 0.2 * picks.size:
        warnings.append(
            "the picks lie poorly on one plane. They may be no head wave's, or of two waves: choose one with "
            "--depth-range."
        )
    if known.refractor and known.horizontal and known.horizontal >= known.refractor:
        raise BadInput("the refractor must be faster than the rock beside it. Check --refractor and --horizontal.")
    for side, end in enumerate(ENDS):
        figures = _at_a_well(abs(float(plane.slopes[side])), float(plane.errors[side]), side, known, warnings)
        found |= {f"{end}_{name}": value for name, value in figures.items()}
    if lacks := [f"--{name}" for name in ("refractor", "horizontal", "vertical") if not getattr(known, name)]:
        warnings.append(
            f"for {'the critical angle and ' * (not known.refractor)}the constants, give {' and '.join(lacks)}."
        )
    return found, warnings


def in_rows(found: dict[str, Any]) -> list[list[str]]:
    """A table for people, with a column for each well."""
    rows = [["", "Source well", "Receiver well"]]
    for key, label in _LABELS.items():
        stem, unit = _split(key)
        cells = [
            f"{found[f'{end}_{key}']:g} ± {found[f'{end}_{stem}_error{unit}']:g}" if f"{end}_{key}" in found else ""
            for end in ENDS
        ]
        rows += [[label, *cells]] * any(cells)
    for key, label in (("refractor_m_s", f"Refractor {found['boundary']}, m/s"), ("horizontal_m_s", "Horizontal, m/s")):
        rows += [[label, f"{found[key]:.0f}", ""]] if found[key] else []
    return [
        *rows,
        ["Picks", f"{found['picks_used']} fit to {found['rms_ms']:.2g} ms", f"{len(found['outliers'])} left out"],
    ]


def medium_at(slope: float, side: int, known: Known) -> Medium:
    assert known.refractor and known.horizontal and known.vertical
    phase, vertical = 1 / np.hypot(slope, 1 / known.refractor), known.vertical[side]
    return Medium.from_oblique(
        known.horizontal, vertical, vertical / known.vp_vs, phase, np.arcsin(phase / known.refractor)
    )


def _values(slope: float, side: int, known: Known) -> dict[str, float]:
    found = {"apparent_m_s": 1 / slope}
    if known.refractor:
        phase = 1 / float(np.hypot(slope, 1 / known.refractor))
        found |= {"phase_m_s": phase, "angle_deg": float(np.degrees(np.arcsin(phase / known.refractor)))}
    if known.refractor and known.horizontal and known.vertical:
        found |= constants(medium_at(slope, side, known), known.density)
    return found


def _at_a_well(slope: float, error: float, side: int, known: Known, warnings: list[str]) -> dict[str, float]:
    """Each error is the root of the summed squares of what each input's own error does."""
    values = _values(slope, side, known)
    if "epsilon" in values and not medium_at(slope, side, known).is_physical:
        warnings.append(
            f"no stable rock has these velocities at the {ENDS[side]}'s well, so it gets no constants. Check "
            "--horizontal, --vertical and --vp-vs."
        )
        values = _values(slope, side, known := replace(known, vertical=None))

    def effect(name: str) -> dict[str, float]:
        """By a small step, since a whole error may leave what is physical."""
        if name == "slope":
            moved = _values(slope + 1e-4 * error, side, known)
        else:
            share = known.vp_vs_error / known.vp_vs if name == "vp_vs" else known.velocity_error
            moved = _values(
                slope, side, replace(known, **{name: (np.array(getattr(known, name)) * (1 + 1e-4 * share)).tolist()})
            )
        return {key: 1e4 * (moved[key] - values[key]) for key in values}

    effects = {
        name: effect(name)
        for name in ("slope", "refractor", "horizontal", "vertical", "vp_vs")
        if getattr(known, name, True)
    }
    found = {}
    for key, value in values.items():
        (stem, unit), digits = _split(key), 1 if key.endswith("m_s") else 2 if key.endswith("deg") else 3
        found[key] = round(value, digits)
        found[f"{stem}_error{unit}"] = round(
            float(np.sqrt(np.nansum([each[key] ** 2 for each in effects.values()]))), digits
        )
        if stem in ("delta_star", "c13"):
            found[f"{stem}_error_from_vp_vs{unit}"] = round(abs(effects["vp_vs"][key]), digits)
    return found


def _split(key: str) -> tuple[str, str]:
    unit = next((unit for unit in ("_m_s", "_deg", "_gpa") if key.endswith(unit)), "")
    return key.removesuffix(unit), unit
