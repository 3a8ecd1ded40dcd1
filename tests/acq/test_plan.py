import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acq.plan.cautions import cautions
from acq.plan.model import Plan
from acq.plan.reading import load_job, parse_plan
from acq.plan.schedule import Schedule
from acq.plan.template import template
from acq.plan.wells import read_wells
from dsp import BadInput
from tests.rig import SMALL, write_plan


@given(
    *(st.integers(1, 5), st.integers(1, 7), st.integers(1, 3), st.integers(0, 60), st.integers(0, 60)),
    *(st.floats(10, 80), st.sampled_from(["receiver-fans", "source-fans"]), st.sampled_from(["up", "both", "weave"])),
)
def test_each_pair_in_the_aperture_is_shot_once(
    elements, channels, step, source_span, receiver_span, aperture, pattern, scan
):
    sources = {"top": 500, "bottom": 500 + source_span, "spacing": 3, "elements": elements}
    receivers = {"top": 498, "bottom": 498 + receiver_span, "spacing": 2, "channels": channels}
    receivers |= {"channel_spacing": 2 * step, "aperture_deg": aperture}
    schedule, shots = planned(sources=sources, receivers=receivers, shooting={"pattern": pattern, "scan": scan})
    shot = Counter((500 + 3 * s, 498 + 2 * r) for each in shots for s, r in zip(*each.pairs, strict=True))
    wanted = Counter(
        (s, r)
        for s in range(500, 501 + source_span, 3)
        for r in range(498, 499 + receiver_span, 2)
        if np.degrees(np.arctan2(abs(s - r), 30)) <= aperture + 1e-6
    )
    assert shot == wanted
    assert (schedule.shots, schedule.traces) == (len(shots), len(wanted))
    assert all(each.wanted.any() for each in shots)
    assert max(s.source_depth for s in shots) <= sources["bottom"]
    assert max(s.receiver_depth for s in shots) <= receivers["bottom"]


def planned(**changes):
    plan = Plan.model_validate(SMALL | changes)
    schedule = Schedule(plan, read_wells(plan, Path()))
    return schedule, [schedule.shot(stop, schedule.wanted) for stop in schedule.route.tolist()]


@pytest.mark.parametrize(
    ("shooting", "stops"),
    [
        ({"scan": "up"}, [(524, 528), (515, 528), (506, 528), (524, 512), (515, 512), (506, 512)]),
        ({}, [(524, 528), (515, 528), (506, 528), (506, 512), (515, 512), (524, 512)]),
        ({"pattern": "source-fans"}, [(524, 528), (524, 512), (515, 512), (515, 528), (506, 528), (506, 512)]),
    ],
)
def test_one_tool_is_parked_while_the_other_scans(shooting, stops):
    assert [(shot.source_depth, shot.receiver_depth) for shot in planned(shooting=shooting)[1]] == stops


def test_zero_offset_pairs_only_level_stations():
    schedule, _ = planned(shooting={"pattern": "zero-offset"})
    pairs = [(500 + 3 * s, 500 + 4 * r) for s, r in np.argwhere(schedule.wanted)]
    assert pairs == [(500, 500), (503, 504), (509, 508), (512, 512), (515, 516), (521, 520), (524, 524)]


def test_feet_become_metres(tmp_path):
    job = load_job(write_plan(tmp_path, survey={"units": "ft"}))
    assert job.wells.separation == pytest.approx(9.144)
    assert job.schedule.source_depths[:2] == pytest.approx([152.4, 153.3144])


def test_the_templates_commented_keys_show_the_defaults():
    assert parse_plan(re.sub(r"(?m)^# (\w+ = )", r"\1", template())).spec() == parse_plan(template()).spec()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sources": {"spacing": None, "spaceing": 3}}, "sources.spaceing.*Did you mean spacing"),
        ({"sources": {"channels": 3}}, r"belongs under \[receivers\]"),
        ({"sources": {"top": 600}}, "Depth is positive down"),
        ({"sources": {"elements": 17}}, "sources.elements: 17.*16"),
        ({"sources": {"spacing": 0}}, "sources.spacing"),
        ({"sources": {"bottom": 40_000}}, "limit of 5,000"),
        ({"survey": {"units": "yards"}}, "survey.units.*'m' or 'ft'"),
        ({"survey": {"units": None}}, "survey.units is missing"),
        ({"receivers": {"channel_spacing": 5}}, "whole multiple"),
        ({"receivers": {"top": 5000, "bottom": 5010}}, "no source is within the aperture"),
        ({"receiver_well": {"east": 100, "north": 200}}, "0 m apart"),
        ({"source_well": {"deviation": "a.csv"}}, "a.csv: no such file"),
        ({"signature": {"band_hz": [350]}}, "a low and a high"),
        ({"signature": {"length_ms": 100}}, "does nothing with"),
        ({"signature": {"kind": "file", "file": "none.npy"}}, "none.npy: no such file"),
        ({"recording": {"flip_polarity": True}}, "surface_stacks"),
        ({"recording": {"gain_db": "high"}}, 'gain_db.*or "auto"'),
        ({"recording": {"digital_gain_db": 10}}, "digital_gain_db.*multiple of 6"),
        ({"recording": {"low_cut_hz": 4000, "high_cut_hz": 250}}, "cut off all"),
        ({"recording": {"monitor_channel": 5}}, "only 4 channels"),
        ({"sources": {"mode": "beam"}}, "needs beam_velocity"),
        ({"sources": {"mode": "dipole", "elements": 1}}, "2 or more elements"),
        ({"sources": {"element_spacing": 1}}, "one station apart"),
        ({"shooting": {"pattern": "single-well"}}, "gap go together"),
        ({"shooting": {"pattern": "single-well", "gap": 8}}, r"Remove \[receiver_well\]"),
    ],
)
def test_a_bad_plan_names_the_file_the_key_and_the_mend(tmp_path, changes, words):
    with pytest.raises(BadInput, match=f"plan.toml: .*{words}"):
        load_job(write_plan(tmp_path, **changes))


def test_a_syntax_error_shows_its_line():
    with pytest.raises(BadInput, match=r"line 2.*units = m"):
        parse_plan("[survey]\nunits = m\n")


def test_keys_and_choices_are_read_in_any_case_and_names_keep_theirs():
    assert parse_plan(template("Lease 7").upper().replace("LEASE", "Lease")).spec() == parse_plan(template()).spec()
    assert parse_plan(template("Lease 7").replace("[survey]", "[Survey]")).survey.name == "Lease 7"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("top = 2,5", "decimal point"),
        ("name = \u201cA\u201d", "curly"),
        ("top = 500 ft", "unit out"),
        ("flip = True", "small letters"),
        ('file = "C:\\wells\\a.csv"', "backslash"),
        ("Plan for lease 7", "title"),
        ("top = 1\nTop = 2", "twice"),
    ],
)
def test_a_slip_in_typing_is_named(line, words):
    with pytest.raises(BadInput, match=words):
        parse_plan(f"[survey]\n{line}\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_plan_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "p.toml").write_bytes(template("Forêt").replace("\n", "\r\n").encode(encoding))
    assert load_job(tmp_path / "p.toml").plan == parse_plan(template("Forêt"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sources": {"bottom": 5240}}, "1,554 of the stations in [sources]"),
        ({"recording": {"listen_ms": 10}}, "slower than 4,104 m/s"),
        ({"signature": {"band_hz": [900, 1100]}}, "A sweep suits"),
        ({"sources": {"mode": "monopole"}}, "cancel each other"),
        ({"signature": {"band_hz": [1000, 4000]}, "recording": {"high_cut_hz": 2000}}, "pass only 33%"),
        ({"signature": {"degree": 7, "chip_samples": 7}, "recording": {"listen_ms": 28}}, "no room for the crosstalk"),
    ],
)
def test_a_doubtful_plan_gets_a_caution(tmp_path, changes, words):
    assert cautions(load_job(write_plan(tmp_path))) == []
    assert words in " ".join(cautions(load_job(write_plan(tmp_path, **changes))))
