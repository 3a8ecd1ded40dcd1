import numpy as np
import pytest

from dsp import BadInput
from dsp.clipping import looks_clipped
from dsp.decode.shot import Settings, ShotDecoder, Take
from dsp.stack import stack
from tests.dsp.mixing import leak_db, mix, one_each, signature


def drifted(sig, lags, drift):
    """The second period on another clock, from the drive's Fourier series below 4 kHz. Channel n hears source n."""
    size = sig.record_samples
    harmonics = np.arange(int(0.4 * size))
    clock = (size + np.arange(size)) * (1 + drift)
    spectra = np.fft.rfft(sig.drive.astype(float))[:, harmonics] * np.exp(
        -2j * np.pi * np.outer(lags, harmonics) / size
    )
    return (2 * spectra @ np.exp(2j * np.pi * np.outer(harmonics, clock) / size)).real / size


@pytest.mark.parametrize("kind", ["mseq", "gold"])
@pytest.mark.parametrize("ppm", [20, -50])
def test_drift_is_estimated_and_corrected(kind, ppm):
    sig = signature(kind)
    take = Take(drifted(sig, [100, 150, 200], ppm / 1e6), timed_drift=ppm / 1e6)
    spoiled, timed, estimated = (
        ShotDecoder(sig, Settings(drift=how)).decode([take]) for how in ("off", "timed", "estimate")
    )
    assert estimated.drift * 1e6 == pytest.approx(ppm, abs=1)
    assert max(leak_db(timed.traces), leak_db(estimated.traces)) < min(-65, leak_db(spoiled.traces) - 10)


def test_noise_is_not_taken_for_drift():
    sig = signature()
    record = mix(sig, one_each(sig, 100)) + np.random.default_rng(0).standard_normal((3, sig.record_samples))
    assert ShotDecoder(sig, Settings(drift="estimate")).decode([Take(record)]).drift == 0


def test_drift_is_not_estimated_from_a_sweep():
    with pytest.raises(BadInput, match='Use drift = "timed"'):
        ShotDecoder(signature("sweep"), Settings(drift="estimate"))


@pytest.mark.parametrize("listen", [300, 1000])  # with a whole slot to spare, and with half of one
def test_the_meter_reads_what_outlasts_its_slot_and_not_noise(listen):
    sig = signature(listen=listen)
    late = sig.spec.shift_samples + 50
    earth = np.zeros((3, 1, late + 1))
    earth[:, 0, [0, listen - 1]] = 1
    noise = 0.01 * np.random.default_rng(0).standard_normal((1, sig.record_samples))
    assert not ShotDecoder(sig, Settings()).decode([Take(mix(sig, earth) + noise)]).crosstalk.is_visible
    earth[:, 0, late] = 0.1
    meter = ShotDecoder(sig, Settings()).decode([Take(mix(sig, earth) + noise)]).crosstalk
    assert meter.is_visible
    assert meter.level_db == pytest.approx(-20, abs=0.2)


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("kind", ["mseq", "sweep"])
def test_flipped_takes_add_the_signal(kind, when):
    sig = signature(kind)
    record, decoder = mix(sig, one_each(sig, 100)), ShotDecoder(sig, Settings(stack_when=when))
    flipped = decoder.decode([Take(record), Take(-record, polarity=-1)])
    assert np.allclose(flipped.traces, decoder.decode([Take(record)]).traces, atol=1e-5)


def test_a_mean_stack_gains_the_root_of_its_count_and_cancels_what_does_not_flip():
    noise = np.random.default_rng(0).standard_normal((16, 20_000))
    assert stack(noise + 5, np.resize([1, -1], 16)).std() == pytest.approx(0.25, rel=0.03)
    assert stack(noise + 5, np.resize([1, -1], 16)).mean() == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_diversity_stack_silences_a_burst(when):
    sig, noise = signature(), np.random.default_rng(0)
    record = mix(sig, one_each(sig, 100))
    takes = [Take(record + level * noise.standard_normal(record.shape)) for level in (0.1, 0.1, 0.1, 100)]
    mean, diversity = (
        ShotDecoder(sig, Settings(stack=how, stack_when=when)).decode(takes) for how in ("mean", "diversity")
    )
    assert leak_db(diversity.traces) < leak_db(mean.traces) - 30
    assert diversity.traces[0, 0, 100] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kind", ["mseq", "gold", "golay", "sweep", "pulse"])
def test_clipping_is_seen_and_a_clean_code_is_not_taken_for_it(kind):
    sig, noise = signature(kind), np.random.default_rng(0)
    record = mix(sig, noise.standard_normal((3, 4, 40)))
    record[2] = np.clip(record[2], *np.quantile(record[2], (0.02, 0.98)))
    assert looks_clipped(record).tolist() == [False, False, True, False]
    assert not looks_clipped(sig.drive).any()
    assert not looks_clipped(sig.drive.sum(axis=0, keepdims=True)).any()
