"""Signatures that are not made of chips: sweeps, the E-code of sweeps, and a user's waveform."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.codes import complementary, waveforms
from dsp.errors import BadInput
from dsp.signature import Signature, Spec

_DEFAULT_SWEEP_S = 0.25
_GUARD = 0.1  # the gap between neighbouring bands, as a share of a band
_LEAST_TIME_BANDWIDTH = 4


def _then_listen(spec: Spec, sound: Floats) -> Floats:
    sound = -sound if spec.inverted else sound
    return np.pad(sound, ((0, 0), (0, spec.listen_samples))).astype(np.float32)


def _with_lengths(spec: Spec, pieces: int, width_hz: float) -> tuple[Spec, int, int]:
    """The spec with its lengths filled in, and the samples of each of its sweeps and of their tapers."""
    total = spec.sweep_samples or round(_DEFAULT_SWEEP_S / spec.sample_s)
    samples = total // pieces
    taper = samples // 10 if spec.taper_samples is None else spec.taper_samples
    least = _LEAST_TIME_BANDWIDTH / width_hz / spec.sample_s
    if samples < least:
        raise BadInput(
            f"signature.length_ms: {spec.ms(samples)} is too short to sweep {width_hz:.0f} Hz. "
            f"Use at least {spec.ms(np.ceil(least) * pieces)}, or a wider band."
        )
    if 2 * taper > samples:
        raise BadInput(
            f"signature.taper_ms: two tapers of {spec.ms(taper)} do not fit a sweep of {spec.ms(samples)}. "
            f"Use at most {spec.ms(samples // 2)}."
        )
    return replace(spec, sweep_samples=total, taper_samples=taper), samples, taper


def sweeps(spec: Spec) -> Signature:
    """One sweep an element. Several elements divide the band into equal parts that do not overlap."""
    low, high = spec.band_hz
    width = (high - low) / (spec.sources + _GUARD * (spec.sources - 1))
    starts = [low + source * width * (1 + _GUARD) for source in range(spec.sources)]
    bands = tuple((f, f + width) if spec.direction == "up" else (f + width, f) for f in starts)
    spec, samples, taper = _with_lengths(spec, 1, width)
    sound = np.array([waveforms.sweep(*band, samples, spec.sample_s, taper, spec.db_per_octave) for band in bands])
    return Signature(spec, _then_listen(spec, sound), periodic=False, bands_hz=bands)


def ecode(spec: Spec) -> Signature:
    """Welti's E-code and its mate, spelled in upsweeps and downsweeps."""
    if spec.sources > 2:
        raise BadInput(
            f"signature.kind: an E-code and its mate serve 2 elements, not {spec.sources}. "
            'Set sources.elements = 2, or use kind = "golay".'
        )
    degree = spec.degree or 3
    low, high = spec.band_hz
    spec, samples, taper = _with_lengths(replace(spec, degree=degree), 2**degree, high - low)
    up = waveforms.sweep(low, high, samples, spec.sample_s, taper, spec.db_per_octave)
    return Signature(spec, _then_listen(spec, complementary.ecode(degree, up, up[::-1])[: spec.sources]), False)


def from_waveform(spec: Spec, waveform: Floats | None) -> Signature:
    """A user's (sources, samples) waveform, scaled so that its largest sample is full scale."""
    if waveform is None:
        raise BadInput('signature.file: kind = "file" needs a file, such as file = "drive.npy".')
    sound = np.atleast_2d(np.asarray(waveform, float))
    if sound.ndim != 2 or sound.shape[0] != spec.sources:
        raise BadInput(
            f"signature.file: it holds an array of {sound.shape}, but sources.elements is {spec.sources}. "
            "Give one waveform for each element."
        )
    for element, row in enumerate(sound, 1):
        if not np.isfinite(row).all() or not row.any():
            raise BadInput(f"signature.file: element {element}'s waveform is silent or holds a NaN or an infinity.")
    sound = sound / np.abs(sound).max()
    if not spec.periodic:
        return Signature(spec, _then_listen(spec, sound), periodic=False)
    if sound.shape[1] < spec.sources * spec.listen_samples:
        raise BadInput(
            f"signature.file: a period of {spec.ms(sound.shape[1])} cannot hold {spec.sources} × "
            f"{spec.ms(spec.listen_samples)}. Lengthen the waveform or shorten recording.listen_ms."
        )
    return Signature(spec, (-sound if spec.inverted else sound).astype(np.float32), periodic=True)
