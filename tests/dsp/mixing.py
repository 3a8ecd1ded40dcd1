"""Records made by plain convolution, with no part of the decoder or the simulator."""

import numpy as np
from scipy.signal import convolve

from dsp.design import design
from dsp.signature import Spec


def signature(kind="mseq", sources=3, listen=300, **more):
    return design(Spec(kind, sources, (350, 2350), 1e-4, listen, **{"memory_samples": 600_000} | more))


def mix(sig, earth, drive=None):
    """`earth` is (sources, channels, lags). A periodic drive is sent twice, and the second period is kept."""
    drive, size = (sig.drive if drive is None else drive).astype(float), sig.record_samples
    sent, start = (np.tile(drive, 2), size) if sig.periodic else (drive, 0)
    heard = [
        sum(convolve(sound, path) for sound, path in zip(sent, paths, strict=True)) for paths in earth.swapaxes(0, 1)
    ]
    return np.array(heard)[:, start : start + size]


def one_each(sig, lags):
    """Channel n hears only source n."""
    earth = np.zeros((sig.sources, sig.sources, sig.listen_samples))
    earth[np.arange(sig.sources), np.arange(sig.sources), lags] = 1
    return earth


def leak_db(traces):
    own = np.eye(len(traces), dtype=bool)
    return 20 * np.log10(np.abs(traces[~own]).max() / np.abs(traces[own]).max(axis=1).min() + 1e-12)
