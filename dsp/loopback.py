"""Between a plan's samples and an audio interface's, and time zero from a copy of the drive that was recorded."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy
from scipy import fft

from dsp.arrays import Floats

REACH = 32  # samples of the slower rate, on each side of the resampling filter
_TAPS, _WINDOW = 12, 24  # on each side of the filter that stands for the amplifier; over which a mismatch is measured


def resample(signals: Floats, ratio: Fraction) -> Floats:
    """Along the last axis, with no delay. It is flat to 0.84 of the slower rate's Nyquist frequency."""
    most = max(ratio.numerator, ratio.denominator)
    taps = scipy.signal.firwin(2 * REACH * most + 1, 0.92 / most, window=("kaiser", 8.0))
    changed = scipy.signal.resample_poly(signals, ratio.numerator, ratio.denominator, -1, window=taps)  # type: ignore[call-overload]
    return np.asarray(changed, np.float32)


@dataclass(frozen=True)
class Timing:
    lag: float  # in samples
    gain: float  # negative if the copy is upside down
    mismatch: float  # at its worst, as a share of the drive
    mismatch_at: int


def find_drive(drive: Floats, heard: Floats) -> Timing:
    """`heard` is the longer, and holds the whole drive."""
    size = fft.next_fast_len(heard.size + _TAPS, real=True)
    cross = fft.rfft(heard.astype(float), size) * np.conj(fft.rfft(drive.astype(float), size))
    correlation = fft.irfft(cross, size)
    peak = int(np.argmax(np.abs(correlation[: heard.size - drive.size + 1])))
    turns = 2j * np.pi * np.arange(cross.size) / size

    def height(lag: float) -> float:
        return float(2 * (cross @ np.exp(turns * lag)).real / size)

    lag = peak + scipy.optimize.minimize_scalar(lambda by: -abs(height(peak + by)), bounds=(-0.6, 0.6)).x
    mismatch = _mismatch(drive.astype(float), advance(heard, lag)[: drive.size].astype(float))
    return Timing(float(lag), height(lag) / float(drive @ drive), float(mismatch.max()), int(mismatch.argmax()))


def advance(signals: Floats, samples: float) -> Floats:
    """Without so many samples at the start of the last axis."""
    whole, size = max(0, round(samples)), fft.next_fast_len(signals.shape[-1] + REACH, real=True)
    turn = np.exp(2j * np.pi * fft.rfftfreq(size) * (samples - whole)).astype(np.complex64)
    return np.asarray(fft.irfft(fft.rfft(signals, size) * turn, size)[..., whole : signals.shape[-1]])


def _mismatch(drive: Floats, copy: Floats) -> Floats:
    """What no short filter explains, sample by sample. Lost samples leave a burst, or all that follows them."""
    middle, copy = drive.size - 1, copy - copy.mean()
    own, cross = (np.pad(scipy.signal.correlate(each, drive), 2 * _TAPS) for each in (drive, copy))
    own = own[middle + 2 * _TAPS :][: 2 * _TAPS + 1] * np.r_[1 + 1e-6, np.ones(2 * _TAPS)]
    taps = scipy.linalg.solve_toeplitz(own, cross[middle + _TAPS :][: 2 * _TAPS + 1])
    fitted = scipy.signal.oaconvolve(drive, taps, "same")
    left, power = (scipy.ndimage.uniform_filter1d(each**2, _WINDOW) for each in (copy - fitted, fitted))
    return np.asarray(np.sqrt(np.maximum(left, 0) / max(power.max(), 1e-30)))
