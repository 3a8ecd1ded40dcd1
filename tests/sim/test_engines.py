"""Each engine against closed forms, and against the other."""

import numpy as np
import pytest
from scipy import fft, optimize, special

from acq.plan.reading import load_job
from dsp import BadInput
from qc.picking.peaks import envelopes
from sim.acoustic import Acoustic
from sim.earth import Description, Earth, read_earth
from sim.rays import Rays
from sim.traveltime import TimeField
from sim.world import Conditions, World
from tests.rig import write_plan

SIZE, SAMPLE_S, BAND = 2048, 2e-5, (400, 1600)
FREQUENCY = fft.rfftfreq(SIZE, SAMPLE_S)
IN_BAND = (BAND[0] <= FREQUENCY) & (BAND[1] >= FREQUENCY)


def earth(*layers, **more):
    """With no loss and next to no rigidity, unless the layers say otherwise."""
    layers = [{"q": 1e9, "vs": 1, "density": 2000} | layer for layer in layers]
    return Earth.of(Description(units="m", layer=layers, **more))


def arrivals(rock, waves, source_z, distance, receiver_z):
    found = Rays(rock, waves, 1000).arrivals(0, source_z, distance, receiver_z)
    order = np.argsort(found.times)
    return found.times[order], found.amplitudes[order]


def trace(response):
    return fft.irfft(response.spectrum(SIZE, SAMPLE_S) * FREQUENCY**2 * np.exp(-((FREQUENCY / 850) ** 2)))


def grid(rock):
    return Acoustic(rock, (0, 30), (85, 120), lambda z: 0 * z + 30, BAND, 0.024)


def test_a_pressure_in_a_borehole_radiates_as_lee_and_balch_found():
    rock = earth({"vp": 4000, "vs": 2000})
    times, amplitudes = arrivals(rock, ("p", "s"), 100, 30, 130)
    assert times == pytest.approx(30 * np.sqrt(2) / np.array([4000, 2000]))
    assert amplitudes * 30 * np.sqrt(2) == pytest.approx([0.75**2, 1])
    assert arrivals(rock, ("p", "s"), 100, 30, 100)[1] == pytest.approx([1 / 30])  # no shear goes sideways


def test_a_refracted_ray_takes_the_least_time():
    rock = earth({"vp": 3000}, {"top": 110, "vp": 5000})
    least = optimize.minimize_scalar(lambda x: np.hypot(x, 10) / 3000 + np.hypot(40 - x, 15) / 5000).fun
    assert arrivals(rock, ("p",), 100, 40, 125)[0] == pytest.approx([least], rel=1e-7)


def test_a_reflection_comes_from_the_image_of_the_source():
    rock = earth({"vp": 3000}, {"top": 110, "vp": 5000, "density": 2400})
    times, amplitudes = arrivals(rock, ("reflections",), 100, 0, 90)
    assert (times, amplitudes) == (pytest.approx([30 / 3000]), pytest.approx([(12 - 6) / (12 + 6) / 30]))
    assert abs(arrivals(rock, ("reflections",), 100, 40, 90)[1][0]) == pytest.approx(1 / 50)  # past critical


def test_first_arrivals_agree_with_a_search_for_the_quickest_path():
    rock = earth({"vp": 5200}, {"top": 90, "vp": 3500}, {"top": 104, "vp": 4100}, {"top": 121, "vp": 5600})
    depths = np.linspace(80.3, 131, 14)
    firsts = [arrivals(rock, ("p", "head"), 100, 60, z)[0][0] for z in depths]
    assert firsts == pytest.approx(TimeField(rock.velocity, 60, 100, 45).at(depths), rel=3e-3)


def test_tube_waves_move_out_at_their_own_velocity():
    rock = earth({"vp": 4000}, {"top": 110, "vp": 4400}, tube_velocity=1300)
    last = [arrivals(rock, ("tube",), z, 30, 108)[0][-1] for z in (100, 87)]
    assert np.diff(last) == pytest.approx(13 / 1300)


def test_loss_follows_q_and_comes_after_its_cause():
    found = Rays(earth({"vp": 4000, "q": 20}), ("p",), 1000).arrivals(0, 100, 60, 100)
    spectrum = found.spectrum(SIZE, SAMPLE_S)
    assert np.polyfit(FREQUENCY[IN_BAND], np.log(np.abs(spectrum[IN_BAND])), 1)[0] == pytest.approx(-np.pi * 0.015 / 20)
    impulse = np.abs(fft.irfft(spectrum))
    peak = impulse.argmax()
    assert impulse[peak - 45] < 0.01 * impulse[peak + 45]


@pytest.mark.parametrize(("source_z", "receiver_z"), [(100, 100), (90.13, 117.4)])
def test_finite_differences_match_the_analytic_solution(source_z, receiver_z):
    engine, distance = grid(earth({"vp": 3000})), np.hypot(30, receiver_z - source_z)
    response, k = engine.response(0, source_z, receiver_z), 2 * np.pi * FREQUENCY[IN_BAND] / 3000
    line = engine.line_spectrum(response.samples, SIZE, SAMPLE_S)[IN_BAND] * 3000**2
    assert np.abs(line / (-0.25j * special.hankel2(0, k * distance)) - 1).max() < 0.005
    assert np.abs(response.spectrum(SIZE, SAMPLE_S)[IN_BAND] * distance * np.exp(1j * k * distance) - 1).max() < 0.04


def test_finite_differences_lose_what_q_says_at_the_middle_of_the_band():
    kept = [np.abs(trace(grid(earth({"vp": 3000, "q": q})).response(0, 100, 100))).max() for q in (30, 1e9)]
    assert kept[0] / kept[1] == pytest.approx(np.exp(-np.pi * 1000 * 0.01 / 30), rel=0.03)


@pytest.mark.parametrize(("below", "receiver_z"), [(3500, 95), (2500, 100), (3500, 118)])
def test_the_two_engines_agree_on_reflection_and_transmission(below, receiver_z):
    rock = earth({"vp": 3000}, {"top": 111, "vp": below, "density": 2600})
    fast = trace(Rays(rock, ("p", "reflections"), 1000).arrivals(0, 90, 30, receiver_z))
    exact = trace(grid(rock).response(0, 90, receiver_z))
    assert np.abs(fast - exact).max() < 0.1 * np.abs(exact).max()


def test_a_weak_head_wave_matches_sommerfelds_integral():
    rock, times = earth({"vp": 2500}, {"top": 102, "vp": 5000}), np.arange(SIZE) * SAMPLE_S
    damped, k = FREQUENCY[:120] - 16j, np.arange(0.002, 10, 0.004)
    slow, fast = (np.sqrt(k**2 - (2 * np.pi * damped[:, None] / v) ** 2) for v in (2500, 5000))
    reflected = ((slow - fast) / (slow + fast) * np.exp(-8 * slow) / slow) @ (k * special.j0(30 * k) * 0.004)
    exact = fft.irfft(reflected * damped**2 * np.exp(-((damped / 850) ** 2)), SIZE) * np.exp(2 * np.pi * 16 * times)
    rays, differences = (
        trace(Rays(rock, ("head",), 1000).arrivals(0, 98, 30, 98)),
        trace(grid(rock).response(0, 98, 98)),
    )
    exact, rays, differences = envelopes(np.array([exact, rays, differences])[:, :900])[
        :, :510
    ]  # before the direct wave
    assert [rays.argmax(), differences.argmax()] == pytest.approx([exact.argmax()] * 2, abs=3)
    assert rays.max() == pytest.approx(exact.max(), rel=0.1)
    # A line source's head wave is made into a point source's as if it had run at the velocity of the source's rock.
    assert differences.max() == pytest.approx(exact.max() * np.sqrt(5000 * 30 / 2500**2 / 0.0088), rel=0.1)


def test_a_dipping_boundary_reflects_from_the_tilted_image():
    rock, dip = earth({"vp": 3000}, {"top": 110, "vp": 3000, "density": 4000, "dip_deg": 10}), np.radians(10)
    image = np.array([0, 92]) + 2 * 18 * np.cos(dip) * np.array([-np.sin(dip), np.cos(dip)])
    late = trace(grid(rock).response(0, 92, 95))[650:]
    assert (650 + late.argmax()) * SAMPLE_S == pytest.approx(np.hypot(*(image - (30, 95))) / 3000, abs=4e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[layer]]\nvp = 4", "layer 1: vp must be 300 to 9,000"),
        ("[[layer]]\nvp = 4000\n[[layer]]\nvp = 4000", "layer 2: give its top"),
        ("[[layer]]\nvp = 4000\nvs = 3900", "layer 1: vs must be"),
        ("[[layer]]\nvel = 4000", "layer 1 vel: no such key.*vp, vs"),
        ("[[layer]\n", "line 2.*An earth is TOML"),
        ("", "layer: Field required"),
    ],
)
def test_a_bad_earth_names_the_layer_and_the_mend(tmp_path, text, words):
    (tmp_path / "e.toml").write_text(f'units = "m"\n{text}')
    with pytest.raises(BadInput, match=f"e.toml: .*{words}"):
        read_earth(tmp_path / "e.toml")


def test_an_engine_refuses_what_it_cannot_do(tmp_path):
    job = load_job(write_plan(tmp_path, receiver_well={"east": 3000}, recording={"listen_ms": 400}))
    with pytest.raises(BadInput, match="cell updates, and the limit"):
        World(job, Conditions(engine="fd"))
    with pytest.raises(BadInput, match="Give --engine fd"):
        World(job, Conditions(earth=earth({"vp": 3000}, {"top": 510, "vp": 4000, "dip_deg": 5})))
