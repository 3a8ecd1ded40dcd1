"""The simulated receiver: it waits for the time break, stacks downhole, and keeps one record."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from acq.wire import messages as wire
from acq.wire.messages import Activity, Command, Result, Role
from dsp.arrays import Ints
from sim.clock import Clock
from sim.digitiser import Firing, digitise
from sim.firmware import Firmware, require
from sim.world import World

_TIMER_NS = 100


class SimulatedReceiver(Firmware):
    def __init__(self, world: World, clock: Clock) -> None:
        plan = world.plan
        super().__init__(Role.RECEIVER, world, clock, world.channel_offsets, float(plan.depths(plan.receivers)[-1]))
        self._worker = ThreadPoolExecutor(1, "digitiser")
        self._lock = threading.RLock()  # the time break arrives on the source's thread
        self._waiting: wire.Listen | None = None
        self._recording: Future[tuple[Ints, Ints]] | None = None
        self._started = self._ends = self._gate_s = 0.0
        self._channels = b""
        self._records = 0
        self.handlers |= {Command.LISTEN: self._listen, Command.RECORD_INFO: self._record_info}

    def gate_rises(self, firing: Firing, lasts_s: float) -> None:
        with self._lock:
            if listen := self._waiting:
                self._started, self._gate_s, self._records = self.clock.now(), lasts_s, self._records + 1
                self._ends = self._started + (listen.skip + listen.stacks) * listen.samples * listen.interval_ns / 1e9
                noise = np.random.default_rng([self.world.conditions.seed, self._records])
                depths = self.depth() + self.offsets
                self._waiting = None
                self._recording = self._worker.submit(digitise, self.world, firing, listen, depths, noise)

    def gate_falls_early(self) -> None:
        self._gate_s = self.clock.now() - self._started

    def activity(self) -> Activity:
        with self._lock:
            if self._recording and self._recording.done() and self.clock.now() >= self._ends:
                self._keep(*self._recording.result())
                self._recording = None
            return (
                Activity.LISTENING if self._waiting else Activity.RECORDING if self._recording else super().activity()
            )

    def abort(self, _: bytes = b"") -> None:
        with self._lock:
            self._waiting = self._recording = None
        super().abort()

    def _keep(self, sums: Ints, clipped: Ints) -> None:
        """Scale each channel's sums by the least power of two that fits them into 16 bits."""
        exponents = np.ceil(np.log2(np.maximum(np.abs(sums).max(axis=1) / 32_767, 1))).astype(int)
        self.memory = np.rint(sums / 2.0 ** exponents[:, None]).astype(np.int16)
        each = zip(exponents.tolist(), np.minimum(clipped, 65_535).tolist(), strict=True)
        self._channels = b"".join(wire.ChannelInfo(*channel).pack() for channel in each)

    def _listen(self, payload: bytes) -> None:
        listen = wire.Listen.unpack(payload)
        self.require_idle()
        self.require_record(listen.samples, listen.interval_ns)
        require(listen.stacks and -40 <= listen.gain_db <= 80, "stacks or gain are out of range")
        with self._lock:
            self._waiting, self.memory = listen, None

    def _record_info(self, _: bytes) -> bytes:
        self.activity()
        require(self.memory is not None, "there is no record", Result.WRONG_STATE)
        return wire.RecordInfo(round(self._gate_s * 1e9 / _TIMER_NS) * _TIMER_NS).pack() + self._channels
