import numpy as np
import pytest

from acq.formats.importing import Files
from acq.survey.shot import station_numbers
from bench import health
from qc.health.findings import judge, ranges
from qc.picking.picker import Defect
from qc.picking.table import pick_survey
from qc.tables import read_picks
from sim.world import Conditions
from tests.rig import record

LARGER = {
    "sources": {"bottom": 547, "spacing": 2},
    "receivers": {"bottom": 546, "spacing": 2, "channels": 6, "channel_spacing": 4},
}


def findings(shots):
    return {found.kind: found for found in judge(pick_survey(shots)[0], "m")}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return record(tmp_path_factory.mktemp("sound"), Conditions(0.03), recording={"listen_ms": 40}, **LARGER).shots


def test_a_sound_survey_has_no_findings(sound):
    assert findings(sound) == {}


@pytest.mark.parametrize("defect", health.SPOILS)
def test_spoiled_traces_are_flagged_and_sound_ones_are_not(sound, defect):
    """Loosely, on few shots. `make bench` holds the rates to 95 % and 1 %."""
    for shots in [health.impulsive_shots(50), *[sound] * (defect != Defect.CLIPPED)]:
        found, false = health.trace_rates(shots, defect, np.random.default_rng(0))
        assert (found > 0.85, false < 0.01) == (True, True)


@pytest.mark.parametrize("kind", ["trigger error", "trigger drift", "depth slip", "low signal-to-noise"])
def test_spoiled_shots_are_named(sound, kind):
    found, false = health.survey_rates(sound, kind, 8, np.random.default_rng(0))
    assert (found > 0.7, false < 0.03) == (True, True)


def test_the_simulators_own_faults_reach_the_findings_with_their_advice(tmp_path):
    faults = ("dead:2@3-4", "reversed:5@7-8", "noisy:1=0.15@11", "slip:source=0.8@20")
    found = findings(record(tmp_path, Conditions(0.01, faults=faults), **LARGER).shots)
    named = {kind: each.shots for kind, each in found.items()}
    assert named.pop("depth slip") in (list(range(first, 33)) for first in (20, 21))  # level rays hardly show it
    assert named == {"dead": [3, 4], "reversed": [7, 8], "noisy": [11]}
    assert (found["dead"].what, "hydrophone" in found["dead"].advice) == (
        "6 traces are dead: channel 2, shot 3-4.",
        True,
    )
    assert float(found["depth slip"].what.split(" m deeper")[0].split()[-1]) == pytest.approx(0.8, abs=0.15)


def test_the_real_panels_drift_is_found_and_its_reshoot_is_clear(data):
    shot, accepted = (list(Files([data / f"crosshole-panel/{name}.sgy"]).shots()) for name in ("as-shot", "accepted"))
    drift = findings(shot)["trigger drift"]
    assert {shot[number - 1].field_record for number in drift.shots} >= {41, 42, 43, 44, 45}
    assert (min(shot[number - 1].field_record for number in drift.shots) >= 39, "early" in drift.what) == (True, True)
    assert not [kind for kind in findings(accepted) if kind.startswith(("trigger", "depth"))]


def test_the_real_lines_early_triggers_are_found(data):
    shots = list(Files(sorted(data.glob("seg2-line/*.seg2"))).shots())
    found = [each for each in judge(pick_survey(shots)[0], "m") if each.kind.startswith(("trigger", "depth"))]
    assert [[shots[number - 1].field_record for number in each.shots] for each in found] == [[6, 8, 9]]
    assert 60 <= float(found[0].what.split(" ms late")[0].split()[-1]) <= 71


@pytest.mark.parametrize("name", ["gentle", "contrast"])
def test_bent_rays_are_not_taken_for_a_fault(data, name):
    picks = read_picks(data / f"traveltimes/{name}.csv")[0]
    picks["shot"], picks["is_data"], picks["period"] = station_numbers(picks["source_z"]) + 1, True, 7e-4
    assert judge(picks, "m") == []


def test_ranges_are_written_as_ctl_reads_them():
    assert (ranges([9, 3, 7, 8, 3]), ranges(range(1, 20, 2), 2), ranges([])) == ("3, 7-9", "1, 3 and more", "")
