"""A firing as the receiver hears it: filtered, sampled on its own clock with noise, in 16 bits, and stacked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # scipy.signal loads when a filter is first used
from scipy import fft

from acq.wire.messages import ADC_FULL_SCALE, TONE_LEVEL, TONE_SAMPLES, Input, Listen
from dsp.arrays import Array, Floats, Ints
from dsp.jit import kernel
from sim.arrivals import LEAD
from sim.world import World

POLES = 4
_FINE = 16  # oversampling for reading a response between its samples
_OWN_NOISE = 2 / ADC_FULL_SCALE  # of the electronics, which only the tests are quiet enough to show


@dataclass(frozen=True, eq=False)
class Firing:
    sound: Floats  # (elements that fire, samples of one period), as it leaves the amplifier
    depths: Floats
    periods: int
    sample_s: float  # on the source's clock
    trigger_delay_s: float = 0.0


@dataclass(frozen=True)
class Channel:
    """A hydrophone and its electronics. The defaults are those of a sound one at 0 dB."""

    depth: float
    gain: float = 1.0
    loudness: float = 1.0  # of what reaches the hydrophone
    error: float = 1.0  # the factor by which its electronics are wrong: 0 if dead, −1 if reversed
    noise: float = 0.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Sums:
    sums: Ints  # (channels, samples)
    clipped: Ints
    peaks: Ints
    rms: Floats
    monitor: Ints | None


def digitise(
    world: World, firing: Firing | None, listen: Listen, channels: Sequence[Channel], noise: np.random.Generator
) -> Sums:
    """With no `firing`, the hydrophones hear only noise."""
    sums, tallies = np.zeros((len(channels), listen.samples), np.int64), np.zeros((len(channels), 3))
    monitor, ambient = None, world.conditions.noise if listen.input == Input.HYDROPHONES else _OWN_NOISE
    heard = _Heard(world, firing, listen, np.array([channel.depth for channel in channels]))
    passed = _filters(listen, fft.rfftfreq(listen.samples, listen.interval_ns / 1e9))
    for number, channel in enumerate(channels):
        gain = np.float32(ADC_FULL_SCALE * channel.gain)
        response = heard.response(number) * (channel.loudness if listen.input == Input.HYDROPHONES else 1) * gain
        wrong = response * channel.error
        for stack in range(listen.stacks):
            hiss = noise.standard_normal(listen.samples, np.float32) * np.float32(
                np.hypot(ambient, channel.noise) * gain
            )
            if passed is not None:
                hiss = fft.irfft(fft.rfft(hiss) * passed, listen.samples).astype(np.float32)
            added = hiss * np.float32(channel.error) + np.float32(channel.offset * ADC_FULL_SCALE)
            heard.convert(wrong, stack, added, sums[number], tallies[number])
        if listen.monitor == number + 1:  # the analog line leaves the hydrophone ahead of the channel's electronics
            monitor = np.zeros(listen.samples, np.int64)
            heard.convert(response, listen.stacks - 1, hiss, monitor, np.zeros(3))
    clipped, peaks, squares = tallies.T
    return Sums(
        sums, clipped.astype(int), peaks.astype(int), np.sqrt(squares / listen.stacks / listen.samples), monitor
    )


class _Heard:
    """The response to one period, for each channel. Each period that was fired adds a copy of it."""

    def __init__(self, world: World, firing: Firing | None, listen: Listen, depths: Floats) -> None:
        self._listen, self._firing = listen, firing if listen.input == Input.HYDROPHONES else None
        self._period, self._periods, self._fine, self._rate, self._start = listen.samples, 2**31, 1, 1.0, 0.0
        if firing := self._firing:
            self._responses = [world.responses(depth, depths) for depth in firing.depths]
            last_s = max(response.last_s for each in self._responses for response in each) + world.ringing_s
            self._period, self._periods = firing.sound.shape[1], firing.periods
            # Whole periods, so that what wraps still lands in phase.
            self._size = self._period * (1 + int(np.ceil((2 * LEAD + last_s / firing.sample_s) / self._period)))
            self._rate = listen.interval_ns / 1e9 / firing.sample_s * (1 + world.conditions.drift_ppm / 1e6)
            self._start = firing.trigger_delay_s / firing.sample_s
            self._fine = 1 if abs(self._rate - 1) < 1e-12 and not self._start else _FINE
            passed = _filters(listen, fft.rfftfreq(self._size, firing.sample_s))
            self._sent = fft.rfft(firing.sound, self._size) * world.coupling(self._size, firing.sample_s)
            self._sent *= 1 if passed is None else passed

    def response(self, channel: int) -> Floats:
        if self._firing is None:
            tone = np.sin(2 * np.pi * (np.arange(self._period) - LEAD) / TONE_SAMPLES)
            return np.asarray(TONE_LEVEL * tone * (self._listen.input == Input.TONE))
        spectra = np.array([each[channel].spectrum(self._size, self._firing.sample_s) for each in self._responses])
        fine = fft.irfft(np.sum(self._sent * spectra, axis=0), self._size * self._fine)
        return np.asarray(np.roll(fine, LEAD * self._fine) * self._fine)

    def convert(self, response: Floats, stack: int, added: Floats, sums: Ints, tally: Floats) -> None:
        rate = self._rate if self._fine > 1 else 1.0
        start = (self._listen.skip + stack) * self._listen.samples * rate + self._start + LEAD
        _convert(response, self._fine, self._period, self._periods, start, rate, added, sums, tally)


def _filters(listen: Listen, frequency: Floats) -> Array | None:
    """The response of the analog filters, if any is in."""
    if not (listen.low_cut_hz or listen.high_cut_hz):
        return None
    response = np.ones(frequency.size, complex)
    for corner_hz, is_low_cut in ((listen.low_cut_hz, True), (listen.high_cut_hz, False)):
        if corner_hz:
            top, bottom = scipy.signal.butter(POLES, 1, "highpass" if is_low_cut else "lowpass", analog=True)
            response *= scipy.signal.freqs(top, bottom, frequency / corner_hz)[1]
    return response


@kernel
def _convert(
    response: Floats,
    fine: int,
    period: int,
    periods: int,
    start: float,
    rate: float,
    added: Floats,
    sums: Ints,
    tally: Floats,
) -> None:
    """Add one period's conversions to `sums`, and to `tally` those that clip, their peak and their squares."""
    size = response.size
    for n in range(sums.size):
        place = (start + n * rate) * fine
        whole = int(place)
        u, level = place - whole, np.float64(added[n])
        for fired in range(min(periods - 1, whole // (period * fine)), -1, -1):
            i = whole - fired * period * fine
            if i >= size:
                break
            if fine == 1:
                level += response[i]
            else:  # cubic Lagrange interpolation
                a, b, c, d = response[i - 1], response[i], response[(i + 1) % size], response[(i + 2) % size]
                level += u * (u - 1) * ((u + 1) * d - (u - 2) * a) / 6 + (u + 1) * (u - 2) * ((u - 1) * b - u * c) / 2
        count = min(max(np.rint(level), -ADC_FULL_SCALE), ADC_FULL_SCALE - 1)
        tally[0] += count == -ADC_FULL_SCALE or count == ADC_FULL_SCALE - 1
        tally[1] = max(tally[1], abs(count))
        tally[2] += count * count
        sums[n] += int(count)
