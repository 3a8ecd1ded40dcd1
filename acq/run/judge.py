"""Whether a record is worth sending up, from what the receiver says of it; and the gain for the next."""

import numpy as np

from acq.errors import Spoiled
from acq.plan.reading import Job
from acq.wire.messages import Limits
from acq.wire.tools import Reading
from dsp.arrays import Bools
from dsp.decode.drift import MAX_DRIFT

# Auto-ranging aims a channel's peak at the middle share of full scale, once it has left the span of the other two.
_LOW, _AIM, _HIGH = 0.15, 0.35, 0.7
_STEP_DB = 12  # the most that one record raises the gain, and what clipping lowers it by
_MOST_DELAY = 0.1  # of the listen time


class Judge:
    """A fault that re-shooting did not mend is known, and costs no more re-shoots until it changes."""

    def __init__(self, job: Job, limits: Limits) -> None:
        self._job, self._range = job, (limits.least_gain_db, limits.most_gain_db)
        self._is_auto = job.plan.recording.gain_db is None
        self.gains_db = np.full(job.plan.receivers.channels, np.clip(job.plan.recording.gain_db or 0, *self._range))
        self._known_clipped: Bools = np.zeros(self.gains_db.size, bool)
        self._known_delay_s = 0.0

    def objection(self, reading: Reading, used: Bools) -> str:
        """Why the record should be made again, if it should. Raises `Spoiled` for one that cannot be used at all."""
        job, spec = self._job, self._job.signature.spec
        drift, delay_s = reading.timing(job.firing_s)
        if abs(drift) > MAX_DRIFT or abs(delay_s) > _MOST_DELAY * spec.listen_samples * spec.sample_s:
            raise Spoiled(
                f"the time break lasted {reading.gate_s * 1e3:.1f} ms instead of {job.firing_s * 1e3:.1f} ms. "
                "Check the source and the line between the trucks."
            )
        if not reading.peaks.any():
            raise Spoiled("the record is empty. Check the array's power and the gain.")
        clipped = reading.clipped > 0
        worth_mending = clipped & used & (~self._known_clipped | (self._is_auto & (self.gains_db > self._range[0])))
        if self._is_auto:
            steps = np.minimum(20 * np.log10(_AIM / np.maximum(reading.peaks, 1e-9)), _STEP_DB).astype(int)
            steps *= (reading.peaks > _HIGH) | ((reading.peaks > 0) & (reading.peaks < _LOW))
            if job.plan.recording.digital_gain_db is not None:  # whose limit the peaks do not show
                steps = np.minimum(
                    steps, np.where(reading.peaks * 2.0 ** (job.plan.recording.digital_gain_db / 6) < _LOW, steps, 0)
                )
            self.gains_db = np.clip(self.gains_db + np.where(clipped, -_STEP_DB, steps), *self._range)
        if worth_mending.any():
            return f"channel {', '.join(map(str, np.flatnonzero(worth_mending)[:12] + 1))} clipped"
        if min(abs(delay_s), abs(delay_s - self._known_delay_s)) > spec.sample_s:
            return f"the trigger was {describe_delay(delay_s)}"
        return ""

    def accept(self, reading: Reading) -> None:
        self._known_clipped, self._known_delay_s = reading.clipped > 0, reading.timing(self._job.firing_s)[1]


def describe_delay(delay_s: float) -> str:
    return f"{abs(delay_s) * 1e3:.2f} ms {'late' if delay_s > 0 else 'early'}"
