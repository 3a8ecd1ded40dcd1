"""A drive on its way out through the interface, and what came back, on the plan's samples from the shot instant."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from acq.audio.duplex import Duplex
from acq.errors import Spoiled
from acq.plan.model import Audio
from dsp.arrays import Floats, Ints
from dsp.loopback import REACH, advance, find_drive, resample

_MOST_VALUES = 150_000_000  # of one take, on all channels
_FINEST_RATIO = 5000
_SPARE_S = 0.25  # beyond twice the latency that the interface states
_CLIPS, _SILENT = 0.999, 1e-3  # shares of full scale
_MISMATCH = 0.3


@dataclass(frozen=True, eq=False)
class Heard:
    hydrophones: Floats  # (channels, samples), in shares of full scale
    monitors: Floats  # (loop-backs, samples), scaled to the drive
    clipped: Ints
    peaks: Floats
    latency_s: float = 0.0
    loopback_peak: float = 0.0
    is_inverted: bool = False


def frames_a_sample(rate_hz: int, interval_ns: int) -> Fraction:
    ratio = Fraction(rate_hz * interval_ns, 10**9)
    if ratio < 1 or ratio.numerator > _FINEST_RATIO:
        raise Spoiled(
            f"recording.sample_us = {interval_ns / 1e3:g} cannot be made from the interface's {rate_hz:,} Hz. "
            "Try 100, 62.5 or 50."
        )
    return ratio


def require_room(keys: Audio, rate_hz: int, seconds: float) -> None:
    if seconds > (most := _MOST_VALUES / rate_hz / len(keys.inputs + keys.loopback + keys.outputs)):
        raise Spoiled(
            f"a firing of {seconds:,.0f} s is over the limit of {most:,.0f} s for this many channels. "
            "Use fewer recording.stacks and more surface_stacks."
        )


class Firing:
    """`drive` is (elements, samples) of the whole firing. If it is silent, the hydrophones are only listened to."""

    def __init__(self, duplex: Duplex, keys: Audio, drive: Floats, interval_ns: int, watchdog_s: float) -> None:
        self._keys, self.drive, self._sample_s = keys, drive, interval_ns / 1e9
        self._ratio = frames_a_sample(duplex.rate_hz, interval_ns)
        require_room(keys, duplex.rate_hz, drive.shape[1] * self._sample_s)
        play = resample(np.pad(drive, ((0, 0), (REACH, REACH))), self._ratio) * np.float32(10 ** (keys.level_db / 20))
        tail = round((2 * duplex.latency_s + _SPARE_S) * duplex.rate_hz) * bool(drive.any())
        self.take = duplex.start(play.clip(-1, 1).T, play.shape[1] + tail, watchdog_s)

    def result(self) -> Heard:
        """Once its take is over. Time zero and polarity are those of the deepest element's loop-back."""
        assert self.take.heard is not None
        keys, samples, heard = self._keys, self.drive.shape[1], np.nan_to_num(self.take.heard.T)
        channels, peaks = len(keys.inputs), np.array([np.abs(row).max() for row in heard])
        clipped = np.array([np.count_nonzero(np.abs(row) >= _CLIPS) for row in heard[:channels]])
        if not self.drive.any():
            quiet = resample(heard[:channels], 1 / self._ratio)[:, REACH : REACH + samples]
            return Heard(quiet, quiet[:0], clipped, peaks[:channels])
        about = f"the loop-back on input {keys.loopback[-1]}"
        if self.take.trouble:
            raise Spoiled(f"the audio interface {self.take.trouble}")
        if not _SILENT < peaks[-1] < _CLIPS:
            mend = "clips. Turn its gain down" if peaks[-1] >= _CLIPS else "is silent. Check its lead and the amplifier"
            raise Spoiled(f"{about} {mend}.")
        slow = np.array([resample(row, 1 / self._ratio) for row in heard])
        timing = find_drive(self.drive[-1], slow[-1])
        if not timing.mismatch < _MISMATCH:
            raise Spoiled(
                f"{about} differs from the drive, {timing.mismatch_at * self._sample_s:.2f} s into the firing. Samples "
                "were dropped; or if it is always so, the loop-back is not the deepest element's."
            )
        slow = advance(slow, timing.lag)[:, :samples]
        return Heard(
            slow[:channels] * np.sign(timing.gain),
            slow[channels:] / timing.gain,
            clipped,
            peaks[:channels],
            (timing.lag - REACH) * self._sample_s,
            float(peaks[-1]),
            timing.gain < 0,
        )
