"""From a wish to a signature that fits the band and the tool."""

from collections.abc import Callable
from dataclasses import replace

from dsp import chipped, swept
from dsp.arrays import Floats
from dsp.errors import BadInput
from dsp.signature import Signature, Spec

_CHIPPED: dict[str, Callable[[Spec], Signature]] = {
    "pulse": chipped.pulse,
    "pulse-sequence": chipped.pulse_sequence,
    "gold": chipped.gold,
    "golay": chipped.golay,
    "shifted": chipped.shifted_msequence,
    "distinct": chipped.distinct_msequences,
}


def design(spec: Spec, waveform: Floats | None = None) -> Signature:
    """Choose whatever `spec` leaves open and build the drive, or refuse with the mend."""
    _check_band(spec)
    for samples in (spec.listen_samples, spec.sweep_samples, spec.shift_samples, spec.chip_samples):
        if samples and samples > spec.memory_samples:  # before anything that large is built
            raise _past_memory(spec, samples)
    if spec.kind == "file":
        signature = swept.from_waveform(spec, waveform)
    elif spec.kind == "sweep":
        signature = swept.sweeps(spec)
    elif spec.kind == "ecode":
        signature = swept.ecode(spec)
    else:
        signature = _with_best_chip(spec)
    if signature.record_samples > spec.memory_samples:
        raise _past_memory(spec, signature.record_samples)
    return signature


def _check_band(spec: Spec) -> None:
    low, high = spec.band_hz
    nyquist = 0.5 / spec.sample_s
    if not 0 < low < high:
        raise BadInput(f"signature.band_hz: [{low:g}, {high:g}] must be a low and a higher frequency, both above 0.")
    if high >= nyquist:
        raise BadInput(
            f"signature.band_hz: {high:g} Hz is not below the Nyquist frequency of {nyquist:g} Hz. Lower the band, "
            f"or set recording.sample_us to {int(0.4e6 / high)} or less."
        )
    if high * spec.listen_samples * spec.sample_s < 2:
        raise BadInput(
            f"recording.listen_ms: the listen time is under two cycles of {high:g} Hz. "
            "Listen longer; the band is in hertz and the listen time in milliseconds."
        )


def _with_best_chip(spec: Spec) -> Signature:
    """The chip with most energy in band whose record fits; failing that, the one with the shortest record."""
    build = _CHIPPED[spec.sequences if spec.kind == "mseq" else spec.kind]
    too_long, refusals = [], []
    for chip_samples in chipped.chip_choices(spec)[:12]:
        if spec.degree and chip_samples * (2**spec.degree - 1) > 4 * spec.memory_samples:
            refusals.append(_past_memory(spec, chip_samples * (2**spec.degree - 1)))
            continue
        try:
            signature = build(replace(spec, chip_samples=chip_samples))
        except BadInput as refusal:
            refusals.append(refusal)
            continue
        if signature.record_samples <= spec.memory_samples:
            return signature
        too_long.append(signature.record_samples)
    raise _past_memory(spec, min(too_long)) if too_long else refusals[0]


def _past_memory(spec: Spec, samples: int) -> BadInput:
    mends = ["shorten recording.listen_ms"]
    if spec.sources > 1 and spec.kind != "sweep":
        mends.append("fire fewer elements")
    if spec.degree:
        mends.append("lower signature.degree")
    if spec.kind in ("sweep", "ecode", "file") or spec.pulses or spec.shift_samples:
        mends.append("shorten the signature")
    return BadInput(
        f"signature: the record needs at least {samples:,} samples, but the tool's memory holds "
        f"{spec.memory_samples:,}. You can {', '.join(mends)}, or set tool.memory_samples if your tool has more."
    )
