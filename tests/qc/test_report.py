import base64
import io
import json
import re
import shutil
import sqlite3
from contextlib import closing
from html.parser import HTMLParser

import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from acq.formats.importing import Files, import_files
from acq.survey.reader import SurveyFile
from acq.survey.writer import Writer, new_survey
from sim.world import Conditions
from tests.rig import add_head_wave, record, write_well_log
from xwell.main import app

NASTY = '<script>alert("x")</script> $a_{ & {{ 7*7 }}'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def report(survey, folder, *words):
    ran = CliRunner().invoke(
        app,
        ["report", str(survey), "--out", str(folder / "r.html"), "--json", *map(str, words)],
        catch_exceptions=False,
    )
    return json.loads(ran.stdout), Page(folder / "r.html")


def test_a_good_survey_says_so_first_stands_alone_and_keeps_text_as_text(tmp_path):
    run = record(tmp_path, survey={"name": NASTY, "units": "ft"}, source_well={"name": "<b>"})
    with closing(Writer(run.path)) as writer:
        writer.log("note", f"{NASTY}\x1b[2J")
    said, page = report(run.path, tmp_path)
    assert (said["complete"], said["good"], said["reshoot"]) == (True, True, [])
    assert page.text.index("Complete and good") < page.text.index("The job")
    assert (page.text.count(NASTY), page.tags & {"script", "b", "link"}, "\x1b" in page.text) == (3, set(), False)
    for words in ("simulated", "500.0 to 524.0 ft", "72 of 72 planned", "Test 1: passed", "mseq", "curved rays"):
        assert words in page.text
    pictures = [
        imread(io.BytesIO(base64.b64decode(link.removeprefix("data:image/png;base64,")))) for link in page.links
    ]
    assert [picture.std() > 0.05 for picture in pictures] == [True] * 7


def test_dead_traces_and_damage_are_to_be_shot_again(tmp_path):
    run = record(tmp_path, Conditions(0.01, faults=("dead:2@2-3",)))
    with closing(sqlite3.connect(run.path)) as db, db:
        db.execute("UPDATE traces SET samples = zeroblob(800) WHERE shot = 5")
    said, page = report(run.path, tmp_path)
    assert (said["verdict"], said["reshoot"]) == ("Complete, but not good as it stands", [2, 3, 5])
    assert "xwell ctl reshoot 2-3, 5" in page.text


def test_anisotropy_and_a_head_wave_picked_by_hand_get_their_sections(small, tmp_path):
    shutil.copy(small.path, tmp_path / "s")
    add_head_wave(tmp_path / "s")
    page = report(tmp_path / "s", tmp_path, "--anisotropy", "elliptical", "--no-images")[1]
    assert (len(page.links), "normal-moveout" in page.text, "5000 ± 0" in page.text) == (7, True, True)


@pytest.mark.parametrize("shots", [0, 4])
def test_an_unfinished_survey_counts_what_is_missing(small, tmp_path, shots):
    with SurveyFile(small.path) as survey, new_survey(tmp_path / "s", survey.outline) as writer:
        for shot in small.shots[:shots]:
            writer.save(shot)
    said = report(tmp_path / "s", tmp_path)[0]
    assert (said["complete"], said["good"]) == (False, shots > 0)
    assert said["to_shoot"] == f"Before leaving, shoot the {72 - 12 * shots} traces that are missing."


@pytest.mark.parametrize("version", [1, 2])
def test_every_format_of_survey_is_reported(tmp_path, request, version):
    survey = shutil.copy(request.path.parent.parent / f"fixtures/format-{version}.xwell", tmp_path)
    assert re.search(r"Checksums\s*all sound", report(survey, tmp_path)[1].text)


@pytest.mark.parametrize(
    ("name", "is_good", "words"),
    [
        ("crosshole-panel/accepted.sgy", True, "Time zero was solved"),
        ("crosshole-panel/as-shot.sgy", False, "Shots 41-46 are left out"),
        ("segy/small.su", False, "There is none"),
        ("seg2/329.dat", False, "There is none"),
    ],
)
def test_real_files_get_the_verdict_of_their_crews(data, tmp_path, name, is_good, words):
    import_files(Files([data / name]), tmp_path / "s", lambda *_: None)
    said, page = report(tmp_path / "s", tmp_path, "--source-log", data / "las/6038187_v1.2.las")
    assert (said["good"], words in page.text) == (is_good, True)


def test_images_and_rock_get_their_sections_or_say_why_not(small, tmp_path):
    log = write_well_log(small, tmp_path)
    _, page = report(small.path, tmp_path, "--source-log", log)
    _, bare = report(small.path, tmp_path, "--no-images")
    assert "white is a rise of impedance" in page.text and re.search(
        r"V = 55\d\d -69\d\d porosity -21\d\d clay", page.text
    )
    assert len(page.links) == len(bare.links) + 3 and "Porosity" not in bare.text
    log.write_text(log.read_text().replace("PHIE", "XXXX"))
    assert "no curve for porosity" in report(small.path, tmp_path, "--source-log", log, "--no-images")[1].text
