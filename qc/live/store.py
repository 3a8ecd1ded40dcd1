"""Every trace that a dashboard has seen, at half precision: in memory at first, and past a limit in a scratch file."""

import tempfile
import threading
from dataclasses import dataclass

import numpy as np

from acq.survey.shot import Shot
from dsp.arrays import Floats
from dsp.signature import Wavelet

_IN_MEMORY_BYTES = 150_000_000


@dataclass(frozen=True)
class Stored:
    """Where a shot's traces are, and what is said of the shot as a whole."""

    first: int  # the index of its first trace in the survey
    count: int
    samples: int
    offset: int
    wavelet: Wavelet
    is_recorded: bool  # by xwell, so that it has a raw record
    crosstalk_db: float | None
    warnings: tuple[str, ...]

    @property
    def traces(self) -> range:
        return range(self.first, self.first + self.count)


class Store:
    """Each trace is kept without its offset, as the upper halves of its floats: to 1 part in 500 at any size."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock, self._traces, self._bytes = threading.Lock(), 0, 0

    def __del__(self) -> None:
        self._file.close()

    def add(self, shot: Shot) -> Stored:
        samples = np.where(np.isfinite(shot.samples), shot.samples, np.float32(0)).astype(np.float32, copy=False)
        if shot.wavelet == "impulsive":
            samples -= np.median(samples, axis=1, keepdims=True)
        about = shot.wavelet, not shot.file, shot.crosstalk_db, tuple(shot.warnings())
        stored = Stored(self._traces, len(samples), samples.shape[1], self._bytes, *about)
        with self._lock:
            self._file.seek(self._bytes)
            self._bytes += self._file.write(((samples.view(np.uint32) + 0x7FFF) >> 16).astype(np.uint16).tobytes())
        self._traces += stored.count
        return stored

    def read(self, shot: Stored, trace: int) -> Floats:
        """`trace` counts through the survey."""
        with self._lock:
            self._file.seek(shot.offset + 2 * shot.samples * (trace - shot.first))
            return (np.frombuffer(self._file.read(2 * shot.samples), np.uint16).astype(np.uint32) << 16).view(
                np.float32
            )
