"""Gathers here are sums of wavelets in closed form, at 10 kHz."""

import numpy as np
import pytest
from scipy import ndimage, signal

from bench.gathers import curved_events, decibels, ricker, tube_trial
from dsp.condition import decon, fx, traces, waves

SAMPLES, DEPTHS = np.arange(700), np.arange(60)


def events(*times, period=10):
    return sum(ricker((SAMPLES - each[:, None]) / period) for each in times).astype(np.float32)


@pytest.mark.parametrize("step", [1, 0.5, 1.25, 2])
def test_resampling_lands_on_the_closed_form(step):
    firsts = np.array([-30.3, 0, 51.7])
    found = traces.resampled(events(np.full(3, 100.0), period=16), firsts, step, 400)
    assert found == pytest.approx(ricker((firsts[:, None] + step * np.arange(400) - 100) / 16), abs=2e-3)


def test_balance_gain_and_mute_leave_two_equal_reflections_equal():
    first, later = np.array([100.0, 150]), np.array([300.0, 450])
    gather = np.array([[7], [0.01]]) * (events(first) / first[:, None] + 0.1 * events(later) / later[:, None])
    found = traces.gained(traces.balanced(gather, first, 10), 0, first)
    assert found[[0, 1], [300, 450]] == pytest.approx(0.1 * found[0, 100], rel=1e-3)
    cut = traces.muted(found, first + 20, 10)
    assert not cut[0, :120].any() and np.array_equal(cut[0, 130:], found[0, 130:])


def test_the_sorting_network_is_a_median():
    gather = np.random.default_rng(0).standard_normal((20, 30))
    assert np.array_equal(waves.running_median(gather)[4:-4], ndimage.median_filter(gather, (9, 1))[4:-4])
    assert np.array_equal(waves.running_median(gather[:5])[0], np.median(gather[:5], axis=0))


@pytest.mark.parametrize("method", ["median", "f-k"])
def test_a_direct_wave_ten_times_as_strong_is_removed(method):
    times = np.hypot(150, 2.5 * (DEPTHS - 10))
    direct, reflection = 10 * events(times), events(420 - 2.0 * DEPTHS)
    found = (
        waves.without_direct(direct + reflection, times, 10)
        if method == "median"
        else waves.without_direct_fk(direct + reflection, times)
    )
    assert decibels(found[:, :250], direct) < -35
    assert decibels(found - reflection, reflection) < -7
    assert abs(decibels(found, reflection)) < 1.5


def test_waves_from_below_are_told_from_those_from_above_unless_they_alias():
    for slope, is_told in ((2.0, True), (8.0, False)):
        up, down = events(600 - slope * DEPTHS), events(100 + slope * DEPTHS)
        found = waves.up_and_down(up + down)
        assert (max(decibels(found[0] - up, up), decibels(found[1] - down, down)) < -15) == is_told
        assert (waves.alias_hz(slope, 1, 0) > 2 / 10) == is_told
    assert decibels(waves.up_and_down(events(600 - 3.0 * DEPTHS, period=20), steepest=1.5)[0], up) < -10


@pytest.mark.parametrize("kind", ["ringing", "aliased"])
def test_tube_waves_fall_by_15_db_and_reflections_by_under_3(kind):
    tube_db, reflection_db = tube_trial(kind)
    assert tube_db < -15 and abs(reflection_db) < 3


def test_the_tube_velocity_is_found_and_none_is_invented():
    reflections = events(420 - 2.0 * DEPTHS, 250 + 2.5 * DEPTHS)
    assert waves.tube_slowness([reflections + 2 * events(20 + 10.7 * DEPTHS)], 8, 21) == pytest.approx(10.7, rel=0.003)
    assert waves.tube_slowness([reflections], 8, 21) is None
    assert waves.tube_slowness([np.random.default_rng(0).standard_normal((60, 700))], 8, 21) is None


@pytest.mark.parametrize("method", ["shaping", "wiener"])
def test_a_ringing_impulse_becomes_a_short_wavelet_at_its_onset(method):
    spikes, onsets = np.zeros((8, 700)), 100 + 7 * np.arange(8)
    spikes[np.arange(8), onsets], spikes[np.arange(8), 2 * onsets + 150] = 1, -0.5
    gather = signal.lfilter([1], [1, -1.7 * np.cos(2 * np.pi / 10), 0.85**2], spikes)
    wavelets, origin = decon.about_arrivals(gather, onsets * 1.0, 10)
    found = (
        traces.filtered(gather, decon.shaping(wavelets[0], origin, (0.02, 0.3)))
        if method == "shaping"
        else decon.spiked(gather, 10, (0.02, 0.3), is_zero_phase=False)
    )
    assert np.array_equal(found.argmax(axis=1), onsets)
    assert found[0, 350] == pytest.approx(-0.5 * found[0, 100], rel=0.05)
    assert np.abs(found[0, 108:200]).max() < 0.1 * found[0, 100] < 0.25 * np.abs(gather[0, 108:]).max()


def test_burg_finds_a_sinusoid_across_gaps_whatever_is_in_them():
    series, known = np.exp(0.9j * np.arange(30))[None], ~np.isin(np.arange(30), (5, 6, 17))
    series[:, ~known] = 50
    assert fx.burg(series, known, 1)[0] == pytest.approx([1, -np.exp(0.9j)])


@pytest.mark.parametrize("seed", range(3))
def test_seven_missing_traces_of_sixty_are_filled_better_than_by_interpolation(seed):
    truth, noisy, known = curved_events(seed)
    filled = fx.predicted(noisy, known, 10)
    linear = np.array([np.interp(DEPTHS, DEPTHS[known], row[known]) for row in noisy.T]).T
    ours, theirs = (np.corrcoef(each[~known].ravel(), truth[~known].ravel())[0, 1] for each in (filled, linear))
    assert ours > 0.9 and ours > theirs + 0.1
    assert np.array_equal(filled[known], noisy[known])
    quiet = fx.predicted(noisy, known, 10, denoise=True)
    assert decibels((quiet - truth)[known], (noisy - truth)[known]) < -3


def test_gathers_of_silence_or_of_few_traces_give_no_nan():
    known = DEPTHS != 7
    assert not fx.predicted(np.zeros((60, 50), np.float32), known, 10, denoise=True).any()
    assert np.isfinite(fx.predicted(events(DEPTHS[:4] + 50.0), known[5:9], 10)).all()
    assert not decon.without_ringing(np.zeros((3, 40), np.float32), 10).any()
