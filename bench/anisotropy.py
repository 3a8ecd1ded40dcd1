"""Anisotropic inversion against known rock, and its time against the isotropic one."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from bench.beds import Beds, shaly, thesis
from bench.sections import pairs, published
from bench.timing import Result, race
from dsp.arrays import Array, Floats
from dsp.ti import Medium, Wave
from qc.tomo.invert import invert, section_of
from qc.tomo.model import Model
from qc.tomo.settings import Settings
from qc.tomo.study import Order, study
from sim.earth import Description, Earth, Layer
from sim.layers import Rock

EXAMPLE_M_S = np.array([7400, 6295, 5575, 2160]) * 0.3048  # Michelena's √W11, √W33, √W13 and √W44
LAYERS = Settings("curved", "layers", anisotropy="elliptical")


def example_picks(wave: Wave, aperture_deg: float) -> Array:
    """Traced by the simulator, with no noise."""
    thomsen, picks = Medium(*EXAMPLE_M_S**2).thomsen(), pairs(30, 60, 2.2 * aperture_deg, aperture_deg)
    layer = Layer(
        vp=EXAMPLE_M_S[1], vs=EXAMPLE_M_S[3], epsilon=float(thomsen["epsilon"]), delta=float(thomsen["delta"])
    )
    rock = Rock(Earth.of(Description(units="m", layer=[layer])), wave)
    picks["time"] = rock.aim(np.abs(picks["receiver_z"] - picks["source_z"])[:, None] + 1e-7, 60).spent[:, 0]
    return picks


def example_errors(aperture_deg: float) -> Floats:
    """Of each of the four stiffnesses, as a share."""
    order = Order(Settings(model="layers", anisotropy="elliptical", angle_range=(0, 90)), is_elastic=True)
    figures = study(example_picks("P", aperture_deg), example_picks("SV", aperture_deg), order).figures
    return np.asarray((np.array([figures[f"median_v{n}_m_s"] for n in (11, 33, 13, 44)]) / EXAMPLE_M_S) ** 2 - 1)


def bed_errors(model: Model, beds: Beds) -> Floats:
    """The RMS error of the horizontal and of the vertical velocity, over cells a whole cell from any boundary."""
    x, z = model.grid.centres()
    kept, which = (np.abs(z[..., None] - beds.tops).min(axis=-1) > model.grid.cell) & (model.rays >= 5), beds.bed(x, z)
    found = model.velocity / beds.along[which], model.maps["velocity_z_m_s"] / beds.across[which]
    return np.array([np.sqrt(np.mean((each[kept] - 1) ** 2)) for each in found])


def false_anisotropy(data: Path, name: str) -> float:
    picks = published(data, name)[0]
    model = invert(picks, section_of(picks, 1.5), Settings("curved", anisotropy="elliptical"))
    return float(np.sqrt(np.mean(model.maps["anisotropy_percent"][model.rays > 0] ** 2)))


def results() -> Iterator[Result]:
    for aperture in (5, 10, 20, 30, 40):
        errors = 100 * example_errors(aperture)
        yield Result(
            f"the thesis's medium at ±{aperture}°: worst error, %",
            np.abs(errors).max(),
            0,
            f"W11, W33, W13, W44: {errors.round(2)} %",
        )
    cases = [(beds := shaly(seed), beds.timed(pairs(78, aperture_deg=50), 3e-5, seed)) for seed in range(100, 108)]
    errors = 100 * np.array([bed_errors(invert(picks, section_of(picks), LAYERS), beds) for beds, picks in cases])
    for name, target, each in zip(("horizontal", "vertical"), (1, 3), errors.T, strict=True):
        yield Result(
            f"8 layered earths: {target} % / worst {name} error", target / each.max(), 1, f"{np.sort(each).round(2)} %"
        )
    for name in ("gentle", "contrast") if (data := os.environ.get("XWELL_TEST_DATA")) else ():
        percent = false_anisotropy(Path(data or ""), name)
        yield Result(f"{name}: 2 % / false anisotropy", 2 / percent, 1, f"{percent:.2f} % RMS")
    picks = thesis().timed(pairs(60, height=150, aperture_deg=45), 3e-5)
    layers = invert(picks, section_of(picks), Settings(model="dipping", anisotropy="elliptical")).figures["layers"]
    dips = [min((layer["dip_deg"] for layer in layers[1:]), key=lambda dip: abs(dip - true)) for true in (15, -30)]
    yield Result(
        "dipping beds: 2° / worst error", 2 / max(np.abs(np.subtract(dips, (15, -30))).max(), 0.01), 1, f"{dips}°"
    )
    picks, grid = cases[0][1], section_of(cases[0][1])
    for rays in ("straight", "curved"):
        rivals = {kind: Settings(rays, "layers", anisotropy=kind) for kind in ("none", "elliptical")}
        times = race({kind: partial(invert, picks, grid, settings) for kind, settings in rivals.items()}, 3)
        detail = f"{times['elliptical']:.2f} against {times['none']:.2f} s"
        yield Result(
            f"{picks.size:,} picks, {rays}: 3 × isotropic / time", 3 * times["none"] / times["elliptical"], 1, detail
        )
