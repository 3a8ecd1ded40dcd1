"""The demo, end to end in three processes: how soon picks reach the screen, and how true they and the tomogram are."""

import asyncio
import tempfile
import threading
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from acq.plan.reading import make_job
from acq.plan.template import template
from acq.stream.feeds import LiveFeed
from bench.timing import Result
from qc.dashboard.app import Dashboard
from qc.live.view import View
from sim.world import Conditions, World
from xwell.children import Child, Children


def _note_saves(daemon: Child, saved: list[float]) -> None:
    while event := daemon.next_event():
        if event["event"] == "saved":
            saved.append(time.monotonic())


async def _watch(address: str, shown: list[float]) -> View:
    """A shot is on screen when the frame that follows its drawing has been composed for a 160 × 48 terminal."""
    app = Dashboard(partial(LiveFeed, address), address)
    async with app.run_test(size=(160, 48)) as pilot:
        while not (app.drawn.status and app.drawn.status.state == "ready"):
            await asyncio.sleep(0.1)
        await pilot.press("s", "y")
        while not (app.follower.is_finished and len(shown) == len(app.follower.view.shots)):
            if (shots := len(app.drawn.shots)) > len(shown):
                await app.wait_for_refresh()
                app.screen._compositor.render_full_update().render_segments(app.console)  # a headless app skips this
                shown += [time.monotonic()] * (shots - len(shown))
            await asyncio.sleep(0.002)
        return app.follower.view


def results() -> Iterator[Result]:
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
