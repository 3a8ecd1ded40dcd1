import json
import time
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from acq.plan.reading import load_job
from acq.probe import common, receiver, source
from acq.wire import frames
from acq.wire.messages import Command, Result
from sim.simulator import Simulator
from sim.world import Conditions
from tests.rig import write_plan
from xwell.main import app


@pytest.fixture
def tools(tmp_path):
    with Simulator(load_job(write_plan(tmp_path)), Conditions(), 1) as running:
        running.warm_up()
        yield running


def probe(*words):
    ran = CliRunner().invoke(app, ["probe", *words, "--json"], catch_exceptions=False)
    *rules, summary = map(json.loads, ran.stdout.splitlines())
    assert ran.exit_code == (not summary["passed"])
    return {rule["rule"]: rule for rule in rules}, summary


def spy(tool):
    heard, answer = [], tool.answer
    tool.answer = lambda request: heard.append(request.command) or answer(request)
    return heard


@pytest.mark.parametrize(("end", "words"), [(0, ["--arm"]), (1, [])])
def test_the_simulator_keeps_every_rule_and_makes_no_sound(tools, end, words):
    rules, summary = probe(tools.ports[end], *words)
    assert [rule for rule in rules.values() if rule["result"] != "kept" and rule["rule"] != "promptness"] == []
    assert (summary["role"], summary["sensors"]) == [("source", 3), ("receiver", 4)][end]
    assert not any(record.any() for record in tools.source.memory.values())


def test_unasked_it_neither_arms_nor_fires_nor_moves(tools):
    heard = spy(tools.source)
    assert probe(tools.ports[0])[0]["watchdog"]["result"] == "skipped"
    assert (set(heard) & {Command.ARM, Command.FIRE, Command.MOVE}, heard[-1]) == (set(), Command.ABORT)


def replying(change):
    def spoil(tool):
        answer = tool.answer
        tool.answer = lambda request: (reply := answer(request)) and change(tool, request, reply)

    return spoil


def handling(command, change):
    def spoil(tool):
        handler = tool.handlers[command]
        tool.handlers[command] = lambda payload: change(tool, handler, payload)

    return spoil


def forgetful(tool, _, reply):
    tool._last = None
    return reply


def armed(tool, handler, payload):
    tool._armed = True
    return handler(payload)


FAULTS = [
    (0, "hello", replying(lambda _, __, reply: replace(reply, sequence=0))),
    (0, "hello", replying(lambda _, __, reply: replace(reply, version=1))),
    (0, "hello", replying(lambda *_: None)),
    (0, "repeat", replying(forgetful)),
    (0, "promptness", handling(Command.HELLO, lambda _, handler, payload: time.sleep(0.4) or handler(payload))),
    (0, "status", handling(Command.STATUS, lambda _, handler, payload: handler(payload)[:-2])),
    (0, "unknown-command", replying(lambda _, __, reply: replace(reply, result=Result.OK))),
    (0, "waveform", handling(Command.WAVE_END, lambda *_: None)),
    (0, "unarmed", handling(Command.FIRE, armed)),
    (0, "disarm", handling(Command.ABORT, lambda *_: None)),
    (
        0,
        "watchdog",
        handling(Command.ARM, lambda tool, handler, payload: handler(payload) or setattr(tool, "_watchdog_s", 99)),
    ),
    (1, "record", handling(Command.READ, lambda _, handler, payload: handler(payload)[::-1])),
    (1, "packing", handling(Command.READ_PACKED, lambda _, handler, payload: handler(payload)[:-9])),
    (1, "checksum", None),
]


@pytest.mark.parametrize(("end", "name", "spoil"), FAULTS, ids=[fault[1] for fault in FAULTS])
def test_a_faulty_tool_is_told_which_rule_it_breaks(tools, monkeypatch, end, name, spoil):
    for module in (common, source, receiver):  # the others take seconds
        monkeypatch.setattr(module, "RULES", [rule for rule in module.RULES if rule.name == name])
    if spoil:
        spoil((tools.source, tools.receiver)[end])
    else:
        monkeypatch.setattr(frames, "zlib", type("Lax", (), {"crc32": staticmethod(lambda _: AnyCrc())}))
    rules, summary = probe(tools.ports[end], "--arm")
    assert (summary["broken"][0], " But " in rules[name]["detail"]) == (name, True)


class AnyCrc(int):
    def __ne__(self, _):
        return False
