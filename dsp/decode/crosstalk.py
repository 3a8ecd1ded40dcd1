"""The crosstalk meter: what shows up in a slot where no source fired."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats

_BLOCK = 64


@dataclass(frozen=True)
class Crosstalk:
    """The worst channel's readings."""

    level_db: float  # the empty slot's peak against the strongest arrival; noise counts towards it
    over_noise_db: float  # the same peak against the peak that noise alone would reach

    @property
    def is_visible(self) -> bool:
        return self.over_noise_db > 6 and self.level_db > -80


def measure_crosstalk(traces: Floats, empty: Floats) -> Crosstalk | None:
    """Read the meter from (sources, channels, samples) and the (channels, samples) of the empty slot."""
    strongest = np.abs(traces).max(axis=(0, 2))
    live = np.isfinite(strongest) & (strongest > 0)
    if not live.any():
        return None
    parts, block = [*traces[:, live], empty[live]], min(_BLOCK, empty.shape[1])
    blocks = np.hstack([x[:, : x.shape[1] // block * block].reshape(len(x), -1, block) for x in parts]).astype(float)
    tiny = 1e-10 * strongest[live]
    noise = np.maximum(np.quantile(np.sqrt(np.mean(blocks**2, axis=-1)), 0.25, axis=1), tiny)
    peak = np.maximum(np.abs(empty[live]).max(axis=1), tiny)
    noise_peak = noise * np.sqrt(2 * np.log(2 * empty.shape[1]))
    return Crosstalk(
        float(20 * np.log10(np.max(peak / strongest[live]))), float(20 * np.log10(np.max(peak / noise_peak)))
    )
