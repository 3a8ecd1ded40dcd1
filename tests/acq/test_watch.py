import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest
import segyio

from acq.folder import watcher
from acq.folder.watch import watch
from acq.formats.importing import Files
from acq.formats.reading import Reading
from acq.plan.reading import load_job
from acq.stream.client import command, order
from acq.stream.desk import Desk
from acq.stream.feeds import LiveFeed
from acq.survey.reader import SurveyFile
from acq.survey.shot import Edit, Flag
from acq.survey.verify import verify
from dsp import BadInput
from qc.live.follower import Follower
from tests.rig import events, read, until, write_plan


@contextmanager
def watching(tmp_path, job=None, name="in", **reading):
    run = SimpleNamespace(folder=tmp_path / name, path=tmp_path / "s.xwell", events=[])
    run.folder.mkdir(exist_ok=True)
    run.status = lambda: command(run.address, "status")
    run.has = lambda shots: until(lambda: run.status().shots >= shots)
    with ThreadPoolExecutor(1) as pool:
        ending = pool.submit(watch, run.folder, run.path, Reading(**reading), job, "0", run.events.append)
        until(lambda: events(run, "listening") or (ending.done() and ending.result()))
        run.address = events(run, "listening")[0]["address"]
        try:
            yield run
        finally:
            with suppress(BadInput):
                command(run.address, "stop")
            ending.result()


def segy(path, seed, source=10, records=1, channels=4):
    """By segyio. With a source of 0 it has no positions."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, np.arange(50) * 1.0, records * channels
    with segyio.create(path.parent.parent / "made", spec) as file:
        file.bin[3213] = channels
        for n in range(spec.tracecount):
            file.trace[n] = np.random.default_rng([seed, n]).standard_normal(50, np.float32)
            places = {49: source + n // channels, 41: -20 - n % channels, 81: 30} if source else {}
            file.header[n] = {9: 1 + n // channels, 13: 1 + n % channels, **places}
    path.write_bytes((path.parent.parent / "made").read_bytes())


def depths(run):
    return [(shot.file, shot.headers["source_z"][0], shot.headers["receiver_z"].tolist()) for shot in read(run.path)]


def test_real_records_arrive_whole_once_and_leave_the_folder_alone(data, tmp_path):
    paths = sorted((data / "seg2-line").glob("*.seg2"))
    with watching(tmp_path) as run:
        (run.folder / "notes.txt").write_text("no record")
        (run.folder / "half.seg2").write_bytes(paths[0].read_bytes()[:200_000])
        shutil.copy(paths[1], run.folder / "upload.part")
        for path in paths[1:7]:
            shutil.copy(path, run.folder)
        run.has(6)
        assert "half.seg2" not in [shot.file for shot in read(run.path)]
        (run.folder / "half.seg2").write_bytes(paths[0].read_bytes())
        run.has(7)
    for path in paths[7:]:
        shutil.copy(path, run.folder)
    before = {path.name: path.stat().st_mtime_ns for path in (run.folder, *run.folder.iterdir())}
    with watching(tmp_path) as run:
        run.has(14)
        time.sleep(1)
    assert before == {path.name: path.stat().st_mtime_ns for path in (run.folder, *run.folder.iterdir())}
    imported = list(Files([*paths[1:7], paths[0], *paths[7:]]).shots())
    assert [(s.samples.tobytes(), s.headers["delay_s"][0]) for s in read(run.path)] == [
        (s.samples.tobytes(), -0.2) for s in imported
    ]
    assert run.events[0]["shots"] == 7


def test_the_panel_in_shots_gives_picks_and_a_tomogram_as_it_comes(data, tmp_path):
    whole, size = (data / "crosshole-panel/accepted.sgy").read_bytes(), 240 + 2 * 550
    with segyio.open(data / "crosshole-panel/accepted.sgy", ignore_geometry=True) as file:
        edges = [*np.unique(file.attributes(9)[:], return_index=True)[1], file.tracecount]
    with watching(tmp_path) as run, Follower(lambda: LiveFeed(run.address), bool) as follower:
        for shot in range(45):
            traces = whole[3600 + edges[shot] * size : 3600 + edges[shot + 1] * size]
            (run.folder / f"{shot}.sgy").write_bytes(whole[:3600] + traces)
            if shot == 20:
                until(lambda: follower.view.model and len(follower.view.shots) == 21)
        until(lambda: len(follower.view.shots) == 45 and follower.view.settled)
    view = follower.view
    assert (view.problem, view.status.traces, view.status.outline.receiver_z.last > 28) == ("", 2067, True)
    assert view.picked > 900 and view.model.rms < 0.15e-3  # a uniform velocity leaves 0.33 ms


def test_an_overwritten_file_is_a_reshoot_and_a_touched_renamed_or_copied_one_is_nothing(tmp_path):
    with watching(tmp_path) as run:
        segy(first := run.folder / "a.sgy", 1)
        run.has(1)
        stamp = first.stat()
        segy(first, 2)
        os.utime(first, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))  # as on a disk with coarse times
        run.has(2)
        shutil.copy(first, run.folder / "copy.sgy")
        until(lambda: any("as a copy" in event["text"] for event in events(run, "warning")))
        (run.folder / "copy.sgy").unlink()
        first.rename(run.folder / "b.sgy").touch()
        segy(run.folder / "c.sgy", 3)
        run.has(3)
        segy(run.folder / "b.sgy", 4)
        run.has(4)
    with SurveyFile(run.path) as survey:
        assert (survey.standing(), verify(survey, lambda *_: None).problems()) == ([3, 4], [])


def test_a_file_that_grows_gives_each_record_once_and_none_in_part(tmp_path):
    with watching(tmp_path) as run:
        segy(tmp_path / "in/.all", 1, records=3)
        whole = (tmp_path / "in/.all").read_bytes()
        for traces, shots in ((6, 1), (8.5, 2), (12, 3)):
            (run.folder / "line.sgy").write_bytes(whole[: 3600 + int(traces * 440)])
            run.has(shots)
    assert depths(run) == [("line.sgy", z, [20, 21, 22, 23]) for z in (10, 11, 12)]
    assert len(events(run, "saved")) == 3


def test_a_lost_share_and_a_file_that_stays_broken_raise_alarms_that_clear(tmp_path, monkeypatch):
    monkeypatch.setattr(watcher, "_STUCK_S", 0.5)
    with watching(tmp_path) as run:
        (run.folder / "1.sgy").write_bytes(b"rubbish")
        until(lambda: "1.sgy" in run.status().alarms.get("file", ""))
        run.folder.rename(tmp_path / "away")
        until(lambda: "folder" in run.status().alarms)
        segy(tmp_path / "away/1.sgy", 1)
        (tmp_path / "away").rename(run.folder)
        run.has(1)
        until(lambda: not run.status().alarms)


def test_a_sheet_may_be_filled_in_later_and_corrections_outlast_everything(tmp_path):
    (sheet := tmp_path / "sheet.csv").write_text(header := "file,source_z_m,receiver_z_m,channel_spacing_m\n")
    with watching(tmp_path, sheet=sheet, separation=30) as run:
        segy(run.folder / "1.sgy", 1, source=0)
        run.has(1)
        assert (read(run.path)[0].headers["flags"] == Flag.AUXILIARY).all()
        sheet.write_text(header + "1,5,7,2\n")
        run.has(2)
        assert (depths(run), read(run.path)[0].headers["receiver_x"][0]) == ([("1.sgy", 5, [7, 9, 11, 13])], 30)
        Desk(run.address).save(run.status(), [Edit(2, 1, "P", 0.01)])
        assert order(run.address, "depth", "2 source+=0.5 receiver=8").result["now_shots"] == [3]
        for words in ("source=1,5", "source=-2", "2 source=1", "top=1", "3"):
            with pytest.raises(BadInput):
                order(run.address, "depth", words)
    with SurveyFile(run.path) as survey:
        assert survey.edits()[-1] == Edit(3, 1, "P", 0.01)
    with pytest.raises(BadInput, match="watched with --geometry"), watching(tmp_path, separation=30):
        pass
    with watching(tmp_path, sheet=sheet, separation=30) as run:
        time.sleep(1)
        segy(run.folder / "1.sgy", 2, source=0)
        run.has(4)
    assert ([shot.number for shot in read(run.path)], depths(run)) == ([4], [("1.sgy", 5.5, [8, 10, 12, 14])])


def test_records_take_the_turns_of_a_plan_through_undo_skip_and_reshoot(tmp_path):
    job = load_job(write_plan(tmp_path, sources={"elements": 1}))
    with watching(tmp_path, job) as run:
        until(lambda: run.status().prompt == "Next: the source at 524.00 m and the deepest channel at 528.00 m.")
        for name in (10, 9):
            segy(run.folder / f"r{name}.sgy", name, source=0)
        run.has(2)
        for number, words in enumerate(("undo 2", "skip 1", "reshoot 1"), 3):
            order(run.address, *words.split())
            segy(run.folder / f"s{number}.sgy", number, source=0)
            run.has(number)
    assert [(name, z) for name, z, _ in depths(run)] == [("s3.sgy", 521), ("s4.sgy", 515), ("s5.sgy", 524)]
    with closing(SurveyFile(run.path)) as survey:
        assert (depths(run)[0][2], survey.info()["planned_traces"]) == ([516, 520, 524, 528], 72)
        assert survey.shot(1).file == "r9.sgy"


@pytest.mark.parametrize(
    ("folder", "out", "words"),
    [("none", "s", "no such folder"), (".", "s", "never writes"), ("in", "small", "not made by")],
)
def test_what_cannot_be_watched_is_refused(small, tmp_path, folder, out, words):
    (tmp_path / "in").mkdir()
    shutil.copy(small.path, tmp_path / "small")
    with pytest.raises(BadInput, match=words):
        watch(tmp_path / folder, tmp_path / out, Reading(), None, "0", print)


@pytest.mark.parametrize("put_by", [os.rename, shutil.copy, lambda old, _: os.unlink(old)])
def test_a_name_that_is_used_again_costs_no_shot(tmp_path, put_by):
    with watching(tmp_path) as run:
        for number, pause in enumerate((0.8, 0.8 * (put_by not in (os.rename, shutil.copy)), 0), 1):
            segy(run.folder / "shot.sgy", number, source=number)
            run.has(number)
            put_by(run.folder / "shot.sgy", run.folder / f"z{number}.sgy")
            time.sleep(pause)
    assert [z for _, z, _ in depths(run)] == [1, 2, 3]


def test_the_next_days_folder_may_begin_its_names_again_and_the_first_may_be_watched_again(tmp_path):
    for day, shots in ((1, 1), (2, 2), (1, 3)):
        with watching(tmp_path, name=f"day{day}") as run:
            segy(run.folder / "1.sgy", day, source=day)
            if shots == 3:
                time.sleep(0.8)
                segy(run.folder / "2.sgy", 3, source=3)
            run.has(shots)
    assert [z for _, z, _ in depths(run)] == [1, 2, 3]


def test_undo_brings_back_an_overwritten_record_and_a_correction_is_not_one(tmp_path):
    with watching(tmp_path) as run:
        for number in (1, 2):
            segy(run.folder / "a.sgy", number, source=number)
            run.has(number)
        until(lambda: any("`undo` brings that back" in event["text"] for event in events(run, "warning")))
        order(run.address, "depth", "source=7")
        assert order(run.address, "undo", "3").result == {"undone": [3], "restored": [1]}
        assert [shot.number for shot in read(run.path)] == [1]
        segy(run.folder / "a.sgy", 3, source=1)
        run.has(4)
    assert [shot.number for shot in read(run.path)] == [4]


def test_shots_with_no_depths_and_files_that_were_not_taken_leave_it_incomplete(tmp_path):
    with watching(tmp_path) as run:
        (run.folder / "0.sgy").write_bytes(b"rubbish")
        for number in (1, 2):
            segy(run.folder / f"{number}.sgy", number, source=number - 1)
        run.has(2)
    with SurveyFile(run.path) as survey:
        checked = verify(survey, lambda *_: None)
    assert (checked.is_complete, checked.unplaced_shots, checked.untaken_files) == (False, [1], ["0.sgy"])
