"""Connecting to what the crew has: tools on serial ports or an audio interface, and any depth counters."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from acq.depth.counter import Counter
from acq.depth.gauges import Gauge, Told
from acq.errors import Fault
from acq.plan.reading import Job
from acq.run.limits import check_limits
from acq.run.trucks import Trucks
from acq.run.winches import ENDS
from acq.wire.driver import Driver
from acq.wire.link import Link
from acq.wire.messages import Role
from acq.wire.tools import Receiver, Source
from dsp.errors import BadInput


@dataclass(frozen=True)
class Equipment:
    """Either the ports of the source and the receiver, or an audio device. `counters` has ports by winch."""

    ports: tuple[str, str] | None = None
    audio: str | None = None
    counters: Mapping[str, str] = field(default_factory=dict)


@contextmanager
def connect(job: Job, equipment: Equipment) -> Iterator[Trucks]:
    """However the block ends, the source is told to stop."""
    with ExitStack() as stack:
        gauges = _gauges(job, equipment, stack)
        source, receiver = (stack.enter_context(closing(driver)) for driver in _drivers(job, equipment))
        try:
            tools = Source(source, gauges.get("source")), Receiver(receiver, gauges.get("receiver"))
        except Fault as fault:
            raise BadInput(
                f"{fault}" + f" The plan's tool.baud is {job.plan.tool.baud}." * bool(equipment.ports)
            ) from None
        check_limits(job, *tools)
        trucks = Trucks(*tools, can_test=equipment.audio is None)
        stack.callback(trucks.make_safe)
        yield trucks


def _drivers(job: Job, equipment: Equipment) -> Iterator[Driver]:
    if equipment.audio is not None:
        from acq.audio.rig import AudioDriver, AudioRig, open_duplex

        rig = AudioRig(job, open_duplex(job, equipment.audio))
        yield from (AudioDriver(rig, role) for role in Role)
        return
    assert equipment.ports is not None
    source, receiver = equipment.ports
    if Path(source).resolve() == Path(receiver).resolve():
        raise BadInput(f"--source and --receiver are both {source}. Each truck has its own port.")
    yield from (Link(end, port, job.plan.tool.baud) for end, port in zip(ENDS, equipment.ports, strict=True))


def _gauges(job: Job, equipment: Equipment, stack: ExitStack) -> dict[str, Gauge]:
    gauges: dict[str, Gauge] = {} if equipment.audio is None else {end: Told() for end in ENDS}
    for port in dict.fromkeys(equipment.counters.values()):
        ends = [end for end, its in equipment.counters.items() if its == port]
        counter = stack.enter_context(closing(Counter(port, ends, job.plan)))
        counter.require_heard()
        gauges |= counter.readings
    return gauges
