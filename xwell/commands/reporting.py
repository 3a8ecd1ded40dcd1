"""xwell report"""

from pathlib import Path
from typing import Annotated, Literal

import typer

import xwell
from xwell import output
from xwell.commands import options


def report(
    survey: options.SurveyPath,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page.  [default: SURVEY ending in .html]")
    ] = None,
    source_log: options.SourceLog = None,
    receiver_log: options.ReceiverLog = None,
    cell: options.Cell = None,
    rays: Annotated[Literal["straight", "curved"], typer.Option()] = "curved",
    anisotropy: Annotated[Literal["none", "elliptical"], typer.Option()] = "none",
    solve_time_zero: Annotated[bool | None, typer.Option(help="By default, only for impulsive traces.")] = None,
    images: Annotated[bool, typer.Option(help="From the whole waveform. They take most of the time.")] = True,
    json: output.Json = False,
) -> None:
    """Write one HTML page that says whether a survey is complete and good, and what to shoot before leaving."""
    from acq.files import require_output
    from acq.survey.reader import SurveyFile
    from qc.report.page import write_report
    from qc.report.review import review
    from qc.tomo.settings import Settings
    from qc.tomo.study import Order

    order = Order(Settings(rays, anisotropy=anisotropy), cell, extras=frozenset({"uncertainty", "checkerboard"}))
    with SurveyFile(survey) as opened, output.progress("Reviewing") as progress:
        require_output(out := out or survey.with_suffix(".html"), survey, *filter(None, (source_log, receiver_log)))
        options.logs(source_log, receiver_log)  # a bad one is refused before the long work
        found = review(opened, order, progress, time_zero=solve_time_zero)
        write_report(
            out, opened, found, options.by_well(source_log, receiver_log), xwell.__version__, with_images=images
        )
    fields = {"report": str(out), "verdict": found.headline, "complete": found.is_complete, "good": found.is_good}
    fields |= {"to_shoot": found.to_shoot} | ({"reshoot": found.reshoot} if json else {})
    output.result(fields, json, [*found.gaps, *found.faults])
