import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.sections import pairs, timed
from qc.picking.picker import GEOMETRY, PICK, distances
from qc.tomo.eikonal import Tracer
from qc.tomo.grid import Grid
from qc.tomo.products import across, along, by_layer

GRID, PICKS = Grid(0, 0, 1.5, 80, 40), pairs(23, aperture_deg=55)


def traced(velocity, picks=PICKS, grid=GRID):
    slowness = 1 / (velocity(*grid.centres()) + np.zeros(grid.shape)).ravel()
    rays = Tracer(grid, picks)(slowness).lengths
    return along(rays, slowness), rays


def test_a_constant_gradient_gives_arcs_of_circles():
    picks = PICKS[np.maximum(PICKS["source_z"], PICKS["receiver_z"]) < 110]  # deeper ones would turn below the cells
    first, last = 2000 + 20 * picks["source_z"], 2000 + 20 * picks["receiver_z"]
    exact = np.arccosh(1 + (20 * distances(picks)) ** 2 / (2 * first * last)) / 20
    misses = traced(lambda x, z: 2000 + 20 * z, picks)[0] / exact - 1
    assert misses.std() < 5e-4
    assert np.abs(misses).max() < 3e-3


def test_two_layers_give_direct_refracted_and_head_waves():
    upper, lower = np.sort([PICKS["source_z"], PICKS["receiver_z"]], axis=0) - 60
    x, critical = np.linspace(0, 60, 6001)[:, None], np.sqrt(2500**-2 - 4500**-2)
    head = np.where(-(upper + lower) / critical / 4500 < 60, 60 / 4500 - (upper + lower) * critical, np.inf)
    exact = np.select(
        [lower < 0, upper > 0],
        [np.minimum(distances(PICKS) / 2500, head), distances(PICKS) / 4500],
        np.min(np.hypot(x, upper) / 2500 + np.hypot(60 - x, lower) / 4500, axis=0),
    )
    times, rays = traced(lambda x, z: np.where(z < 60, 2500, 4500))
    assert times == pytest.approx(exact, rel=1.5e-3)
    heads = (lower < 0) & (head < 0.99 * distances(PICKS) / 2500)
    assert heads.sum() > 10
    in_fast_rock = by_layer(rays, 40).toarray()[heads, 40]
    assert in_fast_rock == pytest.approx((60 + (upper + lower) / critical / 4500)[heads], abs=0.75)


def test_a_lens_and_a_dip_agree_with_another_solver():
    def velocity(x, z):
        return (3000 + 600 * np.tanh((z - 60 - x / 5) / 4)) * (1 - 0.3 * np.exp(-((x - 30) ** 2 + (z - 40) ** 2) / 80))

    assert traced(velocity, grid=Grid(0, 0, 0.75, 160, 80))[0] == pytest.approx(
        timed(PICKS, velocity)["time"], rel=3e-3
    )


def test_the_rays_are_the_derivative_of_the_times():
    def velocity(size):
        return lambda x, z: 1 / (1 / (2000 + 20 * z) + size * np.sin(x / 9) * np.cos(z / 7))

    (before, rays), after = traced(velocity(0)), traced(velocity(2e-6))[0]
    foretold = along(rays, (1 / velocity(2e-6)(*GRID.centres()) - 1 / velocity(0)(*GRID.centres())).ravel())
    assert np.std(after - before - foretold) < 0.15 * np.std(foretold)


place = st.one_of(st.floats(0, 6), st.integers(0, 12).map(lambda n: n / 2))


@given(st.lists(st.tuples(place, place, place, place), min_size=1, max_size=5), st.integers(0, 99))
def test_any_ray_through_any_rock_ends_and_takes_a_possible_time(ends, seed):
    picks, slowness = np.zeros(len(ends), PICK), np.exp(np.random.default_rng(seed).uniform(-1, 1, 36) * (seed % 3))
    picks[list(GEOMETRY)] = ends
    rays = Tracer(Grid(0, 0, 1.0, 6, 6), picks)(slowness).lengths
    assert (along(rays, np.ones(36)) > distances(picks) - 1e-5).all()
    assert (along(rays, slowness) <= 1.05 * (distances(picks) + 0.3) * slowness.max()).all()


def test_the_products_are_scipys():
    rays, chance = traced(lambda x, z: 2000 + 20 * z, pairs(90))[1], np.random.default_rng(0)
    cells, picks, dense = chance.random(rays.shape[1]), chance.random(rays.shape[0]), rays.astype(float)
    assert along(rays, cells) == pytest.approx(dense @ cells)
    assert across(rays, picks) == pytest.approx(picks @ dense)
