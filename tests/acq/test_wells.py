import csv

import numpy as np
import pytest

from acq.formats.deviation import read_deviation
from acq.formats.las import read_gamma
from acq.plan.reading import load_job
from acq.survey.reader import SurveyFile
from dsp import BadInput
from dsp.tie import tie
from qc.picking.picker import distances, pick_shot
from sim.earth import Description, Earth
from sim.world import Conditions
from tests.rig import events, pick_errors, record, write_plan

UNIFORM = Earth.of(Description(units="m", layer=[{"vp": 4000, "q": 1e6}]))


def write_log(path, depths, values):
    head = "~V\nVERS. 2.0:\nWRAP. NO:\n~W\nNULL. -999.25:\n~C\nDEPT.M:\nGR.GAPI:\n~A\n"
    path.write_text(head + "".join(f"{z:.2f} {v:.2f}\n" for z, v in zip(depths, values, strict=True)))


def beds(depths):
    chance = np.random.default_rng(1)
    return chance.uniform(20, 130, 400)[np.searchsorted(depths[0] + np.cumsum(chance.uniform(0.3, 3, 399)), depths)]


def test_a_steady_build_is_a_circle(tmp_path):
    (tmp_path / "d.csv").write_text("MD (m),Inc (deg),Azi (deg)\n100,0,\n400,60,90\n")
    md, east, north, down = read_deviation(tmp_path / "d.csv").T
    radius = 300 / np.radians(60)
    turned = np.maximum(md - 100, 0) / radius
    assert east == pytest.approx(radius * (1 - np.cos(turned)), abs=1e-6)
    assert down == pytest.approx(np.minimum(md, 100) + radius * np.sin(turned), abs=1e-6)
    assert np.abs(north).max() < 1e-9


def test_real_surveys_give_their_owners_positions(data):
    rows = read_deviation(data / "deviation/Well_Surveys_Projected_to_TD.csv")
    assert rows[-1] == pytest.approx([2267, -797.35, 498.84, 2013.3], abs=0.06)
    last = [float(cell) for cell in list(csv.reader((data / "deviation/well9.csv").read_text().splitlines()))[-1]]
    assert read_deviation(data / "deviation/well9.csv")[-1, 3] == pytest.approx(last[3] * 0.3048, abs=0.01)
    assert read_deviation(data / "devine/wilson-2.csv")[-1, :3] / 0.3048 == pytest.approx([3000, 16.4, 39.1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("md_m,inc_deg,azi_deg\n100,1,0\n90,1,0", "line 3: depths must rise"),
        ("md_m,inc_deg,azi_deg\n100,1,", "line 2: the azimuth is missing"),
        ("md_m,inc_deg,azi_deg\n100,200,0", "0 to 150"),
        ("md,inc_deg,azi_deg\n100,1,0", "md_m or md_ft"),
        ("depth_m,north_m,east_m\n0,6500000,400000", "offsets from the wellhead"),
        ("md_m,inc_deg,azi_deg\n160,1,0", "ends at 160.00 m, and the stations go down to 524.00 m"),
    ],
)
def test_a_bad_deviation_survey_is_refused(tmp_path, text, words):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(BadInput, match=words):
        load_job(write_plan(tmp_path, source_well={"deviation": "d.csv"}))


@pytest.mark.parametrize("engine", ["rays", "fd"])
def test_traces_in_a_deviated_well_are_placed_where_their_waves_came_from(tmp_path, engine):
    (tmp_path / "d.csv").write_text("md_m,inc_deg,azi_deg\n470,0,0\n490,20,36.87\n530,20,36.87\n")
    run = record(tmp_path, Conditions(1e-3, earth=UNIFORM, engine=engine), source_well={"deviation": "d.csv"})
    picks = np.concatenate([pick_shot(shot) for shot in run.shots])
    assert np.ptp(picks["receiver_x"] - picks["source_x"]) == pytest.approx(24 * np.sin(np.radians(20)), abs=0.01)
    assert picks["time"] == pytest.approx(distances(picks) / 4000, abs=1e-5)
    with SurveyFile(run.path) as survey:
        assert survey.details(1).measured_depths[0] == 524 > run.shots[0].headers["source_z"].max() + 2


def test_a_single_well_hears_the_rock_and_then_the_tube_wave(tmp_path):
    stations = {"sources": {"spacing": 4}, "receivers": {"top": 468, "bottom": 504}, "receiver_well": None}
    shooting, recording = {"pattern": "single-well", "gap": 12}, {"listen_ms": 40}
    run = record(tmp_path, Conditions(1e-3, earth=UNIFORM), shooting=shooting, recording=recording, **stations)
    assert [len(shot.headers) for shot in run.shots] == [12, 12, 4]
    for shot in run.shots:
        offsets = shot.headers["source_z"] - shot.headers["receiver_z"]
        assert offsets.min() >= 12
        assert pick_shot(shot)["time"] == pytest.approx(offsets / 4000, abs=2e-5)
        assert shot.samples.argmax(axis=1) * 1e-4 == pytest.approx(offsets / 1400, abs=2e-4)


def test_a_gamma_ray_pass_finds_each_counters_error_and_the_depths_are_mended(tmp_path):
    depths = np.arange(450, 560, 0.15)
    write_log(tmp_path / "a.las", depths, beds(depths))
    wells = {"source_well": {"gamma_log": "a.las"}, "receiver_well": {"gamma_log": "a.las"}}
    run = record(tmp_path, Conditions(0.01, faults=("slip:source=1.3", "slip:receiver=-0.45")), **wells)
    assert [(e["tool"], e["shift_m"]) for e in events(run, "tied")] == [
        ("source", pytest.approx(1.3, abs=0.03)),
        ("receiver", pytest.approx(-0.45, abs=0.03)),
    ]
    assert pick_errors(run).max() < 0.15
    (tmp_path / "s.xwell").unlink()
    assert pick_errors(record(tmp_path, Conditions(0.01, faults=("slip:source=1.3",)))).max() > 1


def test_a_real_log_ties_to_a_noisy_pass_of_itself_and_never_to_another_interval(data):
    log, noise = read_gamma(data / "las/F03-02.las"), 2 * np.random.default_rng(0).standard_normal(400)
    shifts = []
    for top in range(100, 2100, 100):
        depths = top + 0.1 * np.arange(400)
        right, wrong = (tie(depths, 0.85 * np.interp(depths + by, *log) + noise, *log, 5) for by in (2.27, -53))
        assert not wrong.is_sure
        shifts += [right.shift] * right.is_sure
    assert len(shifts) >= 16  # clean chalk has no beds to tie to
    assert shifts == pytest.approx([2.27] * len(shifts), abs=0.07)


def test_beds_that_repeat_give_no_tie():
    depths = np.arange(0, 60, 0.1)
    assert not tie(depths[100:500], np.sin(3 * depths[100:500]), depths, np.sin(3 * depths), 5).is_sure


@pytest.mark.parametrize(("text", "words"), [("junk", "LAS|no gamma"), (None, "lacks readings from 484.00 m")])
def test_a_log_that_cannot_serve_is_refused(tmp_path, text, words):
    write_log(tmp_path / "a.las", [100, 200], [50, 60])
    if text:
        (tmp_path / "a.las").write_text(text)
    with pytest.raises(BadInput, match=words):
        load_job(write_plan(tmp_path, source_well={"gamma_log": "a.las"}))
