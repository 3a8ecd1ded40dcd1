"""What a signature is: the wish (`Spec`) and the waveforms that fulfil it (`Signature`)."""

from dataclasses import dataclass
from typing import Literal

from dsp.arrays import Floats

Kind = Literal["sweep", "pulse", "pulse-sequence", "mseq", "gold", "golay", "ecode", "file"]

# Where on a trace the arrival is: at the onset, at the peak, at the peak of a trace that is already an envelope, or,
# from a dipole, at the zero crossing under the peak of the trace's envelope.
Wavelet = Literal["impulsive", "zero-phase", "envelope", "quadrature"]

LEAST_EMPTY_SHARE = 8  # the crosstalk meter needs an eighth of a listen time


@dataclass(frozen=True)
class Spec:
    """A signature's parameters. None leaves the choice to `design`; a `Signature` holds the choices made."""

    kind: Kind
    sources: int
    band_hz: tuple[float, float]
    sample_s: float
    listen_samples: int
    memory_samples: int = 16_000
    # Codes made of chips
    carrier: Literal["cycle", "half-cycle"] = "cycle"
    chip_samples: int | None = None
    degree: int | None = None
    shift_samples: int | None = None
    sequences: Literal["shifted", "distinct"] = "shifted"
    pulses: int | None = None
    # Sweeps
    sweep_samples: int | None = None
    taper_samples: int | None = None
    direction: Literal["up", "down"] = "up"
    db_per_octave: float = 0.0
    inverted: bool = False
    # A user's waveform
    periodic: bool = False

    def ms(self, samples: float) -> str:
        """A number of samples in milliseconds, for messages."""
        return f"{samples * self.sample_s * 1e3:.6g} ms"


@dataclass(frozen=True, eq=False)
class Signature:
    """Each source element's drive during one record.

    `drive` is (sources, record samples) in fractions of full scale. A `periodic` drive is sent once to prime the earth
    before recording starts. Any other ends in enough silence for the record to hold the whole response.
    """

    spec: Spec
    drive: Floats
    periodic: bool
    codes: Floats | None = None  # (sources, chips), where the drive is a chip scaled by each of these in turn
    chip: Floats | None = None
    bands_hz: tuple[tuple[float, float], ...] = ()  # each element's start and end, for sweeps

    @property
    def sources(self) -> int:
        return int(self.drive.shape[0])

    @property
    def record_samples(self) -> int:
        return int(self.drive.shape[1])

    @property
    def listen_samples(self) -> int:
        return self.spec.listen_samples

    @property
    def bandwidth_hz(self) -> float:
        """Of one element."""
        start, end = self.bands_hz[0] if self.bands_hz else self.spec.band_hz
        return abs(end - start)

    @property
    def priming(self) -> int:
        """Periods that are sent before the first one that is recorded."""
        return int(self.periodic)

    @property
    def is_shifted_msequence(self) -> bool:
        return self.spec.kind == "mseq" and self.spec.sequences == "shifted"

    @property
    def empty_samples(self) -> int:
        """The lags after the last source's slot that hold no arrival, up to a listen time of them."""
        if not self.is_shifted_msequence:
            return 0
        spare = self.record_samples - self.sources * (self.spec.shift_samples or 0) - (self.spec.chip_samples or 0)
        return min(spare, self.listen_samples)

    @property
    def has_empty_slot(self) -> bool:
        """Whether there are enough of those lags to see crosstalk in."""
        return self.empty_samples >= max(self.listen_samples / LEAST_EMPTY_SHARE, 1)

    @property
    def wavelet(self) -> Wavelet:
        return "envelope" if len(self.bands_hz) > 1 else "zero-phase"
