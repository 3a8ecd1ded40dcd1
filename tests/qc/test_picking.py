from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from acq import Shot
from acq.formats.importing import Files
from acq.survey.shot import HEADER, flag_samples
from bench.fans import as_shot, fan
from bench.picking import REAL, matched
from qc.picking.neighbours import mend
from qc.picking.picker import PICK, distances, doubts, pick_shot, samples_of
from qc.picking.table import pick_survey
from sim.earth import Description, Earth
from sim.world import Conditions
from tests.rig import record

RANDOM = np.random.default_rng
N = np.arange(600)


def picks_of(traces, wavelet, delay_s=0.0):
    headers = np.zeros(len(traces), HEADER)
    headers["flags"], headers["delay_s"] = flag_samples(traces), delay_s
    return pick_shot(Shot(1, 0, 1e-4, wavelet, headers, traces.astype(np.float32)))


def klauder(at):
    t = (N - np.asarray(at)[:, None]) * 1e-4
    return np.sinc(2000 * t) * np.cos(2 * np.pi * 1350 * t)


def ringing(at):
    t = np.maximum(N - np.asarray(at)[:, None], 0)
    return np.sin(2 * np.pi * t / 30) * np.exp(-t / 40)


def test_correlated_traces_are_picked_at_the_peak_with_honest_errors():
    true = RANDOM(0).uniform(100, 500, 400)
    noise = np.array([np.convolve(row, klauder([300])[0], "same") for row in RANDOM(1).standard_normal((400, 600))])
    picks = picks_of(klauder(true) + 0.05 * noise / noise.std(), "zero-phase", delay_s=-0.002)
    assert np.abs(samples_of(picks) - true).max() < 0.3
    assert np.mean(np.abs(picks["time"] + 0.002 - true * 1e-4) < picks["error"]) == pytest.approx(0.68, abs=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_weak_first_arrival_wins_over_a_strong_later_one_and_its_side_lobes(sign):
    traces = sign * (0.25 * klauder([200.4]) + klauder([290])) + 0.003 * RANDOM(0).standard_normal(600)
    assert samples_of(picks_of(traces, "zero-phase")) == pytest.approx([200.4], abs=0.15)


def test_impulsive_traces_are_picked_at_the_onset_whatever_their_offset_and_sign():
    true = RANDOM(0).uniform(100, 300, 100)
    traces = ringing(true) * RANDOM(1).choice([-1, 1], (100, 1)) + 3 + 0.02 * RANDOM(2).standard_normal((100, 600))
    errors = samples_of(picks_of(traces, "impulsive")) - true
    assert np.abs(errors).max() < 1.5
    assert errors.std() < 0.3


@pytest.mark.parametrize("wavelet", ["impulsive", "zero-phase"])
@pytest.mark.parametrize("band", [None, (0.07, 0.4), (0.1, 0.22), (0.01, 0.04)])
@pytest.mark.parametrize("shots", [25, 500])
def test_noise_is_declined(wavelet, band, shots):
    noise = RANDOM(0).standard_normal((1000, 900))
    noise = sosfilt(butter(4, band, "band", output="sos"), noise) if band else noise
    assert np.mean([np.isfinite(picks_of(part, wavelet)["time"]) for part in np.split(noise[:, 300:], shots)]) < 0.01


@pytest.mark.parametrize(("wavelet", "shape"), [("impulsive", ringing), ("zero-phase", klauder)])
def test_dead_and_nan_traces_are_declined_alone(wavelet, shape):
    traces = shape([200] * 3)
    traces[0], traces[1, 5] = 0, np.nan
    assert samples_of(picks_of(traces, wavelet)) == pytest.approx([np.nan, np.nan, 200], abs=1, nan_ok=True)


@pytest.mark.parametrize("name", REAL)
def test_published_picks_of_real_data_are_matched(data, name):
    assert matched(data, name) >= REAL[name][2]


def test_the_real_panel_is_picked_with_no_pre_trigger_and_under_hum(data):
    published = np.genfromtxt(data / "crosshole-panel/picks.csv", delimiter=",", names=True)
    rows, shots = published["trace"].astype(int) - 1, list(Files([data / "crosshole-panel/accepted.sgy"]).shots())
    hum = 3000 * np.sin(2 * np.pi * 150 * 5e-5 * np.arange(550) + RANDOM(0).uniform(0, 7, (46, 1)))
    for spoil, cut in ((lambda x: x[:, 40:300], 40), (lambda x: x + hum[: len(x)], 0)):
        picks = pick_survey(replace(shot, samples=spoil(shot.samples).astype(np.float32)) for shot in shots)[0]
        assert np.mean(np.abs(samples_of(picks)[rows] + cut - published["sample"]) < 4.08) > 0.9


def test_varied_fans_are_picked_with_honest_errors():
    fans = [fan(seed) for seed in range(9000, 9100)]
    picks = np.concatenate([pick_shot(as_shot(each.traces)) for each in fans])
    misses = np.abs(samples_of(picks) - np.concatenate([each.onsets for each in fans]))
    visible = np.concatenate([each.strength > 4 for each in fans])
    assert np.mean((misses < np.repeat([each.period for each in fans], 32) / 10)[visible]) > 0.9
    assert np.mean((misses < picks["error"] / 1e-4)[np.isfinite(misses)]) == pytest.approx(0.68, abs=0.07)


def test_a_first_lobe_that_sinks_into_the_noise_is_followed_and_a_real_step_is_kept():
    true = 150 + 2.0 * np.arange(30) + 21 * (np.arange(30) > 19)
    t = np.maximum(N - true[:, None], 0)
    traces = np.sin(2 * np.pi * t / 30) * np.where(t < 15, 1, 4) * np.exp(-t / 60)
    traces = traces * np.where(np.isin(np.arange(30), (8, 9, 10)), 0.075, 1)[:, None]
    traces += 0.03 * RANDOM(0).standard_normal(t.shape)
    assert samples_of(picks_of(traces, "impulsive")) == pytest.approx(true, abs=4)


def test_the_other_gather_mends_a_skip_and_leaves_statics_alone():
    picks = np.zeros(144, PICK)
    sources, receivers = np.divmod(np.arange(144), 12)
    picks["source_z"], picks["receiver_z"], picks["receiver_x"] = sources, receivers, 40
    true = np.hypot(40, sources - receivers) / 4000 + 1e-3 * (sources == 4) - 7e-4 * (receivers >= 8)
    picks["time"], picks["period"], picks["error"], picks["strength"], picks["others"] = true, 1e-3, 5e-5, 20, np.nan
    skipped = [63, 64, 65, 66]
    picks["time"][[*skipped, 100]] += 1e-3
    picks["others"][skipped, 1], picks["strength"][[*skipped, 100]] = true[skipped], 6
    assert mend(picks)["time"] == pytest.approx(np.where(np.arange(144) == 100, np.nan, true), nan_ok=True)


@pytest.mark.parametrize("kind", ["mseq", "sweep"])
def test_a_weak_head_wave_is_taken_before_a_strong_direct_wave(tmp_path, kind):
    layers = [{"vp": 2600, "q": 1e4}, {"top": 507, "vp": 4600, "q": 1e4}]
    conditions = Conditions(0.002, earth=Earth.of(Description(units="m", layer=layers)), engine="fd")
    stations = {"sources": {"top": 502, "bottom": 505, "elements": 1}, "receivers": {"bottom": 506, "spacing": 2}}
    run = record(tmp_path, conditions, signature={"kind": kind}, recording={"listen_ms": 30}, **stations)
    picks, traces = pick_survey(run.shots)[0], np.concatenate([shot.samples for shot in run.shots])
    head = 30 / 4600 + (1014 - picks["source_z"] - picks["receiver_z"]) * np.sqrt(2600**-2 - 4600**-2)
    direct = distances(picks) / 2600
    heights = [np.abs(x[round(t * 1e4) - 4 :][:9]).max() / np.abs(x).max() for x, t in zip(traces, head, strict=True)]
    apart = direct - head > 2e-3
    assert np.median(heights) < 0.2
    assert apart.sum() == 6
    assert picks["time"][apart] == pytest.approx(head[apart], abs=2e-4)
    assert np.minimum(np.abs(picks["time"] - head), np.abs(picks["time"] - direct)).max() < 2e-4  # never a side lobe


def test_a_weak_first_arrival_wins_over_a_tube_wave_and_a_spike_from_the_trigger():
    traces = ringing([100] * 20) * (N < 200) + 5 * ringing([400]) + 0.03 * RANDOM(0).standard_normal((20, 600))
    traces[:, :2] = 13
    assert samples_of(picks_of(traces, "impulsive")) == pytest.approx([100] * 20, abs=2)
    traces = 0.06 * klauder([100]) + klauder([400]) + 0.001 * RANDOM(0).standard_normal(600)
    assert samples_of(picks_of(traces, "zero-phase")) == pytest.approx([100], abs=0.2)


def test_the_side_lobes_of_an_arrival_after_the_listen_time_are_declined():
    traces = klauder(np.linspace(603, 640, 50)) + 1e-4 * RANDOM(0).standard_normal((50, 600))
    assert np.isfinite(picks_of(traces, "zero-phase")["time"]).mean() < 0.1


def test_impossible_and_scarce_picks_are_doubted():
    picks = picks_of(klauder([100] * 8), "zero-phase")
    picks["receiver_x"] = 40
    assert doubts(picks) == []
    picks["receiver_x"], picks["time"][1:] = 100, np.nan
    assert [doubt[:19] for doubt in doubts(picks)] == ["only 1 of 8 traces ", "1 picks are earlier"]


def test_a_strong_event_at_the_end_hides_no_arrival():
    traces = np.concatenate([0.3 * klauder([200]) + klauder([597]), klauder([588])])
    assert samples_of(picks_of(traces, "zero-phase")) == pytest.approx([200, 588], abs=0.1)


def test_what_is_no_stronger_than_the_measured_crosstalk_is_passed_over():
    traces = (0.15 * klauder([100]) + klauder([300])).astype(np.float32)
    shot = Shot(1, 0, 1e-4, "zero-phase", np.zeros(1, HEADER), traces, crosstalk_db=-18, crosstalk_visible=True)
    assert samples_of(pick_shot(shot)) == pytest.approx([300], abs=0.1)
