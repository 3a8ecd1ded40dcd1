import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp import BadInput
from dsp.design import design
from dsp.signature import Spec
from tests.dsp.mixing import signature


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"memory_samples": 1000}, "memory holds 1,000.*shorten recording.listen_ms"),
        ({"degree": 16, "memory_samples": 16_000}, "lower signature.degree"),
        ({"shift_samples": 200}, "shift_ms: 20 ms is shorter than the listen time of 30 ms.*at least"),
        ({"degree": 5}, "degree 5 cannot keep 3.*Use degree"),
        ({"kind": "gold", "degree": 12}, "no preferred pair"),
        ({"kind": "ecode"}, "serve 2 elements"),
        ({"kind": "sweep", "taper_samples": 2000}, "tapers"),
        ({"kind": "file"}, "needs a file"),
        ({"sequences": "distinct", "sources": 9}, "preferred pairs"),
    ],
)
def test_what_cannot_work_is_refused_with_the_mend(more, words):
    with pytest.raises(BadInput, match=words):
        signature(**more)


def test_a_band_past_nyquist_is_refused():
    with pytest.raises(BadInput, match=r"Nyquist frequency of 5000 Hz.*sample_us to 66"):
        design(Spec("mseq", 3, (350, 6000), 1e-4, 300))


@given(
    st.sampled_from(["mseq", "gold", "golay", "pulse", "pulse-sequence", "sweep", "ecode"]),
    st.integers(1, 16),
    st.floats(100, 4900),
    st.integers(1, 3000),
)
def test_any_wish_gets_a_drive_that_fits_the_tool_or_a_refusal(kind, sources, high, listen):
    try:
        sig = design(Spec(kind, sources, (high / 6, high), 1e-4, listen))
    except BadInput as refusal:
        assert str(refusal).startswith(("signature", "recording"))
    else:
        assert sig.drive.shape[0] == sources
        assert listen <= sig.record_samples <= 16_000
        assert 0.9 < np.abs(sig.drive).max() <= 1


@pytest.mark.parametrize("kind", ["sweep", "mseq"])
def test_inverted_is_the_negative(kind):
    assert np.array_equal(signature(kind, inverted=True).drive, -signature(kind).drive)
