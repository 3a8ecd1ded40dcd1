"""The anisotropy that thin beds alone would give, from a log."""

from pathlib import Path

import numpy as np

from acq.formats.las import DENSITY, SHEAR, SONIC, densities, find_curve, read_las, velocities
from dsp.errors import BadInput
from dsp.ti import Medium


def backus(path: Path, span: tuple[float, float] | None, vp_vs: float) -> tuple[Medium, float, list[str]]:
    """The medium, its density, and what was assumed."""
    (depths, curves), assumed = read_las(path), []
    vp = velocities(path, *find_curve(path, curves, SONIC, "sonic curve. Name it DT"))
    if curves.keys() & SHEAR:
        vs = velocities(path, *find_curve(path, curves, SHEAR, ""))
    else:
        vs, assumed = vp / vp_vs, [f"{path} has no shear curve, so Vp/Vs is taken as {vp_vs:g}. That makes δ zero."]
    if curves.keys() & DENSITY:
        density = densities(path, *find_curve(path, curves, DENSITY, ""))
    else:
        density, assumed = 310 * vp**0.25, [*assumed, f"{path} has no density curve, so Gardner's relation is used."]
    top, bottom = span or (-np.inf, np.inf)
    if (good := (vs < 0.85 * vp) & (density > 0) & (depths >= top) & (depths <= bottom)).sum() < 3:
        raise BadInput(f"{path} has under three depths with all its readings{' within --depth-range' * bool(span)}.")
    thickness = np.gradient(depths)[good]
    return (
        Medium.from_layers(vp[good], vs[good], density[good], thickness),
        float(np.average(density[good], weights=thickness)),
        assumed,
    )
