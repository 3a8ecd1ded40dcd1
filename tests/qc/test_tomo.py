import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp import BadInput
from qc.picking.picker import GEOMETRY, PICK
from qc.tables import read_picks
from qc.tomo.grid import Grid
from qc.tomo.invert import invert, section_of
from qc.tomo.rays import path_lengths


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
    return invert(picks, section_of(picks), **more)


def error(model, velocity=lens):
    return np.sqrt(np.mean((model.velocity / velocity(*model.grid.centres()) - 1)[model.rays > 0] ** 2))


place = st.one_of(st.floats(0, 6), st.integers(0, 6).map(float))


@given(place, place, place, place)
def test_path_lengths_are_those_of_the_ray_clipped_to_each_cell(x0, z0, x1, z1):
    pick = np.zeros(1, PICK)
    pick[list(GEOMETRY)] = x0, z0, x1, z1
    lengths = path_lengths(Grid(0, 0, 2.0, 3, 3), pick).toarray().reshape(3, 3)
    whole = np.hypot(x1 - x0, z1 - z0)
    assert lengths.sum() == pytest.approx(whole, abs=1e-9)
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
        (changed(time=lambda t: t / 1000), "Check the units"),
        (changed(time=np.random.default_rng(0).permutation), "does not fit"),
        (changed(time=lambda t: t + 5e-3), "solve time zero"),
        (changed(source_z=lambda z: -z - 1, receiver_z=lambda z: -z - 1), "upside down"),
        (changed(time=lambda t: np.where(np.arange(t.size) < 3, -999, t)), "3 picks were left out"),
    ],
)
def test_doubtful_picks_bring_a_warning(picks, words):
    assert words in " ".join(solved(picks).warnings)


@pytest.mark.parametrize(
    ("picks", "cell", "words"),
    [
        (changed()[:3], None, "at least 4"),
        (changed(receiver_x=lambda x: 0 * x), None, "no section between two wells"),
        (changed(), 0.001, "more than 250,000 cells"),
        (changed(), 500, "Give a size in metres"),
        (changed()[::12], None, "cannot fix a time zero"),
    ],
)
def test_what_cannot_be_inverted_is_refused(picks, cell, words):
    with pytest.raises(BadInput, match=words):
        invert(picks, section_of(picks, cell), time_zero=True)


@pytest.mark.parametrize(("name", "tuned_peer"), [("gentle", 0.0298), ("contrast", 0.107)])
def test_untuned_it_is_within_a_tenth_of_a_straight_ray_peer_tuned_on_the_truth(data, name, tuned_peer):
    picks = read_picks(data / f"traveltimes/{name}.csv")[0]
    model = invert(picks, section_of(picks, 1.5))
    x, z, true = np.loadtxt(data / f"traveltimes/{name}-truth.csv", delimiter=",", skiprows=1).T
    assert (
        np.sqrt(np.mean((model.velocity[(z // 1.5).astype(int), (x // 1.5).astype(int)] / true - 1) ** 2))
        < 1.1 * tuned_peer
    )
    assert ("rays bend" in " ".join(model.warnings)) == (name == "contrast")
