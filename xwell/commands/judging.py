"""xwell pick, qc and invert"""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from xwell import output
from xwell.commands.options import Wavelet, number

if TYPE_CHECKING:
    from acq.formats.importing import Files
    from acq.survey.reader import SurveyFile
    from acq.survey.shot import Edit, Shot
    from qc.tomo.invert import Model


def _open(
    stack: ExitStack, paths: list[Path], wavelet: Any, warnings: list[str]
) -> tuple["SurveyFile | Files", Iterator["Shot"], list["Edit"]]:
    """One survey or other recorders' files, its shots with progress shown, and any picks that a person made."""
    from acq.files import is_database
    from acq.formats.importing import Files
    from acq.survey.reader import SurveyFile
    from dsp.errors import BadInput

    source: SurveyFile | Files
    if len(paths) == 1 and is_database(paths[0]):
        if wavelet:
            raise BadInput(
                f"--wavelet serves other recorders' files, and {paths[0]} knows its own. Give it to `xwell import`."
            )
        source = stack.enter_context(SurveyFile(paths[0]))
        total = len(source.standing())
    else:
        source = Files(paths, wavelet)
        total = source.outline.planned_shots
        warnings += source.warnings
    progress = stack.enter_context(output.progress("Picking"))

    def shots() -> Iterator["Shot"]:
        doubtful = []
        for done, shot in enumerate(source.shots(), 1):
            yield shot
            doubtful += [f"shot {shot.number}: {warning}" for warning in shot.warnings()[:1]]
            progress(done, total)
        if doubtful:
            warnings.append(f"{len(doubtful):,} of {total:,} shots have faults. The first is {doubtful[0]}")

    return source, shots(), source.edits() if isinstance(source, SurveyFile) else []


def pick(
    paths: Annotated[list[Path], typer.Argument(metavar="SURVEY | FILE...", help="A survey, or SEG-Y or SEG-2 files.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The picks, as CSV.")],
    wavelet: Wavelet = None,
    json: output.Json = False,
) -> None:
    """Pick first breaks. A trace with no credible arrival gets no row."""
    from acq.files import require_output

    require_output(out, *paths)
    counts, warnings = pick_into(out, paths, wavelet)
    output.result(counts, json, warnings)


def pick_into(out: Path, paths: list[Path], wavelet: Any = None) -> tuple[dict[str, int], list[str]]:
    """Write the table of picks, and return its counts and warnings."""
    from qc.picking.picker import count_picked, doubts
    from qc.tables import write_picks

    warnings: list[str] = []
    with ExitStack() as stack:
        picks = write_picks(out, *_open(stack, paths, wavelet, warnings)[1:], paths[0].name)
    picked = count_picked(picks)
    return {"traces": picks.size, "picks": picked, "declined": picks.size - picked}, warnings + doubts(picks)


def qc(
    paths: Annotated[list[Path], typer.Argument(metavar="SURVEY | FILE...", help="A survey, or SEG-Y or SEG-2 files.")],
    wavelet: Wavelet = None,
    json: output.Json = False,
) -> None:
    """Say what is wrong with the data, what to do, and which shots to fire again."""
    from qc.health.findings import judge, ranges
    from qc.picking.picker import count_picked
    from qc.picking.table import pick_survey

    names: dict[int, str] = {}

    def naming(shots: Iterator["Shot"]) -> Iterator["Shot"]:
        for shot in shots:
            if shot.file and (len(paths) > 1 or shot.field_record != shot.number):
                names[shot.number] = f"{shot.file}, record {shot.field_record}"
            yield shot

    with ExitStack() as stack:
        source, shots, edits = _open(stack, paths, wavelet, [])
        picks = pick_survey(naming(shots), edits)[0]
    findings, warnings = judge(picks, source.outline.units), getattr(source, "warnings", [])
    again = sorted({shot for finding in findings for shot in finding.shots})
    fields: dict[str, Any] = {"traces": picks.size, "picks": count_picked(picks)}
    if json:
        listed = [
            {"kind": f.kind, "what": f.what, "advice": f.advice, "shots": f.shots, "traces": f.traces.size}
            for f in findings
        ]
        fields |= {
            "findings": listed,
            "reshoot": again,
            "records": {shot: names[shot] for shot in again if shot in names},
        }
    else:
        for place, finding in enumerate(findings, 1):
            known = [
                f"shot {shot} is {names[shot]}"
                for shot in finding.shots[:6]
                if shot in names and len(finding.shots) <= 6
            ]
            fields[f"{place}. {finding.kind}"] = f"{finding.what} {finding.advice}" + f" ({'; '.join(known)})" * bool(
                known
            )
        fields["reshoot"] = ranges(again, 0) or "nothing"
    output.result(fields, json, warnings)


def invert(
    path: Annotated[Path, typer.Argument(metavar="SURVEY | PICKS", help="A survey to pick, or a table of picks.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model, as CSV.")],
    cell: Annotated[float | None, number("The size of a cell in metres.  [default: about 2,500 cells]", 0, 1e6)] = None,
    solve_time_zero: Annotated[
        bool, typer.Option("--solve-time-zero", help="Take one constant from all times.")
    ] = False,
    uncertainty: Annotated[bool, typer.Option("--uncertainty", help="Add each cell's standard deviation.")] = False,
    rays: Annotated[Literal["straight"], typer.Option()] = "straight",
    model: Annotated[Literal["cells"], typer.Option()] = "cells",
    json: output.Json = False,
) -> None:
    """Make a velocity model by straight-ray tomography."""

    from acq.files import blaming, is_database, require_output
    from acq.formats.segy_layout import SEGY_SUFFIXES
    from qc import tables
    from qc.picking.table import pick_survey
    from qc.tomo import invert

    require_output(out, path)
    warnings: list[str] = []
    if is_database(path) or path.suffix.lower() in SEGY_SUFFIXES:
        with ExitStack() as stack:
            picks = pick_survey(*_open(stack, [path], None, warnings)[1:])[0]
    else:
        picks, warnings = tables.read_picks(path)
    with blaming(path):
        found = invert.invert(picks, invert.section_of(picks, cell), time_zero=solve_time_zero)
    tables.write_model(out, found, invert.uncertainty(picks, found) if uncertainty else None)
    output.result(summary(found), json, [*warnings, *found.warnings])


def summary(model: "Model") -> dict[str, Any]:
    covered = model.velocity[model.rays > 0]
    return {
        "picks_used": int(model.used.sum()),
        "rms_ms": round(model.rms * 1e3, 5),
        "outliers": int(model.outliers.sum()),
        "rms_with_outliers_ms": round(model.rms_of_all * 1e3, 5),
        "time_zero_ms": None if model.time_zero is None else round(model.time_zero * 1e3, 5),
        "cell_m": model.grid.cell,
        "cells": model.velocity.size,
        "covered_cells": covered.size,
        "velocity_range_m_s": [round(float(covered.min())), round(float(covered.max()))],
        "smoothing": model.smoothing,
    }
