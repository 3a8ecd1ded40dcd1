import numpy as np
import pytest

from bench.fans import wavelet
from qc.picking.by_hand import Trace, extreme, first_break, track

T = np.arange(600) * 1e-4 - 0.005
CURVE = 0.01 + np.hypot(12, np.arange(25) - 9) * 4e-4


def ringing(at, noise=0.02, seed=0):
    late = T - at
    samples = np.cos(2000 * np.pi * late) * np.exp(-((late / 1.5e-3) ** 2))
    return Trace(samples + noise * np.random.default_rng(seed).standard_normal(T.size), -0.005, 1e-4)


def test_a_window_gives_the_peak_or_the_trough_between_samples():
    trace = ringing(0.02034, noise=0)
    assert extreme(trace, 0.0208, 1e-3, 1) == pytest.approx(0.02034, abs=1e-6)
    assert extreme(trace, 0.0208, 4e-4, -1) == pytest.approx(0.02034 + 0.489e-3, abs=3e-6)
    assert np.isnan(extreme(trace, 1, 1e-3, 1))


@pytest.mark.parametrize(("sign", "offset"), [(1, 0), (-1, 0.489e-3)])
def test_correlation_follows_a_curved_event_past_a_dead_trace_and_a_stronger_one(sign, offset):
    traces = [
        Trace(ringing(at, seed=n).samples + 3 * ringing(0.025, 0).samples, -0.005, 1e-4) for n, at in enumerate(CURVE)
    ]
    traces[15] = Trace(np.zeros(600), -0.005, 1e-4)
    times = track(traces, CURVE[0] + offset + 2e-4, CURVE[-1] + offset - 2e-4, 1e-3, sign)
    assert times == pytest.approx(np.where(np.arange(25) == 15, np.nan, CURVE + offset), abs=3e-5, nan_ok=True)


def test_a_first_break_is_sought_only_within_its_window():
    samples = (
        wavelet(T - 0.01, 3e-3, 0, 0.3)
        + 2 * wavelet(T - 0.03, 3e-3, 0, 0.3)
        + 0.02 * np.random.default_rng(0).standard_normal(600)
    )
    found = [first_break(Trace(samples, -0.005, 1e-4), at, 1.5e-3, 3e-3, is_impulsive=True) for at in (0.0105, 0.0295)]
    assert found == pytest.approx([0.01, 0.03], abs=1.5e-4)
    assert first_break(ringing(0.02034), 0.02, 2e-3, 1e-3, is_impulsive=False) == pytest.approx(0.02034, abs=2e-5)
