"""A firing as the receiver hears it: sampled on its own clock, with noise, converted to 16 bits and stacked."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from acq.wire.messages import ADC_FULL_SCALE, Listen
from dsp.arrays import Floats, Ints
from dsp.jit import kernel
from sim.world import World

_LEAD = 128  # samples of a zero-phase response that come before its arrival
_FINE = 16  # oversampling for reading a response between its samples


@dataclass(frozen=True, eq=False)
class Firing:
    sound: Floats  # (elements that fire, samples of one period), as it leaves the amplifier
    depths: Floats
    periods: int
    sample_s: float  # on the source's clock


def digitise(
    world: World, firing: Firing, listen: Listen, depths: Floats, noise: np.random.Generator
) -> tuple[Ints, Ints]:
    """Each channel's sums, and its count of clipped conversions."""
    period = firing.sound.shape[1]
    times = np.array([world.first_arrivals(z, depths) for z in firing.depths]).reshape(-1, depths.size)
    tail = 2 * _LEAD + (times.max(initial=0) + world.ringing_s) / firing.sample_s
    size = period * (1 + int(np.ceil(tail / period)))  # whole periods, so that what wraps still lands in phase
    rate = listen.interval_ns / 1e9 / firing.sample_s * (1 + world.conditions.drift_ppm / 1e6)
    fine = 1 if abs(rate - 1) < 1e-12 else _FINE
    sent = fft.rfft(firing.sound, size)
    gain = ADC_FULL_SCALE * 10 ** (listen.gain_db / 20)
    sums, clipped = np.zeros((depths.size, listen.samples), np.int64), np.zeros(depths.size, np.int64)
    for channel, depth in enumerate(depths):
        transfer = world.transfer(firing.depths, depth, times[:, channel], size, firing.sample_s)
        response = np.roll(fft.irfft(np.sum(sent * transfer, axis=0), size * fine), _LEAD * fine) * fine * gain
        for stack in range(listen.stacks):
            hiss = noise.standard_normal(listen.samples, np.float32) * np.float32(world.conditions.noise * gain)
            start = (listen.skip + stack) * listen.samples
            clipped[channel] += _convert(response, fine, period, firing.periods, start, rate, hiss, sums[channel])
    return sums, clipped


@kernel
def _convert(
    response: Floats, fine: int, period: int, periods: int, start: int, rate: float, hiss: Floats, sums: Ints
) -> int:
    """Add one record's conversions to `sums`. Each period that was fired adds a copy of `response`."""
    size, clipped = response.size, 0
    for n in range(sums.size):
        place = ((start + n) * (rate if fine > 1 else 1.0) + _LEAD) * fine
        whole = int(place)
        u, level = place - whole, np.float64(hiss[n])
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
        clipped += count == -ADC_FULL_SCALE or count == ADC_FULL_SCALE - 1
        sums[n] += int(count)
    return clipped
