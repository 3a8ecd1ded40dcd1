"""The decoder: one record of simultaneous sources in, a trace for each source and channel out."""

from typing import Literal

import numpy as np
import scipy  # scipy.signal takes a second to import, and loads when it is first used

from dsp.arrays import Array, Floats
from dsp.decode.fourier import FourierCorrelator
from dsp.decode.hadamard import HadamardCorrelator
from dsp.decode.unmix import Unmixer
from dsp.errors import BadInput
from dsp.jit import cores
from dsp.signature import Signature

Method = Literal["auto", "correlation", "least-squares"]
THREADED_SAMPLES = 400_000  # below this, waking a second thread takes longer than it saves


def correlation_leaks(signature: Signature) -> bool:
    """Whether plain correlation leaves crosstalk or far side lobes that least squares would remove."""
    spec = signature.spec
    if spec.kind == "file":
        return signature.sources > 1
    return spec.kind in ("gold", "pulse-sequence", "ecode") or (spec.kind == "mseq" and spec.sequences == "distinct")


class Decoder:
    """Separates the sources in records made with one signature.

    `method` "auto" is least squares where correlation leaks. `measured` is the drive as monitored at the source, in
    the shape and scale of `signature.drive`; given it, traces have the ideal wavelet in spite of the source's own
    response. A channel that holds a NaN comes out as NaN and touches no other.
    """

    def __init__(self, signature: Signature, method: Method = "auto", measured: Floats | None = None) -> None:
        if measured is not None:
            _check_measured(signature, measured)
        self.signature = signature
        # Where correlation is exact it is the least-squares answer already.
        exact = signature.is_shifted_msequence or signature.spec.kind in ("pulse", "golay")
        solve = not exact and (method == "least-squares" or (method == "auto" and correlation_leaks(signature)))
        self.method: Method = "least-squares" if solve else "correlation"
        self._unmix = Unmixer(signature) if solve else None
        self._envelope = signature.wavelet == "envelope"
        self._correlate: HadamardCorrelator | FourierCorrelator
        if self._unmix:
            self._correlate = FourierCorrelator(signature, self._unmix.lead, self._unmix.lags, measured, False)
        elif signature.is_shifted_msequence and measured is None:
            self._correlate = HadamardCorrelator(signature)
        else:
            self._correlate = FourierCorrelator(signature, 0, signature.listen_samples, measured, self._envelope)

    def decode(self, record: Array, *, empty_slot: bool = False, threads: int | None = None) -> Floats:
        """(channels, record samples) to float32 (sources, channels, listen samples).

        A unit impulse at lag n becomes a zero-phase wavelet with its peak of 1 at sample n. With `empty_slot`, a slot
        that the period leaves unused follows the sources; only its first `signature.empty_samples` are empty.
        """
        signature = self.signature
        if record.ndim != 2 or record.shape[1] != signature.record_samples or not record.shape[0]:
            raise BadInput(
                f"the record's shape is {record.shape}, but this signature needs "
                f"(channels, {signature.record_samples}). Check that it was recorded with this plan."
            )
        if threads is None:
            threads = cores() if record.size >= THREADED_SAMPLES else 1
        slots = signature.sources + (empty_slot and signature.has_empty_slot)
        traces = self._correlate(np.ascontiguousarray(record, np.float32), slots, threads)
        if self._unmix is None:
            return traces
        traces = self._unmix(traces)
        if self._envelope:
            size = traces.shape[-1]
            return np.abs(scipy.signal.hilbert(traces, 2 * size))[..., :size].astype(np.float32)
        return traces


def _check_measured(signature: Signature, measured: Floats) -> None:
    if measured.shape != signature.drive.shape:
        raise BadInput(
            f"the measured drive's shape is {measured.shape}, but the signature's is {signature.drive.shape}."
        )
    for element, row in enumerate(measured, 1):
        if not np.isfinite(row).all() or not row.any():
            raise BadInput(f"the measured drive of element {element} is silent or holds a NaN. Use the ideal drive.")
