"""The simulated earth: layers and soft-edged bodies, as a user describes them or scaled to a plan."""

import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, ValidationError

from acq.files import blaming, read_text
from acq.formats.toml import explain_syntax, read_toml
from acq.plan.model import Section
from acq.plan.reading import Job
from acq.units import METRES, Units
from dsp.arrays import Floats
from dsp.errors import BadInput
from dsp.ti import Medium, Wave

BASE_M_S = 4000.0
# Each layer's top, as a share of the surveyed depths, and its velocity against the base.
_LAYERS = ((-np.inf, 0.93), (0.14, 1.0), (0.3, 1.07), (0.46, 1.0), (0.72, 0.94), (0.86, 1.05))
_LENS_DEPTH, _LENS_HEIGHT, _LENS_WIDTH, _LENS_CONTRAST = 0.57, 0.17, 0.48, -0.1
_CONTACT = 0.008  # the thickness over which one layer passes into the next
_VP_OVER_VS, _QUALITY, _TUBE_M_S = 1.8, 150.0, 1400.0
MOST_LAYERS = 60
Positive = Annotated[float, Field(gt=0)]


class Layer(Section):
    top: float | None = None
    vp: Positive
    vs: Positive | None = None
    density: float | None = Field(default=None, ge=500, le=8000)
    q: float = Field(default=_QUALITY, ge=5)
    qs: float | None = Field(default=None, ge=2.5)
    epsilon: float = Field(default=0, ge=-0.3, le=1)
    delta: float | None = Field(default=None, ge=-0.45, le=1)
    gamma: float = Field(default=0, ge=-0.3, le=1)
    dip_deg: float = Field(default=0, ge=-60, le=60)


class Body(Section):
    x: float
    z: float
    width: Positive
    height: Positive
    change: float = Field(ge=-0.7, le=1)


class Description(Section):
    units: Units
    tube_velocity: Positive | None = None
    tube_strength: float = Field(default=1, ge=0, le=100)
    layer: list[Layer] = Field(min_length=1, max_length=MOST_LAYERS)
    body: list[Body] = Field(default=[], max_length=100)


@dataclass(frozen=True, eq=False)
class Earth:
    """In SI, with an entry for each layer. x is 0 at the source well, where all but the first have `tops`."""

    tops: Floats
    slopes: Floats
    vp: Floats
    vs: Floats
    density: Floats
    q: Floats
    qs: Floats
    bodies: Floats  # rows of x, z, width, height and change
    anisotropy: Floats  # rows of Thomsen's three, with which vp and vs are vertical
    contact: float = 1e-3
    tube_m_s: float = _TUBE_M_S
    tube_strength: float = 1.0

    @classmethod
    def of(cls, described: Description, contact: float = 1e-3) -> "Earth":
        metres, layers = METRES[described.units], described.layer
        vp = np.array([layer.vp for layer in layers]) * metres
        bodies = np.array(
            [(b.x * metres, b.z * metres, b.width * metres, b.height * metres, b.change) for b in described.body]
        )
        return cls(
            tops=np.array([layer.top for layer in layers[1:]], float) * metres,
            slopes=np.tan(np.radians([layer.dip_deg for layer in layers[1:]])),
            vp=vp,
            vs=np.array([layer.vs or layer.vp / _VP_OVER_VS for layer in layers]) * metres,
            density=np.array(
                [layer.density or 310 * v**0.25 for layer, v in zip(layers, vp, strict=True)]
            ),  # Gardner's
            q=np.array([layer.q for layer in layers]),
            qs=np.array([layer.qs or layer.q / 2 for layer in layers]),
            bodies=bodies.reshape(-1, 5),
            anisotropy=np.array(
                [(each.epsilon, each.epsilon if each.delta is None else each.delta, each.gamma) for each in layers]
            ),
            contact=contact,
            tube_m_s=described.tube_velocity * metres if described.tube_velocity else _TUBE_M_S,
            tube_strength=described.tube_strength,
        )

    @classmethod
    def for_job(cls, job: Job) -> "Earth":
        """Six layers and a slow lens between the wells."""
        (top, bottom), across = surveyed_depths(job), job.wells.separation
        height = max(bottom - top, across / 10)
        layers = [Layer(top=top + max(share, -1) * height, vp=BASE_M_S * ratio) for share, ratio in _LAYERS]
        lens = {"x": across / 2, "z": top + _LENS_DEPTH * height, "height": _LENS_HEIGHT * height}
        bodies = [Body(**lens, width=_LENS_WIDTH * across, change=_LENS_CONTRAST)] if across else []
        return cls.of(Description(units="m", layer=layers, body=bodies), _CONTACT * height)

    @cached_property
    def medium(self) -> Medium:
        return Medium.from_thomsen(self.vp, self.vs, *self.anisotropy.T)

    def level_velocity(self, wave: Wave) -> Floats:
        factors = np.sqrt(1 + 2 * self.anisotropy.T)
        return np.asarray({"P": self.vp * factors[0], "SV": self.vs, "SH": self.vs * factors[2]}[wave])

    def layered(self, values: Floats, x: Floats, z: Floats, contact: float = 0) -> Floats:
        """A property of the layers at these places, passing from each to the next over at least `contact`."""
        found, contact = np.full(np.broadcast(x, z).shape, values[0]), max(contact, self.contact)
        for top, slope, below in zip(self.tops, self.slopes, values[1:], strict=True):
            found += (below - found) * (1 + np.tanh((z - top - slope * x) / contact)) / 2
        return found

    def change(self, x: Floats, z: Floats) -> Floats:
        """The factor by which bodies alter both velocities."""
        factor = np.ones(np.broadcast(x, z).shape)
        for centre_x, centre_z, width, height, change in self.bodies:
            radius_squared = (2 * (x - centre_x) / width) ** 2 + (2 * (z - centre_z) / height) ** 2
            factor *= 1 + change * np.exp(-(radius_squared**2))
        return factor

    def velocity(self, x: Floats, z: Floats, contact: float = 0) -> Floats:
        return self.layered(self.vp, x, z, contact) * self.change(x, z)


def surveyed_depths(job: Job) -> tuple[float, float]:
    ends = job.wells.source.at(job.schedule.source_depths), job.wells.receiver.at(job.schedule.receiver_depths)
    depths = np.concatenate(ends)[:, 2]
    return float(depths.min()), float(depths.max())


def read_earth(path: Path) -> Earth:
    text = read_text(path, "an earth", limit_mb=1)
    with blaming(path):
        try:
            described = Description.model_validate(read_toml(text))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise BadInput(
                f"{explain_syntax(str(error), text)} An earth is TOML, with a [[layer]] for each layer."
            ) from None
        except ValidationError as invalid:
            first = min(invalid.errors(), key=lambda each: each["type"] != "extra_forbidden")
            place = " ".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"])
            parts: dict[object, type[Section]] = {"layer": Layer, "body": Body}
            keys = (parts[first["loc"][0]] if len(first["loc"]) > 1 else Description).model_fields
            why = f"no such key. The keys are {', '.join(keys)}" if first["type"] == "extra_forbidden" else first["msg"]
            raise BadInput(f"{place}: {why}.") from None
        earth = Earth.of(described)
        faults = {
            "give its top, which must be below that of the layer before": np.r_[
                False, ~(np.diff(earth.tops, prepend=-np.inf) > 0)
            ],
            f"vp must be 300 to 9,000 m/s, and is read in {described.units} a second": (earth.vp < 300)
            | (earth.vp > 9000),
            "vs must be 0.05 to 0.85 times vp": (earth.vs > 0.85 * earth.vp) | (earth.vs < 0.05 * earth.vp),
            "no stable rock has this epsilon, delta and gamma": ~earth.medium.is_physical,
            "delta is so far above epsilon that SV folds at the axes, which is not traced": np.minimum(
                *earth.medium.moveout("SV")
            )
            <= 0,
        }
        for why, layers in faults.items():
            if layers.any():
                raise BadInput(f"layer {np.argmax(layers) + 1}: {why}.")
        if not 100 <= earth.tube_m_s <= 2000:
            raise BadInput(f"tube_velocity must be 100 to 2,000 m/s, and is read in {described.units} a second.")
    return earth
