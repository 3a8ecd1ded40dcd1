"""xwell pick and qc"""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xwell import output
from xwell.commands import options

if TYPE_CHECKING:
    from acq.formats.importing import Files
    from acq.formats.reading import Reading
    from acq.survey.reader import SurveyFile
    from acq.survey.shot import Edit, Shot


def open_shots(
    stack: ExitStack, paths: list[Path], reading: "Reading | None", warnings: list[str]
) -> tuple["SurveyFile | Files", Iterator["Shot"], list["Edit"]]:
    """One survey or other recorders' files, its shots with progress shown, and any picks that a person made."""
    from acq.files import is_database
    from acq.formats.importing import Files
    from acq.formats.reading import Reading
    from acq.survey.reader import SurveyFile
    from dsp.errors import BadInput

    source: SurveyFile | Files
    if len(paths) == 1 and is_database(paths[0]):
        if reading and reading != Reading():
            raise BadInput(
                f"{paths[0]} knows its own wavelet, delay and geometry. Give such options to `xwell import`."
            )
        source = stack.enter_context(SurveyFile(paths[0]))
        total = len(source.standing())
    else:
        source = Files(paths, reading or Reading())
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
    paths: options.Records,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The picks, as CSV; or ending in .sgt, for pyGIMLi.")],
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
    """Pick first breaks. A trace with no credible arrival gets no row."""
    reading = options.reading(locals())
    from acq.files import require_output

    require_output(out, *paths, *[geometry] if geometry else [])
    counts, warnings = pick_into(out, paths, reading)
    output.result(counts, json, warnings)


def pick_into(out: Path, paths: list[Path], reading: "Reading | None" = None) -> tuple[dict[str, int], list[str]]:
    """Write the table of picks, and return its counts and warnings."""
    from qc.picking.picker import count_picked, doubts
    from qc.tables import write_picks

    warnings: list[str] = []
    with ExitStack() as stack:
        picks, left_out = write_picks(out, *open_shots(stack, paths, reading, warnings)[1:], paths[0].name)
    picked = count_picked(picks)
    return {"traces": picks.size, "picks": picked, "declined": picks.size - picked}, warnings + left_out + doubts(picks)


def qc(
    paths: options.Records,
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
    """Say what is wrong with the data, what to do, and which shots to fire again."""
    reading = options.reading(locals())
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
        source, shots, edits = open_shots(stack, paths, reading, [])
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
