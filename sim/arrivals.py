"""What an engine makes: the earth's response from one place to another."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft

from dsp.arrays import Array, Floats

LEAD = 128  # samples of a zero-phase response that come before its arrival


class Response(Protocol):
    @property
    def last_s(self) -> float:
        """When it has died away."""

    def spectrum(self, size: int, sample_s: float) -> Array:
        """At the frequencies of a real FFT. A level direct wave is about 1."""


@dataclass(frozen=True, eq=False)
class Arrivals:
    """An entry for each wave. `loss_s` is the integral of time over Q, and a corner is that of a one-pole low-pass."""

    times: Floats
    amplitudes: Array
    loss_s: Floats
    corners_hz: Floats
    reference_hz: float | None = None  # at which `times` hold under constant Q; None leaves the phase alone

    @property
    def last_s(self) -> float:
        return float(self.times.max(initial=0))

    def spectrum(self, size: int, sample_s: float) -> Array:
        frequency = fft.rfftfreq(size, sample_s)
        per_loss = -np.pi * frequency + 0j
        if self.reference_hz:  # loss with no dispersion would arrive before its cause
            per_loss += 2j * frequency * np.log(np.maximum(frequency, frequency[1]) / self.reference_hz)
        total = np.zeros(frequency.size, complex)
        for time, amplitude, loss_s, corner_hz in zip(
            self.times, self.amplitudes, self.loss_s, self.corners_hz, strict=True
        ):
            wave = amplitude * np.exp(per_loss * loss_s - 2j * np.pi * time * frequency)
            total += wave if np.isinf(corner_hz) else wave / (1 + 1j * frequency / corner_hz)
        return total
