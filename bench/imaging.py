"""Images of closed-form surveys: where they put things, what they resolve, and a large one beside PyLops."""

import os
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.gathers import curved_events, tube_trial
from bench.scenes import Scene, recording_of, reflector, widths
from bench.timing import Result, cost_of
from dsp.arrays import Floats
from dsp.condition import fx
from dsp.jit import cores, threads
from qc.imaging.background import Background
from qc.imaging.fans import arrange
from qc.imaging.image import Image, Recording, Wish, Work
from qc.imaging.making import make_image
from qc.imaging.reflection import reflect
from qc.imaging.volume import Volume
from qc.tomo.section import Section

MIRRORS = Scene(mirrors=((490, 0, 0.1), (556, 10, -0.1)), noise=0.01)
ROD = Scene(56, (500, 596.5), (128, 128), samples=400, rods=((24, 545, -0.02),))  # the geometry of Harris and Wang
LARGE = Scene(91, (1189, 1475), (180, 200), samples=1000, mirrors=((1170, 0, 0.1), (1300, 0, 0.1), (1490, 5, -0.1)))


def image_of(recording: Recording, velocity: float | Section | None, wish: Wish) -> Image:
    with threads() as pool:
        section = velocity if velocity is None or isinstance(velocity, Section) else Section.uniform(velocity)
        return make_image(recording, section, wish, {}, Work(pool))


def _conditioning() -> Iterator[Result]:
    for kind in ("ringing", "aliased"):
        tube, kept = tube_trial(kind)
        yield Result(f"{kind} tube waves: fall / 15 dB", -tube / 15, 1, f"{tube:.0f} dB, reflections {kept:+z.1f} dB")
    scores = []
    for truth, noisy, known in map(curved_events, range(10)):
        linear = np.array([np.interp(range(60), np.flatnonzero(known), row[known]) for row in noisy.T]).T
        made = fx.predicted(noisy, known, 10), linear
        scores.append([np.corrcoef(each[~known].ravel(), truth[~known].ravel())[0, 1] for each in made])
    (least, _), (ours, linear) = np.min(scores, axis=0), np.mean(scores, axis=0)
    yield Result("f-x filling: least correlation / 0.9", least / 0.9, 1, f"mean {ours:.2f}, linear {linear:.2f}")


def _accuracy() -> Iterator[Result]:
    recording = recording_of(list(MIRRORS.shots()))
    for wish in (Wish("map"), Wish("migrate")):
        image = image_of(recording, None, wish)
        level, (x, dipping, _) = reflector(image, 490, (10, 30))[1], reflector(image, 558, (5, 20))
        errors = np.abs([np.abs(level - 490).max(), np.abs(dipping - 556 - x * np.tan(np.radians(10))).max()])
        errors = np.maximum(errors / MIRRORS.wavelength, 0.01)  # which is as finely as they are read
        dip = np.degrees(np.arctan(np.polyfit(x, dipping, 1)[0]))
        detail = f"level {errors[0]:.2f} and dipping {errors[1]:.2f} wavelengths; dip {dip:.1f}°"
        yield Result(
            f"{wish.kind}: quarter wavelength / error", 0.25 / errors[: 1 + (wish.kind == "migrate")].max(), 1, detail
        )
    recording = recording_of(list(ROD.shots()))
    for name, frequencies in (("one frequency", (ROD.hertz,)), ("five", ())):
        across, down = (
            np.array(widths(image_of(recording, ROD.velocity, Wish("diffraction", frequencies=frequencies)))[2:])
            / ROD.wavelength
        )
        yield Result(
            f"diffraction, {name}: paper's / width",
            min(1.5 / across, 0.5 / down),
            1,
            f"{down:.2f} wavelengths down, {across:.2f} across",
        )


def _pylops(x: Floats, z: Floats, traces: Floats, times: Floats, ends: Floats, velocity: float) -> float:
    """With times in closed form, no amplitudes, float32 and a thread a core, which is its quickest."""
    os.environ.setdefault("NUMBA_NUM_THREADS", str(cores()))
    from pylops.waveeqprocessing import Kirchhoff

    sources, receivers = (np.unique(ends[:, n], axis=0).T for n in (0, 1))
    best = np.inf
    for count in (2, sources.shape[1], sources.shape[1]):  # the first compiles it
        started = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            operator = Kirchhoff(
                z,
                x,
                times,
                sources[:, :count],
                receivers,
                velocity,
                np.ones(1),
                0,
                mode="analytic",
                engine="numba",
                dtype="float32",
            )
        operator.H @ traces[: count * receivers.shape[1]].ravel()
        best = min(best, time.perf_counter() - started) if count > 2 else best
    return float(best)


def _large() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        path = LARGE.save(Path(folder, "s.xwell"))
        for method, limit in (("map", 60), ("migrate", 300)):
            seconds, peak = cost_of("image", "reflection", str(path), f"--method={method}", f"--out={folder}/i.csv")
            yield Result(
                f"{method} 36,000 traces: {limit} s / time",
                limit / seconds,
                1,
                f"{seconds:.0f} s, with picks and tomogram",
            )
            yield Result(f"{method} 36,000 traces: 1 GB / peak", 1000 / peak, 1, f"{peak:.0f} MB")
    recording = recording_of(list(LARGE.shots()))
    fans, through = arrange(recording.picks, recording.picks["is_data"]), Background.of(Section.uniform(LARGE.velocity))
    volume, best = Volume.load(recording, fans, 0, 0.1), np.inf
    for _ in range(2):
        with threads() as pool:
            started = time.perf_counter()
            image = reflect(volume, fans.live, through, Wish("migrate"), Work(pool))
            best = min(best, time.perf_counter() - started)
    traces = np.concatenate(list(recording.blocks()))
    peer = _pylops(
        image.x,
        image.z,
        traces,
        LARGE.sample_s * np.arange(LARGE.samples),
        np.stack([fans.fixed, fans.moving], 1),
        LARGE.velocity,
    )
    yield Result(
        "migration: PyLops / xwell",
        peer / best,
        1,
        f"{best:.1f} s against {peer:.1f} s, {image.amplitude.size:,} points",
    )


def results() -> Iterator[Result]:
    yield from _conditioning()
    yield from _accuracy()
    yield from _large()
