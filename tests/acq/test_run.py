import numpy as np
import pytest

from acq.plan.forecast import forecast
from acq.plan.reading import load_job
from acq.run.acquire import acquire
from acq.run.states import TRANSITIONS, Machine, State
from acq.stream.client import command
from acq.survey.reader import SurveyFile
from dsp import BadInput
from sim.digitiser import Firing
from sim.simulator import Simulator
from sim.world import Conditions
from tests.rig import SHOTS, TRACES, pick_errors, read, record, until, waiting_daemon, write_plan

FAMILIES = {
    "sweep": ({"kind": "sweep", "length_ms": 100}, 1),
    "downsweep": ({"kind": "sweep", "direction": "down", "inverted": True, "db_per_octave": 3, "taper_ms": 5}, 1),
    "bands": ({"kind": "sweep"}, 3),
    "pulse": ({"kind": "pulse"}, 1),
    "pulses in turn": ({"kind": "pulse"}, 3),
    "pulse-sequence": ({"kind": "pulse-sequence"}, 3),
    "half-cycle": ({"carrier": "half-cycle"}, 3),
    "sixteen": ({}, 16),
    "distinct": ({"sequences": "distinct"}, 2),
    "gold": ({"kind": "gold"}, 3),
    "golay": ({"kind": "golay"}, 3),
    "ecode": ({"kind": "ecode"}, 2),
    "file": ({"kind": "file", "file": "wave.csv"}, 2),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_goes_from_plan_to_picks(tmp_path, family):
    signature, elements = FAMILIES[family]
    noise = np.random.default_rng(0).standard_normal((2, 2000))
    np.savetxt(
        tmp_path / "wave.csv", np.transpose([np.convolve(n, [1, 2, 1, -1, -2, -1]) for n in noise]), delimiter=","
    )
    run = record(tmp_path, Conditions(noise=0.003), signature=signature, sources={"elements": elements})
    assert pick_errors(run).size == TRACES
    assert pick_errors(run).max() < 0.25


def test_loopback_sockets_give_what_terminals_give(small, tmp_path):
    run = record(tmp_path, sockets=True)
    assert run.tools.ports[0].startswith("socket://127.0.0.1:")
    assert np.array_equal(run.shots[-1].samples, small.shots[-1].samples)


@pytest.mark.parametrize("how", ["timed", "estimate"])
def test_drift_between_the_trucks_is_corrected(tmp_path, how):
    run = record(tmp_path, Conditions(noise=2e-4, drift_ppm=100), decoding={"drift": how}, recording={"stacks": 16})
    assert [shot.drift_ppm for shot in run.shots] == pytest.approx([100] * SHOTS, abs=5)
    assert pick_errors(run).max() < 0.1  # uncorrected, they would be 0.85 early


def test_flipped_surface_stacks_keep_every_record(tmp_path):
    recording, decoding = {"surface_stacks": 2, "flip_polarity": True}, {"drive": "measured", "stack": "diversity"}
    run = record(tmp_path, Conditions(noise=0.01, distortion=0.01), recording=recording, decoding=decoding)
    with SurveyFile(run.path) as survey:
        assert [r.polarity for r in survey.records(1)] == [1, -1]
    assert pick_errors(run).max() < 0.1


@pytest.mark.parametrize(
    ("conditions", "gain", "words"),
    [(Conditions(0.01, tube_waves=1), 0, "crosstalk of"), (Conditions(), 20, "clipped")],
)
def test_the_crew_is_warned(tmp_path, small, conditions, gain, words):
    run = record(tmp_path, conditions, recording={"gain_db": gain})
    assert {e["of_shot"] for e in run.events if e["event"] == "warning" and words in e["text"]} == set(
        range(1, SHOTS + 1)
    )
    assert not [event for event in small.events if event["event"] == "warning"]


def test_a_shot_is_in_the_file_before_it_is_reported(tmp_path):
    job, counts = load_job(write_plan(tmp_path)), []

    def report(event):
        if event["event"] == "saved":
            counts.append((event["shot"], len(read(tmp_path / "s"))))

    with Simulator(job, Conditions(), 5000) as tools:
        acquire(job, tools.ports, tmp_path / "s", "0", report, wait=False)
    assert counts == [(n, n) for n in range(1, SHOTS + 1)]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.toml", "s"]


def test_start_pause_note_stop_and_resume(tmp_path):
    with waiting_daemon(tmp_path, pause_after=2) as run:
        with pytest.raises(BadInput, match="cannot pause while the run is ready"):
            command(run.address, "pause")
        assert run.tools.source.firings == 0
        command(run.address, "start")
        until(lambda: command(run.address, "status").state == "paused")
        assert command(run.address, "note", "=rain").log[-1][2:] == ("note", "=rain")
        with pytest.raises(BadInput, match="being written by another"):
            acquire(run.job, run.tools.ports, run.path, "0", print, wait=False)
        command(run.address, "stop")
        assert run.ending.result() == State.STOPPED
    before = read(run.path)
    after = record(tmp_path, recording={"stacks": 8})
    assert [e["shot"] for e in after.events if e["event"] == "saved"] == [3, 4, 5, 6]
    assert np.array_equal(after.shots[1].samples, before[1].samples)
    assert len({(h["source_z"], h["receiver_z"]) for shot in after.shots for h in shot.headers}) == TRACES
    whole = run.path.read_bytes()
    assert record(tmp_path).events == [{"event": "state", "state": "complete"}]
    with pytest.raises(BadInput, match=r"was begun with sources.top = 500"):
        record(tmp_path, sources={"top": 503})
    assert run.path.read_bytes() == whole


@pytest.mark.parametrize(
    ("changes", "order", "words"),
    [
        ({}, -1, "Swap --source"),
        ({"receivers": {"channels": 5}}, 1, "has 4"),
        ({"sources": {"spacing": 2}}, 1, "3 m apart"),
        ({"recording": {"low_cut_hz": 300}}, 1, "takes 0 or 250 or 350"),
        ({"recording": {"sample_us": 40}}, 1, "needs 50 or more"),
    ],
)
def test_the_wrong_tools_are_refused_before_anything_is_made(small, tmp_path, changes, order, words):
    job = load_job(write_plan(tmp_path, **changes))
    with Simulator(small.job, Conditions(), 5000) as tools, pytest.raises(BadInput, match=words):
        acquire(job, tools.ports[::order], tmp_path / "s", "0", print, wait=False)
    assert [path.name for path in tmp_path.iterdir()] == ["plan.toml"]


def test_the_forecast_of_disk_is_near(small):
    assert small.path.stat().st_size - 60_000 == pytest.approx(forecast(small.job).disk_bytes, rel=0.25)


def test_every_live_state_can_be_stopped_and_can_fail():
    for state, moves in TRANSITIONS.items():
        machine = Machine(lambda _: None)
        machine.state = state
        assert machine.signal("stop") == ("fail" in moves) == (state not in ("stopped", "complete", "failed"))
        assert not machine.may_shoot()


@pytest.mark.parametrize("bottom", [500, 509])
def test_no_element_fires_above_the_top_even_on_resuming(tmp_path, monkeypatch, bottom):
    fired, changes = [], {"sources": {"bottom": bottom}, "decoding": {"drive": "measured"}}
    monkeypatch.setattr("sim.source.Firing", lambda *parts: fired.extend(parts[1]) or Firing(*parts))
    with waiting_daemon(tmp_path, pause_after=1, **changes) as run:
        command(run.address, "start")
        until(lambda: command(run.address, "status").state == "paused")
    record(tmp_path, **changes)
    assert min(fired) == 500


def test_a_survey_is_not_resumed_with_another_waveform(tmp_path):
    record(tmp_path, signature={"kind": "gold"})
    with pytest.raises(BadInput, match="another waveform"):
        record(tmp_path, signature={"kind": "gold"}, tool={"memory_samples": 1000})
