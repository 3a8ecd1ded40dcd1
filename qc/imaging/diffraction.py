"""Diffraction tomography by Fourier back-propagation, after Harris and Wang.

The scattered field is split into the background's modes along both wells, filtered by the Jacobian of the change to the
object's wavenumbers, and carried back between the wells. In a uniform earth the modes are plane waves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy import ndimage

from acq.survey.shot import station_numbers
from dsp.arrays import Array, Bools, Floats, Ints
from dsp.condition.traces import ramp
from dsp.errors import BadInput
from qc.imaging.background import Background
from qc.imaging.fans import LEAST_TRACES, places, spacing
from qc.imaging.image import Image, Wish, Work, axes
from qc.imaging.modes import Modes, line_source
from qc.imaging.volume import Volume
from qc.tomo.section import nearest_known

MAX_WAVELENGTHS = 1200  # in the depth range and six times the separation, which the modes span
STEEPEST_DEG = 65.0  # from the level
_SHARES = (0.7, 0.85, 1.0, 1.15, 1.3)  # of the dominant frequency
_LOUDEST = 3.0  # times the background's field


@dataclass(frozen=True, eq=False)
class Panel:
    """Two vertical wells with even stations. Other arrays are (first well, second well)."""

    wells: tuple[float, float]
    depths: tuple[Floats, Floats]
    held: Bools
    late_s: Floats  # each pick, after the background's time
    x: Floats
    z: Floats
    slowness: Callable[[Floats], Floats]
    is_born: bool

    @property
    def width(self) -> float:
        return abs(self.wells[1] - self.wells[0])

    @property
    def angles(self) -> Floats:
        return np.asarray(np.arctan2(self.depths[1] - self.depths[0][:, None], self.width))


def diffract(volume: Volume, held: Bools, late_s: Floats, through: Background, wish: Wish, work: Work) -> Image:
    """`late_s` has each row's pick less its time through the layers. The amplitude is δv/v."""
    fans, usual, rows = volume.fans, through.usual, np.flatnonzero(held)
    dominant = 1 / (volume.period * volume.sample_s)
    frequencies = np.array(wish.frequencies or [round(share * dominant, 1) for share in _SHARES])
    inside = (frequencies * volume.sample_s >= volume.band[0]) & (frequencies * volume.sample_s <= volume.band[1])
    if not (inside.all() if wish.frequencies else inside.any()):
        raise BadInput(f"--frequency: the signal runs from {volume.band_words}. Give frequencies within that.")
    frequencies, ends = frequencies[inside], (fans.fixed[rows], fans.moving[rows])
    (first, first_z), (second, second_z) = (
        _stations(ends[0][:, 1], fans.end, None),
        _stations(ends[1][:, 1], fans.other_end, fans.step),
    )
    wells = float(np.median(ends[0][:, 0])), float(np.median(ends[1][:, 0]))
    width, depths = abs(wells[1] - wells[0]), np.r_[first_z, second_z]
    if (strays := max(np.abs(end[:, 0] - x).max() for end, x in zip(ends, wells, strict=True))) > 0.1 * width:
        raise BadInput(f"a well strays {strays:.3g} m from the vertical, which is too far for this. Image reflections.")
    if (span := (np.ptp(depths) + 6 * width) * frequencies.max() * usual) > MAX_WAVELENGTHS:
        limit = frequencies.max() * MAX_WAVELENGTHS / span
        raise BadInput(f"the section is too many wavelengths across for this. Give a --frequency below {limit:.0f} Hz.")
    wavelength = 1 / (frequencies.max() * usual)
    x, z = axes(wish, (min(wells), max(wells)), (depths.min(), depths.max()), wavelength)
    if z[0] < depths.min() - width / 2 or z[-1] > depths.max() + width / 2:
        raise BadInput(
            f"--depth-range: the tools were from {depths.min():.5g} to {depths.max():.5g} m. Keep near those."
        )
    late = np.full((first_z.size, second_z.size), np.nan)
    late[first, second] = late_s[rows]
    chart, late = np.isfinite(late), ndimage.median_filter(nearest_known(late), 5, mode="nearest")
    section = through.section
    slowness: Any = partial(np.interp, xp=section.z, fp=section.layered(through.slowness, section.z))
    panel = Panel(wells, (first_z, second_z), chart, late, x, z, slowness, wish.approximation == "born")
    # Each trace is moved to its station; and with time, a point source's wave becomes a line source's but for a factor.
    further = np.hypot(width, second_z[second] - first_z[first]) - np.hypot(*(ends[1] - ends[0]).T)
    times = volume.start_s + volume.sample_s * np.arange(volume.traces.shape[1])
    fade = np.sqrt(np.maximum(times, 0)) * ramp((times[-1] - times) * dominant / 3)
    waves = (fade[:, None] * np.exp(2j * np.pi * np.outer(times, frequencies))).astype(np.complex64)
    fields = np.zeros((frequencies.size, *chart.shape), complex)
    fields[:, first, second] = (
        (volume.traces @ waves.view(np.float32)).view(np.complex64)[rows]
        * np.exp(2j * np.pi * np.outer(further * usual, frequencies))
    ).T
    total, unlike = np.zeros((z.size, x.size)), 0.0
    for done, (part, share) in enumerate(work.executor.map(partial(back_propagate, panel), frequencies, fields), 1):
        total, unlike = total + part, unlike + share / frequencies.size
        work.progress(done, frequencies.size)
    figures = {"frequencies_hz": frequencies.tolist(), "background": "layered" if np.ptp(slowness(z)) else "uniform"}
    warnings = _doubts(panel, frequencies.max(), wavelength, strays, unlike)
    return Image(
        wish, x, z, total / frequencies.size, np.full(total.shape, rows.size), figures=figures, warnings=warnings
    )


def _stations(depths: Floats, end: str, step: float | None) -> tuple[Ints, Floats]:
    """Each depth's station, and theirs. With a `step`, each fan is known to be even, though they may not agree."""
    numbers = station_numbers(depths)
    if (means := np.bincount(numbers, depths) / np.bincount(numbers)).size < LEAST_TRACES:
        raise BadInput(
            f"too few traces: diffraction tomography needs {LEAST_TRACES} stations in each well, and the "
            f"{end}s have {means.size}. Image reflections instead."
        )
    slots, misses = places(depths, apart := step or spacing([means]))
    if (step is None and np.mean(np.abs(misses) > 0.25) > 0.05) or slots.max() > 4 * means.size:
        raise BadInput(f"the {end}s are not evenly spaced, as diffraction tomography needs. Check their depths.")
    return slots, np.mean(depths - slots * apart) + apart * np.arange(slots.max() + 1)


def _doubts(panel: Panel, frequency: float, wavelength: float, strays: float, unlike: float) -> tuple[str, ...]:
    found, step = [], max(each[1] - each[0] for each in panel.depths)
    if wavelength / (2 * step) < np.sin(np.radians(40)):
        found.append(
            f"stations {step:.3g} m apart alias waves of {frequency:.0f} Hz beyond "
            f"{np.degrees(np.arcsin(wavelength / (2 * step))):.0f} degrees, so the image is blurred, and may repeat in "
            "depth. Give a lower --frequency, or shoot closer stations."
        )
    cycles = np.quantile(np.abs(panel.late_s[panel.held]), 0.95) * frequency
    if cycles > 1 or unlike > 0.05:
        found.append(
            f"the rock is far from the background: arrivals are up to {cycles:.2g} cycles off, and {unlike:.0%} of the "
            "traces are too unlike its own to use. Strong features are then wrong in size, and have false haloes."
        )
    if panel.is_born and cycles > 0.2:
        found.append(
            f"arrivals are up to {cycles:.2g} cycles from the background's, too far for Born's approximation. Give "
            "--approximation rytov, or a better --velocity."
        )
    if strays > wavelength / 2:
        found.append(f"a well strays {strays:.3g} m from the vertical, so features near it are misplaced by as much.")
    return tuple(found)


def scattered(panel: Panel, omega: float, field: Array) -> tuple[Array, float]:
    """The field of a unit line source less the background's, and the share of it that was too unlike that to use.

    The source, its pattern and the coupling are unknown, and are fitted.
    """
    incident, held = line_source(lambda z: omega * panel.slowness(z), panel.width, *panel.depths), panel.held
    held = held & (np.abs(field) > 0)
    expected = incident * np.exp(1j * omega * panel.late_s)
    sizes = np.log(np.abs(field / incident), where=held, out=np.full(field.shape, np.nan))
    squares = panel.angles**2
    level = np.polyval(np.polyfit(squares[held], sizes[held], 2, w=np.abs(incident[held])), squares)
    for axis in (0, 1):
        level += np.nanmedian(np.where(held.any(axis, keepdims=True), sizes - level, 0), axis, keepdims=True)
    ratio = np.where(held, field * np.exp(-level) / expected, 1)
    ratio *= np.exp(-1j * np.angle(np.sum((ratio * np.abs(incident) ** 2)[held])))
    size = np.clip(np.abs(ratio), 1 / _LOUDEST, _LOUDEST)
    phase = np.log(size) + 1j * (np.angle(ratio) + omega * panel.late_s)  # the picks unwrap it
    weights = ramp(2 * ndimage.uniform_filter(np.cos(np.angle(ratio)), 3) - 0.4)  # or the unwrapping is a guess
    return held * weights * incident * (np.exp(phase) - 1 if panel.is_born else phase), 1 - float(weights[held].mean())


def back_propagate(panel: Panel, frequency: float, field: Array) -> tuple[Floats, float]:
    omega, width, depths = 2 * np.pi * frequency, panel.width, np.concatenate(panel.depths)
    usual, steps = omega * float(np.median(panel.slowness(depths))), [each[1] - each[0] for each in panel.depths]
    inward = ndimage.distance_transform_edt(np.pad(ndimage.binary_closing(np.pad(panel.held, 2), iterations=2), 1))
    taper = ramp(inward[3:-3, 3:-3] / 3) * ramp((np.radians(STEEPEST_DEG) - np.abs(panel.angles)) / np.radians(10))
    least = usual * np.cos(np.radians(STEEPEST_DEG + 5))
    modes = Modes.of(lambda z: omega * panel.slowness(z), depths.min() - 1.2 * width, depths.max() + 1.2 * width, least)
    gammas, sides = modes.gammas, []
    for own, step in zip(panel.depths, steps, strict=True):
        vertical = np.sqrt(np.maximum(usual**2 - gammas**2, 0))
        sides.append(
            modes.at(own) * step * ramp((gammas / least - 1) / 0.4) * ramp(5 * (1.1 - vertical * step / np.pi))
        )
    own_field, unlike = scattered(panel, omega, field)
    data = (sides[0].T @ (own_field * taper) @ sides[1]).astype(np.complex64)
    down = panel.z[1] - panel.z[0]
    spare = int(8 * np.pi / usual / down) + 1
    z = panel.z[0] + down * np.arange(-spare, panel.z.size + spare)
    shapes, slopes, image = modes.at(z), modes.slopes(z), np.zeros((z.size, panel.x.size))
    along = gammas.astype(np.float32)[:, None]
    for column, x in enumerate(np.abs(panel.x - panel.wells[0])):
        near, far = (np.exp(-1j * gammas * run).astype(np.complex64) for run in (x, width - x))
        back = (near[:, None] * data * far).real
        # The Jacobian is |k γ' + k' γ|. Slopes give each k, and Hilbert's transform below gives the sign.
        image[:, column] = np.sum((shapes @ (along * (back + back.T))) * slopes, axis=1)
    turned = scipy.signal.hilbert(
        image * ramp(np.minimum(z - z[0], z[-1] - z) / (spare * down))[:, None], 2 * z.size, axis=0
    )
    return 2 * turned.imag[spare : spare + panel.z.size] / (omega * panel.slowness(panel.z))[:, None] ** 2, unlike
