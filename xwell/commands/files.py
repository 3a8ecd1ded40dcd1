"""xwell import, info, verify and export"""

from pathlib import Path
from typing import Annotated

import typer

from xwell import output
from xwell.commands import options
from xwell.commands.judging import pick_into
from xwell.commands.options import SurveyPath


def import_(
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="SEG-Y, Seismic Unix or SEG-2 files, in order.")
    ],
    out: Annotated[Path, typer.Option(metavar="SURVEY", help="A new file.")],
    geometry: options.Geometry = None,
    separation: options.Separation = None,
    header: options.Header = None,
    locations: options.Locations = "standard",
    units: options.FileUnits = None,
    sample_us: options.SampleUs = None,
    delay_ms: options.DelayMs = None,
    wavelet: options.Wavelet = None,
    json: output.Json = False,
) -> None:
    """Make a survey of another recorder's files."""
    reading = options.reading(locals())
    from acq.formats.importing import Files, import_files
    from acq.survey.reader import SurveyFile

    files = Files(paths, reading)
    with output.progress("Importing") as progress:
        import_files(files, out, progress)
    with SurveyFile(out) as survey:
        output.result(survey.info(), json, files.warnings)


def info(
    path: Annotated[Path, typer.Argument(metavar="SURVEY | FILE", help="Also SEG-Y, Seismic Unix, SEG-2 or LAS.")],
    json: output.Json = False,
) -> None:
    """Summarise a survey, also while it is being recorded; or say what another file holds."""
    from acq.files import is_database, require_file
    from acq.survey.reader import SurveyFile

    require_file(path)
    if not is_database(path):
        from acq.formats.describing import describe

        if found := describe(path):
            output.result(found[0], json, found[1])
            return
    with SurveyFile(path) as opened:
        output.result(opened.info(), json)


def verify(survey: SurveyPath, json: output.Json = False) -> None:
    """Check every checksum of a survey, and that it holds each planned trace once.

    It exits 1 if anything is damaged, and 3 if all is sound but traces are still to be shot.
    """
    from dataclasses import asdict

    from acq.survey.reader import SurveyFile
    from acq.survey.verify import verify

    with SurveyFile(survey) as opened, output.progress("Verifying") as progress:
        verdict = verify(opened, progress)
    summary = {"sound": verdict.is_sound, "complete": verdict.is_complete and verdict.traces >= verdict.planned_traces}
    listed = {name: value for name, value in asdict(verdict).items() if name != "recorder"}
    output.result({**summary, **listed, "missing_traces": verdict.missing_traces}, json, verdict.problems())
    raise typer.Exit(1 if not verdict.is_sound else 0 if verdict.is_complete else 3)


def export(
    survey: SurveyPath,
    segy: Annotated[Path | None, typer.Option(metavar="FILE", help="The decoded traces, as SEG-Y.")] = None,
    raw: Annotated[Path | None, typer.Option(metavar="FILE", help="The raw records and pilots, as SEG-Y.")] = None,
    picks: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The picks, as CSV; or ending in .sgt, for pyGIMLi.")
    ] = None,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="The log, as CSV.")] = None,
    shots: Annotated[str | None, typer.Option(metavar="LIST", help="Only these in SEG-Y, such as 1-40,52.")] = None,
    json: output.Json = False,
) -> None:
    """Write what a survey holds in formats that other programs read."""
    from acq.files import require_output
    from acq.formats.logs import write_log
    from acq.formats.segy_write import write_segy
    from acq.survey.reader import SurveyFile
    from dsp.errors import BadInput

    paths = [path for path in (segy, raw, picks, log) if path]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise BadInput("give one or more of --segy, --raw, --picks and --log, each with a file of its own.")
    if shots is not None and not (segy or raw):
        raise BadInput("--shots serves --segy and --raw. Give one of them, or leave it out.")
    for path in paths:
        require_output(path, survey)
    written = {}
    with SurveyFile(survey) as opened, output.progress("Exporting") as progress:
        numbers = opened.standing() if shots is None else opened.chosen(shots)
        if raw:
            written["raw_traces"] = write_segy(opened, raw, numbers, progress, raw=True)
        if segy:
            written["traces"] = write_segy(opened, segy, numbers, progress)
        if log:
            written["log_entries"] = write_log(log, opened.log())
    warnings: list[str] = []
    if picks:
        counts, warnings = pick_into(picks, [survey])
        written["picks"] = counts["picks"]
    output.result(written, json, warnings)
