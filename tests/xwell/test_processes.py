"""The commands as separate processes, and what is left when they are ended."""

import json
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from acq.plan.reading import load_job
from acq.stream.feeds import LOST, LiveFeed
from acq.wire.messages import Activity
from sim.simulator import Simulator
from sim.world import Conditions
from tests.rig import SHOTS, TRACES, read, until, write_plan


@pytest.fixture
def start():
    started = []

    def run(*words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([sys.executable, "-m", "xwell", *map(str, words)], **pipes))
        return started[-1]

    yield run
    for process in started:
        with process:
            process.kill()


def event(process, name):
    return next(found for found in map(json.loads, process.stdout) if found["event"] == name)


def daemon(start, plan, ports, *more):
    tools = "--source", ports[0], "--receiver", ports[1]
    return start("acquire", plan, *tools, "--out", plan.with_name("s.xwell"), "--address", 0, *more)


def test_a_killed_daemon_loses_no_saved_shot_and_resumes(start, tmp_path):
    plan = write_plan(tmp_path)
    sim = start("sim", plan, "--speed", 60)
    ports = [sim.stdout.readline().removeprefix(f"{end}_port: ").strip() for end in ("source", "receiver")]
    first = daemon(start, plan, ports, "--wait")
    address = event(first, "listening")["address"]
    feed = LiveFeed(address)
    until(lambda: feed.poll(0.1))
    assert "state: running" in start("ctl", "start", "--address", address).communicate()[0]
    saved = event(first, "saved")
    first.kill()
    assert saved == {"event": "saved", "shot": 1}
    until(lambda: any(getattr(news, "state", "") == LOST for news in feed.poll(0.1)))
    feed.close()
    assert 1 <= len(read(tmp_path / "s.xwell")) < SHOTS

    second = daemon(start, plan, ports)
    second.stdout.close()  # as when a pipe's reader dies
    assert second.wait() == 0
    pairs = [(h["source_z"], h["receiver_z"]) for shot in read(tmp_path / "s.xwell") for h in shot.headers]
    assert len(pairs) == len(set(pairs)) == TRACES
    sim.send_signal(signal.SIGINT)
    assert (sim.wait(), sim.stderr.read()) == (0, "")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_in_mid_firing_switches_the_source_off(start, tmp_path, ending):
    plan = write_plan(tmp_path, recording={"stacks": 4000}, shooting={"tests": False})
    with Simulator(load_job(plan), Conditions(), 10) as tools:
        tools.receiver.gate_rises = lambda *_: None  # nobody needs the minutes of record
        process = daemon(start, plan, tools.ports)
        until(lambda: tools.source.firings == 2)
        tools.source._watchdog_s = 1000
        assert tools.source.activity() == Activity.FIRING
        process.send_signal(ending)
        assert process.wait() == 130
        assert not tools.source.is_armed()
    assert "Traceback" not in process.stderr.read()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.toml", "s.xwell"]
    assert read(tmp_path / "s.xwell") == []


def test_an_unplugged_tool_that_stays_away_ends_the_run_with_one_message(start, tmp_path):
    plan = write_plan(tmp_path, shooting={"patience_s": 1})
    # This fault never strikes, but gives the ports names of their own. Another test may take a freed terminal's.
    with Simulator(load_job(plan), Conditions(faults=("unplug@999",)), 60) as tools:
        process = daemon(start, plan, tools.ports)
        event(process, "saved")
    assert process.wait() == 1
    message = process.stderr.read()
    assert "Check the cable" in message
    assert message.count("\n") == 1
    assert read(tmp_path / "s.xwell")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_ended_demo_leaves_no_process(start, tmp_path, monkeypatch, ending):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    monkeypatch.setenv("TMPDIR", str(tmp_path))
    demo = start("demo", "--headless", "--speed", 100, "--out", tmp_path / "s.xwell")
    until(lambda: (tmp_path / "s.xwell").exists() and read(tmp_path / "s.xwell"))
    children = psutil.Process(demo.pid).children()
    assert len(children) == 2
    demo.send_signal(ending)
    demo.wait()
    until(lambda: not any(map(alive, children)), 20)
    assert read(tmp_path / "s.xwell")
