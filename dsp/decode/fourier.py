"""Correlation with any drive, by FFT with cached spectra."""

import numpy as np
from scipy import fft

from dsp.arrays import Array, Floats
from dsp.decode.envelope import Envelopes
from dsp.jit import share
from dsp.signature import Signature

_BLOCK = 32  # the most channels that are transformed together
_SCRATCH = 3.5  # the most working memory for transforms, against the size of the traces
_WATER_LEVEL = 1e-7  # of the strongest frequency's power


class FourierCorrelator:
    """Correlates records with each element's drive, for lags from −`lead` to `lags` − `lead`.

    With a `measured` drive, the source's departure from the ideal is divided out as well. With `envelope`, the result
    is the magnitude of the analytic correlation.
    """

    def __init__(self, signature: Signature, lead: int, lags: int, measured: Floats | None, envelope: bool) -> None:
        drive = signature.drive.astype(float)
        if signature.has_empty_slot:
            shift = signature.spec.shift_samples or 0
            drive = np.vstack([drive, np.roll(drive[-1], shift)])
            if measured is not None:
                measured = np.vstack([measured, np.roll(measured[-1], shift, axis=-1)])
        size = signature.record_samples
        if not signature.periodic:  # the drive's closing silence already keeps the listen window from wrapping
            reach = lags - signature.listen_samples + (0 if measured is None else size)
            size = fft.next_fast_len(size + reach, real=True)
        ideal = fft.rfft(drive, size)
        spectra: Array = ideal.conj() / np.sum(drive**2, axis=1, keepdims=True)
        if measured is not None:
            actual = fft.rfft(measured.astype(float), size)
            power = np.abs(actual) ** 2
            floor = _WATER_LEVEL * power.max(axis=1, keepdims=True)
            spectra = spectra * (ideal * actual.conj() + floor) / (power + floor)
        spectra = spectra * np.exp(-2j * np.pi * lead * fft.rfftfreq(size))
        self._spectra = spectra.astype(np.complex64)
        self._size, self._lags = size, lags
        self._envelopes = Envelopes(spectra, size) if envelope else None

    def __call__(self, record: Floats, slots: int, threads: int) -> Floats:
        """(channels, record samples) to (slots, channels, lags)."""
        traces = np.empty((slots, record.shape[0], self._lags), np.float32)
        rows = 2 if slots == 1 or self._envelopes else 3  # of the transform's length, in use at once for a channel
        block = int(np.clip(_SCRATCH * traces.size / (rows * self._size * threads), 1, _BLOCK))

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, block):
                channels = slice(first, min(first + block, stop))
                spectrum = fft.rfft(record[channels], self._size)
                for slot in range(slots):
                    with np.errstate(invalid="ignore"):  # a channel that holds infinities becomes NaN, alone
                        self._inverse(spectrum, slot, traces[slot, channels])
                del spectrum  # before the next one is made

        share(work, record.shape[0], threads)
        return traces

    def _inverse(self, spectrum: Array, slot: int, traces: Floats) -> None:
        if self._envelopes:
            self._envelopes(spectrum, slot, traces)
        else:
            last = slot == len(self._spectra) - 1
            product = np.multiply(spectrum, self._spectra[slot], out=spectrum if last else None)
            traces[:] = fft.irfft(product, self._size, overwrite_x=True)[:, : self._lags]
