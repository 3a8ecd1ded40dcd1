"""A small survey, shot by the real daemon and drivers on the simulator's ports."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np

from acq import Survey
from acq.plan.reading import load_job
from acq.run.acquire import acquire
from acq.stream.client import command
from dsp import BadInput
from sim.simulator import Simulator
from sim.world import Conditions

SMALL = {
    "survey": {"name": "Small", "units": "m"},
    "source_well": {"east": 100.0, "north": 200.0},
    "receiver_well": {"east": 118.0, "north": 224.0},
    "sources": {"top": 500, "bottom": 524, "spacing": 3, "elements": 3},
    "receivers": {"top": 500, "bottom": 528, "spacing": 4, "channels": 4, "aperture_deg": 60},
    "signature": {"kind": "mseq", "band_hz": [350, 2350]},
    "recording": {"sample_us": 100, "listen_ms": 20, "stacks": 4},
}
SHOTS, TRACES = 6, 72


def write_plan(folder, name="plan.toml", **changes):
    lines = []
    for section in SMALL | changes:
        keys = SMALL.get(section, {}) | changes.get(section, {})
        lines += [f"[{section}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None)]
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


def record(folder, conditions=None, *, sockets=False, **changes):
    job, events = load_job(write_plan(folder, **changes)), []
    with Simulator(job.plan, conditions or Conditions(noise=0.01), 5000, sockets=sockets) as tools:
        acquire(job, tools.ports, folder / "s.xwell", "0", events.append, wait=False)
    return SimpleNamespace(job=job, path=folder / "s.xwell", tools=tools, events=events, shots=read(folder / "s.xwell"))


def read(path):
    with Survey(path) as survey:
        return list(survey)


def true_times(world, headers):
    return np.array([world.first_arrivals(h["source_z"], np.array([h["receiver_z"]]))[0] for h in headers])


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


@contextmanager
def waiting_daemon(folder, address="0", pause_after=None, **changes):
    """A daemon on a thread, ready for `start`. It can pause itself after a shot, as an operator would."""
    job, listening = load_job(write_plan(folder, **changes)), threading.Event()
    run = SimpleNamespace(job=job, path=folder / "s.xwell", events=[])

    def report(event):
        run.events.append(event)
        if event["event"] == "listening":
            run.address = event["address"]
            listening.set()
        if event == {"event": "saved", "shot": pause_after}:
            command(run.address, "pause")

    with Simulator(job.plan, Conditions(noise=0.01), 5000) as run.tools, ThreadPoolExecutor(1) as pool:
        run.ending = pool.submit(acquire, job, run.tools.ports, run.path, address, report, wait=True)
        until(lambda: listening.is_set() or run.ending.done())
        try:
            yield run
        finally:
            if not run.ending.done():
                with suppress(BadInput):
                    command(run.address, "stop")
