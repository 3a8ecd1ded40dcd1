"""Undoing what moves an arrival within a record: the receiver's analog filters, and a first sample off the shot."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Array, Floats


@dataclass(frozen=True)
class Filters:
    """Butterworth filters of `poles` each, ahead of the converter. A corner of 0 is a filter that is out."""

    low_cut_hz: float = 0
    high_cut_hz: float = 0
    poles: int = 4

    def phase(self, frequency: Floats) -> Floats:
        """In radians; a lag is negative."""
        roots = np.exp(1j * np.pi * (2 * np.arange(self.poles) + self.poles + 1) / (2 * self.poles))[:, None]
        phase = np.zeros(frequency.size)
        if self.high_cut_hz:
            phase -= np.angle(1j * frequency / self.high_cut_hz - roots).sum(axis=0)
        if self.low_cut_hz:
            phase += self.poles * np.pi / 2 - np.angle(1j * frequency / self.low_cut_hz - roots).sum(axis=0)
        return phase


def retime(record: Array, sample_s: float, delay_s: float, filters: Filters) -> Floats:
    """(channels, samples) as zero-phase filters would have passed it, from the shot instant on.

    The first sample was taken `delay_s` after that instant. The record must be periodic, or end in silence.
    """
    if not (delay_s or filters.low_cut_hz or filters.high_cut_hz):
        return record
    frequency = fft.rfftfreq(record.shape[-1], sample_s)
    turn = np.exp(-1j * (filters.phase(frequency) + 2 * np.pi * frequency * delay_s))
    with np.errstate(invalid="ignore"):
        return np.asarray(fft.irfft(fft.rfft(record.astype(float)) * turn, record.shape[-1]), np.float32)
