"""Surveys in closed form, of a point source in uniform rock with mirrors and thin rods in it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft, signal

from acq.survey.shot import HEADER, Outline, Shot, Span
from acq.survey.writer import new_survey
from dsp.arrays import Floats
from qc.imaging.image import Image, Recording
from qc.picking.table import pick_survey


@dataclass(frozen=True)
class Scene:
    width: float = 40
    depths: tuple[float, float] = (500, 548)
    stations: tuple[int, int] = (33, 49)
    velocity: float = 4000
    hertz: float = 1300
    samples: int = 320
    mirrors: tuple[tuple[float, float, float], ...] = ()  # depth at x = 0, degrees of dip, reflection from above
    rods: tuple[tuple[float, float, float], ...] = ()  # x, z, and δv/v times the area
    noise: float = 0.002  # of a level direct wave
    sample_s: float = 1e-4

    @property
    def wavelength(self) -> float:
        return self.velocity / self.hertz

    def shots(self) -> Iterator[Shot]:
        size, receivers = 4 * self.samples, self.width + 1j * np.linspace(*self.depths, self.stations[1])
        frequency = np.maximum(fft.rfftfreq(size, self.sample_s), 1e-9)
        k, wavelet = 2 * np.pi * frequency / self.velocity, (frequency / self.hertz) ** 2
        wavelet *= np.exp(-wavelet)
        for number, source in enumerate(1j * np.linspace(*self.depths, self.stations[0]), 1):
            paths = [(np.abs(receivers - source), np.ones(receivers.size))]
            for depth, dip_deg, size_ in self.mirrors:
                a, b = ((end - 1j * depth) * np.exp(-1j * np.radians(dip_deg)) for end in (source, receivers))
                paths.append((np.abs(b - np.conj(a)), -size_ * np.sign(a.imag) * (a.imag * b.imag > 0)))
            spectra = sum((strength / path)[:, None] * np.exp(-1j * k * path[:, None]) for path, strength in paths)
            for x, z, strength in self.rods:  # Born's integral along the rod, by stationary phase
                near, far = abs(x + 1j * z - source), np.abs(receivers - x - 1j * z)[:, None]
                spread = np.sqrt(2 * np.pi / (1j * k * near * far * (near + far))) / (4 * np.pi)
                spectra = spectra - 2 * strength * k**2 * spread * np.exp(-1j * k * (near + far))
            samples = fft.irfft(spectra * wavelet, size)[:, : self.samples] * self.width / fft.irfft(wavelet, size)[0]
            samples += self.noise * np.random.default_rng(number).standard_normal(samples.shape)
            headers = np.zeros(receivers.size, HEADER)
            headers["source_z"], headers["receiver_z"], headers["channel"] = (
                source.imag,
                receivers.imag,
                range(receivers.size),
            )
            headers["receiver_x"] = headers["receiver_east"] = self.width
            yield Shot(number, 0.0, self.sample_s, "zero-phase", headers, samples.astype(np.float32))

    def save(self, path: Path, shots: Iterable[Shot] | None = None) -> Path:
        spans = (Span.of(np.linspace(*self.depths, count)) for count in self.stations)
        across, traces = Span(0, self.width, self.width), self.stations[0] * self.stations[1]
        outline = Outline(
            "scene", "Scene", "m", self.stations[0], traces, across, next(spans), next(spans), "simulated"
        )
        with new_survey(path, outline) as writer:
            for shot in shots or self.shots():
                writer.save(shot)
        return path


def recording_of(shots: list[Shot]) -> Recording:
    return Recording(pick_survey(shots)[0], lambda: (shot.samples for shot in shots), frozenset({shots[0].wavelet}))


def reflector(image: Image, near: float, x: tuple[float, float], reach: float = 6) -> tuple[Floats, Floats, Floats]:
    """For each column within `x`, its place, and the depth and amplitude of its extreme within `reach` of a depth."""
    columns, rows = (image.x >= x[0]) & (image.x <= x[1]), np.abs(image.z - near) < reach
    part = signal.resample(image.amplitude[:, columns], 8 * image.z.size)[np.repeat(rows, 8)]
    best = np.abs(part).argmax(axis=0)
    return image.x[columns], image.z[rows][0] + best * (image.z[1] - image.z[0]) / 8, part[best, range(best.size)]


def widths(image: Image) -> tuple[float, float, float, float]:
    """x and z of the strongest point, and its full width at half its height, across and down."""
    row, column = np.unravel_index(np.abs(image.amplitude).argmax(), image.amplitude.shape)
    found = []
    for axis, line, at in ((image.x, image.amplitude[row], column), (image.z, image.amplitude[:, column], row)):
        fine = np.linspace(axis[0], axis[-1], 50 * axis.size)
        low = fine[np.interp(fine, axis, line / line[at]) < 0.5]
        found.append(float(low[low > axis[at]].min() - low[low < axis[at]].max()))
    return float(image.x[column]), float(image.z[row]), found[0], found[1]
