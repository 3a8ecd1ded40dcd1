"""A small survey, shot by the real daemon and drivers on the simulator's ports."""

import json
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import numpy as np

from acq import Survey
from acq.plan.reading import load_job
from acq.run.acquire import acquire
from acq.stream.client import command
from acq.stream.keys import ClientKey
from acq.survey.shot import Edit
from acq.survey.writer import Writer
from bench.rocks import write_las
from dsp import BadInput
from qc.picking.picker import pick_shot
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
SOAK = bool(os.environ.get("XWELL_SOAK"))
SEEDS = range(20 if SOAK else 1)
SHOTS, TRACES = 6, 72
EVERY_PAIR = [(source, receiver) for source in range(9) for receiver in range(8)]


def write_plan(folder, name="plan.toml", **changes):
    lines = []
    for section in SMALL | changes:
        if changes.get(section, {}) is None:
            continue
        keys = SMALL.get(section, {}) | changes.get(section, {})
        lines += [f"[{section}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None)]
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


def record(folder, conditions=None, *, sockets=False, **changes):
    job, told = load_job(write_plan(folder, **changes)), []
    with Simulator(job, conditions or Conditions(noise=0.01), 5000, sockets=sockets) as tools:
        acquire(job, tools.ports, folder / "s.xwell", "0", told.append, wait=False)
    return SimpleNamespace(job=job, path=folder / "s.xwell", tools=tools, events=told, shots=read(folder / "s.xwell"))


def events(run, name):
    return [event for event in run.events if event["event"] == name]


def pairs(shots):
    return sorted((int(h["source_station"]), int(h["receiver_station"])) for shot in shots for h in shot.headers)


def pick_errors(run):
    """In samples of 100 µs."""
    picks = np.concatenate([pick_shot(shot) for shot in run.shots])
    return np.abs(picks["time"] - true_times(run.tools.world, picks)) / 1e-4


def read(path):
    with Survey(path) as survey:
        return list(survey)


def add_head_wave(path):
    """With an apparent velocity of 5,000 m/s at both wells."""
    times = [(shot.number, (shot.headers["source_z"] + shot.headers["receiver_z"] - 950) / 5000) for shot in read(path)]
    with closing(Writer(path)) as writer:
        writer.add_edits([Edit(shot, n, "head", time) for shot, each in times for n, time in enumerate(each.tolist())])


def write_well_log(run, folder):
    """Of the source well, with a porosity that follows Han's relation."""
    depths = np.arange(480, 550, 0.2)
    velocity, clay = run.tools.world.earth.velocity(0 * depths, depths), 0.2 + 0.1 * np.sin(depths)
    curves = {
        "DT": ("US/M", 1e6 / velocity),
        "VSH": ("V/V", clay),
        "PHIE": ("V/V", (5590 - 2180 * clay - velocity) / 6930),
    }
    return write_las(folder / "well.las", depths, curves)


def true_times(world, headers):
    return np.array([world.first_arrivals(h["source_z"], np.array([h["receiver_z"]]))[0] for h in headers])


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


@contextmanager
def waiting_daemon(folder, address="0", pause_after=None, faults=(), keys=None, speed=5000, **changes):
    """A daemon on a thread, ready for `start`. It can pause itself after a shot, as an operator would."""
    if pause_after:  # or the next shot would be fired by then
        changes["shooting"] = {"overlap": False, **changes.get("shooting", {})}
    job, listening = load_job(write_plan(folder, **changes)), threading.Event()
    run = SimpleNamespace(job=job, path=folder / "s.xwell", events=[])

    key = keys and ClientKey.read(keys.folder / "command/operator.key_secret")

    def report(event):
        run.events.append(event)
        if event["event"] == "listening":
            run.address = event["address"]
            listening.set()
        if event == {"event": "saved", "shot": pause_after}:
            command(run.address, "pause", key=key)

    with Simulator(job, Conditions(noise=0.01, faults=faults), speed) as run.tools, ThreadPoolExecutor(1) as pool:
        run.ending = pool.submit(acquire, job, run.tools.ports, run.path, address, report, wait=True, keys=keys)
        until(lambda: listening.is_set() or run.ending.done())
        try:
            yield run
        finally:
            if not run.ending.done():
                with suppress(BadInput):
                    command(run.address, "stop", key=key)
