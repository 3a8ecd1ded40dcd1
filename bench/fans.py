"""Impulsive fans with known onsets, as varied as field data: in wavelet, moveout, later waves and noise."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from acq.survey.shot import HEADER, Shot, flag_samples
from dsp.arrays import Floats
from dsp.signature import Wavelet


@dataclass
class Fan:
    traces: Floats
    onsets: Floats  # in samples, where the first lobe reaches a tenth of its height
    period: float
    strength: Floats  # the first lobe's height over the RMS noise


def wavelet(t: Floats, period: float, rise: float, decay: float, slowing: float = 0) -> Floats:
    """Berlage's, with a first lobe of height 1. Its later cycles may be longer, as after loss."""

    def shape(cycles: Floats) -> Floats:
        cycles = np.maximum(cycles, 0)
        return np.asarray(
            cycles**rise
            * np.exp(-cycles / decay)
            * np.sin(2 * np.pi * cycles * (1 + slowing / 2) / (1 + slowing * np.minimum(cycles, 2)))
        )

    return np.asarray(shape(t / period) / shape(np.linspace(0, 0.5, 50)).max())


def noise(chance: np.random.Generator, shape: tuple[int, ...], period: float) -> Floats:
    """White, or in any band about the signal's, with an RMS of about 1 that swells and fades."""
    made = chance.standard_normal((shape[0], shape[1] + 2000))
    low, high = [(0, np.inf), (0.2, 4), (0.5, 2), (2, 8), (0.05, 0.6)][chance.integers(5)]
    if low:
        band = np.minimum(np.array([low, high]) * 2 / period, (0.8, 0.95))
        coloured = signal.sosfilt(signal.butter(2, band, "band", output="sos"), made)
        made = coloured / coloured.std() + 0.1 * made
    swell = 1 + chance.uniform(0, 0.5) * np.sin(np.arange(shape[1]) / period + chance.uniform(0, 7, (shape[0], 1)))
    return np.asarray(swell * made[:, 2000:] / made.std())


def as_shot(traces: Floats, kind: Wavelet = "impulsive", sample_s: float = 1e-4) -> Shot:
    """With no geometry."""
    headers = np.zeros(len(traces), HEADER)
    headers["flags"], headers["channel"] = flag_samples(traces), np.arange(len(traces))
    return Shot(1, 0, sample_s, kind, headers, traces.astype(np.float32), "synthetic")


def fan(seed: int, count: int = 32, *, sound: bool = False) -> Fan:
    """A `sound` one has no reversed traces or bursts."""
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
    if chance.random() < 0.25 and not sound:  # bursts, some of them ahead of the arrival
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
    traces[chance.random(count) < 0.02] *= 1 if sound else -1
    rising = np.linspace(0, period / 2, 200)
    seen = onsets + rising[np.argmax(wavelet(rising, period, *form) > 0.1)]
    return Fan((traces + chance.uniform(-20, 20)).astype(np.float32), seen, period, strength)
