import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from acq import Survey
from acq.plan.reading import make_job
from acq.run.acquire import acquire
from acq.survey.decoding import decode_again
from acq.survey.reader import SurveyFile
from acq.survey.schema import FORMAT_VERSION
from acq.survey.shot import HEADER, Span, place_on_section
from acq.survey.verify import verify
from dsp import BadInput
from qc.picking.picker import pick_shot
from sim.simulator import Simulator
from sim.world import Conditions
from tests.rig import SOAK, read

FIXTURES = Path(__file__).parent.parent / "fixtures"


def ignore(*_):
    pass


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_survey_of_every_format_version_opens_whole(version, tmp_path):
    path = Path(shutil.copy(FIXTURES / f"format-{version}.xwell", tmp_path))
    with SurveyFile(path) as survey:
        assert (survey.info()["shots"], survey.info()["traces"], survey.info()["complete"]) == (2, 12, True)
        assert f'name = "Format {version}"' in survey.meta("plan_text")
        assert "cable marked at 500 m" in [entry.text for entry in survey.log()]
        assert verify(survey, ignore).problems() == []
        assert survey.retired() == [1] * (version > 1)
        decode_again(survey, tmp_path / "again", {}, ignore)
    for stored, again in zip(read(path), read(tmp_path / "again"), strict=True):
        assert np.allclose(stored.samples, again.samples, atol=1e-6)
        picks = pick_shot(stored)
        assert np.hypot(30, picks["source_z"] - picks["receiver_z"]) / picks["time"] == pytest.approx(4000, rel=0.08)


def test_decoding_again_changes_the_traces_and_keeps_the_records(small, tmp_path):
    with SurveyFile(small.path) as survey:
        decode_again(survey, tmp_path / "again", {"drive": "measured"}, ignore)
        with SurveyFile(tmp_path / "again") as again:
            assert np.array_equal(again.records(4)[0].counts, survey.records(4)[0].counts)
            assert 0 < np.abs(again.shot(4).samples - survey.shot(4).samples).max() < 1e-3
        with pytest.raises(BadInput, match="never overwrites"):
            decode_again(survey, tmp_path / "again", {}, ignore)


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("PRAGMA user_version = 99", "Install a newer xwell"),
        ("PRAGMA application_id = 1", "not an xwell survey"),
        ("UPDATE traces SET samples = zeroblob(800) WHERE id = 20", "shot 2 fails its checksum"),
        ("UPDATE traces SET source_z = 1 WHERE id = 20", "shot 2 fails its checksum"),
        ("DROP TABLE meta", "cannot be read"),
    ],
)
def test_a_damaged_or_foreign_database_is_refused(small, tmp_path, sql, words):
    with closing(sqlite3.connect(shutil.copy(small.path, tmp_path / "s"))) as db, db:
        db.execute(sql)
    with pytest.raises(BadInput, match=words):
        read(tmp_path / "s")


@pytest.mark.parametrize("size", [0, 50, 30_000])
def test_a_cut_copy_is_refused(small, tmp_path, size):
    (tmp_path / "s").write_bytes(small.path.read_bytes()[:size])
    with pytest.raises(BadInput, match=r"not an xwell survey|copy it again"):
        Survey(tmp_path / "s")


def test_wells_on_any_bearing_keep_their_distance():
    headers = np.zeros(1, HEADER)
    headers[["source_east", "source_north", "receiver_east", "receiver_north"]] = 1000, 5000, 970, 5040
    place_on_section(headers)
    assert (headers["source_x"], headers["receiver_x"]) == (0, 50)


def test_station_spacing_is_found_through_the_scatter_of_measured_depths():
    depths = np.repeat(np.arange(100, 130, 0.5), 20) + np.random.default_rng(0).uniform(-0.02, 0.02, 1200)
    assert Span.of(depths).step == pytest.approx(0.5, abs=0.005)


def test_a_numpy_integer_names_a_shot(small):
    with Survey(small.path) as survey:
        assert survey.shot(np.int64(3)).number == 3


def test_an_unfinished_survey_of_format_1_is_upgraded_and_resumed(tmp_path):
    path = Path(shutil.copy(FIXTURES / "format-1.xwell", tmp_path))
    with closing(sqlite3.connect(path)) as db, db:
        db.executescript(
            "DELETE FROM traces WHERE shot = 2; DELETE FROM records WHERE shot = 2; DELETE FROM shots WHERE number = 2"
        )
    with SurveyFile(path) as survey:
        job, first = make_job(survey.meta("plan_text")), survey.shot(1)
    with Simulator(job, Conditions(), 5000) as tools:
        acquire(job, tools.ports, path, "0", ignore, wait=False)
    with SurveyFile(path) as survey:
        assert (survey.info()["format_version"], survey.info()["complete"]) == (FORMAT_VERSION, True)
        assert verify(survey, ignore).problems() == []
        assert np.array_equal(survey.shot(1).samples, first.samples)


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE traces SET samples = zeroblob(800) WHERE id = 20",
        "UPDATE traces SET flags = 'x' WHERE id = 20",
        "DELETE FROM traces WHERE id = 20",
        "UPDATE records SET counts = zeroblob(9) WHERE shot = 2",
        "UPDATE records SET scales = clipped WHERE shot = 2",
        "DELETE FROM records WHERE shot = 2",
        "UPDATE shots SET sample_s = 2e-4 WHERE number = 2",
        "DELETE FROM shots WHERE number = 2",
        "UPDATE details SET about = '{}' WHERE shot = 2",
    ],
)
def test_verify_names_the_damaged_shot(small, tmp_path, sql):
    with closing(sqlite3.connect(shutil.copy(small.path, tmp_path / "s"))) as db, db:
        db.execute(sql)
    with SurveyFile(tmp_path / "s") as survey:
        assert verify(survey, ignore).damaged_shots == [2]


def test_a_flipped_byte_is_found_or_changes_no_shot(small, tmp_path):
    whole, found = small.path.read_bytes(), 0
    for at in np.random.default_rng(0).integers(100, len(whole), 3000 if SOAK else 150):
        (tmp_path / "s").write_bytes(whole[:at] + bytes([whole[at] ^ 0x14]) + whole[at + 1 :])
        try:
            with SurveyFile(tmp_path / "s") as survey:
                sound = verify(survey, ignore).is_sound
        except BadInput:
            sound = False
        found += not sound
        if sound:
            for ours, theirs in zip(read(tmp_path / "s"), small.shots, strict=True):
                assert (ours.samples.tobytes(), ours.headers.tobytes()) == (
                    theirs.samples.tobytes(),
                    theirs.headers.tobytes(),
                )
    assert found > 50


def test_a_survey_whose_writer_died_with_a_rollback_journal_opens_whole(small, tmp_path):
    with closing(sqlite3.connect(shutil.copy(small.path, tmp_path / "live.xwell"))) as db:
        db.executescript("PRAGMA journal_mode = DELETE; PRAGMA cache_size = 1")
        db.execute("UPDATE traces SET samples = zeroblob(9000)")
        for ending in ("", "-journal"):
            shutil.copy(tmp_path / f"live.xwell{ending}", tmp_path / f"dead.xwell{ending}")
    with SurveyFile(tmp_path / "dead.xwell") as survey:
        assert all(np.array_equal(a.samples, b.samples) for a, b in zip(survey.shots(), small.shots, strict=True))
