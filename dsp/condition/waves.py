"""Telling waves apart by their moveout: medians along a curve, and filters of frequency and wavenumber."""

from collections.abc import Iterable

import numpy as np
import scipy
from scipy import fft, ndimage

from dsp.arrays import Floats
from dsp.condition.traces import advances, ramp, window

MEDIAN_TRACES = 9
TUBE_M_S = (700.0, 1800.0)
_LAGS = 4
_PLAIN_SHEAR = 2.0  # times what comes before and after it
_PLAIN_TUBE_WAVE = 0.15  # of the energy


def running_median(gather: Floats) -> Floats:
    """Over nine traces, or all if there are fewer. Whole traces go through a sorting network, which is quickest."""
    width = min(MEDIAN_TRACES, len(gather) - 1 + len(gather) % 2)
    rows = [gather[n : len(gather) - width + 1 + n].copy() for n in range(width)]
    for turn in range(width):
        for n in range(turn % 2, width - 1, 2):
            rows[n], rows[n + 1] = np.minimum(rows[n], rows[n + 1]), np.maximum(rows[n], rows[n + 1], out=rows[n + 1])
    return np.pad(rows[width // 2], ((width // 2, width // 2), (0, 0)), "edge")


def along(gather: Floats, times: Floats) -> Floats:
    """The waves that run parallel to these times, by the median across neighbours."""
    count = gather.shape[1]
    spread = min(MEDIAN_TRACES * np.abs(np.diff(times)).max(initial=0), count)  # only neighbours must not wrap
    size = fft.next_fast_len(count + int(spread) + 8, real=True)
    turns = advances(times, fft.rfftfreq(size))
    level = running_median(fft.irfft(fft.rfft(gather, size) * turns, size))
    return np.asarray(fft.irfft(fft.rfft(level) * turns.conj(), size)[:, :count])


def without_direct(gather: Floats, times: Floats, period: float) -> Floats:
    """Less the median along the arrival, which is fitted to each trace in size and in a small error of time."""
    direct = along(gather, times)
    slope, near = np.gradient(direct, axis=1), window(gather.shape[1], times - period, times + period, period / 2)
    left = gather - direct
    for part, most in ((direct, 0.5), (slope, 0.1 * period)):
        share = np.sum(near * left * part, axis=1) / np.maximum(np.sum(near * part**2, axis=1), 1e-30)
        left -= np.clip(share, -most, most)[:, None] * part
    return np.asarray(left)


def without_direct_fk(gather: Floats, times: Floats) -> Floats:
    """Less the lowest wavenumbers, once the arrival has been made level. The traces are evenly spaced."""
    count = gather.shape[1]
    size = fft.next_fast_len(count + int(min(np.ptp(times), count)) + 8, real=True)
    turns = advances(times, fft.rfftfreq(size))
    # The cosine transform mirrors the gather, so its ends make no step.
    spectra = fft.dct(fft.rfft(gather, size) * turns, axis=0)
    spectra *= ramp(np.arange(len(gather)) / (2 * len(gather)) * MEDIAN_TRACES * 1.5 - 0.5)[:, None]
    return np.asarray(fft.irfft(fft.idct(spectra, axis=0) * turns.conj(), size)[:, :count])


def up_and_down(gather: Floats, steepest: float = np.inf) -> tuple[Floats, Floats]:
    """The waves that come earlier on each next trace, and those that come later.

    With the traces evenly spaced from the top down, the first have come from below. Waves of more than `steepest`
    samples a trace are dropped.
    """
    traces, count = gather.shape
    shape = fft.next_fast_len(traces + 16), fft.next_fast_len(count + count // 4, real=True)
    spectra = fft.rfft2(gather, shape)
    wavenumber, frequency = fft.fftfreq(shape[0])[:, None], np.maximum(fft.rfftfreq(shape[1]), 1e-9)
    spectra *= ramp(4 * (1.25 - np.abs(wavenumber) / (frequency * steepest)))
    rising = ramp(0.5 + np.sign(wavenumber) * np.minimum(np.abs(wavenumber), 0.5 - np.abs(wavenumber)) / 0.04)
    up, down = (fft.irfft2(spectra * share, shape)[:traces, :count] for share in (rising, 1 - rising))
    return up, down


def alias_hz(spacing: float, velocity: float, from_vertical_deg: float) -> float:
    """Above which a wave at this angle cannot be told from one that goes the other way."""
    return float(velocity / (2 * spacing * np.cos(np.radians(from_vertical_deg))))


def tube_slowness(gathers: Iterable[Floats], least: float, most: float) -> float | None:
    """The moveout in samples a trace, within these limits and either way, that much of the energy has; or None."""
    tried, lags = np.geomspace(least, most, 400), np.arange(1, _LAGS + 1)
    alike, energy = np.zeros(tried.size), 0.0
    for gather in (each for each in gathers if len(each) > 2 * _LAGS):
        size = fft.next_fast_len(gather.shape[1] + int(min(_LAGS * most, 10 * gather.shape[1])), real=True)
        spectra = fft.rfft(gather.astype(float), size)
        for lag in lags:
            correlation = fft.irfft(np.mean(spectra[lag:] * spectra[:-lag].conj(), axis=0), size)
            alike += sum(
                ndimage.map_coordinates(correlation, [way * lag * tried], mode="grid-wrap") for way in (1, -1)
            ) / len(lags)
        energy += np.mean(np.sum(gather.astype(float) ** 2, axis=1))
    best = int(alike.argmax())
    return float(tried[best]) if alike[best] > _PLAIN_TUBE_WAVE * energy and 0 < best < tried.size - 1 else None


def shear_ratio(gather: Floats, zero: float, arrivals: Floats) -> float | None:
    """Vp/Vs, if a strong wave comes at one multiple of each trace's travel time since `zero`. No reflection does."""
    ratios, envelopes = np.arange(1.25, 2.8, 0.01), np.abs(scipy.signal.hilbert(gather))
    level = np.mean(
        [
            np.interp(zero + ratios * (at - zero), np.arange(row.size), row, 0, 0)
            for row, at in zip(envelopes, arrivals, strict=True)
        ],
        axis=0,
    )
    best = int(np.argmax(level * (ratios >= 1.4)))
    sides = level[max(best - 30, 0) : best - 8], level[best + 9 : best + 31]
    is_plain = all(side.size and np.median(side) > 0 and level[best] > _PLAIN_SHEAR * np.median(side) for side in sides)
    return float(ratios[best]) if is_plain else None


def without_tube_waves(gather: Floats, times: Floats) -> Floats:
    """Less the waves that run along these times, down the well or up it, however aliased they are."""
    rising = np.zeros_like(gather)
    for _ in range(2):  # each spoils the other's median until it has been taken away
        falling = _sized(gather - rising, times)
        rising = _sized(gather - falling, -times)
    return gather - falling - rising


def _sized(gather: Floats, times: Floats) -> Floats:
    """The waves along these times, fitted to each trace in size, since its gain or coupling may be its own."""
    waves = along(gather, times)
    power = np.sum(waves**2, axis=1, keepdims=True) + 0.01 * np.sum(gather**2, axis=1, keepdims=True) + 1e-30
    return np.asarray(waves * np.clip(1 + np.sum((gather - waves) * waves, axis=1, keepdims=True) / power, 0, 4))
