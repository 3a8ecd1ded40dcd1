import numpy as np
import pytest
from scipy.signal import chirp, correlate, welch

from dsp.codes import complementary, msequences, pulses, waveforms

# Quan and Harris (1991), table 1: sequences, their worst cross-correlation, the largest preferred set, and t(n).
# The paper prints 9 for the worst of degree 4; by plain sums it is 7.
TABLE_1 = {
    3: (2, 5, 2, 5), 4: (2, 7, 0, 9), 5: (6, 11, 3, 9), 6: (6, 23, 2, 17), 7: (18, 41, 6, 17), 8: (16, 95, 0, 33),
    9: (48, 113, 2, 33), 10: (60, 383, 3, 65), 11: (176, 287, 4, 65),
}  # fmt: skip


def circular(a, b):
    return np.correlate(np.tile(a, 2)[:-1], b, "valid")


@pytest.mark.parametrize("degree", TABLE_1)
def test_table_1_recomputes(degree):
    first, *others = (msequences.msequence(degree, q) for q in msequences.decimations(degree))
    worst = max(np.abs(circular(first, other)).max() for other in others)  # any pair is a decimation of such a pair
    found = 1 + len(others), worst, len(msequences.preferred_set(degree)), msequences.preferred_peak(degree)
    assert found == TABLE_1[degree]


@pytest.mark.parametrize("degree", range(3, 17))
def test_every_degree_is_maximal_and_its_offset_flattens_the_spectrum(degree):
    chips = msequences.msequence(degree)
    assert np.allclose(np.abs(np.fft.rfft(chips))[1:] ** 2, 2**degree)
    assert np.allclose(np.abs(np.fft.rfft(chips + msequences.flat_spectrum_offset(degree))) ** 2, 2**degree)


@pytest.mark.parametrize("degree", [5, 6, 7, 9, 10, 11])
def test_gold_sets_are_three_valued(degree):
    codes, peak = msequences.gold_set(degree, 6), TABLE_1[degree][3]
    values = {v for i, a in enumerate(codes) for b in codes[:i] for v in circular(a, b).tolist()}
    assert values <= {-1, -peak, peak - 2}


@pytest.mark.parametrize("sources", [1, 2, 3, 5, 16])
def test_complementary_sets_sum_to_one_spike_and_no_cross_correlation(sources):
    sets = complementary.orthogonal_sets(4, sources)
    for i, j in np.ndindex(sources, sources):
        summed = sum(np.correlate(a, b, "full") for a, b in zip(sets[i], sets[j], strict=True))
        assert summed.tolist() == [0] * 15 + [sets[i].size * (i == j)] + [0] * 15


def test_the_e_code_is_exact_with_ideal_letters():
    code, mate = complementary.ecode(4, np.array([1.0, 0]), np.array([0, 1.0]))
    assert np.count_nonzero(np.correlate(code, code, "full")[1::2]) == 1  # at whole letters
    assert not np.correlate(code, mate, "full")[1::2].any()


@pytest.mark.parametrize(("sources", "count"), [(1, 30), (3, 10), (8, 6)])
def test_pulse_sequences_have_correlation_noise_of_one_pulse(sources, count):
    codes = pulses.pulse_sequences(sources, count)
    for i, j in np.ndindex(sources, sources):
        values = np.sort(correlate(codes[i], codes[j], method="direct"))
        assert values[-2] <= 1
        assert values[-1] == (count if i == j else 1)


@pytest.mark.parametrize(("start", "end"), [(350, 2350), (2350, 350)])
def test_a_linear_sweep_is_scipys_chirp(start, end):
    expected = chirp(np.arange(2500) * 1e-4, start, 0.25, end, phi=-90)
    assert np.allclose(waveforms.sweep(start, end, 2500, 1e-4), expected, atol=1e-6)


@pytest.mark.parametrize("slope", [-6, -10 * np.log10(2), 0, 3, 6])
def test_a_sweep_tilts_by_its_db_per_octave(slope):
    frequency, power = welch(waveforms.sweep(200, 3000, 200_000, 1e-4, 2000, slope), 1e4, nperseg=256)
    inside = (frequency > 700) & (frequency < 2000)
    assert np.polyfit(np.log2(frequency[inside]), 10 * np.log10(power[inside]), 1)[0] == pytest.approx(slope, abs=0.2)
