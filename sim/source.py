"""The simulated source: it plays what was uploaded, through 12-bit converters."""

import math
import time

import numpy as np

from acq.wire import messages as wire
from acq.wire.messages import Activity, Command, Result, Role
from sim.clock import Clock
from sim.digitiser import Firing
from sim.faults import Faults
from sim.firmware import Firmware, require
from sim.receiver import SimulatedReceiver
from sim.winch import Winch
from sim.world import World


class SimulatedSource(Firmware):
    """`receiver` is the other end of the time-break line."""

    def __init__(self, world: World, clock: Clock, faults: Faults, winch: Winch, receiver: SimulatedReceiver) -> None:
        super().__init__(Role.SOURCE, world, clock, faults, world.plan.element_offsets, winch)
        self.firings = 0
        self._receiver = receiver
        self._wave = np.zeros((0, 0), "<i2")
        self._interval_ns = self._crc = 0
        self._armed = self._is_sounding = False
        self._periods, self._period_s = 0, 1.0
        self._watchdog_s = self._heard = self._firing_until = 0.0
        self.handlers |= {
            Command.WAVE_BEGIN: self._begin,
            Command.WAVE_DATA: self._data,
            Command.WAVE_END: self._end,
            Command.ARM: self._arm,
            Command.FIRE: self._fire,
            Command.GATE: self._gate,
        }

    def heard(self) -> None:
        self.tick()
        self._heard = time.monotonic()

    def tick(self) -> None:
        super().tick()
        # The watchdog guards against the host, which lives in real time.
        if self.is_armed() and time.monotonic() - self._heard > self._watchdog_s:
            self.abort()

    def activity(self) -> Activity:
        return Activity.FIRING if self.clock.now() < self._firing_until else super().activity()

    def is_armed(self) -> bool:
        return self._armed or (self._is_sounding and self.activity() == Activity.FIRING)

    def periods_played(self) -> int:
        return max(0, self._periods - math.ceil(max(0, self._firing_until - self.clock.now()) / self._period_s))

    def firing_status(self) -> tuple[bool, int, int]:
        return self.is_armed(), self.periods_played(), self._crc

    def restart(self) -> None:
        super().restart()
        self._wave, self._crc, self._periods = np.zeros((0, 0), "<i2"), 0, 0

    def abort(self, _: bytes = b"") -> None:
        if self.activity() == Activity.FIRING:
            self._receiver.gate_falls_early()
        self._periods = self.periods_played()
        self._armed, self._firing_until = False, 0.0
        self.clock.keep_busy(self, 0.0)
        super().abort()

    def _begin(self, payload: bytes) -> None:
        begin = wire.WaveBegin.unpack(payload)
        self.require_idle()
        self.require_record(begin.samples, begin.interval_ns)
        require(begin.elements == self.offsets.size, f"this source has {self.offsets.size} elements")
        self._wave = np.zeros((begin.elements, begin.samples), "<i2")
        self._interval_ns, self._crc, self._armed = begin.interval_ns, 0, False

    def _data(self, payload: bytes) -> None:
        place, data = wire.WaveData.unpack(payload), payload[wire.WaveData.size() :]
        require(self._wave.size and not self._crc, "no upload has begun", Result.WRONG_STATE)
        stop = place.first + len(data) // 2
        require(len(data) % 2 == 0 and place.element < len(self._wave) and stop <= self._wave.shape[1], "bad block")
        samples = np.frombuffer(data, "<i2")
        require(np.all(np.abs(samples.astype(int)) <= wire.DAC_FULL_SCALE), "a sample needs more than 12 bits")
        self._wave[place.element, place.first : stop] = samples

    def _end(self, payload: bytes) -> None:
        require(self._wave.size, "no upload has begun", Result.WRONG_STATE)
        crc = wire.wave_crc(self._wave, self._interval_ns)
        require(wire.WaveEnd.unpack(payload).crc == crc, "the waveform fails its checksum")
        self._crc = crc

    def _arm(self, payload: bytes) -> None:
        watchdog_ms = wire.Arm.unpack(payload).watchdog_ms
        self.require_idle()
        require(self._crc, "no waveform is loaded", Result.WRONG_STATE)
        require(watchdog_ms, "the watchdog cannot be turned off")
        self._armed, self._watchdog_s = True, watchdog_ms / 1e3

    def _fire(self, payload: bytes) -> None:
        fire = wire.Fire.unpack(payload)
        self.require_idle()
        require(self._armed, "the source is not armed", Result.WRONG_STATE)
        require(fire.periods and 0 < fire.elements < 1 << self.offsets.size and abs(fire.polarity) == 1, "bad firing")
        chosen = fire.elements >> np.arange(self.offsets.size) & 1 == 1
        sound = self.world.amplified(self._wave * (fire.polarity / wire.DAC_FULL_SCALE)) * chosen[:, None]
        self.memory[0] = np.rint(sound * wire.MONITOR_FULL_SCALE).astype(np.int16)
        sample_s = self._interval_ns / 1e9
        self.firings, self._is_sounding = self.firings + 1, True
        lasts_s = self._raise_gate(fire.periods, sound.shape[1] * sample_s)
        if self._receiver.gate_rises(Firing(sound[chosen], self.depths()[chosen], fire.periods, sample_s), lasts_s):
            for tool in (self, self._receiver):
                tool.expect_mishaps(self._firing_until - lasts_s / 2)

    def _gate(self, payload: bytes) -> None:
        length_ms = wire.Gate.unpack(payload).length_ms
        self.require_idle()
        require(length_ms, "the gate has no length")
        self._is_sounding = False
        self._receiver.gate_rises(None, self._raise_gate(1, length_ms / 1e3))

    def _raise_gate(self, periods: int, period_s: float) -> float:
        """Returns its length on the receiver's clock."""
        self._periods, self._period_s = periods, period_s / (1 + self.world.conditions.drift_ppm / 1e6)
        self._armed, self._firing_until = False, self.clock.now() + periods * self._period_s
        self.clock.keep_busy(self, self._firing_until)
        return periods * self._period_s
