"""Correlation with every shift of an M-sequence at once, by the fast Hadamard transform.

Chip i of the sequence delayed by j chips is the parity of (register state i AND a mask that depends only on j). So
with the record's chips placed at their register states, a Walsh-Hadamard transform leaves lag j at row mask j. The
samples within a chip ride along as vector lanes, and a channel's whole transform stays in cache.
"""

from typing import Any

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.codes import msequences
from dsp.decode.simd import LANES, load, prefetch, splat, store
from dsp.jit import inlined, kernel, share
from dsp.signature import Signature

_CACHE_LINE = 16  # samples


class HadamardCorrelator:
    """Correlates records with a shifted M-sequence signature, chip filter included."""

    def __init__(self, signature: Signature) -> None:
        spec, chip, codes = signature.spec, signature.chip, signature.codes
        assert spec.degree and spec.shift_samples and chip is not None and codes is not None
        states = msequences.register_states(spec.degree)
        period = states.size
        chip_at = np.zeros(period + 1, np.int64)
        chip_at[states] = np.arange(period)

        slots = signature.sources + signature.has_empty_slot
        chips_out = -(-(spec.listen_samples + chip.size - 1) // chip.size)
        lags = np.arange(slots)[:, None] * (spec.shift_samples // chip.size) + np.arange(chips_out)
        masks = sum((states[(chip_at[1 << bit] - lags) % period] & 1) << bit for bit in range(spec.degree))

        self._offset = msequences.flat_spectrum_offset(spec.degree)
        self._take = (chip_at * chip.size).astype(np.uint32)
        self._give = (np.asarray(masks) * LANES).astype(np.uint32)
        code_scale = 1 / (1 + abs(self._offset))
        self._taps = (chip * code_scale / (np.sum(chip**2) * np.sum(codes[0] ** 2))).astype(np.float32)
        self._listen = spec.listen_samples

    def __call__(self, record: Floats, slots: int, threads: int) -> Floats:
        """(channels, record samples) of contiguous float32 to (slots, channels, listen samples)."""
        traces = np.empty((slots, record.shape[0], self._listen), np.float32)
        tables = (self._take, self._give, self._taps, self._offset)
        share(lambda start, stop: _correlate(record, start, stop, *tables, traces), record.shape[0], threads)
        return traces


@inlined
def _four(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    a, b, c, d = a + b, a - b, c + d, c - d
    return a + c, b + d, a - c, b - d


@inlined
def _eight_from(source: Floats, at: Any, work: Floats, to: int, step: int) -> None:
    """Transform the eight rows of `source` that start at `at` into rows of `work` that lie `step` apart."""
    a, b, c, d = _four(load(source, at[0]), load(source, at[1]), load(source, at[2]), load(source, at[3]))
    e, f, g, h = _four(load(source, at[4]), load(source, at[5]), load(source, at[6]), load(source, at[7]))
    store(work, to, a + e)
    store(work, to + step, b + f)
    store(work, to + 2 * step, c + g)
    store(work, to + 3 * step, d + h)
    store(work, to + 4 * step, a - e)
    store(work, to + 5 * step, b - f)
    store(work, to + 6 * step, c - g)
    store(work, to + 7 * step, d - h)


@inlined
def _eight_in_place(work: Floats, i: int, s: int) -> None:
    _eight_from(work, (i, i + s, i + 2 * s, i + 3 * s, i + 4 * s, i + 5 * s, i + 6 * s, i + 7 * s), work, i, s)


@inlined
def _gather(samples: Floats, lane: int, width: int, take: Ints, work: Floats) -> None:
    """Place each chip at its register state, and do the first three stages on the way."""
    # State 0 never occurs, and state 1 is the last chip, where a full vector would read past the record.
    for row in range(8):
        for k in range(LANES):
            work[row * LANES + k] = samples[take[row] + lane + k] if row and k < width else 0.0
    _eight_in_place(work, 0, LANES)
    shifted = samples[lane:]
    for row in range(8, take.size, 8):
        r = np.uint64(row)  # unsigned indices need no check for wrapping
        at = (
            take[r], take[r + np.uint64(1)], take[r + np.uint64(2)], take[r + np.uint64(3)],
            take[r + np.uint64(4)], take[r + np.uint64(5)], take[r + np.uint64(6)], take[r + np.uint64(7)],
        )  # fmt: skip
        _eight_from(shifted, at, work, row * LANES, LANES)


@inlined
def _later_stages(work: Floats, size: int, upcoming: Floats) -> None:
    """Meanwhile fetch the `upcoming` channel, because no processor can guess the order in which it will be read."""
    step, fetched = 8 * LANES, 0
    while 8 * step <= size:
        for block in range(0, size, 8 * step):
            for i in range(block, block + step, LANES):
                _eight_in_place(work, i, step)
                if fetched < upcoming.size:
                    prefetch(upcoming, fetched)
                    prefetch(upcoming, fetched + _CACHE_LINE)
                    fetched += 2 * _CACHE_LINE
        step *= 8
    if 4 * step == size:
        for i in range(0, step, LANES):
            a, b, c, d = _four(load(work, i), load(work, i + step), load(work, i + 2 * step), load(work, i + 3 * step))
            store(work, i, a)
            store(work, i + step, b)
            store(work, i + 2 * step, c)
            store(work, i + 3 * step, d)
    elif 2 * step == size:
        for i in range(0, step, LANES):
            a, b = load(work, i), load(work, i + step)
            store(work, i, a + b)
            store(work, i + step, a - b)


@inlined
def _chip_filter(lags: Floats, taps: Floats, trace: Floats) -> None:
    block = 4 * LANES
    if trace.size < block:
        for n in range(trace.size):
            trace[n] = np.sum(lags[n : n + taps.size] * taps)
        return
    for start in range(0, trace.size, block):
        n = min(start, trace.size - block)  # the last block overlaps the one before
        a = b = c = d = splat(0.0)
        for k in range(taps.size):
            tap = splat(taps[k])
            a = a + tap * load(lags, n + k)
            b = b + tap * load(lags, n + k + LANES)
            c = c + tap * load(lags, n + k + 2 * LANES)
            d = d + tap * load(lags, n + k + 3 * LANES)
        store(trace, n, a)
        store(trace, n + LANES, b)
        store(trace, n + 2 * LANES, c)
        store(trace, n + 3 * LANES, d)


@kernel
def _correlate(
    record: Floats, start: int, stop: int, take: Ints, give: Ints, taps: Floats, offset: float, traces: Floats
) -> None:
    chip, size, slots = taps.size, take.size * LANES, traces.shape[0]
    spare = np.empty(size + 16, np.float32)
    work = spare[(-spare.ctypes.data // 4) % 16 :]  # rows that straddle cache lines are twice as slow
    lags = np.empty((slots, give.shape[1] * chip + LANES), np.float32)
    for channel in range(start, stop):
        for first in range(0, chip, LANES):
            lane = max(0, min(first, chip - LANES))  # a long chip's last vector overlaps the one before
            _gather(record[channel], lane, min(chip, LANES), take, work)
            _later_stages(work, size, record[min(channel + 1, stop - 1)])
            level = splat(offset) * load(work, 0)  # row 0 is the plain sum, which the code's offset multiplies
            for slot in range(slots):
                rows, line = give[slot], lags[slot]
                for i in range(rows.size):  # a short chip's unused lanes are overwritten by the next
                    store(line, i * chip + lane, load(work, rows[i]) + level)
        for slot in range(slots):
            _chip_filter(lags[slot], taps, traces[slot, channel])
