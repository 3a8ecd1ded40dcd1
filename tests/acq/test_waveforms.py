import pytest

from acq.formats.waveforms import read_waveform
from dsp import BadInput


@pytest.mark.parametrize("text", ["1,-2\n0.5,3\n", "Sweep 2\ne1;e2\n1;-2\n0,5;3\n", "# mine\n 1  -2\n .5 3e0\n"])
def test_a_table_has_a_column_for_each_element(tmp_path, text):
    (tmp_path / "w").write_text(text)
    assert read_waveform(tmp_path / "w", 2).tolist() == [[1, 0.5], [-2, 3]]


@pytest.mark.parametrize("cell", ["NaN", "inf", "#DIV/0!"])
def test_a_bad_first_sample_is_not_skipped_as_a_title(tmp_path, cell):
    (tmp_path / "w").write_text(f"e1,e2\n{cell},1\n2,3\n")
    with pytest.raises(BadInput, match="line 2"):
        read_waveform(tmp_path / "w", 2)
