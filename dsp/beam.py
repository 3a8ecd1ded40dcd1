"""Several source elements sending one signature, as a monopole, a dipole or a steered beam."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft

from dsp.arrays import Floats

Mode = Literal["independent", "monopole", "dipole", "beam"]


@dataclass(frozen=True, eq=False)
class Beam:
    """Each element's sign and delay in samples, from the shallowest down. The array's centre is the source."""

    signs: Floats
    delays: Floats

    @classmethod
    def of(cls, mode: Mode, elements: int, step_samples: float = 0.0) -> "Beam":
        """A beam fires each element `step_samples` after the one above, which tilts it downward."""
        places = np.arange(elements) - (elements - 1) / 2
        delays = places * step_samples * (mode == "beam")
        return cls(np.sign(-places) if mode == "dipole" else np.ones(elements), delays - delays.min())

    @property
    def centre_samples(self) -> float:
        """By which the shot instant, when the centre fires, follows the first element."""
        return float(self.delays.mean())

    def drives(self, drive: Floats) -> Floats:
        """From one row that is periodic or ends in silence, to a row for each element, within full scale."""
        rows = self.signs[:, None] * _delayed(drive, self.delays)
        return np.asarray(rows / max(1.0, np.abs(rows).max()), np.float32)

    def combine(self, measured: Floats) -> Floats:
        """The one row that the elements' measured drives amount to."""
        aligned = self.signs[:, None] * _delayed(measured, -self.delays)
        return np.asarray(aligned.sum(axis=0, keepdims=True) / np.abs(self.signs).sum(), np.float32)


def _delayed(rows: Floats, delays: Floats) -> Floats:
    size = rows.shape[-1]
    return np.asarray(fft.irfft(fft.rfft(rows) * np.exp(-2j * np.pi * fft.rfftfreq(size) * delays[:, None]), size))
