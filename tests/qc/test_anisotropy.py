import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from bench.anisotropy import LAYERS, bed_errors, example_errors, false_anisotropy
from bench.beds import Beds, shaly, thesis
from bench.sections import pairs, timed
from dsp import BadInput
from qc.elastic.headwaves import Known, analyse
from qc.picking.picker import GEOMETRY
from qc.tomo.eikonal import Tracer
from qc.tomo.grid import Grid
from qc.tomo.invert import invert, section_of
from qc.tomo.settings import Settings
from sim.earth import Description, Earth, Layer
from sim.rays import Rays
from xwell.main import app


def run(*words):
    return json.loads(CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False).stdout)


def table(path, **phases):
    rows = [
        f"{','.join(map(str, pick[list(GEOMETRY)].tolist()))},{pick['time']},{phase}"
        for phase, picks in phases.items()
        for pick in picks
    ]
    path.write_text("\n".join([",".join(f"{name}_m" for name in GEOMETRY) + ",time_s,phase", *rows]))
    return path


def uniform(aperture_deg, stretch=1.2):
    picks = pairs(30, aperture_deg=aperture_deg)
    picks["time"] = np.hypot(60, stretch * (picks["receiver_z"] - picks["source_z"])) / 3000
    return picks


def traced(picks, layers, waves):
    engine, picks = Rays(Earth.of(Description(units="m", layer=layers)), waves, 1000), picks.copy()
    picks["time"] = [
        engine.arrivals(0, p["source_z"], p["receiver_x"], p["receiver_z"]).times.min(initial=np.inf) for p in picks
    ]
    return picks


@pytest.mark.parametrize("stretch", [0.6, 1.3])
def test_curved_rays_through_an_ellipse_have_its_times_and_derivatives(stretch):
    picks, slowness = uniform(90, stretch), np.full(80 * 40, 1 / 3000)
    paths = Tracer(Grid(0, 0, 1.5, 80, 40), picks)(slowness, np.full(slowness.size, stretch))
    assert paths.lengths @ slowness == pytest.approx(picks["time"], rel=1e-3)
    assert paths.steep @ slowness == pytest.approx(
        (uniform(90, stretch * 1.0001)["time"] - picks["time"]) * 1e4, abs=5e-5
    )


@pytest.mark.parametrize("wave", ["p", "sh"])
def test_the_simulators_elliptical_layers_agree_with_shortest_paths(wave):
    beds, picks = shaly(0), pairs(9)
    each = zip([None, *beds.tops], beds.across, ((beds.along / beds.across) ** 2 - 1) / 2, strict=True)
    layers = [
        Layer(top=top, vp=v * (1 + (wave == "sh")), vs=v / (1 + (wave == "p")), epsilon=e, gamma=e)
        for top, v, e in each
    ]
    assert traced(picks, layers, (wave, "head"))["time"] == pytest.approx(beds.timed(picks)["time"], rel=2e-4)


@pytest.mark.parametrize("seed", [100, 101])
def test_layers_come_back_without_their_boundaries(seed):
    picks = shaly(seed).timed(pairs(60, aperture_deg=50), 3e-5)
    model = invert(picks, section_of(picks), LAYERS)
    assert ((bed_errors(model, shaly(seed)) < (0.01, 0.03)).all(), model.warnings) == (True, ())


@pytest.mark.parametrize("name", ["gentle", "contrast"])
def test_an_isotropic_earth_stays_isotropic(data, name):
    assert false_anisotropy(data, name) < 2


def test_dips_and_tilts_come_back_as_in_the_thesis():
    picks = thesis().timed(pairs(50, height=150, aperture_deg=45), 3e-5)
    layers = invert(picks, section_of(picks), Settings(model="dipping", anisotropy="elliptical")).figures["layers"]
    assert [layer["dip_deg"] for layer in layers[1:]] == pytest.approx([0, 0, 15, -30, 0], abs=2)
    assert [layers[1]["tilt_deg"], layers[3]["tilt_deg"]] == pytest.approx([-15, 40], abs=2)


@pytest.mark.parametrize("tops", [[], [50.0]])
def test_isotropic_beds_may_dip_too_with_a_time_zero(tops):
    speeds = np.array([3000, 3600])[: len(tops) + 1]
    picks = Beds(np.array(tops), speeds, speeds, 10).timed(pairs(30), 3e-5)
    picks["time"] += 1e-3
    model = invert(picks, section_of(picks), Settings(model="dipping", time_zero=True))
    assert [layer["velocity_m_s"] for layer in model.figures["layers"]] == pytest.approx(speeds, rel=0.005)
    assert model.time_zero == pytest.approx(1e-3, abs=5e-5)


def test_the_thesiss_medium_comes_back_better_the_narrower_the_aperture():
    worst = [np.abs(example_errors(aperture)).max() for aperture in (10, 30)]
    assert worst[0] < 0.01 and 4 < worst[1] / worst[0] < 9  # nearly as its square


def test_the_command_writes_both_velocities_and_says_where_the_aperture_is_narrow(tmp_path):
    words = "--anisotropy", "elliptical", "--out", tmp_path / "m.csv", "--out", tmp_path / "m.png", "--uncertainty"
    said = run("invert", table(tmp_path / "p.csv", P=uniform(50)), *words)
    middle = (cells := list(csv.DictReader((tmp_path / "m.csv").read_text().splitlines())))[len(cells) // 2]
    assert [float(middle[name]) for name in ("velocity_m_s", "velocity_z_m_s", "z_resolved")] == pytest.approx(
        [3000, 2500, 1], rel=1e-3
    )
    assert (said["uniform_velocity_z_m_s"], "normal-moveout" in said["velocity_z"], "warnings" in said) == (
        2500,
        True,
        False,
    )
    assert "too narrow" in run("invert", table(tmp_path / "p.csv", P=uniform(15)), *words)["warnings"][0]
    with pytest.raises(BadInput, match="one angle"):
        run("invert", table(tmp_path / "p.csv", P=uniform(2)), *words)
    with pytest.raises(BadInput, match="also inverts the S picks"):
        run("invert", table(tmp_path / "p.csv", P=uniform(50)), *words, "--elastic")


@pytest.mark.parametrize(
    ("name", "refractor", "printed", "outliers"),
    [("upper", 4820, (3035, 39.0, 2928, 37.4), []), ("lower", 5150, (3166, 37.9, 3070, 36.4), [2727.1, 2774.1])],
)
def test_the_devine_head_waves_give_table_3(data, name, refractor, printed, outliers):
    said = run("headwave", data / f"devine/head-waves-{name}.csv", "--refractor", refractor)
    assert [said[f"{end}_phase_m_s"] for end in ("source", "receiver")] == pytest.approx(printed[::2], rel=0.015)
    assert [said[f"{end}_angle_deg"] for end in ("source", "receiver")] == pytest.approx(printed[1::2], abs=0.7)
    named = [each[f"{end}_z_m"] / 0.3048 for each in said["outliers"] for end in ("source", "receiver")]
    assert named == pytest.approx(outliers, abs=0.01)


CLAY = [Layer(vp=5000), Layer(top=30, vp=2900, vs=1450, epsilon=0.3, delta=0.1)]
KNOWN = Known(5000, 2900 * 1.6**0.5, (2900, 2900))


@pytest.fixture(scope="module")
def heads():
    picks = pairs(8, 100, 20)
    picks["source_z"] += 31
    picks["receiver_z"] += 31
    return traced(picks, CLAY, ("head",))


def test_traced_head_waves_give_their_rock_and_errors_that_match_the_scatter(heads):
    found = analyse(heads, KNOWN)[0]
    assert (found["source_epsilon"], found["receiver_delta"], found["boundary"]) == (0.3, 0.1, "above")
    chance, tried = np.random.default_rng(0), []
    for _ in range(150):
        picks, off = heads.copy(), 1 + 0.01 * chance.standard_normal(3)
        picks["time"] += 5e-5 * chance.standard_normal(picks.size)
        known = Known(
            5000 * off[0], KNOWN.horizontal * off[1], (2900 * off[2],) * 2, 2 + 0.1 * chance.standard_normal(), 0.1
        )
        tried.append(analyse(picks, known)[0])
    for name in ("source_delta_star{}", "source_c13{}_gpa", "source_epsilon{}"):
        values, errors = ([each[name.format(word)] for each in tried] for word in ("", "_error"))
        assert np.std(values) == pytest.approx(np.median(errors), rel=0.2)


def test_impossible_rock_and_picks_that_cannot_tell_get_a_message(heads):
    found, warnings = analyse(heads, replace(KNOWN, vertical=(4500, 2900)))
    assert ("source_epsilon" in found, "receiver_epsilon" in found, "no stable rock" in warnings[0]) == (
        False,
        True,
        True,
    )
    for picks, words in ((heads[:5], "at least"), (heads[:8], "two wells"), (uniform(50), "one head wave")):
        with pytest.raises(BadInput, match=words):
            analyse(picks, KNOWN)


def test_p_picks_beside_a_head_wave_give_the_velocities_that_it_needs(heads, tmp_path):
    direct = traced(pairs(26, 100, 104), CLAY, ("p", "head"))
    said = run(
        "headwave", table(tmp_path / "p.csv", P=direct, head=heads), "--vertical", 2900, "--out", tmp_path / "c.png"
    )
    assert (said["refractor_m_s"], said["horizontal_m_s"]) == pytest.approx((5000, KNOWN.horizontal), rel=0.03)
    assert (tmp_path / "c.png").stat().st_size > 10_000


def test_constants_from_ellipses_and_from_a_real_log(data, tmp_path):
    said = run("elastic", "--p", 3000, 3000, "--sv", 1500, 1500, "--sh", 1650, "--out", tmp_path / "c.csv")
    assert (said["epsilon"], said["delta"], said["gamma"], said["c13_gpa"]) == (0, 0, 0.105, 9.9)
    assert len((tmp_path / "c.csv").read_text().splitlines()) == 92
    said = run("elastic", "--log", data / "las/F03-02.las")
    assert (0 < said["epsilon"] < said["gamma"] < 0.5, said["delta"], "no shear curve" in said["warnings"][0]) == (
        True,
        0,
        True,
    )


def test_layers_that_turn_a_lens_into_anisotropy_say_so():
    def earth(x, z, size):
        return 4000 + 200 * (z > 50) - size * np.exp(-(((x - 30) / 15) ** 2) - ((z - 70) / 10) ** 2)

    for size in (0, 400):
        picks = timed(pairs(24, aperture_deg=50), lambda x, z: earth(x, z, size), 1e-5)  # noqa: B023
        model = invert(picks, section_of(picks), Settings("curved", "layers", anisotropy="elliptical"))
        assert any("false anisotropy" in warning for warning in model.warnings) == bool(size)
