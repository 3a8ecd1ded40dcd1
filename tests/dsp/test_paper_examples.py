"""The three synthetic examples of Quan and Harris (1991): three sources, heard across a well by travel-time delay."""

import numpy as np
import pytest

from dsp.codes import msequences
from dsp.decode.decoder import Decoder
from dsp.design import design
from dsp.signature import Spec
from tests.dsp.mixing import leak_db, mix, one_each, signature


def crosswell(sig):
    offsets = np.subtract.outer([20, 50, 80], np.linspace(0, 100, 11))
    lags = np.rint(np.hypot(50, offsets) / 4000 / sig.spec.sample_s).astype(int)
    earth = (np.arange(sig.listen_samples) == lags[..., None]).astype(float)
    return mix(sig, earth), lags


def noise_of(traces, lags, width):
    return np.abs(traces[np.abs(np.arange(traces.shape[-1]) - lags[..., None]) > width]).max()


def test_sweeps_in_disjoint_bands_give_one_envelope():
    sig = design(Spec("sweep", 3, (200, 495), 2.5e-4, 400, sweep_samples=8000))
    record, lags = crosswell(sig)
    assert np.array_equal(Decoder(sig).decode(record).argmax(axis=2), lags)
    alone = Decoder(sig).decode(mix(sig, one_each(sig, 200)))
    assert np.allclose(alone[0, 0], alone[2, 2], atol=1e-3)
    assert leak_db(alone) < -80


def test_the_sweeps_as_printed_overlap_and_leak_7_db():
    t = np.arange(4000) * 2.5e-4
    printed = np.array([np.sin(2 * np.pi * (f + 95 * t) * t) for f in (400, 300, 200)])
    sig = design(Spec("file", 3, (200, 590), 2.5e-4, 6000), printed)
    assert leak_db(Decoder(sig, "correlation").decode(mix(sig, one_each(sig, 3000)))) == pytest.approx(-7, abs=1)


def test_ten_pulses_each_show_first_arrivals_and_511_chips_show_them_better():
    noise = {}
    for kind, more in {"pulse-sequence": {"pulses": 10}, "gold": {"degree": 9}}.items():
        sig = signature(kind, carrier="half-cycle", **more)
        record, lags = crosswell(sig)
        traces = Decoder(sig, "correlation").decode(record)
        assert np.abs(traces.argmax(axis=2) - lags).max() <= 1
        noise[kind] = noise_of(traces, lags, sig.chip.size)
        assert noise_of(Decoder(sig).decode(record), lags, sig.chip.size) < 1e-4
    assert 0.1 <= noise["pulse-sequence"] <= 0.3 + 1e-6  # one pulse in ten from each source at most
    assert noise["gold"] <= 3 * 33 / 511
    assert noise["gold"] < noise["pulse-sequence"]


def test_three_different_msequences_of_511_chips():
    chips = [msequences.msequence(9, decimation) for decimation in (1, 3, 5)]
    sig = design(
        Spec("file", 3, (350, 2350), 1e-4, 300, periodic=True), np.kron(chips, np.sin(np.arange(0.5, 4) * np.pi / 4))
    )
    record, lags = crosswell(sig)
    traces = Decoder(sig, "correlation").decode(record)
    assert np.array_equal(traces.argmax(axis=2), lags)
    assert 0.03 < noise_of(traces, lags, 4) <= (2 * 113 + 1) / 511
