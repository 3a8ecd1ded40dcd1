"""From conditioned traces to an image of the reflectors above, below and between the tools."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from dsp.arrays import Bools, Floats
from dsp.condition.waves import alias_hz, up_and_down
from dsp.errors import BadInput
from qc.imaging.background import Background
from qc.imaging.image import Image, Wish, Work, axes
from qc.imaging.mapping import Mapper
from qc.imaging.migration import Migrator
from qc.imaging.volume import Volume

_SAMPLES_A_JOB, _LEAST_JOBS = 3_000_000, 4
_FRESNEL = 1.3  # fitted on level mirrors, which it then gives to within a third
_FAINT = 0.01
_THIN = 0.15  # of the usual weight, below which the image fades rather than show a few traces' noise


@dataclass(frozen=True, eq=False)
class _Job:
    """Some fans, with all that another machine needs to image them."""

    operator: Mapper | Migrator
    traces: Floats
    ends: Floats
    held: Bools
    starts: list[int]
    start_s: float
    sample_s: float
    steepest: float
    signs: tuple[int, int]

    def run(self) -> Floats:
        waves, used = np.empty((self.held.sum(), 2, self.traces.shape[1]), np.float32), 0
        for rows in map(slice, self.starts, self.starts[1:]):
            held = self.held[rows]
            for side, wave in enumerate(up_and_down(self.operator.prepared(self.traces[rows]), self.steepest)):
                waves[used : used + held.sum(), side] = self.signs[side] * wave[held]
            used += held.sum()
        return self.operator.spread(waves, self.ends[self.held], self.start_s, self.sample_s)


def last_time(wish: Wish, width: float, through: Background) -> float:
    return float(width / np.sin(np.radians(wish.angle_range[0])) * np.quantile(through.slowness, 0.8))


def reflect(volume: Volume, held: Bools, through: Background, wish: Wish, work: Work) -> Image:
    """Positive is a rise of impedance with depth, whichever side it was seen from."""
    fans, wavelength = volume.fans, volume.period * volume.sample_s / through.usual
    ends = np.stack([fans.fixed, fans.moving], axis=1)
    places = ends.reshape(-1, 2)
    (left, top), (right, bottom) = places.min(axis=0), places.max(axis=0)
    reach = (right - left) / 2 / np.tan(np.radians(wish.angle_range[0]))
    x, z = axes(
        wish, (left, right), (max(top - reach, -wavelength if top >= 0 else -np.inf), bottom + reach), wavelength
    )
    if z[0] > bottom + reach or z[-1] < top - reach:
        raise BadInput(
            f"--depth-range misses what can be imaged, which is from {top - reach:.5g} to {bottom + reach:.5g} m. "
            "A lower --angle-range reaches further."
        )
    operator = (
        Mapper.of(through, places, x, z, wish.angle_range, fans.step)
        if wish.kind == "map"
        else Migrator.of(through, places, x, z, wish.angle_range, wish.dip, wavelength)
    )
    count, jobs = fans.starts.size - 1, []
    steepest = fans.step * float(np.quantile(through.slowness, 0.95)) / volume.sample_s
    signs = int(wish.waves != "down"), -int(wish.waves != "up")
    for some in np.array_split(
        np.arange(count), min(count, max(_LEAST_JOBS, 2 * (volume.traces.size // (2 * _SAMPLES_A_JOB))))
    ):
        starts = fans.starts[some[0] : some[-1] + 2]
        rows, timing = slice(starts[0], starts[-1]), (volume.start_s, volume.sample_s, steepest)
        jobs.append(
            _Job(operator, volume.traces[rows], ends[rows], held[rows], list(starts - starts[0]), *timing, signs)
        )
    sums, done = np.zeros((3, z.size, x.size)), 0
    for job, part in zip(jobs, work.executor.map(_Job.run, jobs), strict=True):  # in order, so any executor agrees
        sums += part
        work.progress(done := done + len(job.starts) - 1, count)
    total, weight, fold = sums[0], sums[1], np.maximum(np.rint(sums[2]), sums[2] > 0.02)
    if not (lit := np.flatnonzero(fold.any(axis=1))).size > 2:
        raise BadInput(
            f"no reflection at {wish.angle_range[0]:g} to {wish.angle_range[1]:g} degrees arrives within the traces. "
            "Widen --angle-range, or listen longer."
        )
    amplitude = np.where(fold > 0, total / np.hypot(weight, _THIN * np.mean(weight[fold > 0])), 0)
    if wish.kind == "migrate":
        # By stationary phase, only a Fresnel zone's share of the dips adds up.
        amplitude *= _FRESNEL * np.radians(wish.dip) * np.sqrt((right - left) * through.usual / volume.sample_s)
    warnings = _aliasing(volume, through, wish)
    if (strongest := np.abs(amplitude).max()) < _FAINT:
        warnings += (
            f"its strongest point is only {strongest:.1%} of the direct wave, so it may show nothing but noise and "
            "what is left of that. A lower --angle-range reaches further.",
        )
    rows = slice(None) if wish.depth_range else slice(lit[0], lit[-1] + 1)
    return Image(wish, x, z[rows], amplitude[rows], fold[rows], warnings=warnings)


def instantaneous(image: Image) -> Image:
    size = image.z.size
    envelope = np.abs(scipy.signal.hilbert(image.amplitude, 2 * size, axis=0))[:size] * (image.fold > 0)
    return replace(image, wish=replace(image.wish, envelope=True), amplitude=envelope)


def _aliasing(volume: Volume, through: Background, wish: Wish) -> tuple[str, ...]:
    fans, middle = volume.fans, float(np.mean(volume.band)) / volume.sample_s
    if (limit := alias_hz(fans.step, 1 / through.usual, wish.angle_range[0])) > middle:
        return ()
    return (
        f"{fans.other_end}s {fans.step:.3g} m apart alias the steepest reflections above {limit:.0f} Hz, and the "
        f"signal runs from {volume.band_words}. Some from above may be imaged below, and the reverse. Lower the top of "
        "--band, raise the low end of --angle-range, or shoot closer stations.",
    )
