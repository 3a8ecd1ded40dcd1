import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import signal

from acq.wire.packing import pack, unpack


def send(row, most_bytes):
    got, first, blocks = np.zeros_like(row), 0, []
    while first < row.size:
        blocks.append(pack(row, first, most_bytes))
        first += unpack(blocks[-1], got, first)
    assert np.array_equal(got, row)
    return blocks


@given(arrays(np.int16, st.integers(1, 700)), st.integers(1, 600))
def test_any_samples_come_back_exactly_and_never_grow_past_their_header(row, count):
    assert max(map(len, send(row, 2 * count))) <= 2 * count + 3


@pytest.mark.parametrize("sigma", [3, 60, 900])
def test_resonant_noise_packs_to_within_half_a_bit_of_its_entropy(sigma):
    noise = signal.lfilter([1], [1, -1.5, 0.8], sigma * np.random.default_rng(0).standard_normal(20_000))
    bits = 8 * sum(map(len, send(np.rint(noise).astype(np.int16), 1024))) / noise.size
    assert 0 < bits - np.log2(sigma * np.sqrt(2 * np.pi * np.e)) < 0.5


@given(st.binary(max_size=300))
def test_any_block_is_read_or_refused(block):
    row = np.full(400, 7, np.int16)
    try:
        count = unpack(bytes([len(block) // 3 + 1, 0]) + block, row, 100)
    except ValueError:
        count = 0
    assert (row[:100] == 7).all()
    assert (row[100 + count :] == 7).all()
