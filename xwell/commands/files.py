"""xwell import, info and export"""

from pathlib import Path
from typing import Annotated

import typer

from xwell import output
from xwell.commands.judging import pick_into
from xwell.commands.options import SurveyPath, Wavelet


def import_(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="SEG-Y files, in order.")],
    out: Annotated[Path, typer.Option(metavar="SURVEY", help="A new file.")],
    wavelet: Wavelet = None,
    json: output.Json = False,
) -> None:
    """Make a survey of another recorder's files."""
    from acq.formats.importing import Files, import_files
    from acq.survey.reader import SurveyFile

    files = Files(paths, wavelet)
    with output.progress("Importing") as progress:
        import_files(files, out, progress)
    with SurveyFile(out) as survey:
        output.result(survey.info(), json, files.warnings)


def info(survey: SurveyPath, json: output.Json = False) -> None:
    """Summarise a survey, also while it is being recorded."""
    from acq.survey.reader import SurveyFile

    with SurveyFile(survey) as opened:
        output.result(opened.info(), json)


def export(
    survey: SurveyPath,
    segy: Annotated[Path | None, typer.Option(metavar="FILE", help="The decoded traces, as SEG-Y.")] = None,
    raw: Annotated[Path | None, typer.Option(metavar="FILE", help="The raw records and pilots, as SEG-Y.")] = None,
    picks: Annotated[Path | None, typer.Option(metavar="FILE", help="The automatic picks, as CSV.")] = None,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="The log, as CSV.")] = None,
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
    for path in paths:
        require_output(path, survey)
    written = {}
    with SurveyFile(survey) as opened, output.progress("Exporting") as progress:
        if raw:
            written["raw_traces"] = write_segy(opened, raw, progress, raw=True)
        if segy:
            written["traces"] = write_segy(opened, segy, progress)
        if log:
            written["log_entries"] = write_log(log, opened.log())
    warnings: list[str] = []
    if picks:
        counts, warnings = pick_into(picks, [survey])
        written["picks"] = counts["picks"]
    output.result(written, json, warnings)
