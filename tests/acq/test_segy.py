import json
import warnings

import numpy as np
import obspy
import pytest
import segyio
from segyio import BinField as Bin
from segyio import TraceField as Field

from acq.formats.importing import Files, import_files
from acq.formats.segy_read import SegyFile
from acq.formats.segy_write import write_segy
from acq.survey.reader import SurveyFile
from dsp import BadInput
from qc.picking.picker import pick_shot
from tests.rig import SHOTS, TRACES, record


def export(survey, out, **more):
    with SurveyFile(survey) as opened:
        write_segy(opened, out, opened.standing(), lambda *_: None, **more)
    return out


def joined(shots, name):
    return np.concatenate([getattr(shot, name) for shot in shots])


def test_segyio_reads_back_samples_interval_geometry_and_sweep(tmp_path):
    signature = {"kind": "sweep", "length_ms": 120, "taper_ms": 10, "direction": "down"}
    run = record(
        tmp_path, signature=signature, sources={"elements": 1}, survey={"units": "ft"}, recording={"sample_us": 50}
    )
    headers = joined(run.shots, "headers")
    with segyio.open(export(run.path, tmp_path / "a.sgy"), ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], joined(run.shots, "samples"))
        assert segyio.tools.dt(file) == 50
        sweep = [file.bin[key] for key in (Bin.SweepFrequencyStart, Bin.SweepFrequencyEnd, Bin.SweepLength, Bin.Sweep)]
        assert sweep == [2350, 350, 120, 1]
        first = file.header[0]
        assert (first[Field.Correlated], first[Field.SweepTraceTaperLengthStart]) == (2, 10)
        scalar = -first[Field.ElevationScalar]
        assert file.attributes(Field.SourceDepth)[:] / scalar == pytest.approx(headers["source_z"])
        assert file.attributes(Field.ReceiverGroupElevation)[:] / scalar == pytest.approx(-headers["receiver_z"])
        assert first[Field.GroupY] / -first[Field.SourceGroupScalar] == pytest.approx(224 * 0.3048)


def test_obspy_reads_back_samples_interval_and_depths(small, tmp_path):
    stream = obspy.read(export(small.path, tmp_path / "a.sgy"), "SEGY", unpack_trace_headers=True)
    assert np.array_equal([trace.data for trace in stream], joined(small.shots, "samples"))
    assert {trace.stats.delta for trace in stream} == {1e-4}
    headers = [trace.stats.segy.trace_header for trace in stream]
    depths = [h.source_depth_below_surface / -h.scalar_to_be_applied_to_all_elevations_and_depths for h in headers]
    assert depths == joined(small.shots, "headers")["source_z"].tolist()


@pytest.mark.parametrize(("kind", "sample_us"), [("mseq", 62.5), ("mseq", 20), ("sweep", 100)])
def test_an_export_imports_as_it_was(tmp_path, kind, sample_us):
    run = record(tmp_path, recording={"sample_us": sample_us}, signature={"kind": kind})
    back = list(Files([export(run.path, tmp_path / "a.sgy")]).shots())
    assert (len(back), back[0].sample_s, back[0].wavelet) == (SHOTS, sample_us / 1e6, run.shots[0].wavelet)
    for name in ("source_x", "source_z", "receiver_x", "receiver_z", "receiver_north"):
        assert joined(back, "headers")[name] == pytest.approx(joined(run.shots, "headers")[name])


def test_raw_records_correlate_with_their_pilots_to_the_traces(small, tmp_path):
    with segyio.open(export(small.path, tmp_path / "raw.sgy", raw=True), ignore_geometry=True) as file:
        assert file.attributes(Field.TraceIdentificationCode)[:7].tolist() == [1, 1, 1, 1, 6, 6, 6]
        channel, pilot = file.trace.raw[0], file.trace.raw[4]
    trace = np.correlate(np.tile(channel, 2), pilot, "valid")[:200] / (pilot @ pilot)
    assert np.allclose(trace, small.shots[0].samples[0], atol=1e-6)


def test_a_cut_file_gives_its_whole_traces_and_a_warning(small, tmp_path):
    path = export(small.path, tmp_path / "a.sgy")
    path.write_bytes(path.read_bytes()[:-100])
    files = Files([path])
    assert files.outline.planned_traces == TRACES - 1
    assert f"cut short in trace {TRACES}" in files.warnings[0]


@pytest.mark.parametrize("content", [b"", b"text\n" * 2000, bytes(5000)])
def test_what_is_not_segy_is_refused(tmp_path, content):
    (tmp_path / "a.sgy").write_bytes(content)
    with pytest.raises(BadInput, match=r"a\.sgy: this is neither SEG-2 nor SEG-Y"):
        SegyFile(tmp_path / "a.sgy")


def test_real_files_read_as_segyio_reads_them(data):
    names = [name for name in json.loads((data / "segy/expected.json").read_text()) if name.endswith(".sgy")]
    assert len(names) > 10
    for name in names:
        with warnings.catch_warnings(action="ignore"):
            endian = "little" if "lsb" in name else "big"
            with segyio.open(data / "segy" / name, ignore_geometry=True, endian=endian) as file:
                expected = file.trace.raw[:].astype(np.float32)
        assert np.array_equal(joined(SegyFile(data / "segy" / name).shots(), "samples"), expected), name


def test_the_real_panel_passes_through_a_survey_in_order(data, tmp_path):
    original = data / "crosshole-panel/accepted.sgy"
    import_files(Files([original]), tmp_path / "s", lambda *_: None)
    with (
        segyio.open(original, ignore_geometry=True) as before,
        segyio.open(export(tmp_path / "s", tmp_path / "a.sgy"), ignore_geometry=True) as after,
    ):
        assert np.array_equal(before.trace.raw[:], after.trace.raw[:])
        assert np.array_equal(before.attributes(Field.FieldRecord)[:], after.attributes(Field.FieldRecord)[:])
    published = np.genfromtxt(data / "crosshole-panel/picks.csv", delimiter=",", names=True)
    headers = joined(Files([tmp_path / "a.sgy"]).shots(), "headers")[published["trace"].astype(int) - 1]
    for name in ("source_x", "source_z", "receiver_x", "receiver_z"):
        assert headers[name] == pytest.approx(published[f"{name}_m"], abs=1e-3)


def patched(small, tmp_path, *changes):
    """An export with 16-bit values written at bytes of the file header, or of a trace counted from 0."""
    path = export(small.path, tmp_path / "a.sgy")
    data = bytearray(path.read_bytes())
    for trace, byte, value in changes:
        at = byte - 1 + (0 if trace is None else 3600 + 1040 * trace)
        data[at : at + 2] = value.to_bytes(2)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("changes", [[(None, 3221, 460)], [(None, 3221, 400)], [(None, 3501, 0), (None, 3505, 1)]])
def test_a_wrong_file_header_gives_way_to_the_traces(small, tmp_path, changes):
    shots = SegyFile(patched(small, tmp_path, *changes)).shots()
    assert np.array_equal(joined(shots, "samples"), joined(small.shots, "samples"))


def test_mixed_intervals_are_refused(small, tmp_path):
    with pytest.raises(BadInput, match="both 100 and 250 µs"):
        SegyFile(patched(small, tmp_path, (40, 117, 250)))


def test_auxiliary_traces_are_neither_picked_nor_placed(small, tmp_path):
    files = Files([patched(small, tmp_path, (2, 29, 4), (2, 49, 0))])
    assert np.flatnonzero(np.isnan(pick_shot(next(files.shots()))["time"])).tolist() == [2]
    assert files.outline.source_z.first == 500
    assert "auxiliary" in files.warnings[0]
