import numpy as np
import pytest

from dsp import BadInput
from dsp.ti import Medium

SHALE = Medium(*np.array([7400, 6295, 5575, 2160, 2700.0]) ** 2)
ANGLES = np.radians(np.linspace(1, 89, 45))


def test_phase_velocities_are_the_eigenvalues_of_christoffels_matrix():
    m, s, c = SHALE, np.sin(ANGLES), np.cos(ANGLES)
    coupled = (m.w13 + m.w44) * s * c
    matrices = np.transpose([[m.w11 * s**2 + m.w44 * c**2, coupled], [coupled, m.w44 * s**2 + m.w33 * c**2]])
    assert np.transpose([m.phase(wave, ANGLES) ** 2 for wave in ("SV", "P")]) == pytest.approx(
        np.linalg.eigvalsh(matrices)
    )


@pytest.mark.parametrize("wave", ["P", "SV", "SH"])
def test_snells_law_and_the_group_velocity_agree_and_muir_is_exact_near_the_axes(wave):
    phase, (rays, group) = SHALE.phase(wave, ANGLES), SHALE.group(wave, ANGLES)
    down, tangents = SHALE.downward(wave, np.sin(ANGLES) / phase)
    assert (down, tangents) == (pytest.approx(np.cos(ANGLES) / phase), pytest.approx(np.tan(rays), rel=1e-5))
    errors = np.abs(SHALE.double_elliptic(wave, rays) / group - 1)
    assert errors[[0, -1]].max() < 1e-5 and errors.max() < {"P": 0.005, "SV": np.inf, "SH": 1e-8}[wave]


def test_each_way_to_the_constants_gives_them_back():
    m, thomsen = SHALE, SHALE.thomsen()
    level = [(m.phase(wave, np.pi / 2), m.moveout(wave)[1] ** 0.5) for wave in ("P", "SV")]
    upright = [(m.phase(wave, 0), m.moveout(wave)[0] ** 0.5) for wave in ("P", "SV")]
    for found in (
        Medium.from_thomsen(6295, 2160, thomsen["epsilon"], thomsen["delta"], 0),
        Medium.from_level_ellipses(*level),
        Medium.from_level_ellipses(*upright).turned(),
        Medium.from_oblique(7400, 6295, 2160, m.phase("P", 0.6), 0.6),
    ):
        assert [found.w11, found.w33, found.w13, found.w44] == pytest.approx([m.w11, m.w33, m.w13, m.w44])


@pytest.mark.parametrize(
    ("inputs", "epsilon", "delta_star", "stiffnesses"),
    [  # table 4 of Onishi and Harris, with the slips in its first two columns and its last C44 recomputed
        ((2943, 3691, 3035, 39.0), 0.286, -0.341, (3.00, 1.91, 0.476, None)),
        ((2972, 3715, 3166, 37.9), 0.281, None, (3.04, 1.94, 0.486, 1.13)),
        ((2832, 3691, 2928, 37.4), 0.349, -0.402, (3.00, 1.76, 0.441, 0.706)),
        ((2861, 3715, 3070, 36.4), 0.343, -0.099, (3.04, 1.80, 0.450, 1.08)),
    ],
)
def test_the_constants_of_the_del_rio_clay(inputs, epsilon, delta_star, stiffnesses):
    vertical, horizontal, phase, angle = inputs
    m = Medium.from_oblique(horizontal, vertical, vertical / 2, phase, np.radians(angle))
    found = m.thomsen()["epsilon"], m.thomsen()["delta_star"], *(2200e-10 * w for w in (m.w11, m.w33, m.w44, m.w13))
    for value, printed, within in zip(
        found, (epsilon, delta_star, *stiffnesses), (1e-3, 2e-3, *[6e-3] * 4), strict=True
    ):
        assert printed is None or value == pytest.approx(printed, abs=within)


def test_beds_average_as_backus_found():
    vp, density, thickness = np.array([2000, 5000.0]), np.array([2100, 2600.0]), np.array([1, 3.0])
    alike = Medium.from_layers(vp, np.sqrt(3e9 / density), density, thickness).thomsen()  # one rigidity: isotropic
    assert list(alike.values()) == pytest.approx([0] * 4, abs=1e-12)
    m = Medium.from_layers(vp, vp / 2, density, thickness)  # one Vp/Vs: no δ
    assert (m.thomsen()["delta"], m.thomsen()["epsilon"] > 0.1) == (pytest.approx(0, abs=1e-12), True)
    assert m.w33 == pytest.approx(1 / np.sum(thickness / 4 / (density * vp**2)) / 2475)


@pytest.mark.parametrize("medium", [Medium(9, 4, 7, 1), Medium(9, 4, 1, 5), Medium.from_oblique(3.7, 3, 1.5, 2, 0.7)])
def test_what_no_rock_has_is_refused(medium):
    with pytest.raises(BadInput, match=r"no (stable rock|real C13)"):
        medium.require_physical("")
