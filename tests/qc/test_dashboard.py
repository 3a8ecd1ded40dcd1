import asyncio
import time
from functools import partial

import numpy as np
import pytest

from acq.formats.importing import Files, import_files
from acq.stream.feeds import FileFeed, LiveFeed
from qc.dashboard.app import Dashboard
from qc.dashboard.picture import EMPTY, PICKED
from qc.picking.picker import pick_shot
from qc.tomo.invert import invert, section_of
from sim.world import Conditions
from tests.rig import record, true_times, waiting_daemon


def screen(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


async def sees(pilot, *words):
    deadline = time.monotonic() + 90
    while not all(word in screen(pilot.app) for word in words):
        assert time.monotonic() < deadline, screen(pilot.app)
        await pilot.pause(0.02)


async def settled(pilot):
    while not pilot.app.follower.is_finished or pilot.app.drawn is not pilot.app.follower.view:
        await pilot.pause(0.02)
    await pilot.pause()


def drive(app, script, size=(150, 44)):
    async def run():
        async with app.run_test(size=size) as pilot:
            await script(pilot)

    asyncio.run(run())


def on_file(path):
    return Dashboard(partial(FileFeed, path), None)


def test_the_pictures_show_the_survey_where_their_axes_say(small):
    async def script(pilot):
        await settled(pilot)
        await sees(pilot, "ON FILE", "simulated", "72/72 picked", "m/s", "Receiver 508 m")
        gather, tomogram = pilot.app.panels["gather"].picture, pilot.app.panels["tomogram"].picture
        rows, columns = np.nonzero(gather.pixels == PICKED)
        stations = np.clip(500 + 3 * np.rint((gather.y.centres(len(gather.pixels))[rows] - 500) / 3), 500, 524)
        true = true_times(small.tools.world, [{"source_z": z, "receiver_z": 508} for z in stations])
        assert set(stations) == set(range(500, 525, 3))
        assert gather.x.centres(gather.pixels.shape[1])[columns] == pytest.approx(true * 1e3, abs=0.1)
        assert tomogram.pixels[-5, 0] == EMPTY != tomogram.pixels[30, 0]  # no ray passes below the deepest source
        picks = np.concatenate([pick_shot(shot) for shot in small.shots])
        assert np.allclose(pilot.app.drawn.model.velocity, invert(picks, section_of(picks)).velocity)

    drive(on_file(small.path), script)


@pytest.mark.parametrize("size", [(80, 24), (200, 60)])
def test_every_key_does_what_it_says(small, size):
    steps = [
        ("1 left", "shot 5"), ("left left left left left", "shot 1"), ("up", "Receiver 520 m"), ("g", "Source"),
        ("g", "Shot 1"), ("f plus minus minus", "Shot 6"), ("2 c", "apparent velocity"), ("c", "by residual"),
        ("3 t", "time zero"), ("question_mark", "Esc closes"), ("escape escape", "2 Picks"),
    ]  # fmt: skip

    async def script(pilot):
        await settled(pilot)
        for keys, words in steps:
            await pilot.press(*keys.split())
            await sees(pilot, words)
        await pilot.resize_terminal(30, 8)
        await pilot.press("g", "q")

    drive(app := on_file(small.path), script, size)
    assert app.return_code == 0


def test_a_live_run_is_started_noted_and_stopped_from_the_keys(tmp_path):
    async def script(pilot):
        await sees(pilot, "READY", "[/b] [red]\ufffd[2J", "Waiting for the first shot")
        await pilot.press("left", "g", "s")
        await sees(pilot, "PAUSED", "shot 3/6", "36/36 picked", "RMS")
        await pilot.press("n", *"[/q]", "enter")
        await sees(pilot, "[/q]")
        await pilot.press("x", "n")
        await sees(pilot, "PAUSED")
        await pilot.press("x", "y")
        await sees(pilot, "STOPPED")

    with waiting_daemon(tmp_path, pause_after=3, survey={"name": "[/b] [red]\x1b[2J"}) as run:
        drive(Dashboard(partial(LiveFeed, run.address), run.address), script)


def test_warnings_are_counted_and_shown_with_their_shot(tmp_path):
    async def script(pilot):
        await sees(pilot, "6 with warnings", "Shot 6: channel 1, 2, 3, 4: clipped")
        await pilot.press("w")
        await sees(pilot, "Shot 1: channel")

    drive(on_file(record(tmp_path, Conditions(), recording={"gain_db": 20}).path), script)


def test_a_file_that_cannot_be_read_is_said_so(tmp_path):
    drive(on_file(tmp_path / "gone"), lambda pilot: sees(pilot, "no such file"))


@pytest.mark.parametrize(
    ("name", "words"), [("crosshole-panel/accepted.sgy", "time zero"), ("segy/small.sgy", "No tomogram")]
)
def test_imported_files_are_shown(data, tmp_path, name, words):
    async def script(pilot):
        await settled(pilot)
        await pilot.press(*"ggg", "up", "down", *"ccc")
        await sees(pilot, words)

    import_files(Files([data / name]), tmp_path / "s", lambda *_: None)
    drive(on_file(tmp_path / "s"), script)
