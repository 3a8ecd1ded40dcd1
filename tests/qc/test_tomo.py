import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.sections import error_of, published
from bench.tomography import skipped, withheld_misfit
from dsp import BadInput
from qc.picking.picker import GEOMETRY, PICK
from qc.tables import read_picks
from qc.tomo.grid import Grid
from qc.tomo.invert import invert, section_of
from qc.tomo.rays import path_lengths
from qc.tomo.settings import Settings


def lens(x, z):
    return 3000 * (1 - 0.1 * np.exp(-((x - 25) ** 2 + (z - 50) ** 2) / 150) + 0.05 * (z > 75))


def survey(velocity=lens, noise=3e-5, stations=31):
    """Times by quadrature through the continuous model, with no cells."""
    picks, u = np.zeros(stations**2, PICK), (np.arange(400) + 0.5) / 400
    picks["source_z"], picks["receiver_z"] = np.reshape(np.meshgrid(*[np.linspace(0, 100, stations)] * 2), (2, -1))
    picks["receiver_x"], picks["error"] = 50, np.nan
    z = np.outer(picks["source_z"], 1 - u) + np.outer(picks["receiver_z"], u)
    picks["time"] = np.mean(1 / velocity(50 * u, z), axis=1) * np.hypot(50, picks["receiver_z"] - picks["source_z"])
    picks["time"] += noise * np.random.default_rng(0).standard_normal(picks.size)
    return picks


def solved(picks, **more):
    return invert(picks, section_of(picks), Settings(**more))


def error(model, velocity=lens):
    return np.sqrt(np.mean((model.velocity / velocity(*model.grid.centres()) - 1)[model.rays > 0] ** 2))


place = st.one_of(st.floats(0, 6), st.integers(0, 6).map(float))


@given(place, place, place, place)
def test_path_lengths_are_those_of_the_ray_clipped_to_each_cell(x0, z0, x1, z1):
    pick = np.zeros(1, PICK)
    pick[list(GEOMETRY)] = x0, z0, x1, z1
    lengths = path_lengths(Grid(0, 0, 2.0, 3, 3), pick).toarray().reshape(3, 3)
    whole = np.hypot(x1 - x0, z1 - z0)
    assert lengths.sum() == pytest.approx(whole, abs=1e-5)
    if min(abs(x1 - x0), abs(z1 - z0)) > 1e-2:
        for row, column in np.ndindex(3, 3):
            across, down = (
                sorted((2 * np.array([n, n + 1]) - a) / (b - a)) for n, a, b in ((column, x0, x1), (row, z0, z1))
            )
            inside = max(0, min(1, across[1], down[1]) - max(0, across[0], down[0]))
            assert lengths[row, column] == pytest.approx(inside * whole, abs=1e-5)


def test_a_lens_is_recovered_and_fitted_to_the_noise():
    model = solved(survey())
    assert error(model) < 0.35 * np.std(lens(*model.grid.centres())) / 3000
    assert model.rms == pytest.approx(3e-5, rel=0.2)
    assert model.warnings == ()


def test_noise_is_not_made_into_structure():
    assert np.ptp(solved(survey(lambda x, z: 3000 + 0 * z, noise=2e-4)).velocity) < 30


def test_bad_picks_and_a_mistriggered_fan_are_left_out():
    picks = survey()
    clean = error(solved(picks))
    bad = (np.random.default_rng(1).random(picks.size) < 0.05) | (picks["source_z"] == 50)
    picks["time"][bad] += 1.5e-3
    model = solved(picks)
    assert model.outliers[bad].all()
    assert model.outliers[~bad].mean() < 0.01
    assert error(model) < 1.1 * clean


def test_a_thin_fast_bed_is_not_taken_for_bad_picks():
    model = solved(survey(lambda x, z: 3000 + 500 * (np.abs(z - 50) < 5)))
    assert model.used.mean() > 0.98
    assert model.velocity.max() > 3400


@pytest.mark.parametrize("zero", [-20e-3, 4e-3])
def test_a_time_zero_is_solved_for(zero):
    picks = survey()
    picks["time"] += zero
    model = solved(picks, time_zero=True)
    assert model.time_zero == pytest.approx(zero, abs=2e-4)
    assert error(model) < 0.015


def test_a_warm_start_reaches_the_cold_answer():
    picks = survey()
    grid = section_of(picks)
    warm = invert(picks, grid, previous=invert(picks[:900], grid))
    assert np.allclose(warm.velocity, invert(picks, grid).velocity, rtol=0.005)


def test_the_image_does_not_depend_on_the_size_of_the_cells():
    picks = survey()
    assert max(error(invert(picks, section_of(picks, cell))) for cell in (0.5, 2.5)) < 0.011


def changed(**columns):
    picks = survey(stations=11)
    for name, change in columns.items():
        picks[name] = change(picks[name])
    return picks


@pytest.mark.parametrize(
    ("picks", "words"),
    [
        (changed(time=np.random.default_rng(0).permutation), "does not fit"),
        (changed(time=lambda t: t + 5e-3), "solve time zero"),
        (changed()[::3], "little more than a mean"),
        (changed(time=lambda t: np.where(np.arange(t.size) < 3, -999, t)), "3 picks were left out"),
    ],
)
def test_doubtful_picks_bring_a_warning(picks, words):
    assert words in " ".join(solved(picks).warnings)


@pytest.mark.parametrize(
    ("picks", "cell", "words"),
    [
        (changed()[:9], None, "at least 10"),
        (changed(time=lambda t: t / 1000), None, "out by 1,000, like seconds given as milliseconds"),
        (changed(time=lambda t: t * 1000), None, "out by 1,000, like microseconds"),
        (changed(time=lambda t: t / 3.28), None, "no rock's. Check the units"),
        (changed(source_z=lambda z: -z, receiver_z=lambda z: -z), None, "no source or receiver has a depth above"),
        (changed(receiver_z=lambda z: -z), None, "no receiver has a depth above"),
        (changed(receiver_z=lambda z: 0 * z + 50), None, "share only 11 pairs of depths"),
        (changed(receiver_x=lambda x: x * (np.arange(121) < 11))[np.r_[:11, [12] * 9]], None, "coincide"),
        (changed(receiver_x=lambda x: 0 * x), None, "no section between two wells"),
        (changed(), 0.001, "more than 250,000 cells"),
        (changed(), 500, "Give a size in metres"),
        (changed()[::12], None, "cannot fix a time zero"),
    ],
)
def test_what_cannot_be_inverted_is_refused(picks, cell, words):
    with pytest.raises(BadInput, match=words):
        invert(picks, section_of(picks, cell), Settings(time_zero="time zero" in words))


def test_statics_are_solved_for_and_keep_out_of_the_image():
    picks, late = survey(), 3e-4 * np.random.default_rng(2).standard_normal(31)
    late[7] = 3e-3
    late = (late - late.mean())[np.rint(picks["source_z"] * 0.3).astype(int)]
    picks["time"] += late + 2e-3
    model = solved(picks, statics=True, time_zero=True)
    assert model.statics == pytest.approx(late, abs=1.5e-4)
    assert (model.time_zero, model.outliers.sum()) == (pytest.approx(2e-3, abs=2e-4), 0)
    assert error(model) < 0.015


def test_picks_count_by_their_errors():
    picks, is_poor = survey(noise=0), np.random.default_rng(0).random(961) < 0.7
    picks["time"] += np.where(is_poor, 4e-4, 2e-5) * np.random.default_rng(1).standard_normal(961)
    unstated = error(solved(picks))
    picks["error"] = np.where(is_poor, 4e-4, 2e-5)
    assert error(solved(picks)) < 0.85 * unstated


def test_bounds_hold_and_an_angle_range_leaves_out_the_rest():
    picks = survey()
    picks["time"][np.abs(picks["source_z"] - picks["receiver_z"]) > 51] *= 2
    model = solved(picks, velocity_range=(2900, 3100), angle_range=(0, 45.1))
    assert [model.velocity.min(), model.velocity.max()] == pytest.approx([2900, 3100])
    assert (np.isfinite(model.residuals) == (np.abs(picks["source_z"] - picks["receiver_z"]) < 51)).all()
    assert "held at an end" in model.warnings[0]


@pytest.mark.parametrize(("name", "straight_peer", "target"), [("gentle", 0.0298, 0.022), ("contrast", 0.107, 0.043)])
def test_untuned_it_matches_peers_that_were_tuned_on_the_truth(data, name, straight_peer, target):
    (picks, truth), curved = published(data, name), Settings("curved")
    grid = section_of(picks, 1.5)
    straight, bent, spoiled = invert(picks, grid), invert(picks, grid, curved), invert(skipped(picks), grid, curved)
    assert error_of(straight.velocity, 1.5, truth) < 1.1 * straight_peer
    assert (straight.warnings[0][:9], bent.warnings) == ("rays bend", ())
    assert error_of(spoiled.velocity, 1.5, truth) / 1.2 < error_of(bent.velocity, 1.5, truth) < target
    assert np.mean(spoiled.outliers == (skipped(picks)["time"] != picks["time"])) > 0.998


@pytest.mark.parametrize("rays", ["straight", "curved"])
def test_real_times_are_fitted_and_foretold_to_their_stated_error(data, rays):
    picks = read_picks(data / "traveltimes/arrenaes.csv")[0]
    assert 2e-4 < solved(picks, rays=rays).rms_of_all < 4e-4
    assert withheld_misfit(picks, Settings(rays)) < 4e-4
