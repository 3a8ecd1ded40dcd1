"""What is said and written of a study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from acq.files import whole_file
from acq.formats.tables import write_columns
from dsp.arrays import Array
from qc.picking.picker import GEOMETRY, steepness
from qc.tomo import trust
from qc.tomo.design import next_shots
from qc.tomo.model import Model
from qc.tomo.study import Outputs, Study
from qc.tomo.wells import well_cells, zero_offset_log

PICTURES = (".png", ".svg", ".pdf")
_LISTED = 5


def summary(model: Model) -> dict[str, Any]:
    covered, settings = model.velocity[model.rays > 0], model.settings
    return {
        "picks_used": int(model.used.sum()),
        "rms_ms": round(model.rms * 1e3, 5),
        "outliers": int(model.outliers.sum()),
        "rms_with_outliers_ms": round(model.rms_of_all * 1e3, 5),
        "time_zero_ms": None if model.time_zero is None else round(model.time_zero * 1e3, 5),
        "statics_rms_ms": round(float(np.std(model.statics[model.used])) * 1e3, 5) if settings.statics else None,
        "method": settings.method,
        "rays": "curved" if settings.bends else "straight",
        "cell_m": model.grid.cell,
        "cells": model.velocity.size,
        "covered_cells": covered.size,
        "velocity_range_m_s": [round(float(covered.min())), round(float(covered.max()))],
        "smoothing": model.smoothing,
        "iterations": model.iterations,
    }


def details(found: Study, *, in_full: bool) -> dict[str, Any]:
    """What follows the summary. The residuals by angle and depth come only `in_full`."""
    model, picks = found.model, found.picks
    apart, fields = np.abs(picks["receiver_x"] - picks["source_x"])[model.used], dict(found.figures)
    fields["separation_m"] = [round(float(apart.min()), 3), round(float(apart.max()), 3)]
    if "change_percent" in found.maps:
        change = found.maps["change_percent"][model.rays > 0]
        fields["change_range_percent"] = [round(float(change.min()), 2), round(float(change.max()), 2)]
    if (out := np.flatnonzero(model.outliers)).size:
        worst = out[np.argsort(-np.abs(model.residuals[out]))[:_LISTED]]
        columns = {f"{end}_m": picks[end][worst] for end in ("source_z", "receiver_z")}
        fields["worst_outliers"] = _records({**columns, "residual_ms": model.residuals[worst] * 1e3}, 3)
    for name, rows in trust.residual_bins(picks, model).items() if in_full else ():
        columns = {
            name: rows[:, 0],
            "picks": rows[:, 1].astype(int),
            "mean_ms": rows[:, 2] * 1e3,
            "rms_ms": rows[:, 3] * 1e3,
        }
        fields[f"residuals_by_{name.partition('_')[0]}"] = _records(columns, 5)
    return fields


def write(found: Study, outputs: Outputs, title: str) -> dict[str, Any]:
    """Returns any figures that came of it. All is worked out before the first file is written."""
    model, picks, figures = found.model, found.picks, dict[str, Any]()
    tables: dict[Path, Mapping[str, Array]] = {}
    if outputs.residuals:
        tables[outputs.residuals] = _residuals(picks, model)
    if outputs.zero_offset:
        names = "z_m", "velocity_m_s", "modelled_velocity_m_s"
        tables[outputs.zero_offset] = dict(zip(names, (log := zero_offset_log(picks, model)).T.round(3), strict=True))
        figures["zero_offset_depths"] = len(log)
    if outputs.singular_values:
        values = trust.singular_values(picks, model)
        tables[outputs.singular_values] = {"rank": np.arange(values.size) + 1, "singular_value_m": values.round(8)}
        figures["singular_values_over_1_percent"] = int(np.sum(values > 0.01 * values[0]))
    if outputs.next_shots:
        pairs, left = next_shots(picks, model, outputs.shots)
        tables[outputs.next_shots] = {**_positions(pairs), "uncertainty_left_percent": (100 * left).round(2)}
        figures["uncertainty_left_percent"] = round(100 * float(left.min(initial=1)), 2)
    for path in outputs.models:
        if path.suffix.lower() in PICTURES:
            from qc.tomo.plot import plot  # matplotlib takes half a second to load

            plot(path, found, title)
        elif path.suffix.lower() == ".vtk":
            _write_vtk(path, found)
        else:
            x, z = model.grid.centres()
            maps = {name: values.round(2 if name.endswith("m_s") else 4) for name, values in found.maps.items()}
            wells = well_cells(picks, model.grid)
            tables[path] = {"x_m": x.round(6), "z_m": z.round(6), **maps, "rays": model.rays, "well": wells}
    for path, columns in tables.items():
        write_columns(path, columns)
    return figures


def _records(columns: Mapping[str, Array], digits: int) -> list[dict[str, float]]:
    rows = zip(*(values.round(digits).tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _positions(picks: Array) -> dict[str, Array]:
    return {f"{name}_m": picks[name].round(4) for name in GEOMETRY}


def _residuals(picks: Array, model: Model) -> dict[str, Array]:
    times = {
        "time_ms": model.times + model.residuals,
        "modelled_ms": model.times,
        "residual_ms": model.residuals,
        "static_ms": model.statics,
    }
    columns = {
        **_positions(picks),
        **{name: (values * 1e3).round(6) for name, values in times.items()},
        "angle_deg": steepness(picks).round(2),
        "weight": (model.weights / model.weights.max()).round(4),
        "outlier": model.outliers.astype(int),
    }
    return {name: values[np.isfinite(model.residuals)] for name, values in columns.items()}


def _write_vtk(path: Path, found: Study) -> None:
    """Legacy structured points in the plane y = 0. VTK's z is up, so it is minus the depth."""
    grid = found.model.grid
    maps = {**found.maps, "well": well_cells(found.picks, grid)}
    with whole_file(path) as partial, partial.open("wb") as file:
        file.write(
            f"# vtk DataFile Version 3.0\nxwell tomogram\nBINARY\nDATASET STRUCTURED_POINTS\n"
            f"DIMENSIONS {grid.columns + 1} 1 {grid.rows + 1}\n"
            f"ORIGIN {grid.x:.12g} 0 {-grid.z - grid.rows * grid.cell:.12g}\n"
            f"SPACING {grid.cell:.12g} 1 {grid.cell:.12g}\nCELL_DATA {grid.rows * grid.columns}\n".encode()
        )
        file.write(f"FIELD maps {len(maps)}\n".encode())
        for name, values in maps.items():  # binary, since VTK cannot read NaN from text
            file.write(f"{name} 1 {values.size} float\n".encode() + values[::-1].astype(">f4").tobytes() + b"\n")
