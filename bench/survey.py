"""The demo, end to end in three processes: how soon picks reach the screen, and how true they and the tomogram are."""

import asyncio
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from acq.plan.reading import make_job
from acq.plan.template import template
from acq.stream.client import command
from acq.stream.feeds import LiveFeed
from bench.files import write_shots
from bench.timing import Result
from qc.dashboard.app import Dashboard
from qc.live.view import View
from qc.picking import picker
from qc.tomo import invert
from sim.world import Conditions, World
from xwell.children import Child, Children


def _note_saves(daemon: Child, saved: list[float]) -> None:
    while event := daemon.next_event():
        if event["event"] == "saved":
            saved.append(time.monotonic())


async def _watch(address: str, shown: list[float], begin: Callable[[], None] | None = None) -> View:
    """A shot is on screen when the frame that follows its drawing has been composed for a 160 × 48 terminal."""
    app = Dashboard(partial(LiveFeed, address), address)
    async with app.run_test(size=(160, 48)) as pilot:
        while not (app.drawn.status and app.drawn.status.state in ("ready", "running")):
            await asyncio.sleep(0.1)
        threading.Thread(target=begin).start() if begin else await pilot.press("s", "y")
        while not (app.follower.is_finished and len(shown) == len(app.follower.view.shots)):
            if (shots := len(app.drawn.shots)) > len(shown):
                await app.wait_for_refresh()
                app.screen._compositor.render_full_update().render_segments(app.console)  # a headless app skips this
                shown += [time.monotonic()] * (shots - len(shown))
            await asyncio.sleep(0.002)
        return app.follower.view


def _beside_a_recorder() -> Result:
    """Each file is a SEG-Y record of 100 traces."""
    written: list[float] = []
    shown: list[float] = []
    with tempfile.TemporaryDirectory() as folder, Children() as children:
        (inbox := Path(folder, "in")).mkdir()
        daemon = children.start("watch", str(inbox), f"--out={folder}/s.xwell", "--address", "0")
        address = daemon.next_event()["address"]

        def record() -> None:
            for number in range(20):
                write_shots(inbox / f"{number}.sgy", 1, 5, seed=number)
                written.append(time.monotonic())
                time.sleep(1.5)
            command(address, "stop")

        asyncio.run(_watch(address, shown, record))
    waits = np.subtract(shown, written)
    return Result(
        "watch: 2 s / written to screen",
        2 / waits.max(),
        1,
        f"worst {waits.max():.2f} s, median {np.median(waits):.2f} s",
    )


def results() -> Iterator[Result]:
    picker.warm_up()  # compiled once for an installation
    invert.warm_up()
    yield _beside_a_recorder()
    saved: list[float] = []
    shown: list[float] = []
    with tempfile.TemporaryDirectory() as folder, Children() as children:
        daemon = children.start_demo(Path(folder), Path(folder, "s.xwell"), 100, "--address", "0", "--wait")
        address = daemon.next_event()["address"]
        threading.Thread(target=_note_saves, args=(daemon, saved), daemon=True).start()
        view = asyncio.run(_watch(address, shown))
    median, slow = np.quantile(np.subtract(shown, saved), (0.5, 0.95)) * 1e3
    detail = f"95th percentile {slow:.0f} ms, median {median:.0f} ms, of {len(saved)} shots"
    yield Result("demo: 250 ms / saved to screen", 250 / slow, 1, detail)

    world, picks, model = World(make_job(template()), Conditions()), view.picks, view.model
    true = np.array([world.first_arrivals(p["source_z"], np.array([p["receiver_z"]]))[0] for p in picks])
    errors = np.nan_to_num(np.abs(picks["time"] - true), nan=np.inf) / picks["sample_s"]
    detail = f"median {np.median(errors):.3f} samples, worst {errors.max():.2f}, of {picks.size:,} traces"
    yield Result("demo: half a sample / pick error", 0.5 / np.median(errors), 1, detail)

    assert model is not None
    truth, found = world.earth.velocity(*model.grid.centres())[model.rays > 0], model.velocity[model.rays > 0]
    ours, uniform = np.sqrt(np.mean((found - truth) ** 2)), np.std(truth)
    detail = f"RMS {ours:.0f} m/s against {uniform:.0f} m/s, over the covered cells"
    yield Result("demo: best uniform / tomogram error", uniform / ours, 2, detail)
