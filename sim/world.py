"""What lies between the source's converter and the receiver's: the amplifier, the wells and the earth."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import fft

from acq.plan.reading import Job
from dsp.arrays import Array, Floats
from dsp.errors import BadInput
from sim.acoustic import Acoustic
from sim.arrivals import Arrivals, Response
from sim.earth import Earth, surveyed_depths
from sim.rays import WAVES, Rays
from sim.traveltime import TimeField

DIRECT_LEVEL = 0.1  # of the receiver's full scale, for a full-scale drive straight across
_TUBE_PERIOD_S, _TUBE_ECHO, _TUBE_ECHOES, _TUBE_HZ = 0.023, -0.7, 16, 900.0


@dataclass(frozen=True)
class Conditions:
    """The earth, and the things that spoil a record."""

    noise: float = 0.05  # RMS of each conversion, in shares of full scale
    drift_ppm: float = 0.0  # by which the source's clock is fast
    distortion: float = 0.0  # second and third harmonics of a full-scale sine, together, as a share of it
    tube_waves: float = 0.0  # the first echo in the source well, against the direct wave
    seed: int = 0
    faults: tuple[str, ...] = ()
    earth: Earth | None = None
    engine: Literal["rays", "fd"] = "rays"
    waves: tuple[str, ...] = ()  # none named means all in a user's earth, and the first arrival in the built-in one


class World:
    """Depths are measured along the wells."""

    def __init__(self, job: Job, conditions: Conditions) -> None:
        self.job, self.plan, self.conditions = job, job.plan, conditions
        self.earth = earth = conditions.earth or Earth.for_job(job)
        plan, wells, (top, bottom) = job.plan, job.wells, surveyed_depths(job)
        self._tools = -float(plan.element_offsets[0] + plan.channel_offsets[0])
        self.distance = wells.separation or plan.array_above_source
        reach = min(
            max(bottom - top, self.distance / 10), self.distance * math.tan(math.radians(plan.receivers.aperture_deg))
        )
        self._field = lru_cache(2048)(lambda z: TimeField(earth.velocity, self.distance, z, reach + self._tools))
        self._acoustic: Acoustic | None = None
        self._rays: Rays | None = None
        if unknown := set(conditions.waves) - {*WAVES, "sh", "all"}:
            raise BadInput(f"--waves {min(unknown)[:40]}: name any of {', '.join(WAVES)}, sh with commas, or all.")
        if conditions.engine == "fd" and earth.anisotropy.any():
            raise BadInput("epsilon, delta and gamma: finite differences are isotropic. Give --engine rays.")
        if conditions.engine == "fd":
            self._acoustic = self._grid(top, bottom)
        elif earth.slopes.any():
            raise BadInput("dip_deg: rays are traced through flat layers only. Give --engine fd.")
        elif conditions.waves or conditions.earth or not wells.are_vertical or plan.is_single_well:
            named = conditions.waves or (("all",) if conditions.earth else ("p", "head"))
            self._rays = Rays(earth, WAVES if "all" in named else named, float(np.mean(plan.signature.band_hz)))

    def first_arrivals(self, source_z: float, receiver_z: Floats) -> Floats:
        """By Fermat's principle, between vertical wells."""
        return self._field(round(source_z, 4)).at(receiver_z)

    def responses(self, source_depth: float, receiver_depths: Floats) -> list[Response]:
        wells = self.job.wells
        source, receivers = wells.source.at(source_depth), wells.receiver.at(receiver_depths)
        x, distances = float(wells.along(source)), np.hypot(*(receivers - source).T[:2])
        if self._acoustic:
            return [self._acoustic.response(x, source[2], z) for z in receivers[:, 2]]
        if self._rays:
            return [self._rays.arrivals(x, source[2], *each) for each in zip(distances, receivers[:, 2], strict=True)]
        times = self.first_arrivals(source_depth, receiver_depths)[:, None]
        cosines = self.distance / np.hypot(self.distance, receiver_depths - source_depth)[:, None]
        losses = times * (1 - cosines) / self.earth.q[0]  # beyond that of a level ray
        levels = cosines**1.5 / self.distance  # spreading, and the source's pattern
        return [Arrivals(*each, np.array([np.inf])) for each in zip(times, levels, losses, strict=True)]

    def amplified(self, drive: Floats) -> Floats:
        """The drive after an amplifier that is not quite linear. The harmonics fold back like any sampled signal."""
        each = self.conditions.distortion / math.sqrt(2)
        return np.asarray(drive + each * (2 * drive**2 + 4 * drive**3 - 3 * drive))

    @property
    def ringing_s(self) -> float:
        return _TUBE_PERIOD_S * _TUBE_ECHOES if self.conditions.tube_waves else 0.0

    def coupling(self, size: int, sample_s: float) -> Array:
        """The spectrum that every response is heard through. Its level lets wells at any distance hear each other."""
        frequency = fft.rfftfreq(size, sample_s)
        power = min(1, 3 / self.plan.sources.elements)  # more than three elements share the same amplifier
        level = DIRECT_LEVEL * math.sqrt(power) * self.distance
        if self._rays or self._acoustic:
            band = self.plan.signature.band_hz
            least_loss_s = self.distance / np.max(self.earth.vp * self.earth.q)
            level *= math.exp(math.pi * (band[0] if self._rays else float(np.mean(band))) * least_loss_s)
        spectrum = level * np.cos(np.pi / 2 * np.clip((2 * frequency * sample_s - 0.8) / 0.2, 0, 1)) ** 2  # anti-alias
        if self.conditions.tube_waves:  # they bounce in the source well, and shed a wave at each bounce
            echo = _TUBE_ECHO * np.exp(-2j * np.pi * frequency * _TUBE_PERIOD_S)
            train = echo / _TUBE_ECHO * (1 - echo**_TUBE_ECHOES) / (1 - echo)
            spectrum = spectrum * (1 + self.conditions.tube_waves * train * 2 * np.exp(-((frequency / _TUBE_HZ) ** 2)))
        return np.asarray(spectrum)

    def _grid(self, top: float, bottom: float) -> Acoustic:
        if self.conditions.waves:
            raise BadInput("--waves serves --engine rays. Finite differences give every acoustic wave.")
        wells, room = self.job.wells, 0.3 * self.distance + 5
        z = top - self._tools - room, bottom + room
        paths = [well.rows[:, 1:] for well in (wells.source, wells.receiver)]

        def x_of(path: Floats, depths: Floats) -> Floats:
            return np.asarray(np.interp(depths, np.maximum.accumulate(path[:, 2]), wells.along(path)))

        across = np.concatenate([x_of(path, np.linspace(*z, 100)) for path in paths])
        aside = room * self.plan.is_single_well  # waves that run along an absorbing edge are not absorbed
        x = float(across.min()) - aside, float(across.max()) + aside
        lasts_s = 1.1 * self.plan.recording.listen_ms / 1e3
        return Acoustic(self.earth, x, z, lambda depths: x_of(paths[1], depths), self.plan.signature.band_hz, lasts_s)
