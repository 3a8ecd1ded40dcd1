"""Signatures made of chips: pulses, pulse sequences, M-sequences, Gold sets and Golay sets.

Each builder makes the shortest record that works with the chip that it is given, because the link is the bottleneck
and stacking adds energy without adding bytes. Memory is checked by the caller.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from dsp.arrays import Array
from dsp.codes import complementary, msequences, waveforms
from dsp.codes.pulses import distinct_intervals, pulse_sequences
from dsp.errors import BadInput
from dsp.signature import Signature, Spec

# Least squares with this many samples to an unknown costs about 3 dB of noise; with the lesser, 7 dB.
_AMPLE, _LEAST = 2.0, 1.25


def chip_choices(spec: Spec) -> list[int]:
    """Chip lengths in samples that suit the band, best first."""
    if spec.chip_samples:
        return [spec.chip_samples]
    low, high = spec.band_hz
    # A whole cycle's spectrum peaks at 0.84 / length. A half cycle's starts from 0 Hz, and is 10 dB down at 1 / length.
    ideal = (0.84 / ((low + high) / 2) if spec.carrier == "cycle" else 1 / high) / spec.sample_s
    least = 3 if spec.carrier == "cycle" else 1
    lengths = range(max(least, round(0.75 * ideal)), max(least, round(1.3 * ideal)) + 1)
    if spec.carrier != "cycle":
        return sorted(lengths, key=lambda length: abs(length - ideal))
    share = {n: waveforms.share_in_band(waveforms.chip(n, 1), spec.sample_s, spec.band_hz) for n in lengths}
    return sorted(lengths, key=lambda length: -share[length])


def window_chips(spec: Spec) -> int:
    """Chips that one source's decoded response covers: the listen time, and the wavelet's half at each end."""
    return _listen_chips(spec) + 2


def _chip_samples(spec: Spec) -> int:
    assert spec.chip_samples is not None
    return spec.chip_samples


def _listen_chips(spec: Spec) -> int:
    return -(-spec.listen_samples // _chip_samples(spec))


def _modulate(spec: Spec, codes: Array, periodic: bool) -> Signature:
    chip = waveforms.chip(_chip_samples(spec), 1 if spec.carrier == "cycle" else 0.5)
    chip = -chip if spec.inverted else chip
    scaled = codes / np.abs(codes).max()
    return Signature(spec, np.kron(scaled, chip).astype(np.float32), periodic, scaled, chip)


def _shift_chips(spec: Spec) -> int:
    """The shift asked for, rounded up to chips, or else the least that keeps sources apart."""
    least = _listen_chips(spec) + 1
    if spec.shift_samples is None:
        return least
    if spec.shift_samples < spec.listen_samples:
        raise BadInput(
            f"signature.shift_ms: {spec.ms(spec.shift_samples)} is shorter than the listen time of "
            f"{spec.ms(spec.listen_samples)}, so sources would overlap. Use at least "
            f"{spec.ms(least * _chip_samples(spec))}, or leave it out."
        )
    return max(least, -(-spec.shift_samples // _chip_samples(spec)))


def _degree(spec: Spec, chips: float, allowed: list[int]) -> int:
    """The degree asked for if its period holds this many chips, or else the least that does."""
    enough = [degree for degree in allowed if 2**degree - 1 >= chips]
    if not enough:
        raise BadInput(
            f"signature: no sequence up to degree {allowed[-1]} holds {spec.sources} × {spec.ms(spec.listen_samples)}. "
            "Shorten recording.listen_ms or fire fewer elements."
        )
    if spec.degree is not None and spec.degree not in enough:
        raise BadInput(
            f"signature.degree: degree {spec.degree} cannot keep {spec.sources} element(s) apart for "
            f"{spec.ms(spec.listen_samples)} each. Use degree {enough[0]}, or leave it out."
        )
    return spec.degree or enough[0]


def pulse(spec: Spec) -> Signature:
    """One pulse an element, in turn."""
    shift = _shift_chips(spec)
    codes = np.zeros((spec.sources, spec.sources * shift))
    codes[np.arange(spec.sources), np.arange(spec.sources) * shift] = 1
    return _modulate(replace(spec, shift_samples=shift * _chip_samples(spec)), codes, periodic=False)


def pulse_sequence(spec: Spec) -> Signature:
    pulses = spec.pulses
    if pulses is None:
        wanted = _AMPLE * spec.sources * window_chips(spec)
        room = spec.memory_samples // _chip_samples(spec) - _listen_chips(spec) - 1
        for pulses in count(2):
            long_enough = pulses >= 10 and distinct_intervals(spec.sources * pulses)[-1] >= wanted
            if long_enough or distinct_intervals(spec.sources * (pulses + 1))[-1] > room:
                break
    assert pulses is not None
    codes = np.pad(pulse_sequences(spec.sources, pulses), ((0, 0), (0, _listen_chips(spec))))
    return _modulate(replace(spec, pulses=pulses), codes, periodic=False)


def shifted_msequence(spec: Spec) -> Signature:
    shift = _shift_chips(spec)
    degree = _degree(spec, spec.sources * shift, list(msequences.DEGREES))
    period = 2**degree - 1
    if spec.shift_samples is None:  # spread out only once the crosstalk meter has a whole slot
        shift = max(shift, period // (spec.sources + 1))
    code = msequences.msequence(degree) + msequences.flat_spectrum_offset(degree)
    codes = np.array([np.roll(code, source * shift) for source in range(spec.sources)])
    return _modulate(replace(spec, degree=degree, shift_samples=shift * _chip_samples(spec)), codes, periodic=True)


def _least_squares_degree(spec: Spec, allowed: list[int]) -> int:
    if spec.degree is not None and spec.degree % 4 == 0:
        raise BadInput(
            f"signature.degree: degree {spec.degree} has no preferred pair, like every multiple of 4. "
            f"Use degree {spec.degree - 1}, or leave it out."
        )
    unknowns = spec.sources * window_chips(spec)
    least = _degree(spec, _LEAST * unknowns, allowed)
    ample = [n for n in allowed if _AMPLE * unknowns <= 2**n - 1 <= spec.memory_samples // _chip_samples(spec)]
    return spec.degree or (ample[0] if ample else least)


def distinct_msequences(spec: Spec) -> Signature:
    # The search for larger sets is slow above degree 13, and finds none there that Gold sets would not better.
    allowed = [n for n in msequences.DEGREES if n % 4 and (spec.sources <= 2 or n <= 13)]
    if spec.sources > 2:
        allowed = [n for n in allowed if len(msequences.preferred_set(n)) >= spec.sources]
    if not allowed or 2 ** allowed[-1] < _LEAST * spec.sources * window_chips(spec):
        raise BadInput(
            f"signature.sequences: there are no {spec.sources} M-sequences of this length that are all preferred "
            'pairs. Use sequences = "shifted" or kind = "gold".'
        )
    degree = _least_squares_degree(spec, allowed)
    chosen = msequences.preferred_set(degree)[: spec.sources]
    codes = np.array([msequences.msequence(degree, decimation) for decimation in chosen])
    return _modulate(replace(spec, degree=degree), codes, periodic=True)


def gold(spec: Spec) -> Signature:
    degree = _least_squares_degree(spec, [n for n in msequences.DEGREES if n % 4 and 2**n + 1 >= spec.sources])
    return _modulate(replace(spec, degree=degree), msequences.gold_set(degree, spec.sources), periodic=True)


def golay(spec: Spec) -> Signature:
    """The members of each set in turn, each followed by the listen time."""
    gap = _listen_chips(spec) + 1
    degree = spec.degree
    if degree is None:  # sound for about as long as the silence, if memory allows
        room = spec.memory_samples // (complementary.members_needed(spec.sources) * _chip_samples(spec)) - gap
        degree = max(1, min(round(np.log2(gap)), max(room, 1).bit_length() - 1))
    sets = np.pad(complementary.orthogonal_sets(degree, spec.sources), ((0, 0), (0, 0), (0, gap)))
    return _modulate(replace(spec, degree=degree), sets.reshape(spec.sources, -1), periodic=False)
