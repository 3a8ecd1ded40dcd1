"""A simulated winch with its counter, its operator, and the gamma-ray counter on the tool."""

import numpy as np

from acq.plan.forecast import OPERATOR_S
from acq.wire import messages as wire
from dsp.arrays import Ints
from sim.clock import Clock
from sim.faults import Faults
from sim.world import World

_OPERATOR_ERROR = 0.05  # of the station spacing, at most
_GAMMA_GAIN, _GAMMA_NOISE_API, _PLAIN_API = 0.85, 4.0, 60.0


class Winch:
    def __init__(self, end: str, world: World, clock: Clock, faults: Faults) -> None:
        self._end, self._tool, self._clock, self._faults = end, world.plan.tool, clock, faults
        stations = getattr(world.plan, f"{end}s")
        self._spacing, self._log = stations.spacing * world.plan.metres, getattr(world.job.wells, end).gamma
        self._chance = np.random.default_rng([world.conditions.seed, len(end)])
        self._from = self._to = float(world.plan.depths(stations)[-1])
        self._leaves = self._settled = 0.0
        self._bins: wire.Gamma | None = None
        self._passed: list[float] = []

    def counter(self) -> float:
        run = max(0.0, self._clock.now() - self._leaves) * self._tool.winch_m_per_min / 60
        return self._from + min(max(self._to - self._from, -run), run)

    def true_depth(self) -> float:
        return self.counter() + self._faults.value("slip", self._end)

    def is_moving(self) -> bool:
        return self._leaves <= self._clock.now() < self._settled

    def move(self, depth: float, *, by_hand: bool) -> None:
        was_moving, self._from = self.is_moving(), self.counter()
        self._passed.append(self._from)
        is_there = abs(depth - self._from) <= max(1e-4, by_hand * _OPERATOR_ERROR * self._spacing)
        self._to = (
            self._from if is_there else depth + by_hand * self._chance.uniform(-1, 1) * _OPERATOR_ERROR * self._spacing
        )
        self._leaves = self._clock.now() + OPERATOR_S * (by_hand and not was_moving)
        run_s = abs(self._to - self._from) / self._tool.winch_m_per_min * 60
        self._settled = 0.0 if is_there and not was_moving else self._leaves + run_s + self._tool.settle_s
        self._passed = [min(self._passed), max(self._passed)]
        self._clock.keep_busy(self, self._settled)

    def stop(self, creep: float = 0.0) -> None:
        """A running drum takes its time to come to rest."""
        running = self.is_moving() and self.counter() != self._to
        self._from = self._to = self.counter() + creep
        self._settled = self._clock.now() + self._tool.settle_s if running else self._settled * self.is_moving()
        self._clock.keep_busy(self, self._settled)

    def count_gamma(self, bins: wire.Gamma | None) -> None:
        self._bins, self._passed = bins, []

    def gamma(self) -> Ints | None:
        """The rock is as the plan's reference log has it, seen by a tool of another gain through counting noise."""
        if (bins := self._bins) is None:
            return None
        depths = (bins.top_100um + bins.step_100um * np.arange(bins.samples)) / 1e4
        rock = np.interp(depths + self._faults.value("slip", self._end), *self._log) if self._log else _PLAIN_API
        noise = _GAMMA_NOISE_API * np.random.default_rng(bins.top_100um % 2**32).standard_normal(depths.size)
        counts = np.clip((_GAMMA_GAIN * np.nan_to_num(rock, nan=_PLAIN_API) + noise) * wire.GAMMA_STEPS, 0, 32_767)
        passed = [*self._passed, self.counter()]
        return np.where((depths >= min(passed)) & (depths <= max(passed)), counts, -1).astype(np.int16)[None]
