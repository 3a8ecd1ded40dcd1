import numba
import numpy as np
import pytest
from scipy.signal import hilbert, lfilter

from dsp import BadInput
from dsp.decode import hadamard
from dsp.decode.decoder import Decoder
from dsp.design import design
from dsp.merit import merit
from dsp.signature import Spec
from tests.dsp.mixing import leak_db, mix, one_each, signature

EXACT = [
    *[("mseq", n, {}) for n in (2, 3, 7, 16)],
    ("mseq", 4, {"carrier": "half-cycle"}),
    ("mseq", 3, {"sequences": "distinct"}),
    *[(kind, n, {}) for kind in ("gold", "golay") for n in (2, 3, 16)],
    ("pulse", 3, {}),
    ("pulse-sequence", 3, {}),
    ("ecode", 2, {}),
    ("sweep", 3, {}),
]


@pytest.mark.parametrize(("kind", "sources", "more"), EXACT)
@pytest.mark.parametrize("where", ["first", "middle", "last"])
def test_sources_separate_to_80_db_with_arrivals_on_the_right_sample(kind, sources, more, where):
    sig = signature(kind, sources, **more)
    lags = {"first": np.arange(sources), "middle": 100 + 7 * np.arange(sources), "last": 299 - np.arange(sources)}[
        where
    ]
    traces = Decoder(sig).decode(mix(sig, one_each(sig, lags)))
    own = traces[np.eye(sources, dtype=bool)]
    assert leak_db(traces) < -80
    assert own.argmax(axis=1).tolist() == lags.tolist()
    assert own.max(axis=1) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("kind", "sources", "more"), EXACT)
def test_the_wavelet_is_zero_phase(kind, sources, more):
    sig = signature(kind, sources, **more)
    trace = Decoder(sig).decode(mix(sig, one_each(sig, 150)))[0, 0]
    assert np.allclose(trace[100:201], trace[100:201][::-1], atol=2e-3)


@pytest.mark.parametrize(
    ("degree", "chip"), [*((d, 7) for d in range(3, 17)), *((6, c) for c in (2, 3, 8, 9, 16, 17, 40))]
)
def test_the_hadamard_transform_equals_plain_correlation(degree, chip):
    sig = signature("mseq", 2, min(100, chip * (2 ** (degree - 1) - 2)), degree=degree, chip_samples=chip)
    record = np.random.default_rng(degree).standard_normal((3, sig.record_samples))
    wrapped = np.concatenate([record, record[:, : sig.listen_samples - 1]], axis=1)
    expected = np.array([[np.correlate(row, d, "valid") / (d @ d) for row in wrapped] for d in sig.drive.astype(float)])
    for threads in (1, 2):
        assert np.allclose(Decoder(sig).decode(record, threads=threads), expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize(("sources", "taper"), [(2, None), (3, None), (16, None), (3, 0)])
def test_envelopes_equal_plain_correlation_with_the_analytic_pilot(sources, taper):
    sig = signature("sweep", sources, taper_samples=taper)
    record = np.random.default_rng(0).standard_normal(sig.record_samples)
    for drive, trace in zip(sig.drive, Decoder(sig).decode(record[None])[:, 0], strict=True):
        pilot = hilbert(np.pad(drive, 5000)) / (drive @ drive)
        expected = np.abs(np.correlate(np.pad(record, (5000, 5299)), pilot, "valid"))
        assert np.allclose(trace, expected, atol=(1e-3 if taper is None else 2e-2) * expected.max())


def test_the_hadamard_kernel_is_vector_code():
    sig = signature()
    Decoder(sig).decode(np.zeros((1, sig.record_samples)))
    fresh = numba.njit(hadamard._correlate.py_func)  # a cached kernel cannot be inspected
    fresh.compile(hadamard._correlate.signatures[0])
    assert fresh.inspect_llvm(fresh.signatures[0]).count("fadd contract <8 x float>") > 24


def test_gold_leaks_30_db_under_correlation_at_degree_11():
    sig = signature("gold", 3, 1000, degree=11)
    traces = Decoder(sig, "correlation").decode(mix(sig, one_each(sig, 500)))
    assert leak_db(traces) == pytest.approx(20 * np.log10(65 / 2047), abs=3.5)  # the chip's side lobes can add 3 dB


@pytest.mark.parametrize(("kind", "sources"), [("mseq", 3), ("golay", 3), ("sweep", 1), ("pulse", 3), ("gold", 3)])
def test_gain_in_signal_to_noise_is_the_drives_energy_less_the_cost_of_least_squares(kind, sources):
    sig, noise = signature(kind, sources), np.random.default_rng(1)
    decoder = Decoder(sig)
    peak = decoder.decode(mix(sig, one_each(sig, 150)))[0, 0, 150]
    gain_db = 20 * np.log10(peak / decoder.decode(noise.standard_normal((200, sig.record_samples)))[0].std())
    theory_db = 10 * np.log10(np.sum(sig.drive[0] ** 2))
    if kind == "gold":  # random codes lose the share of the record that the unknowns take up
        theory_db += 10 * np.log10(1 - sources * sig.listen_samples / sig.record_samples)
    assert gain_db == pytest.approx(theory_db, abs=1)
    assert merit(decoder).gain_db == pytest.approx(gain_db, abs=0.5)


@pytest.mark.parametrize("kind", ["mseq", "gold", "golay", "sweep"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_channel_touches_no_other(kind, bad):
    sig = signature(kind)
    record = np.random.default_rng(0).standard_normal((10, sig.record_samples))
    clean = Decoder(sig).decode(record)
    record[4, -1] = bad
    traces = Decoder(sig).decode(record)
    assert np.array_equal(np.delete(traces, 4, 1), np.delete(clean, 4, 1))
    assert not np.isfinite(traces[:, 4]).all()


def test_a_record_of_the_wrong_size_is_refused():
    sig = signature()
    with pytest.raises(BadInput, match=rf"\(2, 100\).*{sig.record_samples}"):
        Decoder(sig).decode(np.zeros((2, 100)))


@pytest.mark.parametrize(("kind", "sources"), [("mseq", 3), ("gold", 3), ("sweep", 1), ("golay", 2)])
def test_the_measured_drive_undoes_the_sources_own_response(kind, sources):
    sig = signature(kind, sources)
    repeats = 1 + sig.periodic
    sound = lfilter([0, 0, 0.3], [1, -0.6], np.tile(sig.drive, repeats))[:, -sig.record_samples :]
    earth = one_each(sig, 120)
    ideal, record = Decoder(sig).decode(mix(sig, earth)), mix(sig, earth, sound)
    assert Decoder(sig).decode(record)[0, 0].argmax() >= 122
    assert np.allclose(Decoder(sig, measured=sound).decode(record), ideal, atol=5e-3)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_users_waveforms_separate_by_least_squares(periodic):
    noise = np.random.default_rng(0).standard_normal((2, 4000))
    sig = design(Spec("file", 2, (350, 2350), 1e-4, 200, periodic=periodic), noise)
    traces = Decoder(sig).decode(mix(sig, one_each(sig, [50, 90])))
    assert leak_db(traces) < -80
    assert (traces[0, 0].argmax(), traces[1, 1].argmax()) == (50, 90)
