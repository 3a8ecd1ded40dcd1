"""Lossless packing of 16-bit samples: linear prediction, and Rice codes for what it misses. No I/O."""

import struct

import numpy as np
from scipy import linalg

from dsp.arrays import Array, Ints
from dsp.jit import kernel

ORDER = 8
_HEADER = struct.Struct("<HB")  # samples, and the Rice parameter
_UNPACKED = 255  # in place of the parameter
_SHIFT = 11  # fractional bits of a coefficient
_ESCAPE = 16  # this many ones are followed by the sample itself
MOST_SAMPLES = 65_535


def pack(row: Ints, first: int, most_bytes: int) -> bytes:
    """As many samples from `first` on as fit in `most_bytes` after the header. The reader has those before `first`."""
    plain = row[first : first + most_bytes // 2]
    room = np.zeros(max(0, most_bytes - 2 * ORDER), np.uint8)
    coefficients = _predictor(row[max(0, first - most_bytes) : first + 2 * most_bytes].astype(float))
    count, parameter, size = _encode(_with_past(row, first, min(4 * most_bytes, MOST_SAMPLES)), coefficients, room)
    if count < plain.size or size + 2 * ORDER >= 2 * count:
        return _HEADER.pack(plain.size, _UNPACKED) + plain.astype("<i2").tobytes()
    return _HEADER.pack(count, parameter) + coefficients.astype("<i2").tobytes() + room[:size].tobytes()


def unpack(block: bytes, row: Ints, first: int) -> int:
    """Fill `row` from `first` on, and return the number of samples. A malformed block raises ValueError."""
    if len(block) < _HEADER.size:
        raise ValueError("it has no header")
    (count, parameter), body = _HEADER.unpack_from(block), block[_HEADER.size :]
    if not 0 < count <= row.size - first or 15 < parameter < _UNPACKED:
        raise ValueError("its header is out of range")
    if parameter == _UNPACKED:
        row[first : first + count] = np.frombuffer(body, "<i2", count)
        return int(count)
    samples, coefficients = _with_past(row, first, count), np.frombuffer(body, "<i2", ORDER).astype(np.int64)
    if not _decode(np.frombuffer(body, np.uint8)[2 * ORDER :].copy(), coefficients, parameter, samples):
        raise ValueError("its codes end early or leave 16 bits")
    row[first : first + count] = samples[ORDER:]
    return int(count)


def warm_up() -> None:
    """Compile the reader before a record waits for it."""
    _decode(np.zeros(1, np.uint8), np.zeros(ORDER, np.int64), 0, np.zeros(ORDER + 1, np.int64))


def _with_past(row: Ints, first: int, count: int) -> Ints:
    return np.concatenate([np.zeros(max(0, ORDER - first), np.int64), row[max(0, first - ORDER) : first + count]])


def _predictor(samples: Array) -> Ints:
    tapered = np.concatenate([samples * np.hanning(samples.size + 2)[1:-1], np.zeros(ORDER)])
    lags = np.correlate(tapered, tapered[:-ORDER])
    lags[0] = lags[0] * (1 + 1e-9) + 1
    best = linalg.solve_toeplitz(lags[:-1], lags[1:], check_finite=False)
    return np.asarray(np.clip(np.rint(best * 2**_SHIFT), -32_768, 32_767), np.int64)


@kernel
def _predicted(samples: Ints, n: int, coefficients: Ints) -> int:
    total = 0
    for lag in range(ORDER):
        total += coefficients[lag] * samples[n - 1 - lag]
    return total >> _SHIFT


@kernel
def _encode(samples: Ints, coefficients: Ints, room: Ints) -> tuple[int, int, int]:
    """The samples written, the parameter that lets in most of them, and the bytes used."""
    folded = np.zeros(samples.size - ORDER, np.int64)
    for i in range(folded.size):
        miss = samples[i + ORDER] - _predicted(samples, i + ORDER, coefficients)
        folded[i] = 2 * miss if miss >= 0 else -2 * miss - 1
    count, parameter, fewest = 0, 0, 0
    for k in range(16):
        n, bits = 0, 0
        while n < folded.size:
            more = (folded[n] >> k) + 1 + k if folded[n] >> k < _ESCAPE else _ESCAPE + 16
            if bits + more > 8 * room.size:
                break
            n, bits = n + 1, bits + more
        if n > count or (n == count and bits < fewest):
            count, parameter, fewest = n, k, bits
    at = 0
    for i in range(count):
        ones = folded[i] >> parameter
        if ones < _ESCAPE:
            code, length = (
                ((1 << ones) - 1) << (parameter + 1) | folded[i] & ((1 << parameter) - 1),
                ones + 1 + parameter,
            )
        else:
            code, length = 0xFFFF0000 | samples[i + ORDER] & 0xFFFF, _ESCAPE + 16
        for bit in range(length - 1, -1, -1):
            room[at >> 3] |= (code >> bit & 1) << (7 - (at & 7))
            at += 1
    return count, parameter, (at + 7) // 8


@kernel
def _decode(data: Ints, coefficients: Ints, parameter: int, samples: Ints) -> bool:
    at, end = 0, 8 * data.size
    for n in range(ORDER, samples.size):
        ones = 0
        while ones < _ESCAPE and at < end and data[at >> 3] >> (7 - (at & 7)) & 1:
            ones, at = ones + 1, at + 1
        length = 16 if ones == _ESCAPE else parameter + 1  # the zero that ends the ones leads the remainder
        if at + length > end:
            return False
        code = 0
        for _ in range(length):
            code, at = code << 1 | data[at >> 3] >> (7 - (at & 7)) & 1, at + 1
        if ones == _ESCAPE:
            samples[n] = code - 65_536 * (code >> 15)
        else:
            folded = ones << parameter | code
            samples[n] = _predicted(samples, n, coefficients) + (-(folded + 1) // 2 if folded & 1 else folded // 2)
        if not -32_768 <= samples[n] <= 32_767:
            return False
    return True
