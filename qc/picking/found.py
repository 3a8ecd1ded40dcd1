"""What a picker finds on each of some traces."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats

OTHERS = 3


@dataclass(frozen=True, eq=False)
class Found:
    """In samples, with NaN for a trace that is declined."""

    samples: Floats
    errors: Floats
    periods: Floats
    strength: Floats  # the arrival over the noise
    polarity: Floats  # 1 for the usual one, −1 for its opposite, and 0 where it is in doubt
    others: Floats  # (traces, OTHERS): where else the arrival may be

    @classmethod
    def nothing(cls, traces: int) -> "Found":
        unknown = np.full((3, traces), np.nan)
        return cls(
            unknown[0], unknown[1], unknown[2], np.zeros(traces), np.zeros(traces), np.full((traces, OTHERS), np.nan)
        )
