"""The two trucks working together to make one record."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from acq.errors import Fault, Spoiled
from acq.plan.reading import Job
from acq.wire import messages as wire
from acq.wire.messages import Activity
from acq.wire.tools import Reading, Receiver, Source, to_dac
from dsp.arrays import Bools, Floats, Ints

_LONGEST_POLL_S = 0.05
_RECORDING_S, _STOPPING_S = 120, 60


@dataclass(frozen=True)
class Meanwhile:
    """What the host does whenever it would otherwise wait: `check`, which may raise, and then any `work`."""

    check: Callable[[], None]
    work: Callable[[], bool]

    def __call__(self) -> bool:
        """Whether there was work to do."""
        self.check()
        return self.work()


class Trucks:
    """A plan with fewer elements or channels than the tools have uses the deepest ones."""

    def __init__(self, source: Source, receiver: Receiver, *, can_test: bool = True) -> None:
        self.can_test = can_test  # an audio interface has neither test inputs nor a time break
        self.source, self.receiver = self.tools = source, receiver
        self.before_arming: Callable[[], None] = lambda: None  # the last word, which raises to keep the source silent
        self.instruments = f"{source.name}; {receiver.name}"

    @property
    def retries(self) -> int:
        return self.source.link.retries + self.receiver.link.retries

    def make_safe(self) -> None:
        """Stop both tools. One that cannot be reached is left to its watchdog."""
        for tool in self.tools:
            with suppress(Fault):
                tool.abort(attempts=2)

    def reconnect(self) -> None:
        for tool in self.tools:
            tool.link.reopen()
            if tool.greet() != (tool.identity, tool.name):
                raise Fault(f"{tool.link.name} is now another tool. Put each plug back where it was.")
            tool.status()

    def wait(self, done: Callable[[], bool], meanwhile: Meanwhile, limit_s: float, complaint: str) -> None:
        """Poll `done`: soon after the start, and then 20 times a second or after each block of a record."""
        start, link = time.monotonic(), self.receiver.link
        while not done():
            now, line_s = time.monotonic(), link.line_s
            if now - start > limit_s:
                raise Spoiled(complaint)
            until = now + min(_LONGEST_POLL_S, 0.001 + (now - start) / 20)
            while (busy := meanwhile()) and time.monotonic() < until and link.line_s - line_s < _LONGEST_POLL_S:
                pass
            if not busy:
                time.sleep(max(0, until - time.monotonic()))

    def are_still(self) -> bool:
        return all(tool.status().activity == Activity.IDLE for tool in self.tools)

    def await_rest(self, meanwhile: Meanwhile) -> None:
        self.wait(
            self.are_still, meanwhile, _STOPPING_S, "a tool keeps moving, so it cannot be tested. Stop its winch."
        )

    def channels(self, job: Job) -> range:
        return range(self.receiver.identity.sensors)[-job.plan.receivers.channels :]

    def slots(self, job: Job) -> int:
        return wire.record_slots(
            self.receiver.limits.slots, self.receiver.identity.memory_samples, job.signature.record_samples
        )

    def load_drive(self, job: Job, meanwhile: Meanwhile) -> None:
        spare = self.source.identity.sensors - job.plan.sources.elements
        for _ in self.source.upload(np.pad(to_dac(job.drives), ((spare, 0), (0, 0))), job.interval_ns):
            meanwhile()

    def measure_drive(self, job: Job, elements: Bools, meanwhile: Meanwhile) -> Floats:
        """Fire once, and return what the monitor saw of each source. An unfired element gets the ideal."""
        self._play(job, job.signature.priming + 1, elements, 1, meanwhile)
        sensors = range(self.source.identity.sensors)[-elements.size :]
        seen = self.source.read(0, sensors, job.signature.record_samples, meanwhile) / wire.MONITOR_FULL_SCALE
        if beam := job.plan.beam:
            return beam.combine(seen)
        return np.where(elements[:, None], seen, job.signature.drive).astype(np.float32)

    def fire(
        self, job: Job, slot: int, elements: Bools, polarity: int, gains_db: Ints, meanwhile: Meanwhile
    ) -> Reading:
        """Make one record, and leave it in the receiver."""
        signature, keys, channels = job.signature, job.plan.recording, self.channels(job)
        digital = keys.digital_gain_db
        listen = wire.Listen(
            *(signature.record_samples, job.interval_ns, signature.priming, keys.stacks, slot),
            exponent=wire.AUTO_EXPONENT if digital is None else (keys.stacks - 1).bit_length() - digital // 6,
            low_cut_hz=keys.low_cut_hz,
            high_cut_hz=keys.high_cut_hz,
            monitor=keys.monitor_channel and channels[0] + keys.monitor_channel,
        )
        self.receiver.listen(listen, gains_db)
        self._play(job, job.periods, elements, polarity, meanwhile)
        return self.await_record(slot, channels, meanwhile)

    def await_record(self, slot: int, channels: range, meanwhile: Meanwhile) -> Reading:
        receiver = self.receiver
        complaint = f"{receiver.link.name} is still recording after {_RECORDING_S} s. Check the tool."
        self.wait(lambda: receiver.status().activity != Activity.RECORDING, meanwhile, _RECORDING_S, complaint)
        if receiver.latest.activity == Activity.LISTENING:
            raise Spoiled(f"{receiver.link.name} saw no time break. Check the line between the trucks.")
        return receiver.record_info(slot, channels)

    def await_silence(self, lasts_s: float, meanwhile: Meanwhile) -> wire.Status:
        source, limit_s = self.source, 1.1 * lasts_s + 5
        complaint = f"{source.link.name} is still firing after {limit_s:.0f} s. Check the tool."
        self.wait(lambda: source.status().activity != Activity.FIRING, meanwhile, limit_s, complaint)
        return source.latest

    def _play(self, job: Job, periods: int, elements: Bools, polarity: int, meanwhile: Meanwhile) -> None:
        spare = self.source.identity.sensors - elements.size
        self.before_arming()
        self.source.fire(periods, sum(1 << spare + int(element) for element in np.flatnonzero(elements)), polarity)
        if (played := self.await_silence(job.firing_s * periods / job.periods, meanwhile).periods) != periods:
            raise Spoiled(
                f"{self.source.link.name} stopped after {played} of {periods} periods. "
                "It lost power, or heard nothing from this computer for 3 s."
            )
