"""The simulated earth: flat layers with a slow lens between the wells, scaled to a plan."""

from dataclasses import dataclass

import numpy as np

from acq.plan.model import Plan
from dsp.arrays import Floats

BASE_M_S = 4000.0
# Each layer's top, as a share of the surveyed depths, and its velocity against the base.
_LAYERS = ((-np.inf, 0.93), (0.14, 1.0), (0.3, 1.07), (0.46, 1.0), (0.72, 0.94), (0.86, 1.05))
_LENS_DEPTH, _LENS_HEIGHT, _LENS_WIDTH, _LENS_CONTRAST = 0.57, 0.085, 0.24, -0.1
_CONTACT = 0.008  # the thickness over which one layer passes into the next


@dataclass(frozen=True)
class Earth:
    """x runs from 0 at the source well to `separation` at the receiver well."""

    separation: float
    top: float
    bottom: float

    @classmethod
    def for_plan(cls, plan: Plan) -> "Earth":
        top = min(plan.sources.top, plan.receivers.top) * plan.metres
        bottom = max(plan.sources.bottom, plan.receivers.bottom) * plan.metres
        return cls(plan.separation, top, max(bottom, top + plan.separation / 10))

    def velocity(self, x: Floats, z: Floats) -> Floats:
        across, down = x / self.separation - 0.5, (z - self.top) / (self.bottom - self.top)
        steps = np.diff([share for _, share in _LAYERS])
        layered = _LAYERS[0][1] + sum(
            step * (1 + np.tanh((down - top) / _CONTACT)) / 2 for (top, _), step in zip(_LAYERS[1:], steps, strict=True)
        )
        radius_squared = (across / _LENS_WIDTH) ** 2 + ((down - _LENS_DEPTH) / _LENS_HEIGHT) ** 2
        return np.asarray(BASE_M_S * layered * (1 + _LENS_CONTRAST * np.exp(-(radius_squared**2))))
