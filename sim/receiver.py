"""The simulated receiver: it waits for the time break, stacks downhole, and keeps the records that fit."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from acq.wire import messages as wire
from acq.wire.messages import Activity, Command, Feature, Input, Result, Role
from dsp.arrays import Ints
from sim.clock import Clock
from sim.digitiser import POLES, Channel, Firing, Sums, digitise
from sim.faults import Faults
from sim.firmware import Firmware, require
from sim.winch import Winch
from sim.world import World

LIMITS = wire.Limits(2, -40, 80, 4096, POLES, 250, 350, 0, 2000, 4000, 0)
_TIMER_NS = 100


class SimulatedReceiver(Firmware):
    def __init__(self, world: World, clock: Clock, faults: Faults, winch: Winch, hangs: float) -> None:
        super().__init__(Role.RECEIVER, world, clock, faults, world.plan.channel_offsets, winch, hangs)
        self.features |= Feature.MONITOR | Feature.TESTS
        self._worker = ThreadPoolExecutor(1, "digitiser")
        self._lock = threading.RLock()  # the time break arrives on the source's thread
        self._listen, self._gains_db = wire.Listen(0, 0, 0, 0), np.zeros(0, np.int8)
        self._is_waiting = self._is_shot = False
        self._recording: Future[Sums] | None = None
        self._started = self._ends = self._gate_s = self._middle_s = 0.0
        self._infos: dict[int, bytes] = {}
        self._tests = 0
        self.handlers |= {
            Command.LISTEN: self._begin,
            Command.RECORD_INFO: self._record_info,
            Command.LIMITS: lambda _: LIMITS.pack(),
        }

    def gate_rises(self, firing: Firing | None, lasts_s: float) -> bool:
        """Whether it was listening for a shot."""
        with self._lock:
            is_shot = self._is_waiting and firing is not None
            self.faults.shot += is_shot
            delay_s = self.faults.trigger_delay_s()
            if self._is_waiting and not self.faults.active("missed-trigger") and delay_s < lasts_s / 2:
                self._record(
                    firing and replace(firing, trigger_delay_s=delay_s), lasts_s - delay_s, lasts_s / 2 - delay_s
                )
            return is_shot

    def gate_falls_early(self) -> None:
        with self._lock:
            self._gate_s, self._middle_s = min(self._gate_s, self.clock.now() - self._started), 0.0

    def activity(self) -> Activity:
        with self._lock:
            if self._recording and self._recording.done() and self.clock.now() >= self._ends:
                self._keep(self._recording.result())
                self._recording = None
            return (
                Activity.LISTENING
                if self._is_waiting
                else Activity.RECORDING
                if self._recording
                else super().activity()
            )

    def abort(self, _: bytes = b"") -> None:
        with self._lock:
            self.activity()
            self._is_waiting, self._recording = False, None
        self.clock.keep_busy(self, 0.0)
        super().abort()

    def record(self, slot: int) -> Ints:
        self.activity()
        return super().record(slot)

    def _begin(self, payload: bytes) -> None:
        listen, gains_db = (
            wire.Listen.unpack(payload),
            np.frombuffer(payload, np.int8)[wire.Listen.size() :][: self.offsets.size],
        )
        self.require_idle()
        self.require_record(listen.samples, listen.interval_ns)
        require(
            0 < listen.stacks <= LIMITS.most_stacks and listen.input <= max(Input), "stacks or input are out of range"
        )
        require(gains_db.size == self.offsets.size and listen.monitor <= gains_db.size, "it has other channels")
        require(
            LIMITS.least_gain_db <= gains_db.min() <= gains_db.max() <= LIMITS.most_gain_db, "a gain is out of range"
        )
        require(listen.low_cut_hz in LIMITS.low_cuts_hz and listen.high_cut_hz in LIMITS.high_cuts_hz, "no such filter")
        require(
            listen.slot < wire.record_slots(LIMITS.slots, self.world.plan.memory_samples, listen.samples),
            "no such slot",
        )
        with self._lock:
            self.memory = {s: r for s, r in self.memory.items() if s != listen.slot and r.shape[1] == listen.samples}
            self.unsent &= self.memory.keys()
            self._listen, self._gains_db, self._is_waiting = listen, gains_db, True
            if listen.at_once:
                self._record(None, 0.0, 0.0)

    def _record(self, firing: Firing | None, gate_s: float, middle_s: float) -> None:
        listen, self._is_waiting, self._tests = self._listen, False, self._tests + (firing is None)
        self._started, self._gate_s, self._middle_s = self.clock.now(), gate_s, middle_s
        self._ends = self._started + max(
            gate_s, (listen.skip + listen.stacks) * listen.samples * listen.interval_ns / 1e9
        )
        self.clock.keep_busy(self, self._ends)
        self._is_shot = firing is not None
        noise = np.random.default_rng([self.world.conditions.seed, self.faults.shot, 0 if firing else self._tests])
        channels = [self._channel(number, depth) for number, depth in enumerate(self.depths().tolist(), 1)]
        self._recording = self._worker.submit(digitise, self.world, firing, listen, channels, noise)

    def _channel(self, number: int, depth: float) -> Channel:
        value = self.faults.value
        error = value("gain", number, 1) * (-1 if value("reversed", number) else 1) * (not value("dead", number))
        gain = 10 ** (int(self._gains_db[number - 1]) / 20)
        return Channel(depth, gain, value("clipped", number, 1), error, value("noisy", number), value("offset", number))

    def _keep(self, made: Sums) -> None:
        """Scale each channel's sums by a power of two: as asked, or the least that fits them into 16 bits."""
        listen = self._listen
        exponents = np.ceil(np.log2(np.maximum(np.abs(made.sums).max(axis=1) / 32_767, 1))).astype(int)
        if listen.exponent != wire.AUTO_EXPONENT:
            exponents[:] = listen.exponent
        scaled = np.rint(made.sums / 2.0 ** exponents[:, None])
        counts = np.clip(scaled, -32_768, 32_767)
        clipped = np.minimum(made.clipped + np.sum(counts != scaled, axis=1), 65_535)
        self.memory[listen.slot] = (counts if made.monitor is None else np.vstack([counts, made.monitor])).astype(
            np.int16
        )
        each = np.column_stack([exponents, clipped, made.peaks, np.rint(made.rms * wire.RMS_STEPS)]).astype(int)
        timed = wire.RecordInfo(*(round(s * 1e9 / _TIMER_NS) * _TIMER_NS for s in (self._gate_s, self._middle_s)))
        self.unsent = self.unsent | {listen.slot} if self._is_shot else set()
        self._infos[listen.slot] = timed.pack() + b"".join(wire.ChannelInfo(*row).pack() for row in each.tolist())

    def _record_info(self, payload: bytes) -> bytes:
        self.activity()
        require(payload[0] in self.memory, "there is no record", Result.WRONG_STATE)
        return self._infos[payload[0]]
