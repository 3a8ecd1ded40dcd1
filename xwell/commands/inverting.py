"""xwell invert, whose options the dashboard takes too"""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from xwell import output
from xwell.commands.judging import open_shots
from xwell.commands.options import Cell, Pair, file_option, number

if TYPE_CHECKING:
    from dsp.arrays import Array
    from qc.tomo.study import Order


def _flag(name: str, about: str) -> Any:
    return typer.Option(f"--{name}", help=about)


def invert(
    paths: Annotated[
        list[Path], typer.Argument(metavar="SURVEY | PICKS...", help="Surveys to pick, or tables of picks.")
    ],
    out: Annotated[
        list[Path] | None, file_option("The model: CSV, or by its ending .png, .svg, .pdf or .vtk. Repeat it.")
    ] = None,
    cell: Cell = None,
    rays: Annotated[Literal["straight", "curved"], typer.Option()] = "straight",
    model: Annotated[Literal["cells", "layers", "dipping"], typer.Option()] = "cells",
    anisotropy: Annotated[Literal["none", "elliptical"], typer.Option()] = "none",
    elastic: Annotated[bool, _flag("elastic", "Add elastic constants, from the ellipses of P and S.")] = False,
    method: Annotated[
        Literal["least-squares", "art", "sirt", "strings", "weighted-strings", "stripping"], typer.Option()
    ] = "least-squares",
    phase: Annotated[Literal["P", "S"], typer.Option(case_sensitive=False)] = "P",
    solve_time_zero: Annotated[bool, _flag("solve-time-zero", "Take one constant from all times.")] = False,
    statics: Annotated[bool, _flag("statics", "Take another from the times of each shot.")] = False,
    velocity_range: Annotated[Pair, typer.Option(metavar="LOW HIGH", help="Bounds in m/s.")] = None,
    angle_range: Annotated[
        Pair, typer.Option(metavar="LOW HIGH", help="Use only picks at these degrees from level.")
    ] = None,
    source_log: Annotated[Path | None, file_option("A LAS sonic log to start from.")] = None,
    receiver_log: Annotated[Path | None, file_option("One of the other well.")] = None,
    source_deviation: Annotated[Path | None, file_option("A deviation survey, for picks at measured depths.")] = None,
    receiver_deviation: Annotated[Path | None, file_option("One of the other well.")] = None,
    bearing: Annotated[
        float | None, number("Degrees from north, from the source's wellhead to the other.", -360, 360)
    ] = None,
    baseline: Annotated[Path | None, file_option("An earlier survey or its picks: find the change since.")] = None,
    smoothing: Annotated[float | None, number("A fixed one.  [default: from the data]", 0.01, 1e5)] = None,
    edges: Annotated[Literal["sharp", "smooth"], typer.Option(help="Whether smoothing spares steps.")] = "sharp",
    iterations: Annotated[int | None, number("Of art, sirt or strings.  [default: until they stall]", 1, 1000)] = None,
    boundaries: Annotated[str, typer.Option(metavar="Z,Z...", help="Of the layers to strip, in metres.")] = "",
    uncertainty: Annotated[bool, _flag("uncertainty", "Add each cell's standard deviation.")] = False,
    checkerboard: Annotated[bool, _flag("checkerboard", "Add what these rays recover of squares of ±5 %.")] = False,
    square: Annotated[float | None, number("Their size in metres.", 0, 1e6)] = None,
    statistics: Annotated[bool, _flag("statistics", "Add four moments of the rays through each cell.")] = False,
    residuals: Annotated[Path | None, file_option("Each pick's residual and static, with outliers marked.")] = None,
    zero_offset: Annotated[Path | None, file_option("The velocity log of the level picks.")] = None,
    singular_values: Annotated[Path | None, file_option("Those of the matrix of rays.")] = None,
    next_shots: Annotated[Path | None, file_option("The extra shots that would help most, for shooting.pairs.")] = None,
    shots: Annotated[int, number("How many of them.", 1, 200)] = 10,
    json: output.Json = False,
) -> None:
    """Make a velocity model from first breaks, and say how far to trust it."""
    given = dict(locals())
    from acq.files import blaming
    from dsp.errors import BadInput
    from qc.tomo import results
    from qc.tomo.study import study, with_extras

    if not out:
        raise BadInput("give --out a file for the model, such as model.csv or model.png.")
    if elastic and phase == "S":
        raise BadInput("--elastic inverts both P and S. Leave out --phase.")
    warnings: list[str] = []
    order = _order(given, paths, warnings)
    picks, shear = _read(paths, warnings)
    with blaming(paths[0]), output.progress("Inverting"):
        found = with_extras(study(picks, shear, order) if phase == "P" else study(shear, None, order), order)
        figures = results.write(found, order.outputs, paths[0].name + ", S waves" * (phase == "S"))
    fields = results.summary(found.model) | results.details(found, in_full=json) | figures
    output.result(fields, json, [*warnings, *found.model.warnings])


def parse_order(words: str, survey: Path) -> "Order":
    """From what is typed into the dashboard."""
    import shlex

    from dsp.errors import BadInput

    (app := typer.Typer(add_completion=False)).command(add_help_option=False)(invert)
    try:
        given = typer.main.get_command(app).make_context("invert", [str(survey), *shlex.split(words)]).params
    except (ValueError, typer.TyperException) as error:
        why = getattr(error, "format_message", error.__str__)().rstrip(".")
        raise BadInput(f"{why}. `xwell invert --help` lists the options.") from None
    if len(given["paths"]) > 1 or given["phase"] != "P":
        raise BadInput("the dashboard inverts its own survey's P picks. Give only options, such as --rays curved.")
    with output.silence():
        return _order(given, [survey], [])


def _order(given: Mapping[str, Any], paths: list[Path], warnings: list[str]) -> "Order":
    from acq.files import require_output
    from acq.formats.deviation import read_deviation
    from acq.formats.las import read_sonic
    from dsp.errors import BadInput
    from qc.tomo.settings import Settings
    from qc.tomo.study import Order, Outputs

    def files(kind: str) -> dict[str, Path]:
        return {end: Path(name) for end in ("source", "receiver") if (name := given[f"{end}_{kind}"])}

    try:
        boundaries = tuple(float(word) for word in given["boundaries"].replace(",", " ").split())
    except ValueError:
        raise BadInput("--boundaries: give depths in metres with commas between, such as 1372,1388.5.") from None
    plain = (
        "rays",
        "model",
        "method",
        "edges",
        "smoothing",
        "iterations",
        "statics",
        "velocity_range",
        "angle_range",
        "anisotropy",
    )
    settings = Settings(
        **{name: given[name] for name in plain}, time_zero=given["solve_time_zero"], boundaries=boundaries
    )
    tables = ("residuals", "zero_offset", "singular_values", "next_shots")
    named = {name: Path(given[name]) for name in tables if given[name]}
    outputs = Outputs(tuple(map(Path, given["out"] or ())), shots=given["shots"], **named)
    earlier = [Path(given["baseline"])] if given["baseline"] else []
    for path in outputs.paths:
        require_output(path, *paths, *earlier, *files("log").values(), *files("deviation").values())
    for path in outputs.paths:
        if path.suffix.lower() in (".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".xlsx", ".xls", ".vtu", ".vti", ".sgy"):
            raise BadInput(f"{path}: xwell does not write a model so. End it in .csv, .png, .svg, .pdf or .vtk.")
    if len({path.resolve() for path in outputs.paths}) < len(outputs.paths):
        raise BadInput("two outputs have one name. Give each its own.")
    if bool(files("deviation")) != (given["bearing"] is not None):
        raise BadInput("a deviation survey and --bearing go together. It runs from the source's wellhead to the other.")
    extras = {name for name in ("uncertainty", "checkerboard", "statistics") if given[name]}
    order = Order(
        settings,
        given["cell"],
        {end: read_sonic(path) for end, path in files("log").items()},
        {end: read_deviation(path) for end, path in files("deviation").items()},
        given["bearing"] or 0,
        _read(earlier, warnings)[given["phase"] == "S"] if earlier else None,
        frozenset(extras | ({"checkerboard"} if given["square"] is not None else set())),
        given["square"],
        outputs,
        given["elastic"],
    )
    order.require_possible()
    return order


def _read(paths: list[Path], warnings: list[str]) -> tuple["Array", "Array"]:
    """The P and the S picks of surveys, tables and other recorders' files."""
    import numpy as np

    from acq.files import is_database
    from acq.formats.importing import is_record
    from acq.formats.segy_layout import SEGY_SUFFIXES
    from qc.health.findings import timing_findings
    from qc.picking.table import on_horizon, pick_survey
    from qc.tables import read_picks
    from qc.tomo.wells import on_one_section

    records = [path for path in paths if is_record(path) or path.suffix.lower() in SEGY_SUFFIXES]
    found, shots = [], 0
    for group in [[path] for path in paths if path not in records] + [records] * bool(records):
        if group is records or is_database(group[0]):
            with ExitStack() as stack:
                picks, horizons = pick_survey(*open_shots(stack, group, None, warnings)[1:])
            shear = on_horizon(picks, horizons.get("S"))
            warnings += [f"{group[0]}: {each.what} {each.advice}" for each in timing_findings(picks, "m")]
        else:
            picks, shear, more = read_picks(group[0])
            warnings += more
        for each in (picks, shear):
            each["shot"] += shots * (each["shot"] > 0)
        found.append((picks, shear))
        shots = max(shots, picks["shot"].max(initial=0), shear["shot"].max(initial=0))
    placed = on_one_section([each for both in found for each in both]) if len(found) > 1 else list(found[0])
    return np.concatenate(placed[::2]), np.concatenate(placed[1::2])
