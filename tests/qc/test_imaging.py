from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import signal

from acq.formats.importing import Files
from acq.plan.reading import load_job
from acq.survey.shot import Flag
from bench.imaging import MIRRORS, image_of
from bench.scenes import Scene, recording_of, reflector, widths
from dsp import BadInput
from dsp.jit import threads
from qc.imaging.image import Wish, Work
from qc.imaging.making import make_image
from qc.imaging.modes import Modes
from qc.tomo.section import Section
from sim.earth import Description, Earth
from sim.modelling import model_survey
from sim.world import Conditions
from tests.rig import read, write_plan

QUARTER = MIRRORS.wavelength / 4
KINDS = ("map", "migrate")


@cache
def shots_of(scene):
    return list(scene.shots())


@cache
def recorded(scene):
    return recording_of(shots_of(scene))


def assert_level(image, depth, sign, x=(12, 28), within=QUARTER, reach=8):
    _, depths, sizes = reflector(image, depth, x, reach)
    assert depths == pytest.approx(depth, abs=within)
    assert np.all(np.sign(sizes) == sign)
    return float(np.median(np.abs(sizes)))


def modelled(folder, layers, bodies=(), engine="fd", waves=(), listen_ms=24, spacing=1.25):
    stations = {"top": 500, "bottom": 535, "spacing": spacing}
    plan = write_plan(
        folder,
        sources={**stations, "elements": 1},
        receivers={**stations, "channels": 1, "aperture_deg": 70},
        recording={"listen_ms": listen_ms},
    )
    earth = Earth.of(Description(units="m", layer=layers, body=list(bodies)))
    with threads() as pool:
        conditions = Conditions(0.002, earth=earth, engine=engine, waves=waves)
        model_survey(load_job(plan), conditions, folder / "m.xwell", pool, lambda *_: None)
    z = np.arange(470.125, 570, 0.25)
    maps = {"velocity_m_s": earth.layered(earth.vp, 0, z)[:, None], "rays": np.ones((z.size, 1))}
    return recording_of(read(folder / "m.xwell")), Section(np.zeros(1), z, maps)


@pytest.fixture(scope="module")
def beds(tmp_path_factory):
    """By finite differences, between wells 30 m apart at x = 0 and 30."""
    layers = [{"vp": 3600}, {"top": 492, "vp": 3900}, {"top": 512, "vp": 4200}, {"top": 542, "vp": 3800}]
    body = {"x": 12, "z": 523, "width": 4, "height": 2, "change": -0.03}
    return modelled(tmp_path_factory.mktemp("beds"), [{**layer, "density": 2300} for layer in layers], [body])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("velocity", [4000, None])
def test_reflectors_above_and_below_stand_at_their_depths_under_a_direct_wave_ten_times_as_strong(kind, velocity):
    image = image_of(recorded(Scene(mirrors=((490, 0, 0.1), (559, 0, -0.1)), noise=0.01)), velocity, Wish(kind))
    sizes = assert_level(image, 490, 1), assert_level(image, 559, -1)
    assert np.abs(image.amplitude[(image.z > 497) & (image.z < 552)]).max() < 0.25 * min(sizes)
    assert sizes == pytest.approx((0.1, 0.1), rel=0.25 if kind == "map" else 0.4)
    assert not image.warnings


def test_migration_places_a_dip_of_ten_degrees_that_mapping_flattens():
    slopes = {}
    for kind in KINDS:
        x, z, _ = reflector(image_of(recorded(MIRRORS), 4000, Wish(kind)), 558, (5, 20))
        slopes[kind] = np.degrees(np.arctan(np.polyfit(x, z, 1)[0]))
    assert z == pytest.approx(556 + x * np.tan(np.radians(10)), abs=QUARTER / 2)
    assert slopes["map"] < 9 < slopes["migrate"] < 11


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_given", [True, False])
def test_finite_differences_show_each_boundary_through_the_layers(beds, kind, is_given):
    image = image_of(beds[0], beds[1] if is_given else None, Wish(kind))
    for depth, sign in ((492, 1), (512, 1), (542, -1)):
        assert_level(image, depth, sign, (10, 20), reach=5)


def test_mapping_is_true_at_wide_angles_alone(tmp_path):
    layers = [{"vp": 4300}, {"top": 510, "vp": 3900}, {"top": 528, "vp": 3500}, {"top": 539, "vp": 3200}]
    recording, section = modelled(tmp_path, layers, engine="rays", waves=("p", "reflections"))
    image = image_of(recording, section, Wish("map", waves="up", angle_range=(45, 75)))
    assert_level(image, 539, -1, (10, 20), reach=5)


@pytest.mark.parametrize("kind", KINDS)
def test_s_reflections_are_imaged_with_the_s_velocity(kind):
    fast, slow = Scene(samples=480), Scene(velocity=2300, samples=480, mirrors=((490, 0, 0.15),), noise=0)
    both = [replace(p, samples=p.samples + s.samples) for p, s in zip(shots_of(fast), shots_of(slow), strict=True)]
    assert_level(image_of(recording := recording_of(both), 2300, Wish(kind, phase="S")), 490, 1, within=QUARTER / 2)
    for velocity, words in ((4000, "needs the S velocity"), (None, "give --velocity")):
        with pytest.raises(BadInput, match=words):
            image_of(recording, velocity, Wish(kind, phase="S"))


@pytest.mark.parametrize("kind", KINDS)
def test_elliptical_anisotropy_is_allowed_for(kind):
    """Squeezing the depths of a uniform earth makes one that is 15 % slower in the vertical."""
    shots = [replace(shot, headers=shot.headers.copy()) for shot in shots_of(MIRRORS)]
    for shot in shots:
        for name in ("source_z", "receiver_z"):
            shot.headers[name] *= 0.85
    uniform = Section.uniform(4000)
    section = replace(uniform, maps={**uniform.maps, "velocity_z_m_s": np.full((1, 1), 3400.0)})
    assert_level(image_of(recording_of(shots), section, Wish(kind)), 490 * 0.85, 1, within=QUARTER / 3)


@pytest.mark.parametrize("wish", [{}, {"decon": "wiener", "direct": "fk"}, {"denoise": True, "decon": "none"}])
def test_dead_reversed_and_tube_ridden_traces_with_the_wells_swapped_give_the_same_reflector(wish):
    shots = []
    for shot in shots_of(MIRRORS):
        headers, source = shot.headers.copy(), shot.headers["source_z"][0]
        times = np.hypot(40, source - 520) / 4000 + np.abs(headers["receiver_z"] - 520) / 1400
        ages = (np.arange(320) * 1e-4 - times[:, None]) * 900 * np.pi
        samples = shot.samples + (0.5 * (1 - 2 * ages**2) * np.exp(-(ages**2))).astype(np.float32)
        samples[[7, 30]], samples[12], headers["flags"][[7, 30]] = 0, -samples[12], Flag.DEAD
        headers["source_x"], headers["receiver_x"] = 40, 0
        shots.append(replace(shot, samples=samples, headers=headers))
    image = image_of(recording_of(shots), 4000, Wish("map", **wish))
    size = assert_level(image, 490, 1)
    assert np.std(image.amplitude[(image.z > 500) & (image.z < 548)]) < 0.1 * size
    assert image.figures["tube_wave_in_receiver_well_m_s"] == pytest.approx(1400, rel=0.01)
    assert (image.figures["filled_traces"], image.figures["reversed_traces"]) == (66, 33)


def test_an_impulsive_source_with_an_unknown_time_zero_and_mixed_intervals_is_imaged():
    ringing, shots = np.sin(np.arange(60) * 0.8) * np.exp(-np.arange(60) / 5), []
    for shot in shots_of(Scene(hertz=2500, mirrors=((490, 0, 0.1),), noise=0.001, samples=640, sample_s=5e-5)):
        spectra = np.fft.rfft(shot.samples, 1024) * np.fft.rfft(np.interp(np.arange(120) / 2, range(60), ringing), 1024)
        samples, headers = np.fft.irfft(spectra)[:, :640].astype(np.float32), shot.headers.copy()
        headers["delay_s"], thin = 0.002, 1 + (shot.number > 25)
        shots.append(
            replace(shot, wavelet="impulsive", headers=headers, samples=samples[:, ::thin], sample_s=5e-5 * thin)
        )
    image = image_of(recording_of(shots), 4000, Wish())
    assert_level(image, 490, 1)
    assert image.figures["time_zero_ms"] == pytest.approx(2, abs=0.4)


def test_one_receiver_gather_is_enough_to_map_as_in_paper_a():
    recording = recorded(Scene(depths=(500, 560), stations=(61, 1), mirrors=((566, 0, 0.1),), samples=400))
    image = image_of(recording, None, Wish("map"))
    assert "common-receiver" in image.figures["gathers"]
    assert_level(image, 566, 1, (4, 8))


def test_one_direction_can_be_chosen_and_the_envelope_peaks_on_the_reflector():
    up = image_of(recorded(MIRRORS), 4000, Wish("map", waves="up"))
    assert not np.abs(up.amplitude[up.z < 495]).any() and np.abs(up.amplitude).max() > 0.05
    envelope = image_of(recorded(MIRRORS), 4000, Wish("map", envelope=True, depth_range=(480, 500), cell=0.5))
    assert envelope.amplitude.min() >= 0 and envelope.z[[0, -1]].tolist() == [480, 500]
    assert_level(envelope, 490, 1)


def test_the_synthetic_ties_to_the_true_log_and_not_to_a_shifted_one(beds):
    recording, section = beds
    logs = {"source": (section.z, section.velocity[:, 0]), "receiver": (section.z + 5, section.velocity[:, 0])}
    with threads() as pool:
        image = make_image(recording, section, Wish(), logs, Work(pool))
        missed = make_image(recording, section, Wish("map"), {"source": (section.z + 900, section.z)}, Work(pool))
    assert image.ties["source"].correlation > 0.7 and abs(image.ties["receiver"].correlation) < 0.3
    assert "not tied" in missed.warnings[-1]


@pytest.mark.parametrize("approximation", ["born", "rytov"])
def test_diffraction_tomography_resolves_what_the_paper_reports(approximation):
    scene = Scene(28, (500, 548), (64, 64), samples=240, rods=((12, 522, -0.02),), noise=0.001)
    wish = Wish("diffraction", frequencies=(1300,), approximation=approximation)
    image = image_of(recorded(scene), 4000, wish)
    x, z, across, down = widths(image)
    assert (x, z) == pytest.approx((12, 522), abs=0.5)
    assert down < 0.5 * scene.wavelength and across < 1.6 * scene.wavelength
    assert image.amplitude.min() * across * down == pytest.approx(-0.02, rel=0.35)


def test_a_body_among_layers_stands_out_only_against_the_layered_background(beds):
    layered, uniform = (image_of(*beds, Wish("diffraction", background=each)) for each in ("layered", "uniform"))
    assert widths(layered)[:2] == pytest.approx((12, 523), abs=0.7)
    assert -0.03 < layered.amplitude.min() < -0.01  # it is smaller than what is resolved
    assert np.abs(layered.amplitude[np.abs(layered.z - 523) > 4]).max() < 0.4 * -layered.amplitude.min()
    assert uniform.amplitude[uniform.z < 510].mean() < -0.01
    assert "Born" in image_of(*beds, Wish("diffraction", background="uniform", approximation="born")).warnings[-1]


def test_the_modes_of_a_slow_bed_obey_its_dispersion_relation():
    modes = Modes.of(lambda z: np.where(np.abs(z) < 3, 2.2, 2.0), -60, 60, 2.0)
    inside, outside = np.sqrt(2.2**2 - modes.gammas[-1] ** 2), np.sqrt(modes.gammas[-1] ** 2 - 4)
    assert inside * np.tan(3 * inside) == pytest.approx(outside, rel=0.02)


def test_a_wrong_velocity_and_sparse_stations_are_warned_of():
    assert "the velocity is wrong" in image_of(recorded(MIRRORS), 4400, Wish("map")).warnings[0]
    for kind in ("map", "diffraction"):
        assert "alias" in image_of(recorded(Scene(stations=(13, 13))), 4000, Wish(kind)).warnings[0]


def uneven():
    shots = [replace(shot, headers=shot.headers.copy()) for shot in shots_of(Scene(stations=(3, 20)))]
    for shot in shots:
        shot.headers["receiver_z"] = 500 + np.arange(20) ** 1.4
    return recording_of(shots)


@pytest.mark.parametrize(
    ("recording", "velocity", "wish", "words"),
    [
        (lambda: recorded(Scene(stations=(2, 3))), 4000, Wish(), "too few traces"),
        (lambda: recorded(Scene(stations=(5, 5))), 4000, Wish(), "too few traces"),
        (lambda: recorded(Scene(stations=(5, 20))), 4000, Wish("diffraction"), "sources have 5"),
        (uneven, 4000, Wish(), "receivers are not evenly spaced"),
        (lambda: replace(recorded(MIRRORS), wavelets=frozenset({"envelope"})), 4000, Wish(), "envelopes"),
        (lambda: recorded(MIRRORS), 4, Wish(), "in m/s"),
        (lambda: recorded(MIRRORS), 4000, Wish(cell=0.001), "--cell"),
        (lambda: recorded(MIRRORS), 4000, Wish(depth_range=(0, 50)), "--depth-range"),
        (lambda: recorded(MIRRORS), 4000, Wish(band_hz=(1, 20)), "--band misses"),
        (lambda: recorded(MIRRORS), 4000, Wish("diffraction", frequencies=(9000,)), "--frequency"),
        (
            lambda: recorded(MIRRORS),
            Section(np.zeros(1), np.arange(9.0), {"velocity_m_s": np.ones((9, 1)), "rays": np.ones((9, 1))}),
            Wish(),
            "model of this survey",
        ),
    ],
)
def test_what_cannot_be_imaged_is_refused_with_the_mend(recording, velocity, wish, words):
    with pytest.raises(BadInput, match=words):
        image_of(recording(), velocity, wish)


def test_the_real_panel_has_its_strongest_reflector_where_its_velocity_steps(data):
    """Crosshole radar, rescaled. The level picks fall from 2,500 to 1,500 m/s between depths of 3 and 5 m."""
    recording = recording_of(list(Files([data / "crosshole-panel/accepted.sgy"]).shots()))
    for kind in KINDS:
        image = image_of(recording, None, Wish(kind, envelope=True, depth_range=(1, 28)))
        assert 3 < image.z[image.amplitude.mean(axis=1).argmax()] < 5.5
    assert 0.01 < np.std(image_of(recording, None, Wish("diffraction")).amplitude) < 0.1


@pytest.mark.parametrize("wish", [Wish(band_hz=(900, 1500)), Wish(direct="fk")])
def test_a_narrow_wavelet_is_not_taken_for_ringing(wish):
    image = image_of(recorded(MIRRORS), 4000, wish)
    assert_level(image, 490, 1, within=QUARTER / 2)
    assert "ringing_change_db" not in image.figures


def test_traces_that_ring_are_filtered_and_say_so():
    shots = []
    for shot in shots_of(MIRRORS):
        ages = np.arange(320) - 125 - 5 * np.random.default_rng(shot.number).uniform(0, 20, (49, 1))
        ringing = 0.25 * np.sin(0.6 * ages) * np.clip(ages / 20, 0, 1)
        shots.append(replace(shot, samples=(shot.samples + ringing).astype(np.float32)))
    images = [image_of(recording_of(shots), 4000, Wish(tube_waves=each)) for each in (True, False)]
    assert_level(images[0], 490, 1)
    left, kept = (np.std(image.amplitude[(image.z > 500) & (image.z < 548)]) for image in images)
    assert left < 0.6 * kept and "ring" in images[0].warnings[0]


def test_wild_picks_are_left_out():
    picks = recorded(MIRRORS).picks.copy()
    picks["time"][::9] = np.random.default_rng(0).uniform(0.0005, 0.006, picks[::9].size)
    image = image_of(replace(recorded(MIRRORS), picks=picks), 4000, Wish("map"))
    assert assert_level(image, 490, 1) > 0.5 * np.abs(image.amplitude).max()
    assert "180 traces are left out" in image.warnings[0]


@pytest.mark.parametrize("kind", KINDS)
def test_an_image_of_nothing_is_faint_and_says_so(kind):
    assert "nothing but noise" in image_of(recorded(Scene()), 4000, Wish(kind)).warnings[0]


@pytest.mark.parametrize(("delay_s", "turn", "velocity"), [(1e-4, 0, 4000), (0, np.pi / 4, 4000), (0, 0, 4030)])
def test_a_delay_a_phase_or_a_small_error_of_velocity_is_not_imaged_as_rock(delay_s, turn, velocity):
    shots = []
    for shot in shots_of(Scene(stations=(49, 49), rods=((14, 522, -0.02),))):
        samples, headers = (
            (signal.hilbert(shot.samples) * np.exp(1j * turn)).real.astype(np.float32),
            shot.headers.copy(),
        )
        headers["delay_s"] = delay_s
        shots.append(replace(shot, samples=samples, headers=headers))
    image = image_of(recording_of(shots), velocity, Wish("diffraction"))
    assert widths(image)[:2] == pytest.approx((14, 522), abs=0.7)
    assert np.abs(image.amplitude[np.abs(image.z - 522) > 5]).max() < 0.25 * -image.amplitude.min()


def test_a_direct_s_wave_is_not_imaged_as_a_reflector():
    slow = shots_of(Scene(velocity=2200, noise=0))
    both = [
        replace(p, samples=p.samples + 0.5 * s.samples * (1 + p.number % 3))
        for p, s in zip(shots_of(MIRRORS), slow, strict=True)
    ]
    image = image_of(recording_of(both), 4000, Wish())
    assert image.figures["direct_s_muted_at_vp_vs"] == pytest.approx(4000 / 2200, abs=0.02)
    assert np.abs(image.amplitude[(image.z < 484) | (image.z > 570)]).max() < 0.2 * assert_level(image, 490, 1)
    assert "direct_s_muted_at_vp_vs" not in image_of(recorded(MIRRORS), 4000, Wish()).figures
