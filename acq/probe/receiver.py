"""The rules of a receiver."""

import numpy as np

from acq.probe.session import Broken, Session, Skipped, expect, rule
from acq.wire import messages as wire
from acq.wire import packing
from acq.wire.messages import Activity, Command, Feature, Input, Result
from dsp.arrays import Ints

_SAMPLES = 128


def _limits(tool: Session) -> wire.Limits:
    return tool.parse(wire.Limits, tool.ask(Command.LIMITS))


def _samples(tool: Session) -> int:
    return min(_SAMPLES, tool.identity.memory_samples)


def _listen(tool: Session, *, at_once: bool = True, slot: int = 0, stacks: int = 1, source: int = 0) -> bytes:
    tool.require_rest()
    limits, listen = _limits(tool), wire.Listen(_samples(tool), tool.interval_ns, 0, stacks, slot, source, at_once)
    gain_db = np.clip(0, limits.least_gain_db, limits.most_gain_db)
    return listen.pack() + np.full(tool.identity.sensors, gain_db, "i1").tobytes()


def _read(tool: Session, slot: int = 0, *, packed: bool = False) -> Ints:
    """The last channel."""
    counts, first = np.zeros(_samples(tool), "<i2"), 0
    while first < counts.size:
        count = min(tool.identity.block_bytes // 2, counts.size - first)
        request = wire.Read(slot, tool.identity.sensors - 1, first, count).pack()
        block = tool.ask(Command.READ_PACKED if packed else Command.READ, request)
        if packed:
            try:
                got = packing.unpack(block, counts, first)
            except ValueError as error:
                raise Broken(f"a packed block could not be read: {error}") from None
            expect(got >= count, f"a packed block held {got} samples where {count} were asked for")
        else:
            expect(len(block) == 2 * (got := count), f"READ of {count} samples gave {len(block)} bytes")
            counts[first : first + count] = np.frombuffer(block, "<i2")
        first += got
    return counts


def _record(tool: Session, *, slot: int = 0, stacks: int = 1, source: int = 0) -> tuple[wire.ChannelInfo, Ints]:
    tool.ask(Command.LISTEN, _listen(tool, slot=slot, stacks=stacks, source=source))
    tool.await_idle()
    last = wire.RecordInfo.size() + (tool.identity.sensors - 1) * wire.ChannelInfo.size()
    return tool.parse(wire.ChannelInfo, tool.ask(Command.RECORD_INFO, bytes([slot])), last), _read(tool, slot)


@rule("limits", "LIMITS gives a slot, a stack and a range of gain, and LISTEN refuses what is beyond them.")
def _limits_hold(tool: Session) -> None:
    has = _limits(tool)
    expect(has.slots and has.most_stacks and has.least_gain_db <= has.most_gain_db, f"it gave {has}")
    tool.refuses("a slot that it lacks", tool.frame(Command.LISTEN, _listen(tool, slot=has.slots)), Result.BAD_ARGUMENT)


@rule("listen", "LISTEN needs an idle tool and waits for the time break, and ABORT ends it and drops its record.")
def _waits(tool: Session) -> None:
    tool.ask(Command.LISTEN, listen := _listen(tool, at_once=False))
    expect((now := tool.status().activity) == Activity.LISTENING, f"its activity was {now} with no time break")
    tool.refuses("a second LISTEN", tool.frame(Command.LISTEN, listen), Result.WRONG_STATE)
    tool.ask(Command.ABORT)
    expect(tool.status().activity != Activity.LISTENING, "it was still listening after ABORT")
    tool.refuses(
        "RECORD_INFO of an empty slot", tool.frame(Command.RECORD_INFO, b"\0"), Result.WRONG_STATE, Result.BAD_ARGUMENT
    )


@rule(
    "record", "READ gives little-endian samples that agree with RECORD_INFO, as often as it is asked and after ABORT."
)
def _records(tool: Session) -> None:
    info, counts = _record(tool)
    peak = np.abs(counts.astype(float)).max() * 2.0**info.exponent
    expect(
        abs(peak - info.peak) <= 2.0**info.exponent, f"the samples reached {peak:g}, and RECORD_INFO said {info.peak}"
    )
    tool.ask(Command.ABORT)
    expect(np.array_equal(_read(tool), counts), "the record changed between two readings")


@rule("read-range", "A READ outside the record gets BAD_ARGUMENT.")
def _range(tool: Session) -> None:
    _record(tool)
    for what, sensor, first in (
        ("a READ past the end", 0, _samples(tool)),
        ("a READ of a channel that it lacks", tool.identity.sensors, 0),
    ):
        tool.refuses(what, tool.frame(Command.READ, wire.Read(0, sensor, first, 1).pack()), Result.BAD_ARGUMENT)


@rule("slots", "A record stays while another slot is recorded.")
def _slots(tool: Session) -> None:
    if wire.record_slots(_limits(tool).slots, tool.identity.memory_samples, _samples(tool)) < 2:
        raise Skipped("It has one slot.")
    counts = _record(tool)[1]
    _record(tool, slot=1)
    expect(np.array_equal(_read(tool), counts), "slot 0 changed")


@rule("packing", "READ_PACKED gives the samples of READ.")
def _packing(tool: Session) -> None:
    if not tool.identity.features & Feature.PACKING:
        raise Skipped("It does not offer it.")
    for source in [Input.HYDROPHONES, Input.TONE][: 1 + bool(tool.identity.features & Feature.TESTS)]:
        counts = _record(tool, source=source)[1]
        expect(np.array_equal(_read(tool, packed=True), counts), "they differed")


@rule("tone", "Input 2 is a rising sine of a quarter of full scale and 16 samples, and stacks are summed.")
def _tone(tool: Session) -> None:
    limits = _limits(tool)
    if not tool.identity.features & Feature.TESTS or not limits.least_gain_db <= 0 <= limits.most_gain_db:
        raise Skipped("It has no test inputs at 0 dB.")
    info, counts = _record(tool, stacks=(stacks := min(8, limits.most_stacks)), source=Input.TONE)
    sent = (
        stacks * wire.TONE_LEVEL * wire.ADC_FULL_SCALE * np.sin(2 * np.pi * np.arange(counts.size) / wire.TONE_SAMPLES)
    )
    share = float(counts @ sent / (sent @ sent) * 2.0**info.exponent)
    expect(abs(share - 1) < 0.2, f"{stacks} stacks on the last channel gave {share:.2f} of what they should")


RULES = (_limits_hold, _waits, _records, _range, _slots, _packing, _tone)
