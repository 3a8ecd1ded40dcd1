"""Impulsive fans with known onsets, as varied as field data: in wavelet, moveout, later waves and noise."""

from dataclasses import dataclass

import numpy as np
from scipy import signal


@dataclass
class Fan:
    traces: np.ndarray
    onsets: np.ndarray  # in samples, where the first lobe reaches a tenth of its height
    period: float
    strength: np.ndarray  # the first lobe's height over the RMS noise


def wavelet(t, period, rise, decay, slowing=0):
    """Berlage's, with a first lobe of height 1. Its later cycles may be longer, as after loss."""

    def shape(cycles):
        cycles = np.maximum(cycles, 0)
        return (
            cycles**rise
            * np.exp(-cycles / decay)
            * np.sin(2 * np.pi * cycles * (1 + slowing / 2) / (1 + slowing * np.minimum(cycles, 2)))
        )

    return shape(t / period) / shape(np.linspace(0, 0.5, 50)).max()


def noise(chance, shape, period):
    """White, or in any band about the signal's, with an RMS of about 1 that swells and fades."""
    made = chance.standard_normal((shape[0], shape[1] + 2000))
    low, high = [(0, np.inf), (0.2, 4), (0.5, 2), (2, 8), (0.05, 0.6)][chance.integers(5)]
    if low:
        band = np.minimum(np.array([low, high]) * 2 / period, (0.8, 0.95))
        coloured = signal.sosfilt(signal.butter(2, band, "band", output="sos"), made)
        made = coloured / coloured.std() + 0.1 * made
    swell = 1 + chance.uniform(0, 0.5) * np.sin(np.arange(shape[1]) / period + chance.uniform(0, 7, (shape[0], 1)))
    return swell * made[:, 2000:] / made.std()


def fan(seed, count=32):
    chance = np.random.default_rng(seed)
    period, places = np.exp(chance.uniform(np.log(10), np.log(100))), np.arange(count)
    lead = period * chance.choice([0.4, 1.5, 4, 9])
    across, centre, slope = chance.uniform(1, 25), chance.uniform(0, count), chance.choice([0.05, 0.15, 0.4, 1.2])
    distance = np.hypot(across, places - centre)
    onsets = period * (slope * distance + chance.choice([0.005, 0.03]) * chance.standard_normal(count))
    if chance.random() < 0.3:  # a real step
        onsets[chance.integers(4, count - 4) :] += period * chance.uniform(-1, 1)
    onsets += lead - onsets.min()
    t = np.arange(int(onsets.max() * 1.3 + 12 * period)) - onsets[:, None]
    form = chance.uniform(0, 1.5), chance.uniform(0.3, 1.5), chance.uniform(0, 0.4)
    waves = wavelet(t, period, *form)
    for _ in range(chance.integers(0, 3)):  # stronger and slower waves follow
        later = period * (chance.uniform(0.8, 4) + chance.uniform(0, 0.25) * distance[:, None] * min(slope, 0.5))
        waves += (
            chance.choice([-1, 1]) * chance.uniform(1, 8) * wavelet(t - later, period * chance.uniform(1, 2), *form)
        )
    strength = np.exp(chance.uniform(np.log(5), np.log(150))) * (distance.min() / distance) ** 0.7
    strength *= np.exp(0.3 * chance.standard_normal(count))
    traces = strength[:, None] * waves * chance.choice([-1, 1]) + noise(chance, t.shape, period)
    if chance.random() < 0.25:  # bursts, some of them ahead of the arrival
        for row in chance.integers(0, count, count // 3):
            at = chance.uniform(-onsets[row], 5 * period)
            traces[row] += chance.uniform(3, 20) * wavelet(t[row] - at, period * chance.uniform(0.3, 1.5), 0, 0.5)
    if chance.random() < 0.15 and lead > 3 * period:  # somebody moves beside the source
        near = np.abs(places - centre)[:, None]
        traces += (
            0.2
            * strength.max()
            * wavelet(t + onsets[:, None] - period * (0.5 + 0.2 * near), period, 0, 0.4)
            / (1 + near**2)
        )
    traces[chance.random(count) < 0.02] *= -1
    rising = np.linspace(0, period / 2, 200)
    seen = onsets + rising[np.argmax(wavelet(rising, period, *form) > 0.1)]
    return Fan((traces + chance.uniform(-20, 20)).astype(np.float32), seen, period, strength)
