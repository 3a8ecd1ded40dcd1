"""Gathers in closed form, to try conditioning on. They have 60 traces, and a wavelet whose period is 10 samples."""

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.condition import decon, waves

_DEPTHS, _PERIOD = np.arange(60.0), 10
_MISSING = (19, 20, 22, 23, 45, 46, 47)  # as in Canales's example
_TUBE = 10.7  # samples a trace: 1.5 m at 1,400 m/s and 10 kHz


def ricker(periods: Floats) -> Floats:
    return np.asarray((1 - 2 * (np.pi * periods) ** 2) * np.exp(-((np.pi * periods) ** 2)))


def decibels(part: Floats, whole: Floats) -> float:
    return float(10 * np.log10(np.sum(np.square(part, dtype=float)) / np.sum(np.square(whole, dtype=float))))


def curved_events(seed: int) -> tuple[Floats, Floats, Bools]:
    """Four curved events that cross; the same with white noise of half their RMS; and which traces are known."""
    chance, samples = np.random.default_rng(seed), np.arange(300)
    apexes = zip((60, 110, 150, 190), chance.uniform(-20, 80, 4), chance.choice([-1, 1], 4), strict=True)
    truth = sum(
        sign * ricker((samples - np.hypot(time, 2.5 * (_DEPTHS - apex))[:, None]) / _PERIOD)
        for time, apex, sign in apexes
    )
    known = ~np.isin(_DEPTHS + 1, _MISSING)
    noisy = (truth + 0.5 * np.std(truth) * chance.standard_normal((60, 300))) * known[:, None]
    return np.asarray(truth), np.asarray(noisy, np.float32), known


def tube_trial(kind: str) -> tuple[float, float]:
    """The change in dB of tube waves that peak five times as high as the reflections, and of those.

    They leave two depths, up and down. Ringing ones are met by prediction, and short aliased ones by their moveout.
    All that is not in proportion to the reflections counts as tube wave.
    """
    samples = np.arange(1500)
    reflections = sum(ricker((samples - (at + by * _DEPTHS)[:, None]) / _PERIOD) for at, by in ((420, -2), (500, 2.4)))
    ages = [samples - (start + _TUBE * np.abs(_DEPTHS - depth))[:, None] for start, depth in ((200, 15), (260, 48))]
    if kind == "ringing":
        tube = sum(
            5 * (1 - np.exp(-((np.maximum(a, 0) / 25) ** 2))) * np.exp(-np.abs(a) / 300) * np.sin(0.38 * a)
            for a in ages
        )
        found = decon.without_ringing(gather := np.asarray(tube + reflections, np.float32), _PERIOD)
    else:
        tube = sum(5 * ricker(age / 14) for age in ages)
        slowness = waves.tube_slowness([gather := np.asarray(tube + reflections, np.float32)], 8.3, 21.4)
        found = waves.without_tube_waves(gather, (slowness or 0) * _DEPTHS)
    kept = float(np.sum(found * reflections) / np.sum(np.square(reflections)))
    return decibels(found - kept * reflections, np.asarray(tube)), float(20 * np.log10(kept))
