import numpy as np
import pytest

from acq.wire.messages import Listen
from sim.digitiser import Channel, Firing, digitise
from sim.traveltime import TimeField
from sim.world import Conditions, World

DEPTHS = np.linspace(60, 140, 17) + 0.37


def test_times_in_a_constant_gradient_match_the_closed_form():
    times = TimeField(lambda x, z: 2000 + 15 * z + 0 * x, 60, 100, 45).at(DEPTHS)
    squared = 60**2 + (DEPTHS - 100) ** 2
    assert times == pytest.approx(np.arccosh(1 + 15**2 * squared / (2 * 3500 * (2000 + 15 * DEPTHS))) / 15, rel=2e-4)


def test_a_head_wave_comes_first_where_it_should():
    times = TimeField(lambda x, z: np.where(z + 0 * x > 105, 5000, 3000), 60, 100, 45).at(np.array([99.0]))
    assert times == pytest.approx(60 / 5000 + 11 * np.sqrt(1 / 3000**2 - 1 / 5000**2), rel=5e-3)


def heard(job, conditions, sound, stacks=1, gain=1):
    firing, listen = Firing(sound, np.array([510.0]), stacks, 1e-4), Listen(sound.shape[1], 100_000, 0, stacks)
    made = digitise(World(job, conditions), firing, listen, [Channel(512.0, gain)], np.random.default_rng(0))
    return made.sums, made.clipped


def test_the_receiver_hears_the_waveform_that_was_sent_at_its_travel_time(small):
    t = np.arange(1000) * 1e-4

    def burst(t):
        return np.exp(-(((t - 0.01) / 0.002) ** 2)) * np.sin(2 * np.pi * 700 * t)

    sums, clipped = heard(small.job, Conditions(noise=0), burst(t)[None])
    delay = small.tools.world.first_arrivals(510, np.array([512.0]))[0]
    assert np.corrcoef(sums[0], burst(t - delay))[0, 1] > 0.99999
    assert not clipped.any()


def test_stacking_adds_noise_by_the_root_and_the_converter_clips_at_16_bits(small):
    silence = np.zeros((1, 4000))
    assert heard(small.job, Conditions(noise=0.01), silence, 16)[0].std() == pytest.approx(4 * 327.68, rel=0.05)
    sums, clipped = heard(small.job, Conditions(noise=0.1), silence, gain=10)
    assert (sums.min(), sums.max()) == (-32_768, 32_767)
    assert clipped[0] / 4000 == pytest.approx(0.317, abs=0.03)


def test_distortion_is_the_stated_share_of_a_sine(small):
    sine = np.sin(2 * np.pi * 10 * np.arange(1000) / 1000)
    spectrum = np.abs(np.fft.rfft(World(small.job, Conditions(distortion=0.01)).amplified(sine)))
    assert np.hypot(spectrum[20], spectrum[30]) / spectrum[10] == pytest.approx(0.01)
