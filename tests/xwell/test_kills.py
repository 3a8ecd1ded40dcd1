import json
import multiprocessing
import random
import time
import zlib
from pathlib import Path

import pytest

from acq.plan.reading import load_job
from acq.survey.reader import SurveyFile
from acq.survey.verify import verify
from sim.simulator import Simulator
from sim.world import Conditions
from tests.rig import EVERY_PAIR, SOAK, pairs, read, write_plan
from tests.xwell import daemon_process

KILLS = 200


@pytest.mark.timeout(3000 if SOAK else 600)
@pytest.mark.parametrize("seed", range(5 if SOAK else 1))
def test_no_kill_loses_a_saved_shot_or_doubles_a_trace(tmp_path, monkeypatch, seed):
    """Each daemon is killed a random time after a random line of its output, or before any."""
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload([daemon_process.__name__])
    plan, chance, output = write_plan(tmp_path), random.Random(seed), tmp_path / "output"
    kills, whole_surveys, reported, killed_after = 0, 0, {}, set()
    with Simulator(load_job(plan), Conditions(0.01), 5000) as tools:
        while kills < KILLS or reported:
            path = tmp_path / f"{whole_surveys}.xwell"
            words = ["acquire", plan, "--source", tools.ports[0], "--receiver", tools.ports[1], "--out", path]
            output.write_text("")
            daemon = processes.Process(target=daemon_process.run, args=(output, [*map(str, words), "--address", "0"]))
            daemon.start()
            if kills < KILLS:
                lines = chance.choice([0, 0, 1, 3, 3, 3, 4, 4, 6])
                while daemon.is_alive() and output.read_text().count("\n") < lines:
                    time.sleep(0.001)
                time.sleep(chance.uniform(0, 0.12))
                daemon.kill()
            daemon.join()
            assert daemon.exitcode in (0, -9)
            told = [json.loads(line) for line in output.read_text().split("\n")[:-1]]
            if daemon.exitcode:
                kills += 1
                killed_after.add(told[-1]["event"] if told else "")
            saved = [event["shot"] for event in told if event["event"] == "saved"]
            assert not reported.keys() & saved  # which would mean that one was lost, and its number used again
            reported |= dict.fromkeys(saved)
            # Looking at the survey would replay its journal, so as often as not that is left to the next daemon.
            if path.exists() and (not daemon.exitcode or chance.random() < 0.5):
                shots = read(path)
                assert len(shots) >= max(reported, default=0)
                for shot in shots:
                    crc = zlib.crc32(shot.samples)
                    assert reported.get(shot.number) in (None, crc)
                    reported[shot.number] = crc
            if not daemon.exitcode:
                assert pairs(shots) == EVERY_PAIR
                with SurveyFile(path) as survey:
                    assert verify(survey, lambda *_: None).is_sound
                whole_surveys, reported = whole_surveys + 1, {}
            daemon.close()
    assert whole_surveys >= 5
    assert {"", "tested", "crosstalk"} <= killed_after
