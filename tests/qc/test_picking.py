import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from acq import Shot
from acq.formats.importing import Files
from acq.survey.shot import HEADER, flag_samples
from qc.picking.picker import doubts, pick_shot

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
    assert np.abs(picks["sample"] - true).max() < 0.3
    assert np.mean(np.abs(picks["time"] + 0.002 - true * 1e-4) < picks["error"]) == pytest.approx(0.68, abs=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_weak_first_arrival_wins_over_a_strong_later_one_and_its_side_lobes(sign):
    traces = sign * (0.25 * klauder([200.4]) + klauder([290])) + 0.003 * RANDOM(0).standard_normal(600)
    assert picks_of(traces, "zero-phase")["sample"] == pytest.approx([200.4], abs=0.15)


def test_impulsive_traces_are_picked_at_the_onset_whatever_their_offset_and_sign():
    true = RANDOM(0).uniform(100, 300, 100)
    traces = ringing(true) * RANDOM(1).choice([-1, 1], (100, 1)) + 3 + 0.02 * RANDOM(2).standard_normal((100, 600))
    errors = picks_of(traces, "impulsive")["sample"] - true
    assert np.abs(errors).max() < 1.5
    assert errors.std() < 0.3


@pytest.mark.parametrize("wavelet", ["impulsive", "zero-phase"])
@pytest.mark.parametrize("coloured", [False, True])
def test_noise_is_declined(wavelet, coloured):
    noise = RANDOM(0).standard_normal((1000, 900))
    noise = sosfilt(butter(4, [0.07, 0.4], "band", output="sos"), noise) if coloured else noise
    assert np.isfinite(picks_of(noise[:, 300:], wavelet)["time"]).mean() < 0.01


@pytest.mark.parametrize(("wavelet", "shape"), [("impulsive", ringing), ("zero-phase", klauder)])
def test_dead_and_nan_traces_are_declined_alone(wavelet, shape):
    traces = shape([200] * 3)
    traces[0], traces[1, 5] = 0, np.nan
    assert picks_of(traces, wavelet)["sample"] == pytest.approx([np.nan, np.nan, 200], abs=1, nan_ok=True)


def test_most_published_picks_of_the_real_panel_are_matched(data):
    ours = np.concatenate([pick_shot(shot) for shot in Files([data / "crosshole-panel/accepted.sgy"]).shots()])
    published = np.genfromtxt(data / "crosshole-panel/picks.csv", delimiter=",", names=True)
    assert np.mean(np.abs(ours["time"][published["trace"].astype(int) - 1] * 1e3 - published["time_ms"]) < 0.204) > 0.85


def test_a_weak_first_arrival_wins_over_a_tube_wave_and_a_spike_from_the_trigger():
    traces = ringing([100] * 20) * (N < 200) + 5 * ringing([400]) + 0.03 * RANDOM(0).standard_normal((20, 600))
    traces[:, :2] = 13
    assert picks_of(traces, "impulsive")["sample"] == pytest.approx([100] * 20, abs=2)
    traces = 0.06 * klauder([100]) + klauder([400]) + 0.001 * RANDOM(0).standard_normal(600)
    assert picks_of(traces, "zero-phase")["sample"] == pytest.approx([100], abs=0.2)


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
    assert picks_of(traces, "zero-phase")["sample"] == pytest.approx([200, 588], abs=0.1)


def test_what_is_no_stronger_than_the_measured_crosstalk_is_passed_over():
    traces = (0.15 * klauder([100]) + klauder([300])).astype(np.float32)
    shot = Shot(1, 0, 1e-4, "zero-phase", np.zeros(1, HEADER), traces, crosstalk_db=-18, crosstalk_visible=True)
    assert pick_shot(shot)["sample"] == pytest.approx([300], abs=0.1)
