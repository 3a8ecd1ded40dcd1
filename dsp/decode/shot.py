"""The whole way from a shot's records to its traces: drift, stacking, decoding and the crosstalk meter."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dsp.arrays import Floats
from dsp.decode.crosstalk import Crosstalk, measure_crosstalk
from dsp.decode.decoder import Decoder, Method
from dsp.decode.drift import estimate_drift, undo_drift
from dsp.decode.timing import Filters, retime
from dsp.errors import BadInput
from dsp.signature import Signature
from dsp.stack import Stacking, stack

_NEGLIGIBLE_SAMPLES = 1e-3


@dataclass(frozen=True)
class Settings:
    """How records become traces. None of it changes what is recorded."""

    method: Method = "auto"
    drive: Literal["ideal", "measured"] = "ideal"
    stack: Stacking = "mean"
    stack_when: Literal["before", "after"] = "before"
    drift: Literal["timed", "estimate", "off"] = "timed"


@dataclass(frozen=True, eq=False)
class Take:
    """One record of a shot: (channels, samples), the mean of `stacks` periods."""

    samples: Floats
    polarity: int = 1
    stacks: int = 1
    timed_drift: float = 0.0  # from the receiver's timing of the time break, if it has any
    delay_s: float = 0.0  # of the first sample, after the shot instant
    filters: Filters = field(default_factory=Filters)


@dataclass(frozen=True, eq=False)
class Decoded:
    traces: Floats  # (sources, channels, listen samples)
    drift: float  # the mean of what was corrected
    crosstalk: Crosstalk | None


class ShotDecoder:
    """Decodes the shots made with one signature."""

    def __init__(self, signature: Signature, settings: Settings, measured: Floats | None = None) -> None:
        if settings.drive == "measured" and measured is None:
            raise BadInput('decoding.drive: no measured drive came with these records. Use drive = "ideal".')
        measured = measured if settings.drive == "measured" else None
        self.decoder = Decoder(signature, settings.method, measured)
        self._settings, self._exact = settings, self.decoder
        if settings.drift == "estimate":
            if signature.spec.kind in ("sweep", "pulse", "file"):
                raise BadInput(
                    f'decoding.drift: with kind = "{signature.spec.kind}", drift cannot be told from a change of '
                    'travel time. Use drift = "timed".'
                )
            if settings.method == "correlation":  # whose own leak would be taken for drift
                self._exact = Decoder(signature, "auto", measured)

    def decode(self, takes: Sequence[Take]) -> Decoded:
        signature, settings = self.decoder.signature, self._settings
        drifts = [self._drift(take) for take in takes]
        records = [self._on_source_clock(take, drift) for take, drift in zip(takes, drifts, strict=True)]
        polarities = np.array([take.polarity for take in takes])
        if settings.stack_when == "before":
            slots = self.decoder.decode(stack(np.array(records), polarities, settings.stack), empty_slot=True)
        else:  # polarity comes off first, because an envelope has none
            each = [self.decoder.decode(r * p, empty_slot=True) for r, p in zip(records, polarities, strict=True)]
            slots = stack(np.array(each), np.ones(len(each)), settings.stack)
        traces = slots[: signature.sources]
        crosstalk = (
            measure_crosstalk(traces, slots[-1, :, : signature.empty_samples]) if signature.has_empty_slot else None
        )
        return Decoded(traces, float(np.mean(drifts)), crosstalk)

    def warm_up(self) -> None:
        """Compile the kernels, so that the first shot does not wait for them."""
        self.decode([Take(np.zeros((1, self.decoder.signature.record_samples), np.float32))])

    def _drift(self, take: Take) -> float:
        if self._settings.drift == "estimate":
            drift, error = estimate_drift(self._exact, take.samples)
            return drift if abs(drift) > 4 * error else 0.0
        return take.timed_drift if self._settings.drift == "timed" else 0.0

    def _on_source_clock(self, take: Take, drift: float) -> Floats:
        signature = self.decoder.signature
        periods_before = signature.priming + (take.stacks - 1) / 2
        samples = take.samples
        if abs(drift) * (periods_before + 1) * signature.record_samples >= _NEGLIGIBLE_SAMPLES:
            samples = undo_drift(samples, drift, periods_before)
        return retime(samples, signature.spec.sample_s, take.delay_s, take.filters)
