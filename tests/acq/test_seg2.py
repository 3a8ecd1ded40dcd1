import gzip
import struct
import warnings

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acq.files import require_output
from acq.formats.importing import Files
from dsp import BadInput


def seg2(rows, order="<", code=4, **keys):
    words = {"SAMPLE_INTERVAL": "0.0005", **keys}
    text = (
        b"".join(struct.pack(order + "H", len(k) + len(v) + 4) + f"{k} {v}\0".encode() for k, v in words.items())
        + b"\0\0"
    )
    blocks = [
        struct.pack(order + "HHIIB19x", 0x4422, 32 + len(text), 0, len(row), code)
        + text
        + np.array(row, order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code]).tobytes()
        for row in rows
    ]
    start = 32 + 4 * len(rows) + 15
    pointers = np.cumsum([start, *map(len, blocks[:-1])]).astype(order + "u4").tobytes()
    about = struct.pack(order + "H", 13) + b"UNITS FEET\0\0\0"
    return struct.pack(order + "HHHH24x", 0x3A55, 1, 4 * len(rows), len(rows)) + pointers + about + b"".join(blocks)


def read(folder, content):
    (folder / "a.dat").write_bytes(content)
    files = Files([folder / "a.dat"])
    return next(files.shots()), files.warnings


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 4, 5])
def test_every_format_gives_its_samples_delay_and_places(tmp_path, order, code):
    keys = {"DELAY": "-0.01", "DESCALING_FACTOR": "0.5", "RECEIVER_LOCATION": "100 0 -50", "SOURCE_LOCATION": "10"}
    shot, _ = read(tmp_path, seg2([[2, -4, 6], [8, 0, -2]], order, code, **keys))
    assert (shot.samples.tolist(), shot.sample_s) == ([[1, -2, 3], [4, 0, -1]], 5e-4)
    assert shot.headers[["delay_s", "source_x", "receiver_x", "receiver_z"]][0].tolist() == pytest.approx(
        (-0.01, 3.048, 30.48, 15.24)
    )


def test_a_cut_file_gives_its_whole_traces_and_is_never_overwritten(tmp_path):
    shot, said = read(tmp_path, seg2([[1, 2, 3], [4, 5, 6]])[:-2])
    assert (len(shot.samples), "cut short in trace 2" in said[0]) == (1, True)
    with pytest.raises(BadInput, match="another program's record"):
        require_output(tmp_path / "a.dat")


@given(st.lists(st.tuples(st.integers(2, 200), st.integers(0, 255)), max_size=4), st.integers(2, 260))
def test_any_damage_is_read_or_refused(tmp_path_factory, changes, size):
    content = bytearray(seg2([[1, 2, 3], [4, 5, 6]], DELAY="0.1", RECEIVER_LOCATION="1 2 3"))
    for at, byte in changes:
        content[at] = byte
    try:
        shot, _ = read(tmp_path_factory.getbasetemp(), bytes(content[:size]))
    except BadInput as refusal:
        assert "a.dat" in str(refusal)
    else:
        assert len(shot.samples) == len(shot.headers) > 0


def test_real_records_read_to_their_right_values(data):
    shot = next(Files([data / "seg2/20180307_031245000.0.seg2"]).shots())
    assert shot.samples[0] == pytest.approx(
        np.loadtxt(gzip.decompress((data / "seg2/20180307_031245000.0.DAT.gz").read_bytes()).splitlines()),
        rel=1e-5,
        abs=1e-5,
    )
    assert shot.headers["delay_s"][0] == -0.01
    for name, delay in (("seg2/329.dat", 0), ("seg2-line/Rec_00003.seg2", -0.2)):
        with warnings.catch_warnings(action="ignore"), (data / name).open("rb") as file:
            theirs = obspy.read(file, "SEG2")
        shot = next(Files([data / name]).shots())
        assert np.allclose(shot.samples, [trace.data * trace.stats.calib for trace in theirs], rtol=1e-6)
        assert (shot.sample_s, shot.headers["delay_s"][0]) == (theirs[0].stats.delta, delay)
