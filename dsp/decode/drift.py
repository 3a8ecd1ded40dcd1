"""Clock drift between the trucks: undoing it, and estimating it from a record.

Drift is the share by which the source's clock runs faster than the receiver's. The two start together at the time
break, so a record is both stretched and, by the time its periods are stacked, early.
"""

import numpy as np
import scipy
from scipy import fft

from dsp.arrays import Array, Floats
from dsp.decode.decoder import Decoder

MAX_DRIFT = 1e-3
_PROBE = 1e-6


def undo_drift(record: Array, drift: float, periods_before: float) -> Floats:
    """Resample (channels, samples) onto the source's clock.

    `periods_before` is the mean number of whole periods between the time break and the stacked ones.
    """
    size = record.shape[-1]
    step = 1 / (1 + drift)
    first = -drift * periods_before * size * step
    with np.errstate(invalid="ignore"):
        spectrum = fft.rfft(record.astype(float)) / size
        spectrum[..., 1 : (size + 1) // 2] *= 2
        # The chirp z-transform sums the record's Fourier series on the stretched grid.
        ratio, start = np.exp(2j * np.pi * step / size), np.exp(-2j * np.pi * first / size)
        resampled = scipy.signal.czt(spectrum, size, ratio, start)
    return np.asarray(resampled.real, np.float32)


def estimate_drift(decoder: Decoder, record: Array) -> tuple[float, float]:
    """The drift that leaves the traces quietest between their arrivals, and its standard error.

    Stretching a code smears each arrival over all lags in a known pattern, which is fitted where the traces are
    otherwise quiet. The decoder must be exact, and the signature a code: a stretched sweep or pulse only moves.
    """
    signature = decoder.signature
    record = record[np.isfinite(record).all(axis=1) & record.any(axis=1)]
    if not record.size:
        return 0.0, np.inf
    low, high = signature.spec.band_hz
    wavelet_samples = max(1.0, 0.5 / (high - low) / signature.spec.sample_s)

    def decoded(drift: float) -> Floats:  # stretched about the middle, so that arrivals stay where they are
        return decoder.decode(undo_drift(record, drift, -0.5), empty_slot=True).astype(float)

    drift, error = 0.0, np.inf
    for _ in range(5):
        traces = decoded(drift)
        slope = (decoded(drift + _PROBE) - traces) / _PROBE
        power = scipy.ndimage.uniform_filter1d(traces**2, int(32 * wavelet_samples))
        weight = 1 / np.maximum(power, 1e-12 * power.max())
        information = np.sum(weight * slope**2)
        drift = float(np.clip(drift - np.sum(weight * slope * traces) / information, -MAX_DRIFT, MAX_DRIFT))
        error = float(np.sqrt(2 * wavelet_samples / information))
    return drift, error
