"""Prediction across traces at each frequency, which fills missing traces and reduces noise (Canales, 1991).

Straight events are sinusoids there, even aliased ones. Windows in time and across traces keep curved ones straight.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

from dsp.arrays import Array, Bools, Floats

LEAST_TRACES = 6
_TRACES, _PERIODS, _ORDER = 32, 8, 5
_DAMPING = 1e-3


def burg(series: Array, known: Bools, order: int, smooth: int = 1) -> Array:
    """Prediction-error filters along the last axis. No pair of errors counts that has met an unknown value.

    Each is estimated together with its neighbours along the axis before, `smooth` in all.
    """
    forward, backward, whole = series, series, known
    taps = np.zeros((*series.shape[:-1], order + 1), series.dtype)
    taps[..., 0] = 1
    for stage in range(1, order + 1):
        forward, backward, whole = forward[..., 1:], backward[..., :-1], whole[1:] & whole[:-1]
        if whole.sum() < 3:
            break
        ahead, behind = forward[..., whole], backward[..., whole]
        alike = ndimage.uniform_filter1d(2 * np.sum(ahead * behind.conj(), axis=-1), smooth)
        power = ndimage.uniform_filter1d(np.sum(np.abs(ahead) ** 2 + np.abs(behind) ** 2, axis=-1), smooth)
        reflection = (alike / (np.abs(power) + 1e-9 * power.max() + 1e-30))[..., None]
        forward, backward = forward - reflection * backward, backward - reflection.conj() * forward
        taps[..., : stage + 1] -= reflection * taps[..., stage::-1].conj()
    return taps


def predicted(gather: Floats, known: Bools, period: float, *, denoise: bool = False) -> Floats:
    """The evenly spaced gather with its unknown traces filled; to `denoise`, with each trace from the others alone."""
    traces, count = gather.shape
    if known.sum() < LEAST_TRACES:
        return gather * known[:, None]
    hop, scale = max(8, fft.next_fast_len(round(_PERIODS * period / 2), real=True)), np.abs(gather[known]).max() or 1
    frames = -(-count // hop) + 1
    padded = np.pad(np.where(known[:, None], gather / scale, 0), ((0, 0), (hop, frames * hop - count)))
    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
    pieces = np.lib.stride_tricks.sliding_window_view(padded, 2 * hop, axis=1)[:, ::hop] * taper
    spectra = np.moveaxis(
        fft.rfft(pieces)[..., : int(4 * 2 * hop / period) + 1], 0, -1
    )  # (frames, frequencies, traces)
    total, weight = np.zeros_like(spectra), np.zeros(traces, np.float32)
    for part, share in _windows(traces):
        if denoise or not known[part].all():
            total[..., part] += share * _estimate(spectra[..., part], known[part], denoise=denoise)
            weight[part] += share
    wanted = (weight > 0) & (denoise | ~known)
    pieces = fft.irfft(np.moveaxis(total[..., wanted] / weight[wanted], -1, 0), 2 * hop) * taper
    made = gather.copy()
    made[wanted] = scale * (pieces[:, :-1, hop:] + pieces[:, 1:, :hop]).reshape(-1, (frames - 1) * hop)[:, :count]
    return made


def _windows(traces: int) -> Iterator[tuple[slice, Floats]]:
    width = min(traces, _TRACES)
    share = np.sin(np.pi * (np.arange(width, dtype=np.float32) + 0.5) / width) ** 2
    for first in np.linspace(0, traces - width, -(-2 * (traces - width) // width) + 1).round().astype(int):
        yield slice(first, first + width), share


def _estimate(series: Array, known: Bools, *, denoise: bool) -> Array:
    """The unknown values that make the errors least, forward and backward. Burg's filter sees no zeros for them."""
    taps = burg(series, known, min(_ORDER, known.size // 3), smooth=3)
    if (gaps := np.flatnonzero(~known)).size:
        units = np.eye(known.size, dtype=series.dtype)[gaps]
        normal = _normal(units, taps[..., None, :])[..., gaps].swapaxes(-1, -2) + _DAMPING * np.eye(gaps.size)
        series = series.copy()
        series[..., gaps] = -np.linalg.solve(normal, _normal(series, taps)[..., gaps, None])[..., 0]
    if not denoise:
        return series
    reach, own = known.size - taps.shape[-1] + 1, np.zeros(series.shape, np.float32)
    for lag, power in enumerate(np.moveaxis(np.abs(taps) ** 2 + np.abs(taps[..., ::-1]) ** 2, -1, 0)):
        own[..., lag : lag + reach] += power[..., None]
    return np.asarray(series - _normal(series, taps) / own)


def _normal(series: Array, taps: Array) -> Array:
    """The slope of the summed squares of the errors, by each value."""
    reach = series.shape[-1] - taps.shape[-1] + 1
    slope = np.zeros((*np.broadcast_shapes(series.shape[:-1], taps.shape[:-1]), series.shape[-1]), series.dtype)
    for way in (taps[..., ::-1], taps.conj()):
        errors = sum(way[..., lag, None] * series[..., lag : lag + reach] for lag in range(taps.shape[-1]))
        for lag in range(taps.shape[-1]):
            slope[..., lag : lag + reach] += way[..., lag, None].conj() * errors
    return slope
