"""The well tie: what a sonic log says that a reflection image should show beside its well."""

import numpy as np
from scipy import fft, ndimage

from qc.imaging.image import Image, Tie
from qc.tomo.wells import Sonic

_NEAR = 0.15, 0.35  # of the separation. Nearer still, reflections come with the direct wave and are muted
_FINER = 8


def tie(image: Image, well_x: float, log: Sonic) -> Tie | None:
    """None if the log misses the image. The wavelet is the zero-phase one that has the image's own spectrum."""
    away = np.abs(image.x - well_x) / np.ptp(image.x)
    near = (away >= _NEAR[0]) & (away <= _NEAR[1])
    fold = np.minimum(image.fold[:, near], 1).sum(axis=1)
    beside = image.amplitude[:, near].sum(axis=1) / np.maximum(fold, 1)
    (depths, velocities), down = (each[np.isfinite(log[1])] for each in log), image.z[1] - image.z[0]
    if depths.size < 2 or (shared := (fold > 0) & (image.z >= depths[0]) & (image.z <= depths[-1])).sum() < 16:
        return None
    # Density is taken to follow velocity, so half the change of the logarithm is in proportion to the reflectivity.
    edges = image.z[0] + down * (np.arange(image.z.size + 1)[:, None] - 1 + (np.arange(_FINER) + 0.5) / _FINER)
    reflectivity, size = np.diff(np.interp(edges, depths, np.log(velocities)).mean(axis=1)) / 2, 2 * image.z.size
    power = np.mean(np.abs(fft.rfft(image.amplitude, size, axis=0)) ** 2, axis=1)
    wavelet = np.sqrt(
        ndimage.gaussian_filter1d(power, 0.15 * np.average(np.arange(power.size), weights=power + 1e-300))
    )
    wavelet *= np.minimum(np.arange(power.size) / (power.argmax() / 2 + 1), 1)
    synthetic = fft.irfft(fft.rfft(reflectivity, size) * wavelet, size)[: image.z.size]
    ours, theirs = np.linalg.norm(synthetic[shared]), np.linalg.norm(beside[shared])
    if not ours * theirs > 0:
        return None
    logged = (image.z >= depths[0]) & (image.z <= depths[-1])
    correlation = float(synthetic[shared] @ beside[shared] / (ours * theirs))
    return Tie(np.where(logged, synthetic * theirs / ours, np.nan), np.where(fold > 0, beside, np.nan), correlation)
