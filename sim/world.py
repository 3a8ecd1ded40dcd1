"""What lies between the source's converter and the receiver's: the amplifier, the earth and the hydrophones."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from acq.plan.model import Plan
from dsp.arrays import Array, Floats
from sim.earth import Earth
from sim.traveltime import TimeField

DIRECT_LEVEL = 0.1  # of the receiver's full scale, for a full-scale drive straight across
QUALITY = 150.0
_TUBE_PERIOD_S, _TUBE_ECHO, _TUBE_ECHOES, _TUBE_HZ = 0.023, -0.7, 16, 900.0


@dataclass(frozen=True)
class Conditions:
    """The things that spoil a record."""

    noise: float = 0.05  # RMS of each conversion, in shares of full scale
    drift_ppm: float = 0.0  # by which the source's clock is fast
    distortion: float = 0.0  # second and third harmonics of a full-scale sine, together, as a share of it
    tube_waves: float = 0.0  # the first tube wave against the direct wave
    seed: int = 0


class World:
    def __init__(self, plan: Plan, conditions: Conditions) -> None:
        self.plan, self.conditions = plan, conditions
        self.earth = earth = Earth.for_plan(plan)
        self.element_offsets = (np.arange(1 - plan.sources.elements, 1)) * plan.sources.spacing * plan.metres
        receivers = plan.receivers
        self.channel_offsets = np.arange(1 - receivers.channels, 1) * receivers.step * receivers.spacing * plan.metres
        aperture = min(earth.bottom - earth.top, plan.reach)
        reach = aperture - self.element_offsets[0] - self.channel_offsets[0]
        self._field = lru_cache(2048)(lambda z: TimeField(earth.velocity, earth.separation, z, reach))

    def first_arrivals(self, source_z: float, receiver_z: Floats) -> Floats:
        return self._field(round(source_z, 4)).at(receiver_z)

    def amplified(self, drive: Floats) -> Floats:
        """The drive after an amplifier that is not quite linear. The harmonics fold back like any sampled signal."""
        each = self.conditions.distortion / math.sqrt(2)
        return np.asarray(drive + each * (2 * drive**2 + 4 * drive**3 - 3 * drive))

    @property
    def ringing_s(self) -> float:
        return _TUBE_PERIOD_S * _TUBE_ECHOES if self.conditions.tube_waves else 0.0

    def transfer(self, source_z: Floats, receiver_z: float, times: Floats, size: int, sample_s: float) -> Array:
        """The spectrum from each element to one hydrophone. Losses and filters are zero-phase."""
        frequency = fft.rfftfreq(size, sample_s)
        cosine = self.earth.separation / np.hypot(self.earth.separation, receiver_z - source_z)
        power = min(1, 3 / self.plan.sources.elements)  # more than three elements share the same amplifier
        level = DIRECT_LEVEL * math.sqrt(power) * cosine**1.5  # spreading, and the source's pattern
        extra_s = times * (1 - cosine)  # loss beyond that of a level ray, so that any separation can be heard
        spectrum = level[:, None] * np.exp(-np.pi * frequency * (2j * times + extra_s / QUALITY)[:, None])
        if self.conditions.tube_waves:  # they bounce in the source well, and shed a wave at each bounce
            echo = _TUBE_ECHO * np.exp(-2j * np.pi * frequency * _TUBE_PERIOD_S)
            train = echo / _TUBE_ECHO * (1 - echo**_TUBE_ECHOES) / (1 - echo)
            spectrum *= 1 + self.conditions.tube_waves * train * 2 * np.exp(-((frequency / _TUBE_HZ) ** 2))
        anti_alias = np.cos(np.pi / 2 * np.clip((2 * frequency * sample_s - 0.8) / 0.2, 0, 1)) ** 2
        return np.asarray(spectrum * anti_alias)
