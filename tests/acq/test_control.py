"""What the plan and the crew can ask of the tools."""

import numpy as np
import pytest
import segyio
from scipy import fft

from acq import Survey
from acq.formats.segy_write import write_segy
from acq.plan.forecast import forecast
from acq.run.states import State
from acq.stream.client import command, order
from acq.survey.reader import SurveyFile
from acq.survey.verify import verify
from dsp import BadInput
from qc.picking.picker import pick_shot
from sim.earth import Description, Earth
from sim.simulator import Simulator
from sim.world import Conditions
from tests.rig import EVERY_PAIR, SHOTS, TRACES, events, pairs, pick_errors, read, record, until, waiting_daemon

UNIFORM = Conditions(1e-3, earth=Earth.of(Description(units="m", layer=[{"vp": 4000, "q": 1e6}])), waves=("p",))
ONE_STATION = {"top": 514, "bottom": 514, "element_spacing": 0.6}


def ask(run, name, text=""):
    return order(run.address, name, text).result


def paused(run):
    return until(lambda: (status := command(run.address, "status")).state == "paused" and status)


def finish(run, word="resume"):
    command(run.address, word)
    assert run.ending.result() == State.COMPLETE
    with SurveyFile(run.path) as survey:
        assert verify(survey, lambda *_: None).is_sound
    return read(run.path)


@pytest.mark.parametrize("kind", ["mseq", "sweep"])
@pytest.mark.parametrize(("mode", "degrees"), [("monopole", 0), ("dipole", 0), ("beam", 25), ("beam", -40)])
def test_elements_that_fire_as_one_have_the_pattern_of_an_array(tmp_path_factory, kind, mode, degrees):
    def spectra(**sources):
        run = record(tmp_path_factory.mktemp("s"), UNIFORM, sources=ONE_STATION | sources, signature={"kind": kind})
        picks = np.concatenate([pick_shot(shot) for shot in run.shots])
        assert picks["time"] == pytest.approx(np.hypot(30, picks["receiver_z"] - 514) / 4000, abs=3e-5)
        return fft.rfft(np.concatenate([shot.samples for shot in run.shots]))[:, 24], picks["receiver_z"] - 514

    (one, down), (three, _) = spectra(elements=1), spectra(mode=mode, beam_deg=degrees, beam_velocity=4000)
    phase = 2 * np.pi * 1200 * 0.6 / 4000 * (down / np.hypot(30, down) - np.sin(np.radians(degrees)))
    assert three / one == pytest.approx(-2j * np.sin(phase) if mode == "dipole" else 1 + 2 * np.cos(phase), abs=0.25)


@pytest.mark.parametrize(("low", "high"), [(250, 4000), (350, 2000)])
def test_analog_filters_shape_the_traces_and_move_no_pick(small, tmp_path, low, high):
    run = record(tmp_path, Conditions(0.001), recording={"low_cut_hz": low, "high_cut_hz": high})
    assert pick_errors(run).max() < 0.1
    frequency = np.array([300, 1000, 2000])
    passed, plain = (np.abs(fft.rfft(each.shots[0].samples))[:, frequency // 50].mean(axis=0) for each in (run, small))
    assert passed / plain == pytest.approx(
        ((1 + (low / frequency) ** 8) * (1 + (frequency / high) ** 8)) ** -0.5, abs=0.07
    )


def test_auto_ranging_finds_each_channels_gain_and_leaves_the_amplitudes_true(small, tmp_path):
    run = record(tmp_path, Conditions(0.01, faults=("clipped:2",)), recording={"gain_db": "auto"})
    with SurveyFile(run.path) as survey:
        gains = survey.records(SHOTS)[0].setup.gains_db
        assert survey.info()["clipped_traces"] == 0
    assert gains[1] <= -18 <= 0 <= gains[0]
    loud = np.where(run.shots[-1].headers["channel"] == 1, 30, 1)
    assert run.shots[-1].samples.max(axis=1) == pytest.approx(loud * small.shots[-1].samples.max(axis=1), rel=0.02)


def test_digital_gain_scales_the_counts_and_not_the_traces(small, tmp_path):
    run = record(tmp_path, recording={"digital_gain_db": -24})
    with SurveyFile(run.path) as survey:
        counts = survey.records(1)[0].counts
    assert np.abs(counts).max() < 32_768 / 16
    assert run.shots[0].samples == pytest.approx(small.shots[0].samples, abs=1e-4)


def test_the_largest_record_of_paper_n_is_kept_whole(tmp_path):
    one = {"sources": {"top": 512, "bottom": 518}, "receivers": {"top": 496, "channels": 9}}
    run = record(tmp_path, signature={"kind": "sweep", "length_ms": 780}, recording={"sample_us": 50}, **one)
    with SurveyFile(run.path) as survey:
        assert survey.records(1)[0].counts.shape == (9, 16_000)
    assert pick_errors(run).max() < 0.25


def test_a_larger_tool_needs_no_other_code(tmp_path):
    receivers, tool = {"top": 490, "bottom": 537.5, "spacing": 0.5, "channels": 96}, {"baud": 921_600}
    run = record(tmp_path, receivers=receivers, tool=tool, recording={"sample_us": 25, "stacks": 2})
    assert [shot.samples.shape for shot in run.shots] == [(288, 800)] * 3
    assert pick_errors(run).max() < 0.1


def test_the_analog_monitor_is_kept_exported_and_held_against_its_channel(tmp_path):
    run = record(tmp_path, Conditions(0.05, faults=("gain:3=0.7@4",)), recording={"monitor_channel": 3})
    told = [
        (e["event"], e.get("shot") or e["alarm"]) for e in run.events if e["event"] in ("saved", "alarm", "cleared")
    ]
    assert told[3:7] == [("saved", 4), ("alarm", "monitor"), ("saved", 5), ("cleared", "monitor")]
    with SurveyFile(run.path) as survey:
        write_segy(survey, tmp_path / "raw.sgy", [1], lambda *_: None, raw=True)
    with segyio.open(tmp_path / "raw.sgy", ignore_geometry=True) as file:
        assert file.attributes(29)[:].tolist() == [1, 1, 1, 1, 6, 6, 6, -1]
        assert np.std(file.trace[7] - file.trace[2]) == pytest.approx(0.05 * np.sqrt(3 / 4), rel=0.1)


def test_an_operator_is_prompted_and_the_depth_that_was_reached_is_stored(tmp_path):
    run = record(tmp_path, shooting={"source_winch": "operator"})
    assert events(run, "prompt")[0]["text"] == "Bring the source to 515.00 m on the counter."
    off = np.array([shot.headers["source_z"].max() for shot in run.shots]) - [524, 515, 506, 506, 515, 524]
    assert 0.02 < np.abs(off).max() <= 0.15
    assert pick_errors(run).max() < 0.1


def test_instrument_tests_name_each_bad_channel_and_flag_its_traces(small, tmp_path):
    faults = ("noisy:1=0.01", "offset:2=0.02", "gain:3=0.8", "reversed:4", "late-trigger=0.3")
    run = record(tmp_path, Conditions(0.01, faults=faults))
    assert sorted(events(run, "tested")[0]["failures"]) == [
        "channel 1 has noise of -40 dB, over -70",
        "channel 2 is offset by 2.00% of full scale",
        "channel 3 has 80% of its gain",
        "channel 4 is reversed",
        "the time break is +300 µs off",
    ]
    assert run.shots[0].headers["flags"][:4].tolist() == [32, 32, 32, 16]
    assert events(small, "tested")[0]["passed"]


def test_tests_and_the_noise_monitor_run_before_the_start_with_no_sound(tmp_path):
    with waiting_daemon(tmp_path, faults=("noisy:2=0.1",)) as run:
        status = until(lambda: (now := command(run.address, "status")).noise_db and now)
        assert status.noise_db == pytest.approx([-40, -20, -40, -40], abs=1)
        assert "channel 2 has noise" in status.alarms["test"]
        run.tools.faults.injected.clear()
        assert ask(run, "test")["passed"]
        assert ask(run, "noise")["noise_db"] == pytest.approx([-40] * 4, abs=1)
        assert (command(run.address, "status").alarms, run.tools.source.firings) == ({}, 0)


def test_a_reshoot_supersedes_and_its_undoing_restores(tmp_path):
    with waiting_daemon(tmp_path, pause_after=3) as run:
        command(run.address, "start")
        paused(run)
        assert ask(run, "reshoot", "1-2") == {"shots_to_reshoot": [1, 2]}
        assert ask(run, "undo") == {"undone": [3], "restored": []}
        with pytest.raises(BadInput, match="shot 3 is undone"):
            ask(run, "reshoot", "3")
    with waiting_daemon(tmp_path) as run:  # the orders outlast the daemon
        shots = finish(run, "start")
    assert ([shot.number for shot in shots], pairs(shots)) == ([4, 5, 6, 7, 8, 9], EVERY_PAIR)
    with waiting_daemon(tmp_path) as run:
        assert ask(run, "undo", "5") == {"undone": [5], "restored": [2]}
        assert pairs(finish(run, "start")) == EVERY_PAIR
    with Survey(run.path) as survey:
        assert [survey.shot(n).retired for n in range(1, 6)] == ["superseded", "", "undone", "", "undone"]
        assert [survey.info()[key] for key in ("shots", "traces", "retired_shots")] == [len(survey), TRACES, 3]


def test_skipped_shots_stay_skipped_until_they_are_asked_for(tmp_path):
    with waiting_daemon(tmp_path) as run:
        assert ask(run, "skip", "2") == {"skipped_shots": 2, "skipped_traces": 24}
        assert len(finish(run, "start")) == 4
    assert record(tmp_path).events == [{"event": "state", "state": "complete"}]
    with SurveyFile(run.path) as survey:
        assert (survey.info()["complete"], survey.info()["skipped_traces"]) == (False, 24)
    with waiting_daemon(tmp_path) as run:
        ask(run, "reshoot", "skipped")
        assert pairs(finish(run, "start")) == EVERY_PAIR


def test_settings_change_between_shots_and_outlast_the_daemon_unless_the_plan_is_edited(tmp_path):
    with waiting_daemon(tmp_path, pause_after=1) as run:
        command(run.address, "start")
        paused(run)
        changed = ask(
            run, "set", "stacks=2 gain_db = 6 elements=2 channels=3 sample_us=50 pattern=source-fans kind=gold"
        )
        assert (changed["recording.stacks"], "--shots" in changed["warnings"][-1]) == (2, True)
        assert ask(run, "set")["signature.kind"] == "gold"
    run = record(tmp_path, recording={"stacks": 3})
    assert pairs(run.shots) == EVERY_PAIR
    assert pick_errors(run).max() < 0.1
    with SurveyFile(run.path) as survey:
        last = survey.records(len(run.shots))[0]
        assert (last.stacks, last.gain_db, len(last.counts), run.shots[-1].sample_s) == (3, 6, 3, 5e-5)
        assert survey.info()["planned_shots"] == len(run.shots)
        assert any("recording.stacks from 4 to 2" in entry.text for entry in survey.log())
        with pytest.raises(BadInput, match="--shots 1-1"):
            write_segy(survey, tmp_path / "all.sgy", survey.standing(), lambda *_: None)


def test_the_source_can_be_steered_live(tmp_path):
    with waiting_daemon(tmp_path, pause_after=1) as run:
        command(run.address, "start")
        paused(run)
        ask(run, "set", "mode=beam beam_deg=20 beam_velocity=4000")
        shots = finish(run)
    assert pairs(shots) == EVERY_PAIR
    with SurveyFile(run.path) as survey:
        assert [(d.mode, d.beam_deg) for d in map(survey.details, (1, 2))] == [("independent", 0), ("beam", 20)]


def test_an_order_that_cannot_be_carried_out_changes_nothing(small, tmp_path):
    refusals = {
        ("set", "stacks=0"): "recording.stacks",
        ("set", "stakcs=2"): "Did you mean stacks",
        ("set", "top=400"): "cannot change during a run",
        ("set", "stacks=2 low_cut_hz=300"): "250 or 350",
        ("set", "channels=5"): "has 4",
        ("set", "pattern=zero-offset"): "which pairs",
        ("set", "stacks"): "KEY=VALUE",
        ("undo", ""): "no shot to undo",
        ("reshoot", "x"): "names no shot",
        ("reshoot", "skipped"): "no traces have been skipped",
        ("skip", "7"): "only 6 shots",
        ("tie", "source"): "no source_well.gamma_log",
        ("tie", "source nan"): "plain number",
    }
    with waiting_daemon(tmp_path) as run:
        for request, words in refusals.items():
            with pytest.raises(BadInput, match=words):
                ask(run, *request)
        assert np.array_equal(finish(run, "start")[-1].samples, small.shots[-1].samples)


def test_abort_silences_the_source_at_once_and_the_shot_is_fired_again(tmp_path):
    with waiting_daemon(tmp_path, speed=20, recording={"stacks": 4000}, shooting={"tests": False}) as run:
        rises, run.tools.receiver.gate_rises = run.tools.receiver.gate_rises, lambda *_: False
        command(run.address, "start")
        until(lambda: run.tools.source.firings == 2)
        command(run.address, "abort")
        assert (paused(run).shots, run.tools.source.is_armed()) == (0, False)
        assert run.tools.source.periods_played() < 4000
        run.tools.receiver.gate_rises, run.tools.clock._speed = rises, 5000
        ask(run, "set", "stacks=4")
        assert pairs(finish(run)) == EVERY_PAIR


def test_a_pause_stops_the_winch(tmp_path):
    with waiting_daemon(tmp_path, speed=50, tool={"winch_m_per_min": 0.2}) as run:
        command(run.address, "start")
        until(lambda: run.tools.source.winch.is_moving())
        command(run.address, "pause")
        assert paused(run).shots == 1
        until(lambda: not run.tools.source.winch.is_moving(), 5)
        assert run.tools.source.winch.counter() > 516


@pytest.mark.parametrize("word", ["abort", "pause", "stop"])
@pytest.mark.parametrize("during", ["measuring the drive", "sending"])
def test_once_the_run_is_halted_no_firing_begins(tmp_path, word, during):
    one_slot = {"tool": {"memory_samples": 1000, "baud": 1200, "winch_m_per_min": 600}, "shooting": {"tests": False}}
    with waiting_daemon(tmp_path, speed=100, **one_slot) as run:
        command(run.address, "start")
        until(lambda: run.tools.source.firings and command(run.address, "status").activity == during)
        command(run.address, word)
        firings = run.tools.source.firings
        until(lambda: run.events[-1].get("state") in ("paused", "stopped"))
        assert run.tools.source.firings == firings


def test_a_reshoot_that_one_firing_cannot_repeat_is_refused_or_waits(tmp_path):
    with waiting_daemon(tmp_path, pause_after=2) as run:
        command(run.address, "start")
        paused(run)
        ask(run, "reshoot", "1")
        ask(run, "set", "elements=1")
        with pytest.raises(BadInput, match="no one firing repeats shot 2"):
            ask(run, "reshoot", "2")
        assert "shot 1 cannot be re-shot" in command(run.address, "status").alarms["reshoot"]
        shots = finish(run)
    assert (shots[0].number, pairs(shots)) == (1, EVERY_PAIR)


def test_a_channel_that_goes_bad_during_the_job_is_found_by_the_closing_test(tmp_path):
    run = record(tmp_path, Conditions(0.01, faults=("reversed:2@3-",)))
    assert [event["failures"] for event in events(run, "tested")] == [[], ["channel 2 is reversed"]]
    assert "gone bad since the last test" in events(run, "warning")[-1]["text"]


def test_an_order_whose_client_is_interrupted_is_withdrawn(tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    with waiting_daemon(tmp_path, speed=3, recording={"stacks": 200}, shooting={"tests": False}) as run:
        command(run.address, "start")
        until(lambda: run.tools.source.firings == 2)
        with pytest.raises(BadInput, match="skip was cancelled"):
            order(run.address, "skip", waiting=interrupt)
        command(run.address, "abort")
        status = paused(run)
    assert (status.skipped, any("command abort" in entry.text for entry in status.log)) == (0, True)


def test_tests_wait_for_a_moving_tool_and_are_not_forgotten(tmp_path, monkeypatch):
    made = Simulator.__enter__
    monkeypatch.setattr(
        Simulator, "__enter__", lambda tools: tools.receiver.winch.move(300, by_hand=False) or made(tools)
    )
    monkeypatch.setattr("sim.winch.Winch.stop", lambda *_: None)  # as with an operator at the brake
    run = record(tmp_path, Conditions(0.01, faults=("reversed:1",)), tool={"winch_m_per_min": 3})
    assert run.shots[0].headers["flags"][0] == 16


@pytest.mark.parametrize(
    "changes",
    [
        {"shooting": {"overlap": False, "packing": False, "scan": "up"}},
        {},
        {"tool": {"winch_m_per_min": 300, "settle_s": 0.5}, "recording": {"listen_ms": 80, "surface_stacks": 2}},
        {"tool": {"memory_samples": 1000, "baud": 4800}, "shooting": {"source_winch": "operator"}},
    ],
)
def test_the_simulators_clock_keeps_to_the_forecast(tmp_path, changes):
    """Loosely, since a busy machine adds its own delays. `make bench` holds the forecast to 10 %."""
    run = record(tmp_path, Conditions(), **changes)
    assert 0.9 < events(run, "ended")[0]["rig_time_s"] / forecast(run.job).rig_s < 1.3


def test_overlap_and_packing_change_no_sample(small, tmp_path):
    run = record(tmp_path, shooting={"overlap": False, "packing": False})
    assert all(np.array_equal(a.samples, b.samples) for a, b in zip(run.shots, small.shots, strict=True))
