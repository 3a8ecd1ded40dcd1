"""The files that crews have, built here byte by byte from the standards or taken from other programs."""

import json
import re
import struct
import subprocess
import sys
import zipfile
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import obspy
import openpyxl
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

from acq.formats.describing import describe
from acq.formats.importing import Files, import_files, is_record
from acq.formats.las import read_las, read_sonic
from acq.formats.reading import Reading, parse_remaps
from acq.survey.reader import SurveyFile
from acq.survey.writer import new_survey
from dsp import BadInput
from qc.picking.picker import GEOMETRY
from qc.picking.table import pick_survey
from qc.tables import read_picks, write_picks
from qc.tomo.study import Order, study
from tests.acq.test_seg2 import seg2
from tests.acq.test_segy import export, joined

ROWS = [[1, -2, 300], [-70_000, 5, 6]]
PICKS = "source_x_m,source_z_m,receiver_x_m,receiver_z_m,time_ms"


def put(size, order, first, fields):
    block = bytearray(size)
    for byte, (kind, value) in fields.items():
        struct.pack_into(order + kind, block, byte - first, value)
    return bytes(block)


def segy(order=">", code=5, binary=None, trace=None, extended=None):
    def samples(row):
        if code in (7, 15):
            return b"".join(n.to_bytes(3, "big" if order == ">" else "little", signed=True) for n in row)
        return np.array(row, order + {2: "i4", 5: "f4", 6: "f8", 9: "i8"}[code]).tobytes()

    stated = {
        3217: ("H", 100),
        3221: ("H", 3),
        3225: ("h", code),
        3501: ("B", 2),
        3502: ("B", 1),
        3507: ("h", bool(extended)),
    }
    header = put(240, order, 1, {115: ("H", 3), 117: ("H", 100), **(trace or {})})
    header += put(240, order, 1, {233: ("8s", b"SEG00001"), **extended}) if extended else b""
    return (
        b"C" * 3200 + put(400, order, 3201, stated | (binary or {})) + b"".join(header + samples(row) for row in ROWS)
    )


def opened(folder, content, name="a", **reading):
    (folder / name).write_bytes(content)
    return Files([folder / name], Reading(**reading))


def places(files):
    return joined(files.shots(), "headers")[list(GEOMETRY)].tolist()


def test_every_real_segy_and_su_file_reads_to_its_values(data):
    expected = json.loads((data / "segy/expected.json").read_text())
    expected |= {"rotated-small-rev2.sgy": expected["small.sgy"]}
    expected |= dict.fromkeys(
        ("stanzas-unknown-count.sgy", "trace-header-extension1.sgy"), expected["stanzas-known-count.sgy"]
    )
    found = {path.name: joined(Files([path]).shots(), "samples") for path in (data / "segy").glob("*.s*")}
    for name, right in expected.items():
        samples = found.pop(name)
        assert samples.shape == (right["traces"], right["samples"]), name
        figures = [samples.min(), samples.max(), samples.sum(dtype=float), *samples[0, :5]]
        assert figures == pytest.approx([right["min"], right["max"], right["sum"], *right["first_trace_first5"]]), name
    assert found.pop("trace-header-extensions.sgy") == pytest.approx(
        1.2 + 0.01 * np.c_[0:2] + 1e-5 * np.arange(4), abs=2e-6
    )
    assert (found, describe(data / "segy/delay-scalar.sgy")[0]["start_ms"]) == ({}, 1000)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [2, 5, 6, 7, 9, 15])
def test_formats_in_both_orders_with_a_trailer(tmp_path, order, code):
    files = opened(tmp_path, segy(order, code, {3529: ("i", 1)}) + b"T" * 3200)
    assert np.array_equal(joined(files.shots(), "samples"), np.mod(ROWS, 2**24) if code == 15 else ROWS)
    assert not any("cut short" in warning for warning in files.warnings)


def test_an_extended_header_outranks_the_standard_one_and_feet_are_converted(tmp_path):
    trace = {
        41: ("i", -50),
        49: ("i", 7),
        69: ("h", 10),
        81: ("i", 1005),
        71: ("h", -10),
        157: ("h", 2020),
        159: ("h", 1),
    }
    extended = {57: ("d", 72.125), 145: ("d", 99.5), 141: ("i", 250_000_000)}
    files = opened(tmp_path, segy(binary={3255: ("h", 2)}, trace=trace, extended=extended))
    assert np.array(places(files)[0]) / 0.3048 == pytest.approx([0, 72.125, 100.5, 500])
    assert (next(files.shots()).sample_s, next(files.shots()).time) == (99.5e-6, 1_577_836_800.25)


def test_header_bytes_are_remapped(tmp_path):
    trace = {41: ("i", 505), 69: ("h", -10), 181: ("f", 12.5), 185: ("h", 300), 189: ("I", 0x42640000)}
    remaps = parse_remaps(["receiver_z=41", "Source_Z=181:f4", "receiver_x=185:i2*0.1", "delay_ms=189:ibm*-1"])
    files = opened(tmp_path, segy(trace=trace), remaps=remaps)
    assert (places(files)[1], next(files.shots()).headers["delay_s"][0]) == ((0, 12.5, 30, 50.5), -0.1)
    for word, why in (("depth=41", "The names are source_x"), ("source_z=239", "only 240 bytes")):
        with pytest.raises(BadInput, match=why):
            opened(tmp_path, segy(), remaps=parse_remaps([word]))


@pytest.mark.parametrize(
    ("content", "why"),
    [
        (segy(binary={3269: ("i", 2**31 - 1)}), "2,147,483,647 samples a trace, and xwell reads 1 to 1,048,576"),
        (segy(binary={3513: ("Q", 2**50)}), "traces, and xwell reads 1 to 2,000,000"),
        (segy(binary={3507: ("h", 30_000)}), "reads up to 64"),
        (seg2([[1, 2, 3]]).replace(b"\3\0\0\0\4", b"\3\0\0\x70\4"), "samples, and xwell reads 1 to 1,048,576"),
    ],
)
def test_an_absurd_size_is_refused(tmp_path, content, why):
    with pytest.raises(BadInput, match=why):
        opened(tmp_path, content)


def test_a_cut_su_file_gives_its_whole_traces(data, tmp_path):
    files = opened(tmp_path, (data / "segy/small-lsb.su").read_bytes()[:-7])
    assert (files.formats, files.outline.planned_traces, "cut short" in files.warnings[0]) == (
        ["Seismic Unix"],
        24,
        True,
    )


@given(
    st.lists(st.tuples(st.integers(3200, 4560), st.integers(0, 255)), max_size=6), st.integers(0, 600), st.booleans()
)
def test_damaged_segy_or_su_is_read_or_refused(tmp_path_factory, changes, cut, is_su):
    content = bytearray(segy(extended=None if is_su else {57: ("d", 1.0)}))
    for at, byte in changes:
        content[at % len(content)] = byte
    try:
        files = opened(tmp_path_factory.getbasetemp(), bytes(content[3600 * is_su : len(content) - cut]), "a.any")
    except BadInput as refusal:
        assert "a.any" in str(refusal)
    else:
        assert sum(len(shot.samples) for shot in files.shots()) == files.outline.planned_traces > 0


@pytest.mark.parametrize("sample_us", [20, 31.25, 62.5])
def test_intervals_and_start_times_are_written_exactly(small, tmp_path, sample_us):
    shot = replace(
        small.shots[0], sample_s=sample_us / 1e6, time=1_700_000_000.123, headers=small.shots[0].headers.copy()
    )
    shot.headers["delay_s"] = -0.0400625
    with SurveyFile(small.path) as survey, new_survey(tmp_path / "s", survey.outline) as writer:
        writer.save(shot)
    back = next(Files([path := export(tmp_path / "s", tmp_path / "a.sgy")]).shots())
    assert (back.sample_s, back.time) == (shot.sample_s, shot.time)
    assert back.headers["delay_s"] == pytest.approx(-0.0400625, abs=1e-12)
    with segyio.open(path, ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], shot.samples)
        assert (file.samples[0], segyio.tools.dt(file)) == (pytest.approx(-40.06), round(sample_us))
    stream = obspy.read(path, "SEGY")
    assert np.array_equal([trace.data for trace in stream], shot.samples)
    assert stream[0].stats.starttime.timestamp == 1_700_000_000


def test_seg2_says_what_it_assumed_of_a_delay_and_takes_the_users_word(tmp_path):
    content = seg2(ROWS, DELAY="0.02", SOURCE_LOCATION="30", RECEIVER_LOCATION="100", STACK="4")
    assert "after the shot" in opened(tmp_path, content).warnings[0]
    files = opened(tmp_path, content, delay_s=-0.02, locations="depth", separation=12.0, units="m")
    assert (files.warnings, places(files)[0], next(files.shots()).headers["delay_s"][0]) == (
        [],
        (0, 30, 12, 100),
        -0.02,
    )
    import_files(files, tmp_path / "s", lambda *_: None)
    with segyio.open(export(tmp_path / "s", tmp_path / "a.sgy"), ignore_geometry=True) as file:
        assert (file.header[0][segyio.TraceField.NSummedTraces], file.header[0][segyio.TraceField.SourceDepth]) == (
            4,
            300_000,
        )


@pytest.mark.parametrize(
    ("name", "when", "stacks"),
    [("seg2/329.dat", (2007, 5, 8, 14, 38, 12), 2), ("seg2-line/Rec_00003.seg2", (2021, 10, 17, 14, 42, 20), 1)],
)
def test_real_seg2_gives_its_time_and_stack_count(data, name, when, stacks):
    files = Files([data / name])
    assert (next(files.shots()).time, files.stacks) == (datetime(*when, tzinfo=UTC).timestamp(), [stacks])


def with_sheet(folder, text):
    for name in ("0011.dat", "0012.dat"):
        (folder / name).write_bytes(seg2([*ROWS, [7, 8, 9]]))
    (folder / "sheet.csv").write_text(text, "utf-8")
    return Files([folder / "0011.dat", folder / "0012.dat"], Reading(sheet=folder / "sheet.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "File;Source depth (m);Receiver depth (m);Channel spacing (m);Receiver X (m)\n"
        "C:\\job\\0011.DAT;5;20;-1,5;40\n12;6;20;-1,5;40",
        "file,channel,source_z_m,receiver_z_m,receiver_x_m\n,,99,,40\n0011,,5\n0012,,6\n,1,,20\n,2,,18.5\n,3,,17",
        "file,channel,source_z_m,receiver_z_m,receiver_x_m\n"
        + "".join(f"00{11 + n}.dat,{c + 1},{5 + n},{20 - 1.5 * c},40\n" for n in (1, 0) for c in range(3)),
    ],
)
def test_a_sheet_places_the_traces_and_the_survey_keeps_them(tmp_path, text):
    import_files(files := with_sheet(tmp_path, text), tmp_path / "s", lambda *_: None)
    with SurveyFile(tmp_path / "s") as survey:
        assert places(survey) == [(0, source, 40, receiver) for source in (5, 6) for receiver in (20, 18.5, 17)]
    assert files.warnings == []


def test_a_sheet_that_leaves_traces_out_or_contradicts_itself_says_so(tmp_path):
    files = with_sheet(tmp_path, "channel,source_z_m,receiver_z_m,receiver_x_m\n1,5,6,9\n2,5,7,9\n8,5,8,9\n")
    assert joined(files.shots(), "headers")["flags"].tolist() == [0, 0, 8] * 2
    assert ("line 4" in files.warnings[0], "lacks a depth for 2 traces" in files.warnings[1]) == (True, True)
    for text, why in (("11,5\n0011.dat,6", "lines 2 and 3 give the same traces"), ("13,5", "no row matches")):
        with pytest.raises(BadInput, match=why):
            with_sheet(tmp_path, f"file,source_z_m\n{text}")


@given(
    st.lists(
        st.lists(st.sampled_from(["", "1", "2", "11", "-3", "1.5", "1e20", "x", "0012"]), min_size=5, max_size=5),
        max_size=5,
    )
)
def test_any_sheet_gives_finite_places_or_a_message(tmp_path_factory, rows):
    text = "\n".join(["file,record,channel,receiver_z_m,channel_spacing_m", *map(",".join, rows)])
    try:
        assert np.isfinite(places(with_sheet(tmp_path_factory.getbasetemp(), text))).all()
    except BadInput as refusal:
        assert "sheet.csv" in str(refusal)


def test_a_file_with_no_geometry_is_picked_and_the_inversion_says_what_it_lacks(data):
    picks = pick_survey(Files([data / "seg2-line/Rec_00003.seg2"]).shots())[0]
    with pytest.raises(BadInput, match=r"no source depths and no receiver depths.*--geometry"):
        study(picks, None, Order())


def test_pygimli_loads_our_sgt_whole_and_we_read_what_it_saves(small, tmp_path):
    picks = write_picks(tmp_path / "a.sgt", small.shots, [], "")[0]
    script = (
        "import json, numpy; from pygimli.physics import traveltime; "
        "d = traveltime.load('a.sgt'); d.save('b.dat'); "
        "at = numpy.array(d.sensors()); print(json.dumps([at[d['s']].tolist(), at[d['g']].tolist(), list(d['t'])]))"
    )
    sources, receivers, times = json.loads(
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).splitlines()[-1]
    )
    assert np.array(sources)[:, 1] == pytest.approx(-picks["source_z"])
    assert (np.array(receivers)[:, 0], times) == (
        pytest.approx(picks["receiver_x"], abs=1e-3),
        pytest.approx(picks["time"]),
    )
    back = read_picks(tmp_path / "b.dat")[0]
    for name in (*GEOMETRY, "time", "error"):
        assert back[name] == pytest.approx(picks[name], rel=5e-3 if name == "error" else 1e-4)


SGT = "3 # shot/geophone points\n#x\ty\n0 98\n0 100 # top\n7 95\n"
SGT += "2 # measurements\n#s\tg\tt/ms valid\n1 3 4.5 1\n2 3 5 0\n"


def test_an_sgt_of_elevations_in_milliseconds_says_what_was_assumed(tmp_path):
    (tmp_path / "a").write_text(SGT.replace("\n", "\r\n"), "utf-16")
    picks, _, said = read_picks(tmp_path / "a")
    assert (picks[[*GEOMETRY, "time"]].tolist(), len(said)) == ([(0, 2, 7, 5, pytest.approx(0.0045))], 2)


@given(st.integers(0, len(SGT)), st.integers(0, 6), st.text("0123456789 \n#.-estx", max_size=12))
def test_a_damaged_sgt_is_read_or_refused(tmp_path_factory, at, cut, put_in):
    (path := tmp_path_factory.getbasetemp() / "a.sgt").write_text(SGT[:at] + put_in + SGT[at + cut :])
    try:
        assert np.isfinite(read_picks(path)[0][list(GEOMETRY)].tolist()).all()
    except BadInput as refusal:
        assert "a.sgt" in str(refusal)


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the job", 3])
    sheet = book.create_sheet("Picks")
    for row in (
        ["Line 7"],
        [],
        [None, "Source X (m)", *PICKS.split(",")[1:]],
        [None, 0, 1.5, "9", 2, 3.25],
        [None, 0, 1, 9, 2, "?"],
    ):
        sheet.append(row)
    book.save(tmp_path / "p")
    with pytest.raises(BadInput, match=r"line 5: '\?' under time_ms"):
        read_picks(tmp_path / "p")
    sheet.delete_rows(5)
    book.save(tmp_path / "p")
    assert not is_record(tmp_path / "p")
    assert read_picks(tmp_path / "p")[0][[*GEOMETRY, "time"]].tolist() == [(0, 1.5, 9, 2, pytest.approx(0.00325))]
    book.copy_worksheet(sheet)
    book.save(tmp_path / "p")
    with pytest.raises(BadInput, match="sheets Picks and Picks Copy"):
        read_picks(tmp_path / "p")
    with zipfile.ZipFile(tmp_path / "p", "w") as archive:
        archive.writestr("a", "b")
    with pytest.raises(BadInput, match="cannot be read as an xlsx"):
        read_picks(tmp_path / "p")


def test_every_real_las_file_reads_to_the_numbers_in_it(data):
    paths = sorted((data / "las").glob("*.las"))
    assert len(paths) > 20
    for path in paths:
        text = path.read_bytes().replace(b"\0", b"").decode("latin-1")
        numbers = re.split(r"(?m)^~A.*\n", text)[1].replace(",", ".").replace("\x1a", "").split()
        depths, curves = read_las(path)
        rows = np.array(numbers, float).reshape(depths.size, len(curves) + 1)
        rows = rows[np.argsort(rows[:, 0])]
        rows[np.isin(rows, (-999.25, -9999, -99999))] = np.nan
        assert depths == pytest.approx(rows[:, 0] * (0.3048 if re.search(r"DEPT *\.FT", text) else 1)), path.name
        assert np.array_equal([values for _, values in curves.values()], rows[:, 1:].T, equal_nan=True), path.name
    assert read_sonic(data / "las/sample_cyrillic_depth_unit.las")[1] == pytest.approx(1e6 / 123.45)


def test_a_depth_of_999_25_is_no_null(tmp_path):
    (tmp_path / "a").write_text(
        "~V\nVERS. 2.0:\nWRAP. NO:\n~W\nNULL. 999.25:\n~C\nDEPT.M:\nDT.US/M:\n~A\n999.25 250\n999.5 999.25\n"
    )
    assert describe(tmp_path / "a")[0]["depth_m"] == [999.25, 999.5]
    assert read_sonic(tmp_path / "a")[1] == pytest.approx([4000, np.nan], nan_ok=True)
