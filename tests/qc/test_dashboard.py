import asyncio
import csv
import os
import re
import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from acq.formats.importing import Files, import_files
from acq.stream.client import command
from acq.stream.feeds import FileFeed, LiveFeed
from acq.survey.reader import SurveyFile
from acq.survey.shot import Flag
from acq.survey.writer import sole_writer
from bench.imaging import MIRRORS
from qc.dashboard.app import Dashboard
from qc.dashboard.gather import conditioned
from qc.dashboard.picture import EMPTY, LEVELS, PICKED, palette
from qc.picking.table import pick_survey
from qc.tomo.invert import invert, section_of
from tests.rig import EVERY_PAIR, add_head_wave, pairs, read, true_times, waiting_daemon, write_well_log
from xwell.commands.inverting import parse_order
from xwell.commands.judging import pick_into

SNAPSHOTS = Path(__file__).parent / "snapshots"


def screen(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


async def until(pilot, condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, screen(pilot.app)
        await pilot.pause(0.02)


async def sees(pilot, *words):
    await until(pilot, lambda: all(word in screen(pilot.app) for word in words))


async def settled(pilot):
    await until(pilot, lambda: pilot.app.follower.is_finished and pilot.app.drawn is pilot.app.follower.view)
    await pilot.pause()


def drive(app, script, size=(150, 44)):
    async def run():
        async with app.run_test(size=size, notifications=True) as pilot:
            await script(pilot)

    asyncio.run(run())


def on_file(path, **more):
    return Dashboard(partial(FileFeed, path), None, **more)


def live(run):
    return Dashboard(partial(LiveFeed, run.address), run.address)


def stored(path):
    with SurveyFile(path) as survey:
        return pick_survey(survey.shots(), survey.edits())


@pytest.fixture
def copy(small, tmp_path):
    return Path(shutil.copy(small.path, tmp_path))


def test_the_pictures_show_the_survey_where_their_axes_say(small):
    async def script(pilot):
        await settled(pilot)
        await sees(pilot, "ON FILE", "simulated", "72/72 picked", "m/s", "Receiver 508 m")
        gather, tomogram = (pilot.app.page.panels[name].picture for name in ("gather", "tomogram"))
        rows, columns = np.nonzero(gather.pixels == PICKED)
        stations = np.clip(500 + 3 * np.rint((gather.y.centres(len(gather.pixels))[rows] - 500) / 3), 500, 524)
        true = true_times(small.tools.world, [{"source_z": z, "receiver_z": 508} for z in stations])
        assert set(stations) == set(range(500, 525, 3))
        assert gather.x.centres(gather.pixels.shape[1])[columns] == pytest.approx(true * 1e3, abs=0.1)
        assert tomogram.pixels[-5, 0] == EMPTY != tomogram.pixels[30, 0]  # no ray passes below the deepest source
        picks = pick_survey(small.shots)[0]
        assert np.allclose(pilot.app.drawn.model.velocity, invert(picks, section_of(picks)).velocity)

    drive(on_file(small.path), script)


@pytest.mark.parametrize("size", [(80, 24), (200, 60)])
def test_every_page_looks_as_it_did(small, size):
    """The words and frames of each page. XWELL_SNAPSHOTS=write renews them, to be looked at."""
    path, pages = SNAPSHOTS / f"{size[0]}x{size[1]}.txt", []
    stored_pages = path.read_text("utf-8")

    def plain(app):
        text = re.sub(r"[▀\u2800-\u28ff]", " ", re.sub(r"(?m)(File +|\d\d:\d\d:\d\d ).*", r"\1…", screen(app)))
        return "\n".join(re.sub(r"\d\d:\d\d:\d\d", "00:00:00", line).rstrip() for line in text.split("\n"))

    async def script(pilot):
        await settled(pilot)
        for key in "012345":
            await pilot.press(key)
            deadline = time.monotonic() + 10  # a page takes several turns to be laid out
            while not stored_pages.startswith("\n\n".join([*pages, plain(pilot.app)])) and time.monotonic() < deadline:
                await pilot.pause(0.05)
            pages.append(plain(pilot.app))

    drive(on_file(small.path), script, size)
    if os.environ.get("XWELL_SNAPSHOTS") == "write":
        path.write_text("\n\n".join(pages) + "\n", "utf-8")
    assert "\n\n".join(pages) + "\n" == path.read_text("utf-8")


@pytest.mark.parametrize("size", [(80, 24), (200, 60)])
def test_every_key_that_only_looks_does_what_it_says(small, size):
    steps = [
        ("left", "shot 5"), ("left left left left left", "shot 1"), ("up", "Receiver 520 m"), ("1 g", "Source 521 m"),
        ("g", "Offset -1 m"), ("g", "Shot 1"), ("f plus minus minus", "Shot 6"), ("a greater_than_sign", "AGC · +3 dB"),
        ("b 4 0 0 space 9 0 0 enter", "400-900 Hz"), ("m", "modelled"), ("v ] [ up", "held"), ("e", "peak at"),
        ("e r", "Shot 6, raw"), ("v", "of full scale"), ("r 2 c", "by apparent velocity"), ("c", "by residual"),
        ("c", "by signal-to-noise"), ("v", "against distance"), ("v", "velocity against angle"),
        ("v", "Residual against angle"), ("v", "Residual against depth"),
        ("v up left enter", "manual"), ("3", "sonic"), ("c", "rays"), ("c", "± m/s"), ("c", "correlation"),
        ("c t", "time zero"), ("t b l", "curved, layers"),
        ("l m", "art, curved"), ("m m", "strings"), ("m m a", "stripping"),
        ("4", "Noise on the traces"), ("5", "Nothing wrong"),
        ("question_mark", "Esc closes"), ("escape escape", "2 Picks"),
    ]  # fmt: skip

    async def script(pilot):
        await settled(pilot)
        for keys, words in steps:
            await pilot.press(*keys.split())
            await sees(pilot, words)
        await pilot.resize_terminal(30, 8)
        await pilot.press(*"12345670gq")

    drive(
        app := on_file(small.path, logs={"source": (np.array([400, 600]), np.array([3000, 5000]), True)}), script, size
    )
    assert app.return_code == 0


def test_picks_by_key_are_saved_at_once_outrank_the_picker_move_the_tomogram_and_are_undone(copy):
    automatic = stored(copy)[0]["time"]

    async def script(pilot):
        app = pilot.app
        await settled(pilot)
        await pilot.press("1", "right", "right")
        trace, at, before = app.cursor.trace(app.drawn), app.cursor.time(app.drawn), app.drawn.model
        await pilot.press("enter")
        await sees(pilot, "by hand")
        await until(pilot, lambda: stored(copy)[0]["time"][trace] == at > automatic[trace])
        await settled(pilot)
        assert app.drawn.model.residuals[trace] > before.residuals[trace] + (at - automatic[trace]) / 2
        await pilot.press("up", "d", "up", "h", "enter")
        await until(pilot, lambda: "S" in stored(copy)[1])
        assert np.isnan(stored(copy)[0]["time"]).sum() == 1
        pick_into(copy.with_name("p.csv"), [copy])
        rows = list(csv.DictReader(copy.with_name("p.csv").read_text().splitlines()))
        assert sorted((row["phase"], row["picked_by"]) for row in rows)[-3:] == [
            ("P", "auto"),
            ("P", "person"),
            ("S", "person"),
        ]
        await pilot.press("u", "u", "u", "u")
        await sees(pilot, "Nothing to undo")

    drive(on_file(copy), script)
    assert (stored(copy)[0]["time"].tolist(), stored(copy)[1]) == (automatic.tolist(), {})


def test_a_drag_uses_each_tool_between_its_ends_and_a_click_on_the_chart_opens_the_trace(copy):
    automatic = stored(copy)[0]

    def spot(panel, x, y):
        picture = panel.picture
        return 8 + int(picture.x.pixel(x, picture.pixels.shape[1])), 2 + int(
            picture.y.pixel(y, len(picture.pixels) // 2)
        )

    async def script(pilot):
        app = pilot.app
        await settled(pilot)
        await pilot.press("2")
        await pilot.pause(0.1)
        await pilot.click(app.page.panels["chart"], spot(app.page.panels["chart"], 528, 503))
        await sees(pilot, "src 503.00 rec 528.00 m", "Receiver 528 m")
        fan = np.flatnonzero(automatic["receiver_z"] == 528)
        fan, panel = fan[np.argsort(automatic["source_z"][fan])], app.page.panels["gather"]
        outcomes = [("o", 0), ("o } }", 0), ("k", np.inf), ("o", 0), ("o", np.nan), ("o", 0)]
        for count, (keys, moved) in enumerate(outcomes, 1):  # track, window, troughs, first break, erase, automatic
            await pilot.press(*keys.split())
            await pilot.mouse_down(panel, spot(panel, automatic["time"][fan[0]] * 1e3, 500))
            await pilot.mouse_up(panel, spot(panel, automatic["time"][fan[-1]] * 1e3, 524))
            await until(pilot, lambda n=count: app.drawn.status.edits == 9 * n)
            away = np.abs(app.drawn.picks["time"][fan] - automatic["time"][fan])
            assert away == (
                pytest.approx([3.2e-4] * 9, abs=6e-5)
                if moved == np.inf
                else pytest.approx([moved] * 9, abs=5e-6, nan_ok=True)
            )
            assert app.drawn.picks["by_hand"][fan].all() == (count < 6)

    drive(on_file(copy), script, (200, 60))


def test_the_options_of_invert_are_taken_and_their_files_are_written(copy):
    picture, words = copy.with_name("a b.png"), f"--rays curved --statistics --baseline {copy} --out '{{}}'"

    async def ask(pilot, text):
        await pilot.press("o")
        pilot.app.screen.query_one("Input").value = text
        await pilot.press("enter")

    async def script(pilot):
        await settled(pilot)
        await pilot.press("3")
        for text, answer in (("--ray bent", "No such option"), ("--square 900", "give a size"), (words, "Wrote")):
            await ask(pilot, text.format(picture))
            await sees(pilot, answer)
        assert np.abs(pilot.app.drawn.study.maps["change_percent"]).max() < 0.01
        await pilot.press("c")
        await sees(pilot, "Change, curved")
        await pilot.press("C", "C")
        await sees(pilot, "Kurtosis")
        await pilot.press("a", "o")
        assert pilot.app.screen.query_one("Input").value == f"--rays curved --statics --statistics --baseline {copy} "

    drive(on_file(copy, parse_order=parse_order), script)
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_pick_that_cannot_be_saved_is_said_so_and_taken_back(copy):
    async def script(pilot):
        await settled(pilot)
        await pilot.press("1", "enter")
        await sees(pilot, "Not saved")
        assert not pilot.app.follower.view.picks["by_hand"].any()

    with sole_writer(copy):
        drive(app := on_file(copy), script)
    assert "being written by another" in app.editor.unsaved[0]


def test_a_live_run_is_armed_noted_picked_and_stopped_from_the_keys(tmp_path):
    async def script(pilot):
        await sees(pilot, "READY", "[/b] [red]\ufffd[2J", "Waiting for the first shot")
        await pilot.press("left", "g", "4")
        await sees(pilot, "Noise monitor", "-40", "524.00", "psi")
        await pilot.press("s", "n", "0")
        assert command(run.address, "status").state == "ready"
        await pilot.press("s", "y")
        await sees(pilot, "PAUSED", "shot 3/6", "36/36 picked", "RMS")
        await pilot.press("n", *"[/q]", "enter")
        await sees(pilot, "[/q]")
        await pilot.press("colon", *"set stacks=2", "enter")
        await sees(pilot, "recording.stacks: 2")
        await pilot.press("1", "enter", "r")
        await sees(pilot, "of full scale")
        await until(pilot, lambda: command(run.address, "status").edits == 1)
        await pilot.press("x", "n")
        await sees(pilot, "PAUSED")
        await pilot.press("x", "y")
        await sees(pilot, "STOPPED")
        await until(pilot, run.ending.done)
        await pilot.press("r", "up", "enter")  # now into the file itself

    with waiting_daemon(tmp_path, pause_after=3, survey={"name": "[/b] [red]\x1b[2J"}) as run:
        drive(live(run), script)
    assert stored(run.path)[0]["by_hand"].sum() == 2


def test_one_key_sends_the_reshoot_list_and_the_finding_goes(tmp_path):
    async def script(pilot):
        await pilot.press("5")
        await sees(pilot, "READY")
        await pilot.press("s", "y")
        await sees(
            pilot,
            "PAUSED",
            "DEAD",
            "channel 2, shot 2-3",
            "REVERSED",
            "Re-shoot list: 2-4",
            "ALARM: the source is at 130",
        )
        await pilot.press("down", "space")
        await sees(pilot, "Re-shoot list: 2-3.")
        await pilot.press("up", "enter")
        await sees(pilot, "Shot 2", "dead")
        await pilot.press("w")
        await sees(pilot, "Shot 3")
        await pilot.press("R", "5")
        await sees(pilot, "shots_to_reshoot")
        await pilot.press("p", "y")
        await sees(pilot, "COMPLETE", "shot 6/6")
        await settled(pilot)
        assert ([found.kind for found in pilot.app.drawn.findings], pilot.app.drawn.picked) == (["reversed"], 72)

    faults = ("dead:2@2-3", "reversed:1@4", "temperature:source@4")
    with waiting_daemon(tmp_path, pause_after=4, faults=faults) as run:
        drive(live(run), script)
    assert pairs(read(run.path)) == EVERY_PAIR


def test_a_file_that_cannot_be_read_is_said_so(tmp_path):
    drive(on_file(tmp_path / "gone"), lambda pilot: sees(pilot, "no such file"))


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("crosshole-panel/as-shot.sgy", "TRIGGER DRIFT"),
        ("segy/small.sgy", "QC"),
        ("seg2-line/*0[1-9].seg2", "TRIGGER ERROR"),
    ],
)
def test_imported_files_are_shown_on_every_page(data, tmp_path, pattern, words):
    async def script(pilot):
        await settled(pilot)
        await pilot.press(*"gggg", "up", "down", *"cccc1ggggvme,.rr2", "up", "left", *"vvvv3ccc45")
        await sees(pilot, words)

    import_files(Files(sorted(data.glob(pattern))), tmp_path / "s", lambda *_: None)
    drive(on_file(tmp_path / "s"), script)


@pytest.mark.parametrize("true_colour", [True, False])
@pytest.mark.parametrize("name", ["gray", "viridis", "cividis", "magma"])
def test_scales_can_be_read_by_lightness_alone(name, true_colour):
    lightness = np.array([to_rgb(colour) for colour in palette(name, true_colour=true_colour)[:LEVELS]]) ** 2.2 @ (
        0.2126,
        0.7152,
        0.0722,
    )
    assert np.diff(lightness).min() >= 0


def test_anisotropy_and_head_waves_are_a_key_each(copy):
    async def script(pilot):
        await settled(pilot)
        await pilot.press("3", "e")
        await sees(pilot, "Tomogram, elliptical")
        await pilot.press("c")
        await sees(pilot, "Vertical (NMO), elliptical")
        await pilot.press("h")
        await sees(pilot, "Apparent velocity", "5000 ± 0")

    add_head_wave(copy)
    drive(on_file(copy), script)


def test_gathers_are_conditioned_and_filled_traces_are_marked_and_never_picked(tmp_path):
    shots = list(MIRRORS.shots())
    for shot in shots:
        shot.samples[24], shot.headers["flags"][24] = 0, Flag.DEAD
    path = MIRRORS.save(tmp_path / "s.xwell", shots)

    async def script(pilot):
        await settled(pilot)
        await pilot.press("1", "c")
        await sees(pilot, "FILLED, not data", "48/49 picked")
        app = pilot.app
        filled = conditioned(app.drawn, app.cursor, app.look)[0].traces[24].samples
        assert np.corrcoef(filled, list(MIRRORS.shots())[-1].samples[24])[0, 1] > 0.95
        await pilot.press("enter")
        await sees(pilot, "get no pick")
        for words in ("denoise", "no tube wave found", "median mute gain", "gain up", "gain down"):
            await pilot.press("c")
            await sees(pilot, words)
        falling = conditioned(app.drawn, app.cursor, app.look)[0].traces[10]
        assert falling.times[falling.samples.argmin()] == pytest.approx(np.hypot(40, 58 + 20) / 4000, abs=1e-4)
        await pilot.press("C", "space", "x", "enter")
        await sees(pilot, "x is no step")
        await pilot.press("C", "ctrl+u", *"fk,wiener,ringing", "enter")
        await sees(pilot, "wiener fk ringing")
        await pilot.press("g", "g", "g")

    drive(on_file(path), script)
    assert not stored(path)[0]["by_hand"].any()


def test_the_image_page_shows_a_reflector_at_its_depth(tmp_path):
    async def script(pilot):
        await pilot.press("6")
        await sees(pilot, "Migrated reflections", "1,617 traces", "r = 0.")
        picture = pilot.app.page.panels["image"].picture
        brightest = np.where(picture.pixels < LEVELS, picture.pixels, 0)[:, picture.pixels.shape[1] // 2].argmax()
        assert picture.y.centres(len(picture.pixels))[brightest] == pytest.approx(490, abs=2)
        for keys, words in (("] down up e", "envelope"), ("c v", "Mapped upgoing"), ("c a", "tomogram, Born")):
            await pilot.press(*keys.split())
            await sees(pilot, words)

    sonic = np.array([400, 489.9, 490.1, 600]), np.array([3500, 3500, 4000, 4000]), True
    drive(on_file(MIRRORS.save(tmp_path / "s.xwell"), logs={"source": sonic}), script)


def test_the_rock_page_maps_porosity_or_says_what_it_lacks(small, tmp_path):
    async def script(pilot):
        await pilot.press("7")
        await sees(pilot, "Porosity, combined", "No log.")
        scale = pilot.app.page.panels["map"].picture.scale
        assert 5 < scale.low < scale.high < 35
        for keys, words in (
            ("c", "Uncertainty of porosity"),
            ("c m m", "Clay, han"),
            ("enter", "Relation at the wells"),
        ):
            await pilot.press(*keys.split())
            await sees(pilot, words)

    async def without_logs(pilot):
        await pilot.press("7")
        await sees(pilot, "need a log")

    drive(on_file(small.path, log_files={"source": write_well_log(small, tmp_path)}), script)
    drive(on_file(small.path), without_logs)
