"""The two trucks working together: the only part of a run that knows about the wire."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from acq.errors import Fault
from acq.plan.model import Stations
from acq.plan.reading import Job
from acq.survey.shot import Record
from acq.wire import messages as wire
from acq.wire.link import Link
from acq.wire.messages import Activity, Role
from acq.wire.tools import Receiver, Source, Tool, to_dac
from dsp.arrays import Bools, Floats
from dsp.decode.drift import MAX_DRIFT
from dsp.errors import BadInput

_SLOWEST_WINCH_M_S = 0.02
_DEPTH_TOLERANCE = 0.5  # of the station spacing
_SLIP_TOLERANCE, _LEAST_SLIP_M = 0.1, 0.02  # for a tool that moves again during a shot


@contextmanager
def connect(job: Job, source_port: str, receiver_port: str) -> Iterator["Trucks"]:
    """However the block ends, the source is told to stop."""
    if Path(source_port).resolve() == Path(receiver_port).resolve():
        raise BadInput(f"--source and --receiver are both {source_port}. Each truck has its own port.")
    with ExitStack() as stack:
        links = [
            stack.enter_context(closing(Link(name, port, job.plan.tool.baud)))
            for name, port in (("source", source_port), ("receiver", receiver_port))
        ]
        try:
            trucks = Trucks(job, Source(links[0]), Receiver(links[1]))
        except Fault as fault:
            raise BadInput(f"{fault} The plan's tool.baud is {job.plan.tool.baud}.") from None
        stack.callback(trucks.make_safe)
        yield trucks


class Trucks:
    def __init__(self, job: Job, source: Source, receiver: Receiver) -> None:
        self._plan, self._signature = job.plan, job.signature
        self._source, self._receiver = source, receiver
        self._depths = (0.0, 0.0)
        self._interval_ns = round(job.signature.spec.sample_s * 1e9)
        sources, receivers = job.plan.sources, job.plan.receivers
        self._check(source, Role.SOURCE, "sources.elements", sources.elements, sources.spacing)
        self._check(
            receiver, Role.RECEIVER, "receivers.channels", receivers.channels, receivers.spacing * receivers.step
        )
        self.instruments = f"{source.name}; {receiver.name}"

    @property
    def retries(self) -> int:
        return self._source.link.retries + self._receiver.link.retries

    def make_safe(self) -> None:
        """Stop both tools. One that cannot be reached is left to its watchdog."""
        for tool in (self._source, self._receiver):
            with suppress(Fault):
                tool.abort(attempts=2)

    def move(self, source_depth: float, receiver_depth: float) -> tuple[float, float]:
        """Run both winches at once, and return the depths that they measure."""
        moves: tuple[tuple[Tool, float, Stations], ...] = (
            (self._source, source_depth, self._plan.sources),
            (self._receiver, receiver_depth, self._plan.receivers),
        )
        limits_s = [60 + abs(tool.status().depth - depth) / _SLOWEST_WINCH_M_S for tool, depth, _ in moves]
        for tool, depth, _ in moves:
            tool.move(depth)
        reached = []
        for (tool, depth, stations), limit_s in zip(moves, limits_s, strict=True):
            reached.append(tool.wait(Activity.MOVING, limit_s).depth)
            if abs(reached[-1] - depth) > _DEPTH_TOLERANCE * stations.spacing * self._plan.metres:
                raise Fault(f"{tool.link.name} stopped at {reached[-1]:.2f} m, not {depth:.2f} m. Check the winch.")
        self._depths = reached[0], reached[1]
        return self._depths

    def load_drive(self, elements: Bools) -> Floats:
        """Upload the signature, fire once, and return what the monitor saw. An unfired element gets the ideal."""
        signature = self._signature
        self._source.upload(to_dac(signature.drive), self._interval_ns)
        self._fire(signature.priming + 1, elements, 1)
        seen = self._source.read(*signature.drive.shape) / wire.MONITOR_FULL_SCALE
        return np.where(elements[:, None], seen, signature.drive).astype(np.float32)

    def shoot(self, elements: Bools, polarity: int, doing: Callable[[str], None]) -> Record:
        signature, recording, channels = self._signature, self._plan.recording, self._plan.receivers.channels
        receiver, samples, periods = self._receiver, signature.record_samples, signature.priming + recording.stacks
        doing("firing")
        receiver.listen(wire.Listen(samples, self._interval_ns, signature.priming, recording.stacks, recording.gain_db))
        self._fire(periods, elements, polarity)
        if receiver.wait(Activity.RECORDING, 120).activity == Activity.LISTENING:
            raise Fault(f"{receiver.link.name} saw no time break. Check the line between the trucks.")
        self._check_still()
        info, each = receiver.record_info(channels)
        expected_ns = periods * samples * self._interval_ns
        drift = expected_ns / info.gate_ns - 1 if info.gate_ns else 0.0
        if abs(drift) > MAX_DRIFT:
            raise Fault(
                f"the source fired for {info.gate_ns / 1e6:.1f} ms instead of {expected_ns / 1e6:.1f} ms, so the "
                "record was not kept. Check the source and the time-break line."
            )
        doing("sending")
        full_scale = recording.stacks * wire.ADC_FULL_SCALE * 10 ** (recording.gain_db / 20)
        scales = np.array([2.0**channel.exponent / full_scale for channel in each])
        clipped = np.array([channel.clipped for channel in each], "<u2")
        counts = receiver.read(channels, samples)
        return Record(counts, scales, clipped, recording.stacks, recording.gain_db, polarity, drift)

    def _fire(self, periods: int, elements: Bools, polarity: int) -> None:
        mask = sum(1 << int(element) for element in np.flatnonzero(elements))
        self._source.fire(periods, mask, polarity, periods * self._signature.record_samples * self._interval_ns / 1e9)

    def _check_still(self) -> None:
        tools = (self._source, self._plan.sources), (self._receiver, self._plan.receivers)
        for (tool, stations), depth in zip(tools, self._depths, strict=True):
            now = tool.status().depth
            if abs(now - depth) > max(_LEAST_SLIP_M, _SLIP_TOLERANCE * stations.spacing * self._plan.metres):
                raise Fault(
                    f"{tool.link.name} moved from {depth:.2f} m to {now:.2f} m during the shot, so the record was not "
                    "kept. Check the winch's brake."
                )

    def _check(self, tool: Tool, role: Role, key: str, sensors: int, spacing: float) -> None:
        has, name, metres = tool.identity, tool.link.name, self._plan.metres
        if has.role != role:
            raise BadInput(f"{name} is not a {role.name.lower()}. Swap --source and --receiver.")
        if has.sensors != sensors:
            raise BadInput(f"{key} is {sensors}, but {name} has {has.sensors}. Change the plan to match.")
        if sensors > 1 and abs(has.spacing_um / 1e6 - spacing * metres) > 0.002:
            raise BadInput(
                f"the plan puts {key} {spacing:g} {self._plan.survey.units} apart, but those of {name} are "
                f"{has.spacing_um / 1e6 / metres:g} {self._plan.survey.units} apart. Change the plan to match."
            )
        if has.memory_samples < self._signature.record_samples:
            raise BadInput(
                f"the record has {self._signature.record_samples:,} samples, but {name} holds {has.memory_samples:,}. "
                f"Set tool.memory_samples = {has.memory_samples}."
            )
        if has.least_interval_ns > self._interval_ns:
            raise BadInput(f"recording.sample_us: {name} needs {has.least_interval_ns / 1e3:g} or more.")
