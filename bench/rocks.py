"""Porosity and clay: each method on a section with a lens that neither well meets, and paper F's grid."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import lasio
import numpy as np

from acq.formats.tables import write_columns
from bench.sections import pairs, timed
from bench.timing import Result, cost_of
from dsp.arrays import Floats
from qc.rock.estimate import Choices, Method, Rock, rock_of
from qc.tomo.section import Section
from qc.tomo.settings import Settings
from qc.tomo.study import Order, study, with_extras


def write_las(path: Path, depths: Floats, curves: Mapping[str, tuple[str, Floats]], unit: str = "M") -> Path:
    log = lasio.LASFile()
    log.append_curve("DEPT", depths, unit)
    for name, (of, values) in curves.items():
        log.append_curve(name, values, of)
    log.write(str(path))
    return path


@dataclass(frozen=True)
class Lens:
    """Beds of shaly sand that change across the section, with paper G's relation and a scatter of 40 m/s about it."""

    seed: int = 0
    width: float = 60
    height: float = 120

    def rock(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Porosity, clay and velocity."""
        chance, beds = np.random.default_rng(self.seed), int(self.height / 7)
        bed, share = np.searchsorted(np.sort(chance.uniform(0, self.height, beds - 1)), z), x / self.width
        clay = chance.uniform(0.05, 0.4, beds)[bed] + chance.normal(0, 0.03, beds)[bed] * share
        porosity = 0.24 - 0.2 * clay + chance.normal(0, 0.03, beds)[bed] + chance.normal(0, 0.005, beds)[bed] * share
        porosity = porosity + 0.1 * np.exp(
            -((((share - 0.5) / 0.28) ** 2 + ((z / self.height - 0.55) / 0.11) ** 2) ** 2)
        )
        clay = np.maximum(clay, 0)
        return porosity, clay, 4300 - 4900 * porosity - 2100 * clay + chance.normal(0, 40, beds)[bed]

    def logs(self, folder: Path) -> dict[str, Path]:
        chance, z, paths = np.random.default_rng(self.seed), np.arange(-5, self.height + 5, 0.1524), {}
        for end, x in (("source", 0.0), ("receiver", self.width)):
            porosity, clay, velocity = (
                each + chance.normal(0, noise, z.size)
                for each, noise in zip(self.rock(np.full(z.size, x), z), (0.01, 0.02, 30), strict=True)
            )
            curves = {"DT": ("US/F", 304_800 / velocity), "PHIE": ("V/V", porosity), "VSH": ("%", 100 * clay)}
            paths[end] = write_las(folder / f"{end}.las", z, curves)
        return paths

    def means(self, x: Floats, z: Floats, cell: float) -> tuple[Floats, Floats]:
        """Porosity and velocity over each cell."""
        rocks = [self.rock(*np.meshgrid(x, z + cell * (n - 3.5) / 8)) for n in range(8)]
        return np.mean([each[0] for each in rocks], axis=0), 1 / np.mean([1 / each[2] for each in rocks], axis=0)

    def true_section(self, cell: float = 1.5) -> Section:
        x, z = (cell * (np.arange(round(size / cell)) + 0.5) for size in (self.width, self.height))
        velocity = self.means(x, z, cell)[1]
        return Section(x, z, {"velocity_m_s": velocity, "rays": np.ones(velocity.shape)})

    def tomogram(self, stations: int = 60) -> Section:
        picks = timed(pairs(stations, self.width, self.height, 55), lambda x, z: self.rock(x, z)[2], 3e-5, self.seed)
        order = Order(Settings("curved"), 1.5, extras=frozenset({"uncertainty"}))
        return Section.of(with_extras(study(picks, None, order), order))

    def score(self, found: Rock) -> tuple[float, float]:
        """The RMS error of porosity over the cells that rays cross, and the share of them within one uncertainty."""
        section, covered = found.section, found.maps["rays"] > 0
        errors = (found.maps["porosity"] - self.means(section.x, section.z, section.steps[1])[0])[covered]
        return float(np.sqrt(np.mean(errors**2))), float(
            np.mean(np.abs(errors) < found.maps["porosity_uncertainty"][covered])
        )


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name:
        folder, scores = Path(name), dict[tuple[str, Method], list[tuple[float, float]]]()
        for lens in map(Lens, range(5)):
            logs = lens.logs(folder)
            for given, section in (("true velocity", lens.true_section()), ("tomogram", lens.tomogram())):
                for method in get_args(Method):
                    scores.setdefault((given, method), []).append(lens.score(rock_of(section, logs, Choices(method))))
        for (given, method), each in scores.items():
            (errors, within), kriged = np.transpose(each), np.transpose(scores[given, "kriging"])[0]
            detail = f"{100 * errors.mean():.2f} porosity units, {within.mean():.0%} within 1 σ"
            detail += f"; worst of {errors.size} earths {np.min(kriged / errors):.2f}"
            yield Result(
                f"rock, {given}: kriging / {method}", kriged.mean() / errors.mean(), 2 * (method == "combined"), detail
            )
        lens = Lens(0, 126 * 0.6096, 570 * 0.6096)
        logs, section = lens.logs(folder), lens.true_section(0.6096)
        x, z = np.meshgrid(section.x, section.z)
        write_columns(
            folder / "m.csv", {"x_m": x.round(4), "z_m": z.round(4), "velocity_m_s": section.velocity.round(2)}
        )
        words = [f"--{end}-log={path}" for end, path in logs.items()]
        seconds, peak = cost_of("rock", str(folder / "m.csv"), *words, "--method=cokriging", f"--out={folder}/r.csv")
        yield Result(
            "cokriging 126 × 570 cells: 10 s / time", 10 / seconds, 1, f"{seconds:.1f} s for the whole command"
        )
        yield Result("cokriging 126 × 570 cells: 1 GB / peak", 1000 / peak, 1, f"{peak:.0f} MB")
