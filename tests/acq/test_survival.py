"""Faults of the line, the tools and the disk. `make soak` repeats the seeded ones with many seeds."""

import itertools
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from acq.errors import Fault
from acq.plan.reading import load_job
from acq.run.acquire import acquire
from acq.run.states import State
from acq.stream.client import Client, command, order
from acq.survey.reader import SurveyFile
from acq.survey.verify import verify
from acq.survey.writer import Writer
from acq.wire.link import Link
from acq.wire.messages import Command
from dsp import BadInput
from sim.faults import parse_fault
from sim.receiver import SimulatedReceiver
from sim.world import Conditions
from tests.rig import (
    EVERY_PAIR,
    SEEDS,
    SHOTS,
    events,
    pairs,
    pick_errors,
    read,
    record,
    until,
    waiting_daemon,
    write_plan,
)  # fmt: skip


def faulty(folder, *faults, seed=0, **changes):
    run = record(folder, Conditions(0.01, seed=seed, faults=faults), **changes)
    assert pairs(run.shots) == EVERY_PAIR
    return run


def alarms(run):
    return [(event["event"], event["alarm"]) for event in run.events if "alarm" in event]


def verdict(path):
    with SurveyFile(path) as survey:
        return verify(survey, lambda *_: None)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("faults", [("bit-errors=1e-4",), ("dropped-bytes=2e-4", "doubled-bytes=2e-4")])
def test_on_a_bad_line_only_damaged_blocks_are_sent_again_and_the_data_are_the_same(
    tmp_path_factory, monkeypatch, faults, seed
):
    clean, asked, try_block = faulty(tmp_path_factory.mktemp("clean"), seed=seed), [], Link.try_block

    def noting(link, command, payload, size):
        reply = try_block(link, command, payload, size)
        asked.append(
            (reply is not None, command == Command.READ_PACKED and reply and int.from_bytes(reply[:2], "little"))
        )
        return reply

    monkeypatch.setattr(Link, "try_block", noting)
    run = faulty(tmp_path_factory.mktemp("bad"), *faults, seed=seed)
    assert all(np.array_equal(a.samples, b.samples) for a, b in zip(run.shots, clean.shots, strict=True))
    assert ("alarm", "receiver line") in alarms(run) or "bit" not in faults[0]
    assert run.tools.source.firings == clean.tools.source.firings
    assert sum(samples for arrived, samples in asked if arrived) == SHOTS * 4 * run.job.signature.record_samples
    assert 5 < sum(not arrived for arrived, _ in asked) <= events(run, "ended")[0]["link_retries"] <= run.tools.damaged


@pytest.mark.parametrize("tool", ["source", "receiver"])
@pytest.mark.parametrize(
    ("fault", "sockets"),
    [("unplug:{}=0.5", False), ("unplug:{}=0.5", True), ("reset:{}", False), ("silence:{}=5", False)],
)
def test_a_tool_that_goes_away_in_mid_shot_costs_only_time(tmp_path, tool, fault, sockets):
    run = faulty(tmp_path, fault.format(tool) + "@3", sockets=sockets)
    assert alarms(run) == [("alarm", "link"), ("cleared", "link")]
    assert pick_errors(run).max() < 0.1
    assert not run.tools.source.is_armed()


@pytest.mark.parametrize(("fault", "reshot"), [("reset:receiver@3", 2), ("unplug:receiver=0.3@3", 1)])
def test_a_record_that_was_still_coming_up_is_shot_again_only_if_the_tool_lost_it(tmp_path, fault, reshot):
    run = faulty(tmp_path, fault, tool={"winch_m_per_min": 600, "settle_s": 0, "baud": 9600})
    assert run.tools.faults.shot == SHOTS + reshot
    assert pick_errors(run).max() < 0.1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_day_when_everything_goes_wrong(tmp_path, seed):
    kinds = [
        "reset:source",
        "reset:receiver",
        "unplug=0.1",
        "creep:source",
        "creep:receiver=-1",
        "missed-trigger",
        "dead",
        "clipped:2",
        "late-trigger",
    ]
    chance = np.random.default_rng(seed)
    faults = [f"{kind}@{chance.integers(1, 12)}" for kind in kinds]
    run = faulty(
        tmp_path, "bit-errors=1e-5", *faults, seed=seed, shooting={"reshoots": 12}, tool={"winch_m_per_min": 300}
    )
    assert pick_errors(run).max() < 0.1
    assert verdict(run.path).is_sound


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("clipped:2", "channel 2 clipped"),
        ("missed-trigger", "saw no time break"),
        ("dead", "the record is empty"),
        ("late-trigger=0.4", "0.40 ms late"),
        ("late-trigger=15", "the time break lasted"),
        ("creep:source", "moved from 515.00 m to 515.50 m"),
    ],
)
def test_a_spoiled_record_is_shot_again(tmp_path, fault, words):
    run = faulty(tmp_path, f"{fault}@2")
    assert [words in event["text"] for event in events(run, "reshoot")] == [True]
    assert not any(shot.headers["flags"].any() for shot in run.shots)
    assert pick_errors(run).max() < 0.1


def test_a_channel_that_stays_clipped_is_flagged_and_costs_its_reshoots_once(tmp_path):
    run = faulty(tmp_path, "clipped:2")
    assert len(events(run, "reshoot")) == 2
    assert all(shot.headers["flags"].tolist() == [0, 1, 0, 0] * 3 for shot in run.shots)


@pytest.mark.parametrize("kind", ["mseq", "sweep"])
def test_a_drifting_trigger_is_told_from_a_drifting_clock_and_both_are_corrected(tmp_path, kind):
    conditions = Conditions(0.003, drift_ppm=80, faults=("drifting-trigger=60",))
    run = record(tmp_path, conditions, signature={"kind": kind})
    assert [shot.drift_ppm for shot in run.shots] == pytest.approx([80] * SHOTS, abs=1)
    assert pick_errors(run).max() < 0.15
    assert ("alarm", "trigger") in alarms(run)


def test_past_the_limit_the_run_waits_for_the_crew(tmp_path):
    with waiting_daemon(tmp_path, faults=("missed-trigger@2-4",)) as run:
        command(run.address, "start")
        status = until(lambda: (now := command(run.address, "status")).state == "paused" and now)
        assert (status.shots, run.tools.faults.shot) == (1, 4)
        assert "source 515.00 m, array 528.00 m failed 3 times" in status.alarms["shot"]
        order(run.address, "skip")
        command(run.address, "resume")
        assert run.ending.result() == State.COMPLETE
    assert len(read(run.path)) == SHOTS - 1


@pytest.mark.parametrize("fault", ["missed-trigger@2-", "reset:source@2-", "reset:receiver@2-"])
def test_with_nobody_watching_it_gives_up_and_can_be_resumed(tmp_path, fault):
    with pytest.raises(Fault, match=r"failed 3 times.*resume"):
        faulty(tmp_path, fault, shooting={"patience_s": 0.2})
    faulty(tmp_path)


@pytest.mark.parametrize("failing", [Command.READ_PACKED, Command.LISTEN])
def test_a_tool_that_greets_but_never_works_does_not_hold_the_daemon_for_ever(tmp_path, monkeypatch, failing):
    answer = SimulatedReceiver.answer

    def forgetful(tool, request):
        tool._is_greeted &= request.command != failing
        return answer(tool, request)

    monkeypatch.setattr(SimulatedReceiver, "answer", forgetful)
    with pytest.raises(Fault, match=r"has restarted.*resume"):
        record(tmp_path, shooting={"patience_s": 0.2})


def test_a_lost_link_is_tried_again_whatever_the_reshoots(tmp_path):
    faulty(tmp_path, "clipped:2", "unplug:source=0.1@1", shooting={"reshoots": 0, "patience_s": 5})


def test_a_damaged_shot_does_not_silence_the_daemon_and_can_be_shot_again(small, tmp_path):
    with closing(sqlite3.connect(shutil.copy(small.path, tmp_path / "s.xwell"))) as db, db:
        db.execute("UPDATE traces SET source_z = 'x' WHERE shot = 2")
    with waiting_daemon(tmp_path) as run, closing(Client(run.address)) as client:
        with pytest.raises(BadInput, match="shot 2 fails its checksum"):
            client.ask("shot", shot=2)
        order(run.address, "reshoot", "2")
        command(run.address, "start")
        assert run.ending.result() == State.COMPLETE
    assert pairs(read(run.path)) == EVERY_PAIR


@pytest.mark.parametrize(
    ("fault", "name", "words"),
    [
        ("temperature:source=125.5@3", "source temperature", "125.5 °C, past its rating of 125"),
        ("pressure:receiver=5010@3", "receiver pressure", "5,010.0 psi, past its rating of 5,000"),
    ],
)
def test_passing_a_rating_raises_an_alarm(tmp_path, fault, name, words):
    run = faulty(tmp_path, fault, "temperature:receiver=125", "pressure:source=4999")
    assert alarms(run) == [("alarm", name), ("cleared", name)]
    with SurveyFile(run.path) as survey:
        assert [words in entry.text for entry in survey.log() if entry.level == "alarm"] == [True]


def test_a_filling_disk_is_warned_of_then_waited_for_and_no_shot_is_wasted(tmp_path, monkeypatch):
    usage, free = shutil.disk_usage(tmp_path), [40_000_000]
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=free[0]))
    with waiting_daemon(tmp_path, pause_after=2) as run:
        command(run.address, "start")
        status = until(lambda: (now := command(run.address, "status")).state == "paused" and now)
        assert "has 40 MB free" in status.alarms["disk space"]
        free[0] = 500_000
        command(run.address, "resume")
        until(lambda: "disk full" in command(run.address, "status").alarms)
        assert run.tools.faults.shot == 2
        free[0] = 10**10
        assert run.ending.result() == State.COMPLETE
    assert (pairs(read(run.path)), run.tools.faults.shot) == (EVERY_PAIR, SHOTS)


@pytest.mark.parametrize("refusals", [3, 10**6])
def test_a_shot_that_the_disk_refuses_is_held_until_it_fits_or_the_run_ends_safely(tmp_path, monkeypatch, refusals):
    save, tries = Writer.save, itertools.count()

    def fill_up(writer, shot, *rest):
        full = shot.number == 3 and next(tries) < refusals
        with writer._lock:
            writer._db.execute(f"PRAGMA max_page_count = {1 if full else 10**6}")
        save(writer, shot, *rest)

    monkeypatch.setattr(Writer, "save", fill_up)
    if refusals > 3:
        with pytest.raises(Fault, match=r"disk is full.*resume"):
            record(tmp_path, shooting={"patience_s": 0.3})
        assert (verdict(tmp_path / "s.xwell").is_sound, len(read(tmp_path / "s.xwell"))) == (True, 2)
        monkeypatch.undo()
    assert faulty(tmp_path).tools.faults.shot == (SHOTS if refusals == 3 else SHOTS - 2)


def test_a_commit_that_fails_at_any_statement_leaves_nothing(small, tmp_path):
    path = shutil.copy(small.path, tmp_path / "s")
    with SurveyFile(small.path) as survey, closing(Writer(path)) as writer:
        shot, records = survey.shot(1), survey.records(1)
        object.__setattr__(shot, "number", SHOTS + 1)
        for failing in itertools.count():
            steps, acts = itertools.count(), (sqlite3.SQLITE_INSERT, sqlite3.SQLITE_UPDATE, sqlite3.SQLITE_TRANSACTION)
            writer._db.set_authorizer(lambda act, what, *_, s=steps, f=failing, a=acts: int(act in a and next(s) == f))
            try:
                writer.save(shot, records, 1, supersedes=[1])
            except Fault:
                assert (verdict(path).is_sound, [s.number for s in read(path)]) == (True, [1, 2, 3, 4, 5, 6])
            else:
                break
    assert failing >= 8
    assert (verdict(path).is_sound, [s.number for s in read(path)]) == (True, [2, 3, 4, 5, 6, 7])


_WRITE_UNDER_A_LIMIT = """
import os, resource, shutil, sys
from dataclasses import replace
from pathlib import Path
from acq.errors import Fault
from acq.survey.reader import SurveyFile
from acq.survey.writer import Writer
with SurveyFile(Path(sys.argv[1])) as survey:
    shot, records = replace(survey.shot(1), number=7), survey.records(1)
for limit in range(32, 200_000, 2060):
    path = Path(shutil.copy(sys.argv[1], f"{sys.argv[2]}/{limit}"))
    if not (child := os.fork()):
        writer = Writer(path)
        writer._db.execute("SELECT * FROM meta").fetchall()
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        try:
            writer.save(shot, records, 1, supersedes=[1])
        except Fault:
            os._exit(1)
        os._exit(0)
    print(limit, failed := os.waitpid(child, 0)[1])
    if not failed:
        break
"""


def test_a_commit_that_fails_at_any_write_to_the_disk_leaves_nothing(small, tmp_path):
    """The system itself refuses each page of the journal in turn, whole or in part, and the process then dies."""
    ran = subprocess.run(
        [sys.executable, "-c", _WRITE_UNDER_A_LIMIT, small.path, tmp_path], capture_output=True, check=True
    )
    outcomes = [line.split() for line in ran.stdout.decode().splitlines()]
    assert [code for _, code in outcomes] == ["256"] * (len(outcomes) - 1) + ["0"]
    assert len(outcomes) > 20
    for name, code in outcomes:
        assert verdict(tmp_path / name).is_sound
        assert read(tmp_path / name)[-1].number == SHOTS + (code == "0")


def test_a_second_daemon_is_refused_and_does_not_disturb_the_first(small, tmp_path):
    job = load_job(write_plan(tmp_path))
    with waiting_daemon(tmp_path) as run:
        for out, address, words in (
            (run.path, "0", "being written by another"),
            (tmp_path / "other", "0", "the port is busy"),
            (tmp_path / "other", run.address, "name another port"),
        ):
            with pytest.raises(BadInput, match=words):
                acquire(job, run.tools.ports, out, address, print, wait=False)
        command(run.address, "start")
        assert run.ending.result() == State.COMPLETE
    assert np.array_equal(read(run.path)[-1].samples, small.shots[-1].samples)
    assert not (tmp_path / "other").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ded:1", "Try dead"),
        ("dead:5", "1 to 4"),
        ("reset", "during which shot"),
        ("bit-errors=2", "0 to 0.1"),
        ("slip=nan", "-100 to 100"),
        ("dead@5-2", "lower end"),
        ("Dead 3", "NAME"),
    ],
)
def test_a_fault_that_cannot_be_injected_is_refused(text, words):
    with pytest.raises(BadInput, match=words):
        parse_fault(text, 4)
