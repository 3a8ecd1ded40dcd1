import itertools
import time
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acq.errors import Fault
from acq.plan.reading import load_job
from acq.wire import frames
from acq.wire import messages as wire
from acq.wire.frames import Deframer, Frame
from acq.wire.link import Link
from acq.wire.messages import Activity, Command
from acq.wire.tools import Source
from dsp import BadInput
from sim import ports
from sim.simulator import Simulator
from sim.world import Conditions
from tests.rig import SHOTS, record, until, write_plan

any_frame = st.builds(Frame, st.integers(0, 65_535), st.integers(0, 255), st.binary(max_size=1040))


@given(st.lists(st.tuples(st.binary(max_size=2000), any_frame), max_size=4), st.integers(1, 500))
def test_frames_are_found_among_rubbish_however_the_bytes_arrive(parts, size):
    stream, deframer = b"".join(rubbish + frames.encode(frame) for rubbish, frame in parts), Deframer()
    found = [frame for at in range(0, len(stream), size) for frame in deframer.feed(stream[at : at + size])]
    assert found == [frame for _, frame in parts]


def test_no_flipped_bit_passes():
    good = frames.encode(Frame(7, Command.FIRE, bytes(range(20))))
    for bit in range(8, 8 * len(good) - 8):
        assert Deframer().feed((int.from_bytes(good) ^ 1 << bit).to_bytes(len(good))) == []


@given(st.lists(st.binary(max_size=20_000), max_size=5))
def test_any_bytes_leave_the_frame_decoder_small_and_in_step(chunks):
    deframer, frame = Deframer(), Frame(1, Command.STATUS)
    for chunk in [*chunks, b"\1" * 40_000]:
        deframer.feed(chunk)
        assert len(deframer._pending) <= frames.MAX_FRAME + 1
    assert deframer.feed(frames.encode(frame)) == [frame]


def test_an_oversized_frame_is_dropped():
    assert Deframer().feed(frames.encode(Frame(1, Command.READ, b"\1" * frames.MAX_FRAME))) == []


@pytest.fixture
def bench(tmp_path):
    job = load_job(write_plan(tmp_path))
    with Simulator(job, Conditions(), 1) as tools, closing(Link("source", tools.ports[0], 38_400)) as link:
        source = Source(link)
        list(source.upload(np.full((3, 500), 1000, "<i2"), 100_000))
        yield tools, source


def test_the_source_fires_only_when_armed_and_once_for_each_arming(bench):
    tools, source = bench
    for _ in range(2):
        with pytest.raises(Fault, match=r"the source on .* refused FIRE: the source is not armed"):
            source.link.ask(Command.FIRE, wire.Fire(1, 7, 1).pack())
        source.fire(1, 7, 1)
        until(lambda: source.status().activity == Activity.IDLE)
    assert tools.source.firings == 2


@pytest.mark.parametrize("fires", [False, True])
def test_the_source_disarms_when_the_host_falls_silent(bench, fires):
    tools, source = bench
    source.link.ask(Command.ARM, wire.Arm(300).pack())
    if fires:
        source.link.ask(Command.FIRE, wire.Fire(60_000, 7, 1).pack())
    until(lambda: not tools.source.is_armed(), 10)
    assert (tools.source.firings, tools.source.activity()) == (fires, Activity.IDLE)


def test_a_fire_that_is_retried_across_a_restart_does_not_fire_again(bench):
    tools, source = bench
    source.link.ask(Command.ARM, wire.Arm(60_000).pack())
    fire = Frame(5, Command.FIRE, wire.Fire(1, 7, 1).pack())
    assert [tools.source.answer(fire).result for _ in range(3)] == [wire.Result.OK] * 3
    tools.source.restart()
    assert (tools.source.answer(fire).result, tools.source.firings) == (wire.Result.RESTARTED, 1)


def test_the_line_is_paced_at_its_baud_rate(bench):
    _, source = bench
    source.fire(1, 7, 1)
    start = time.monotonic()
    source.read(0, range(3), 500)
    assert time.monotonic() - start >= 3000 * 10 / 38_400


@given(st.lists(st.tuples(st.sampled_from(list(Command)), st.binary(max_size=40)), max_size=10))
def test_a_tool_answers_any_payload(small, requests):
    tools = Simulator(small.job, Conditions(), 1, sockets=True)
    for port in tools._ports:
        port.close()
    for tool in (tools.source, tools.receiver):
        for number, (command, payload) in enumerate([(Command.HELLO, b""), *requests]):
            assert tool.answer(Frame(number, command, payload)).result in set(wire.Result)
    assert tools.source.firings == 0


def test_another_protocol_version_is_refused(bench):
    assert bench[0].source.answer(Frame(1, Command.HELLO, version=1)).result == wire.Result.BAD_VERSION


def test_missing_and_busy_ports_are_named(bench, tmp_path):
    with pytest.raises(BadInput, match=r"--source .*: the port is busy"):
        Link("source", bench[0].ports[0], 38_400)
    with pytest.raises(BadInput, match=r"--receiver .*none: no such port"):
        Link("receiver", str(tmp_path / "none"), 38_400)


def test_damaged_and_lost_replies_are_retried_and_never_fire_twice(small, tmp_path, monkeypatch):
    write, count, seen = ports.Terminal.write, itertools.count(1), set()

    def unreliable(port, data):
        frame = Deframer().feed(data)[0]
        if frame.command == Command.FIRE | frames.REPLY and frame.sequence not in seen:
            seen.add(frame.sequence)
            return
        write(port, data[:5] + bytes([data[5] ^ 0x10]) + data[6:] if next(count) % 7 == 0 else data)

    monkeypatch.setattr(ports.Terminal, "write", unreliable)
    run = record(tmp_path)
    assert run.tools.source.firings == len(seen) == 1 + SHOTS  # the first one measures the drive
    assert all(np.array_equal(a.samples, b.samples) for a, b in zip(run.shots, small.shots, strict=True))
