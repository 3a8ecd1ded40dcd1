from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from pykrige import OrdinaryKriging
from scipy import ndimage

from bench.rocks import Lens, write_las
from dsp import BadInput
from qc.rock import relations, variograms
from qc.rock.estimate import Choices, Method, rock_of
from qc.rock.kriging import krige
from qc.rock.logs import Recipe, read_logs, shale_volume
from qc.rock.variograms import Variogram
from qc.rock.wells import averaged
from qc.tomo.section import Section, read_section

LENS, DEPTHS = Lens(7), np.arange(-5, 125, 0.25)
POROSITY, CLAY = 0.2 + 0.05 * np.sin(DEPTHS / 3), np.clip(0.45 + 0.6 * np.sin(DEPTHS / 7), 0, 1)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    return LENS.logs(tmp_path_factory.mktemp("logs"))


def interpreted(folder, recipe=None, **curves):
    path = write_las(folder / "a.las", DEPTHS, curves)
    return read_logs({"a": path}, {"a": (0, 120)}, recipe or Recipe(), needs_porosity=True)["a"]


def test_shale_volume_is_larionovs():
    assert shale_volume(np.array([0, 20, 70, 120, 200]), 20, 120) == pytest.approx(
        [0, 0, 0.2162, 0.9957, 0.9957], abs=1e-4
    )


def test_density_and_neutron_give_back_a_mixture_of_quartz_shale_and_water(tmp_path):
    shale = CLAY * (1 - POROSITY)
    density, neutron = 2.65 * (1 - POROSITY - shale) + 2.25 * shale + POROSITY, POROSITY + 0.53 * shale
    log = interpreted(tmp_path, RHOB=("G/C3", density), NPHI=("PU", 100 * neutron))
    assert (log.curves["porosity"], log.curves["clay"]) == (
        pytest.approx(POROSITY, abs=1e-4),
        pytest.approx(shale, abs=1e-4),
    )
    for curve in ({"RHOZ": ("K/M3", 1000 * density)}, {"TNPH": ("V/V", neutron)}):
        assert interpreted(tmp_path, VCL=("", shale), **curve).curves["porosity"] == pytest.approx(POROSITY, abs=1e-4)


def test_resistivity_gives_back_the_porosity_of_a_shaly_sand(tmp_path):
    clay = np.minimum(CLAY, 0.9)
    curves = {"VSH": ("V/V", clay), "SFLU": ("OHM.M", 1 / (POROSITY**2.15 / (0.62 * 0.3 * (1 - clay)) + clay / 1.5))}
    log = interpreted(tmp_path, Recipe(water_ohm_m=0.3, shale_ohm_m=1.5), **curves)
    assert log.curves["porosity"] == pytest.approx(POROSITY, abs=1e-4)
    log = interpreted(tmp_path, Recipe("resistivity", shale_ohm_m=1.5), RHOB=("G/CC", 2.65 - 1.65 * POROSITY), **curves)
    assert "water of 0.3 " in log.origins["porosity"]
    with pytest.raises(BadInput, match="--water-resistivity"):
        interpreted(tmp_path, **curves)


def test_curves_that_the_user_has_computed_are_taken_as_they_are(tmp_path):
    log = interpreted(
        tmp_path, GR=("GAPI", 99 * POROSITY), RHOB=("G/C3", 2 + CLAY), PHIE=("", 100 * POROSITY), VSH=("dec", CLAY)
    )
    assert (log.curves["porosity"], log.curves["clay"]) == (
        pytest.approx(POROSITY, abs=1e-5),
        pytest.approx(CLAY, abs=1e-5),
    )
    assert "in percent" in log.warnings[0]


@pytest.mark.parametrize(
    ("curves", "words"),
    [
        ({"DT": ("US/F", 80 + CLAY), "CALI": ("IN", CLAY)}, r"no curve for clay.*DT \(-5 to 124.75 m\), CALI"),
        ({"GR": ("GAPI", 80 * CLAY)}, "no curve for porosity.*PHIE.*Its curves are GR"),
        ({"VSH": ("V/V", CLAY), "DT": ("US/M", 70 + CLAY)}, "velocities that no rock has"),
        ({"VSH": ("furlong", CLAY)}, "'furlong'.*V/V or %"),
        ({"VSH": ("V/V", CLAY), "PHIE": ("V/V", 100 * POROSITY)}, "Mend its unit"),
        ({"VSH": ("V/V", CLAY), "ILD": ("MMHO", 1 + CLAY)}, "no unit of resistivity"),
        ({"VSH": ("V/V", np.where(DEPTHS > 121, CLAY, np.nan))}, r"0 to 120 m, has no readings.*VSH \(121.25 to"),
    ],
)
def test_a_log_that_will_not_do_is_refused_with_what_it_has(tmp_path, curves, words):
    with pytest.raises(BadInput, match=words):
        interpreted(tmp_path, **curves)


def test_the_real_log_gives_one_porosity_from_two_kinds_of_tool(data):
    """The chalk of F03-02, which is limestone."""
    path, recipe = data / "las/F03-02.las", Recipe(matrix_density=2710)
    dense, wet = (
        read_logs({"a": path}, {"a": (1650, 1880)}, replace(recipe, porosity_from=source), needs_porosity=True)["a"]
        for source in ("density-neutron", "resistivity")
    )
    edges = np.arange(1650, 1880, 2.0)
    a, b, speed = (
        averaged(dense.depths, each, edges)
        for each in (dense.curves["porosity"], wet.curves["porosity"], dense.curves["velocity"])
    )
    assert 0.1 < np.median(a) < 0.35 and np.corrcoef(a, b)[0, 1] > 0.7 and np.corrcoef(a, speed)[0, 1] < -0.85


def test_a_log_is_averaged_over_cells_whether_it_is_finer_or_coarser_and_gaps_stay_gaps():
    fine, edges = np.arange(0, 10.01, 0.1), np.arange(-2.0, 13, 2)
    assert averaged(fine, fine**2, edges)[1:-1] == pytest.approx(np.diff(edges**3)[1:-1] / 6, abs=0.01)
    assert averaged(np.array([0.0, 5, 10]), np.array([0.0, 10, 20]), edges)[1:-1] == pytest.approx([2, 6, 10, 14, 18])
    for depths, values in (
        (fine, np.where(abs(fine - 5) < 0.9, np.nan, 1)),
        (cut := fine[abs(fine - 5) > 0.9], 1 + 0 * cut),
    ):
        assert np.isnan(averaged(depths, values, edges)).tolist() == [True, False, False, True, False, False, True]


def test_the_transforms_are_the_published_ones():
    assert relations.wyllie(1 / np.array([0.2 / 1500 + 0.8 / 5490]), 5490, 1500) == pytest.approx(0.2)
    velocity = 1000 * np.array([5.59 - 6.93 * 0.2 - 2.18 * 0.3, 6.08 - 8.06 * 0.2])
    assert relations.han(velocity, np.array([0.3, 0])) == pytest.approx(0.2)


def test_the_regression_finds_paper_gs_relation_and_borrows_hans_slopes_when_it_must():
    porosity, clay, noise = np.random.default_rng(0).uniform((0.1, 0, -100), (0.35, 0.5, 100), (400, 3)).T
    velocity = 4300 - 4900 * porosity - 2100 * clay + noise
    found = relations.fit(np.column_stack([velocity, porosity, clay]))
    expected = np.linalg.lstsq(np.column_stack([1 + 0 * clay, -porosity, -clay]), velocity)[0]
    assert [found.relation.intercept, found.relation.by_porosity, found.relation.by_clay] == pytest.approx(
        expected, rel=1e-3
    )
    assert found.is_own and found.correlation > 0.98 > 0.8 > found.without_clay
    assert found.relation.is_outside(np.array([0.2, 0.45, 0.2]), np.array([0.2, 0.2, 0.7])).tolist() == [
        False,
        True,
        True,
    ]
    for useless in (porosity[::-1], 0.2 + 0 * clay):
        found = relations.fit(np.column_stack([velocity, useless, clay]))
        assert (found.is_own, found.relation.by_porosity) == (False, 6930)


@pytest.mark.parametrize(("rows", "tolerance"), [(20, 1e-7), (150, 2e-3)])
def test_kriging_agrees_with_pykrige(rows, tolerance):
    known, chance = np.full((rows, 9), np.nan), np.random.default_rng(0)
    known[:, 0], known[np.arange(3, rows), 8 - np.arange(3, rows) * 3 // rows] = (
        chance.random(rows),
        chance.random(rows - 3),
    )
    down, across = np.nonzero(np.isfinite(known))
    model = {"variogram_model": "spherical", "variogram_parameters": {"sill": 0.3, "range": 25, "nugget": 0}}
    peer = OrdinaryKriging(2.0 * across, 1.5 * down, known[down, across], anisotropy_scaling=25 / 7, **model)
    expected = peer.execute("grid", 2.0 * np.arange(9), 1.5 * np.arange(rows))
    ours = krige(known, (2, 1.5), Variogram(0.3, 7, 25, np.zeros(0), np.zeros(0)))
    assert ours[0] == pytest.approx(expected[0].data, abs=1e-6)
    assert ours[1] == pytest.approx(expected[1].data, abs=tolerance)


def test_a_field_with_known_ranges_gives_them_back():
    x, z = np.meshgrid(*(np.fft.fftfreq(512, 1 / 512),) * 2)
    spectrum = np.fft.fft2(Variogram(1, 8, 24, x, x).correlation(x, z)).real
    field = (
        2
        * np.fft.ifft2(np.sqrt(np.abs(spectrum)) * np.fft.fft2(np.random.default_rng(0).standard_normal(x.shape))).real
    )
    found = variograms.fitted(variograms.measured(field, field, 0, 1), variograms.measured(field, field, 1, 1), 1, None)
    assert (found.sill, found.vertical, found.horizontal) == pytest.approx((4, 8, 24), rel=0.12)


def test_cokriging_equals_the_whole_system_with_every_cell_of_the_tomogram(tmp_path):
    lens = Lens(1, 12, 30)
    section = lens.true_section()
    found = rock_of(section, lens.logs(tmp_path), Choices("cokriging"))
    x, z, velocity = (each.ravel() for each in (*np.meshgrid(section.x, section.z), section.velocity))
    wells = np.flatnonzero((x == x.min()) | (x == x.max()))
    logged = np.column_stack([well.curves["porosity"] for well in found.wells.values()]).ravel()
    own, rest = (
        (each := found.variograms[name]).sill * each.correlation(x - x[:, None], z - z[:, None])
        for name in ("velocity", "porosity left at the wells")
    )
    cross, beside = found.variograms["porosity with velocity"].down, velocity[wells].reshape(-1, 2)
    weights = cross[:, 2] * np.gradient(np.r_[0, cross[:, 0]])[1:]
    slope = cross[:, 1] @ weights / (variograms.measured(beside, beside, 0, 1.5)[:, 1] @ weights)
    with_data = np.vstack([(slope**2 * own + rest)[wells], slope * own, np.ones(x.size)])
    mean = np.r_[np.ones(wells.size), np.zeros(x.size + 1)]
    system = np.column_stack([with_data[:, wells], np.vstack([slope * own[wells], own, np.zeros(x.size)]), mean])
    expected = np.r_[logged, velocity - velocity.mean(), 0] @ np.linalg.solve(system, with_data)
    assert found.maps["porosity"].ravel() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("method", get_args(Method))
def test_kriged_maps_honour_the_logs_and_are_surest_there(logs, method):
    found = rock_of(LENS.true_section(), logs, Choices(method))
    for name in ("clay", "porosity")[: 1 + (method in ("combined", "kriging", "cokriging"))]:
        for well in found.wells.values():
            assert well.along(found.maps[name]) == pytest.approx(well.curves[name], abs=1e-6)
            assert well.along(found.maps[f"{name}_uncertainty"]).max() < 0.05 * found.maps[f"{name}_uncertainty"].max()
    assert all(np.isfinite(values).all() for values in found.maps.values())


@pytest.mark.parametrize("given", ["true_section", "tomogram"])
def test_a_lens_that_neither_well_meets_is_found_and_marked(logs, given):
    section = getattr(LENS, given)()
    found, kriged = (rock_of(section, logs, Choices(method)) for method in ("combined", "kriging"))
    error, within = LENS.score(found)
    assert error < 0.5 * LENS.score(kriged)[0] and 0.55 < within < 0.95
    outside = found.maps["outside_calibration"]
    assert outside[np.abs(section.z - 66) < 5, 18:22].mean() > 0.5 > 0.05 > outside[section.z < 45].mean()


def test_the_tomograms_uncertainty_enters_that_of_porosity(logs):
    section = LENS.true_section()
    low, high = (
        rock_of(
            replace(section, maps={**section.maps, "uncertainty_m_s": doubt + 0 * section.velocity}), logs, Choices()
        )
        for doubt in (0, 200)
    )
    added = high.maps["porosity_uncertainty"][:, 20] ** 2 - low.maps["porosity_uncertainty"][:, 20] ** 2
    assert np.sqrt(added) == pytest.approx(200 / 4900, rel=0.15)


def test_a_tomogram_that_misses_the_sonic_is_warned_of_and_its_bias_is_tied_out(logs):
    section = LENS.true_section()
    found = rock_of(replace(section, maps={**section.maps, "velocity_m_s": section.velocity + 300}), logs, Choices())
    assert found.figures["source_tomogram_less_sonic_m_s"]["mean"] == pytest.approx(300, abs=10)
    assert "off the source well's sonic" in found.warnings[0] and LENS.score(found)[0] < 0.01


def test_one_deviated_well_on_the_right_with_no_sonic_is_placed_and_calibrates_the_tomogram(tmp_path):
    section, measured = LENS.true_section(), np.arange(0, 160, 0.2)
    wells = np.zeros(section.velocity.shape)
    wells[np.arange(80), columns := 39 - np.arange(80) // 20] = 1
    porosity, clay, _ = LENS.rock(60 - 0.04 * measured, 0.8 * measured)
    path = write_las(tmp_path / "a.las", measured / 0.3048, {"PHIE": ("V/V", porosity), "VSH": ("V/V", clay)}, "FT")
    deviation = np.array([[0, 0, 0, 0], [200, 120, 0, 160.0]])
    found = rock_of(
        replace(section, maps={**section.maps, "well": wells}), {"source": path}, Choices(), None, {"source": deviation}
    )
    assert np.array_equal(found.wells["source"].columns, columns)
    assert found.fit.correlation > 0.95 and LENS.score(found)[0] < 0.02


def test_logs_that_miss_the_model_are_refused_and_those_that_miss_part_are_warned_of(logs):
    section = LENS.true_section()
    with pytest.raises(BadInput, match=r"over 1\d% of the model's depths, 110 to 230 m, and runs from -5 to 124"):
        rock_of(replace(section, z=section.z + 110), logs, Choices())
    assert "Elsewhere" in rock_of(replace(section, z=section.z + 40), logs, Choices()).warnings[0]


def test_a_model_is_read_in_any_order_and_unit_with_cells_left_out(tmp_path):
    (tmp_path / "m.csv").write_text(
        "Z (ft);X (ft);Velocity (ft/s)\n30;0;3000\n10;0;1000\n10;5;2000\n20;5;\n40;10;4000\n"
    )
    section, cells = read_section(tmp_path / "m.csv")
    assert isinstance(section, Section) and section.steps == pytest.approx((1.524, 3.048))
    assert section.velocity.flat[cells[[0, 1, 2, 4]]] == pytest.approx(np.array([3, 1, 2, 4]) * 304.8)
    assert section.maps["rays"].sum() == 4 and np.isfinite(section.velocity).all()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "no cells"), ("0,0,3.2", "line 2: 3.2 m/s"), ("0,0,2000\n0,0,2000", "line 3: that cell"),
        ("0,,2000", "z is missing"), ("0,0,2000\n0,1,2000\n0,2,2000\n0,2.6,2000", "not evenly"),
        ("0,0,", "no velocity"), ("0,0,2000\n0,1,2000\n0,2,2000\n0,1e8,2000", "not evenly"),
    ],
)  # fmt: skip
def test_a_bad_model_is_refused(tmp_path, rows, words):
    (tmp_path / "m.csv").write_text(f"x_m,z_m,velocity_m_s\n{rows}\n")
    with pytest.raises(BadInput, match=words):
        read_section(tmp_path / "m.csv")


def test_gamma_rays_with_no_pure_shale_are_warned_of(tmp_path):
    shale = 0.3 * CLAY
    curves = {
        "GR": ("GAPI", 20 + 100 * np.log2(shale / 0.083 + 1) / 3.7),
        "RHOB": ("G/C3", 2.65 - 1.65 * POROSITY - 0.4 * shale),
    }
    neutron = {"NPHI": ("V/V", POROSITY + 0.53 * shale)}
    assert "usually reads more" in interpreted(tmp_path, **curves).warnings[0]
    assert "--clay-from" in interpreted(tmp_path, **curves, **neutron).warnings[0]
    for recipe in (Recipe(gamma_range=(20, 120)), Recipe(clay_from="density-neutron")):
        log = interpreted(tmp_path, recipe, **curves, **neutron)
        assert (log.curves["clay"], log.warnings) == (pytest.approx(shale, abs=1e-4), [])


def test_with_no_sonic_the_logs_are_blurred_to_the_tomograms_scale_before_the_fit(logs, tmp_path):
    for end, path in logs.items():
        (tmp_path / end).write_text(path.read_text().replace("DT ", "XX "))
    section = LENS.true_section()
    smooth = replace(section, maps={**section.maps, "velocity_m_s": ndimage.gaussian_filter1d(section.velocity, 3, 0)})
    found = rock_of(smooth, {end: tmp_path / end for end in logs}, Choices())
    assert "velocity" not in found.wells["source"].curves
    assert found.fit.relation.by_porosity == pytest.approx(4900, rel=0.15)
