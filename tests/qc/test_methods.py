"""Curved rays and the papers' methods, on times from another solver."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import sparse, stats

from bench.sections import cell_means, error, four_fast_layers, pairs, timed
from bench.tomography import string_errors
from dsp import BadInput
from qc.picking.picker import PICK, steepness
from qc.tomo import algebraic, trust
from qc.tomo.checkpoints import while_wanted
from qc.tomo.design import next_shots
from qc.tomo.invert import invert, section_of
from qc.tomo.settings import Settings
from qc.tomo.stripping import layer_velocities
from qc.tomo.study import Order, study
from qc.tomo.wells import zero_offset_log

CURVED = Settings("curved")
TOPS, SPEEDS = np.array([0, 30, 57, 84, 120]), np.array([3000, 3900, 3300, 4200])


def beds(x, z):
    return SPEEDS[np.searchsorted(TOPS[1:-1], z)] + 0.0 * x


def dipping(x, z):
    return beds(x, z - 0.1 * (x - 30))


@cache
def shot(velocity):
    return timed(pairs(40, aperture_deg=50), velocity, 3e-5)


@cache
def solved(velocity, settings):
    return invert(shot(velocity), section_of(shot(velocity), 3), settings)


def direct_times(picks, speeds):
    """By a table of ray parameters."""
    times = []
    for upper, lower in np.sort([picks["source_z"], picks["receiver_z"]], axis=0).T:
        heights = np.diff(np.clip(TOPS, upper, lower + 1e-3))
        v, h = speeds[heights > 0], heights[heights > 0]
        sines = np.sin(np.arctan(np.geomspace(0.01, 1e5, 3000)))[:, None] * v / v.max()
        cosines = np.sqrt(1 - sines**2)
        times.append(np.interp(60, (sines / cosines) @ h, (1 / v / cosines) @ h))
    return np.array(times)


def test_curved_rays_keep_edges_sharp_where_straight_ones_fail_and_say_so():
    assert error(solved(beds, CURVED), beds) < 0.5 * error(solved(beds, replace(CURVED, edges="smooth")), beds)
    sharp, straight = solved(dipping, CURVED), solved(dipping, Settings())
    assert error(sharp, dipping) < min(0.025, 0.6 * error(straight, dipping))
    assert (sharp.warnings, straight.warnings[0][:9]) == ((), "rays bend")


def test_layers_are_found_and_the_zero_offset_log_shows_the_fast_ones():
    model = solved(beds, Settings("curved", "layers"))
    assert np.ptp(model.velocity, axis=1).max() == 0
    assert error(model, beds) < 0.01
    depths, measured, modelled = zero_offset_log(shot(beds), model).T
    assert depths.tolist() == np.arange(1.5, 120, 3).tolist()
    assert measured[depths > 84] == pytest.approx(4200, rel=0.01)
    assert modelled == pytest.approx(measured, rel=0.01)


@pytest.mark.parametrize("method", ["art", "sirt", "strings", "weighted-strings"])
def test_back_projection_nearly_halves_the_error_of_a_uniform_model(method):
    model = solved(four_fast_layers, Settings("curved", method=method))
    true = cell_means(model, four_fast_layers)
    assert error(model, four_fast_layers) < 0.6 * true.std() / true.mean()


def test_weighting_strings_by_their_deviation_helps_a_little():
    plain, weighted = (string_errors(shot(four_fast_layers), method, 8) for method in ("strings", "weighted-strings"))
    assert plain[0] == weighted[0]
    assert 0.9 < np.mean(weighted / plain) < 1


def test_a_weighted_string_still_honours_its_residual():
    rays, shares = sparse.csr_array(np.array([[1, 1, 2, 0]], np.float32)), np.array([1.0, 5, 2, 9])
    change = algebraic.back_project(rays, np.array([0.5]), shares)
    assert (rays @ change, change[1] / change[0], change[3]) == pytest.approx((2, 5, 0))


def test_the_four_moments_are_scipys():
    chance = np.random.default_rng(0)
    crossed, values = chance.random((60, 3)) < 0.6, 3e-4 + 1e-5 * chance.exponential(size=60)
    found = algebraic.moments(sparse.csr_array(crossed.astype(np.float32)), values)
    for cell, each in enumerate(values[rays] for rays in crossed.T):
        assert found[:, cell] == pytest.approx([each.mean(), each.std(), stats.skew(each), stats.kurtosis(each) + 3])


def test_the_deviation_of_rays_is_least_where_they_agree():
    mean, deviation, skewness, _ = trust.statistics(shot(beds), solved(beds, CURVED))
    assert mean[1, 10] == pytest.approx(1 / 3000, rel=0.01)
    assert deviation[1, 10] < 0.1 * deviation[20, 0]
    assert skewness[35, 10] > 0  # in the fastest bed, a few rays are slower


def test_stripping_is_exact_and_its_medians_shrug_off_bad_picks():
    picks = pairs(30, aperture_deg=45)
    picks["time"] = direct_times(picks, SPEEDS)
    assert layer_velocities(picks, TOPS) == pytest.approx(SPEEDS, rel=1e-4)
    picks["time"][::7] += 5e-4
    assert layer_velocities(picks, TOPS) == pytest.approx(SPEEDS, rel=1e-4)
    one_gather = picks[picks["receiver_z"] == 62]
    one_gather["time"] = direct_times(one_gather, SPEEDS)
    assert layer_velocities(one_gather, TOPS) == pytest.approx(SPEEDS, rel=1e-4)


def test_a_source_on_a_boundary_misleads_no_layer():
    picks = pairs(20, aperture_deg=45)
    picks["source_z"], picks["receiver_z"] = picks["source_z"] + 3, picks["receiver_z"] + 1
    picks["time"] = direct_times(picks, SPEEDS)
    assert layer_velocities(picks[np.isin(picks["source_z"], (6, 30, 48, 60, 84, 108))], TOPS) == pytest.approx(
        SPEEDS, rel=2e-3
    )


@pytest.mark.parametrize("settings", [Settings("curved", statics=True), Settings(method="strings")])
def test_a_survey_that_is_shot_both_ways_keeps_its_wells_apart(settings):
    there, back = shot(four_fast_layers), shot(four_fast_layers).copy()
    back["source_x"], back["receiver_x"] = 60, 0
    back["time"] += settings.statics * 2e-4 * np.sin(back["source_z"])
    model = invert(picks := np.concatenate([there, back]), section_of(picks, 3), settings)
    assert (model.rms < (5e-5 if settings.statics else 2e-4), error(model, four_fast_layers) < 0.017) == (True, True)


def test_a_bed_whose_picks_straight_rays_throw_out_is_not_lost_in_silence():
    picks = timed(pairs(40), lambda x, z: np.where(np.abs(z - 6) < 3, 3600.0, 3000) + 0 * x, 3e-5)
    assert "Use curved rays" in " ".join(invert(picks, section_of(picks, 1.5)).warnings)


def test_stripping_finds_its_own_boundaries_and_gives_vp_over_vs():
    shear, ratios = shot(beds).copy(), np.array([2, 1.7, 1.9, 1.6])
    shear["time"] = direct_times(shear, SPEEDS / ratios)
    layers = study(shot(beds), shear, Order(Settings(method="stripping"), 3)).figures["layers"]
    assert [layer["top_m"] for layer in layers] == pytest.approx(TOPS[:-1], abs=0.6)
    assert [layer["vp_vs"] for layer in layers] == pytest.approx(ratios, rel=0.02)


def test_a_sonic_log_gives_the_thin_beds_that_rays_cannot():
    def thin(x, z):
        return 3500 * (1 + 0.02 * np.sign(np.sin(z * np.pi / 1.5))) + 0.0 * x

    picks, depths = timed(pairs(20), thin, 5e-5), np.arange(-5, 130, 0.05)
    logs = {"receiver": (depths, np.where(depths // 1 == 50, np.nan, 1.03 * thin(0, depths)))}  # logs run fast
    plain, logged = (study(picks, None, Order(CURVED, 1.5, each)).model for each in ({}, logs))
    assert error(logged, thin) < 0.35 * error(plain, thin)
    with pytest.raises(BadInput, match="receiver-log has readings over less than"):
        study(picks, None, Order(logs={"receiver": (depths + 900, logs["receiver"][1])}))


def test_a_change_is_found_under_errors_that_both_surveys_share():
    def flooded(x, z):
        return beds(x, z) * (1 - 0.03 * np.exp(-(((x - 30) / 14) ** 2) - ((z - 43) / 7) ** 2))

    before, after = pairs(40, aperture_deg=50), pairs(40, aperture_deg=50)
    after["source_z"] += 0.2
    shared = 1e-4 * np.random.default_rng(3).standard_normal(before.size)
    before, after = timed(before, beds, 5e-6, 1), timed(after, flooded, 5e-6, 2)
    before["time"], after["time"] = before["time"] + shared, after["time"] + shared
    found = study(after[::-1][:-50], None, Order(CURVED, 3, baseline=before))
    true = 100 * (cell_means(found.model, flooded) / cell_means(found.model, beds) - 1)
    assert np.std(found.maps["change_percent"] - true) < 0.5 * true.std()
    assert found.maps["change_percent"][14, 10] < -1.5
    after["source_z"] += 1.3
    with pytest.raises(BadInput, match="only 0 picks have a twin"):
        study(after, None, Order(baseline=before))


def test_anisotropy_brings_a_warning():
    picks = shot(dipping).copy()
    picks["time"] *= np.sqrt(1 + 0.2 * np.sin(np.radians(steepness(picks))) ** 2)
    assert "look anisotropic" in invert(picks, section_of(picks, 3), CURVED).warnings[0]


@pytest.mark.parametrize("settings", [Settings(), CURVED, Settings(method="sirt")])
@pytest.mark.parametrize(
    ("late", "slower", "words"), [(2e-3, 0, "taking 2"), (0, 0.1, "anisotropic"), (-5e-4, 0, "early")]
)
def test_what_a_narrow_aperture_lets_the_model_absorb_still_brings_a_warning(settings, late, slower, words):
    picks = pairs(27, 50, 80, 39)
    picks["time"] = np.hypot(50, (picks["receiver_z"] - picks["source_z"]) * (1 + slower)) / 2500 + late
    picks["time"] += 2e-5 * np.random.default_rng(0).standard_normal(picks.size)
    assert words in invert(picks, section_of(picks, 3), settings).warnings[-1]


def test_an_inversion_that_is_no_longer_wanted_ends_at_once():
    asked, model = [], None
    with while_wanted(lambda: asked.append(1) or len(asked) < 3):
        model = invert(shot(beds), section_of(shot(beds)), CURVED)
    assert (model, len(asked)) == (None, 3)


def test_most_cells_are_within_their_uncertainty_and_not_all():
    model = solved(dipping, CURVED)
    misses = np.abs(model.velocity - cell_means(model, dipping)) / trust.uncertainty(shot(dipping), model)
    assert 0.6 < np.mean(misses[model.rays >= 5] < 1) < 0.98


def test_a_checkerboard_comes_back_only_with_a_wide_aperture():
    def correlation(aperture):
        picks = timed(pairs(30, aperture_deg=aperture), four_fast_layers, 3e-5)
        return trust.checkerboard(picks, invert(picks, section_of(picks, 3), CURVED), 15)[1]

    assert correlation(5) < 0.3 < 0.7 < correlation(55)


def test_the_singular_values_are_those_of_the_rays():
    picks = timed(pairs(6), lambda x, z: 3000 + 0 * (x + z))
    model = invert(picks, section_of(picks, 20))
    exact = np.linalg.svd(model.posed(picks)[1].rays.toarray().astype(float), compute_uv=False)
    assert trust.singular_values(picks, model) == pytest.approx(exact, abs=1e-4)
    assert np.sum(exact < 1e-4) >= 2  # no ray can tell one whole column of cells from another


def test_the_next_shots_fill_a_gap_and_help_more_than_others():
    every = timed(pairs(20), four_fast_layers, 3e-5)
    taken = np.minimum(every["source_z"], every["receiver_z"]) < 70
    settings, grid = Settings(smoothing=16, edges="smooth"), section_of(every, 6)
    chosen, left = next_shots(every[taken], invert(every[taken], grid, settings), 8)

    def doubt(extra):
        picks = np.concatenate([every[taken], extra])
        problem, state, _ = replace(invert(picks, grid, settings), weights=np.ones(picks.size)).posed(picks)
        rays = state.rays.toarray() * problem.reference
        return np.sqrt(np.trace(np.linalg.inv(rays.T @ rays + problem.roughness(16 / 12).matrix())))

    assert np.mean(np.minimum(chosen["source_z"], chosen["receiver_z"]) > 70) > 0.7
    best, before = doubt(timed(chosen, four_fast_layers)), doubt(np.zeros(0, PICK))
    assert best / before == pytest.approx(left[-1], abs=0.03)
    assert all(best < doubt(np.random.default_rng(n).choice(every[~taken], 8)) for n in range(5))
