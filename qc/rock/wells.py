"""The logs on a section's own cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.errors import BadInput
from qc.rock.logs import Recipe, WellLog, read_logs
from qc.tomo.section import Section
from qc.tomo.wells import ENDS

_LEAST_ROWS, _LEAST_SHARE, _WHOLE = 4, 0.3, 0.9


@dataclass(frozen=True, eq=False)
class Well:
    """`curves` has the mean of each of the log's over each row of cells, or NaN."""

    log: WellLog
    columns: Ints  # of each row
    curves: Mapping[str, Floats]

    def along(self, values: Floats) -> Floats:
        return np.asarray(values[np.arange(self.columns.size), self.columns])


def place_logs(
    section: Section,
    paths: Mapping[str, Path],
    deviations: Mapping[str, Floats],
    recipe: Recipe,
    *,
    needs_porosity: bool,
) -> tuple[dict[str, Well], list[str]]:
    """And warnings. `deviations` has what `read_deviation` gives, for wells whose measured depths are not true ones."""
    edges = section.z[0] + section.steps[1] * (np.arange(section.z.size + 1) - 0.5)
    measured = {end: _measured(edges, deviations.get(end)) for end in paths}
    logs = read_logs(paths, {end: (z[0], z[-1]) for end, z in measured.items()}, recipe, needs_porosity=needs_porosity)
    wells, warnings = {}, list[str]()
    for end, log in logs.items():
        curves = {
            name: averaged(log.depths, values, measured[end])
            for name, values in log.curves.items()
            if name != "velocity"
        }
        if "velocity" in log.curves:  # times add up, and speeds do not
            curves["velocity"] = 1 / averaged(log.depths, 1 / log.curves["velocity"], measured[end])
        wells[end], warnings = Well(log, _columns(section, end), curves), warnings + log.warnings
        for name in ("clay", "porosity")[: 1 + needs_porosity]:
            if (share := np.mean(known := np.isfinite(curves[name]))) < _WHOLE:
                depths = log.depths[np.isfinite(log.curves[name])]
                has = (
                    f"{log.path} gives {name} ({log.origins[name]}) over {share:.0%} of the model's depths, "
                    f"{edges[0]:.6g} to {edges[-1]:.6g} m"
                    + (f", and runs from {depths[0]:.6g} to {depths[-1]:.6g} m" if depths.size else "")
                )
                if share < _LEAST_SHARE or known.sum() < _LEAST_ROWS:
                    raise BadInput(f"{has}. Check that it is this well's log, and its unit of depth.")
                warnings.append(f"{has}. Elsewhere the maps rest on less.")
        if (
            np.ptp(wells[end].columns) * section.steps[0] > 0.05 * np.ptp(section.z) + section.steps[0]
            and end not in deviations
        ):
            warnings.append(
                f"the {end} well is not vertical, and its log's depths were taken as true. Give --{end}-deviation."
            )
    return wells, warnings


def averaged(depths: Floats, values: Floats, edges: Floats) -> Floats:
    """The mean between each two edges of the line through the readings; NaN where less than half is logged."""
    if (gaps := np.diff(depths)).size == 0:
        return np.full(edges.size - 1, np.nan)
    at = np.unique(np.r_[depths, edges])
    middles = (at[1:] + at[:-1]) / 2
    inside = np.interp(middles, depths, values, np.nan, np.nan)
    stretch = gaps[np.clip(np.searchsorted(depths, middles) - 1, 0, gaps.size - 1)]
    lengths = np.diff(at) * np.isfinite(inside) * (stretch <= max(5 * np.median(gaps), 1))  # rows left out are a gap
    logged, sums = (
        np.diff(np.interp(edges, at, np.r_[0, np.cumsum(each)])) for each in (lengths, lengths * np.nan_to_num(inside))
    )
    return np.asarray(sums / np.where(logged > 0.49 * np.diff(edges), logged, np.nan))


def _measured(true: Floats, path: Floats | None) -> Floats:
    if path is None:
        return true
    down = np.maximum.accumulate(path[:, 3])
    return np.asarray(np.interp(true, down, path[:, 0]) + true - np.clip(true, down[0], down[-1]))


def _columns(section: Section, end: str) -> Ints:
    """A model that does not mark its wells has the source's along its first column, and the other along its last."""
    marked = section.maps.get("well", np.zeros(section.velocity.shape)) == 1 + ENDS.index(end)
    if not (rows := np.flatnonzero(marked.any(axis=1))).size:
        return np.full(section.z.size, (section.x.size - 1) * ENDS.index(end))
    return np.asarray(np.rint(np.interp(np.arange(section.z.size), rows, marked.argmax(axis=1)[rows])), int)
