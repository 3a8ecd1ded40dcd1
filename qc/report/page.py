"""Filling in the report's page."""

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
import msgspec
import numpy as np

from acq.files import printable, whole_file
from acq.formats.las import read_for_display
from acq.survey.reader import SurveyFile
from acq.survey.shot import Span
from acq.units import METRES
from dsp.errors import BadInput
from qc.elastic.headwaves import Known, analyse, in_rows
from qc.elastic.survey import completed
from qc.health.findings import ranges
from qc.picking.picker import count_picked
from qc.report import figures
from qc.report.review import Review
from qc.report.waveforms import images
from qc.rock import looks
from qc.rock.estimate import Choices, Rock, rock_of
from qc.tomo.section import Section
from qc.tomo.study import Study
from qc.tomo.wells import Sonic

_TRUST = ("rays", "uncertainty_m_s", "checkerboard_percent")
MAX_ROWS = 2000  # of the log, and of the shots to fire again


def write_report(
    path: Path,
    survey: SurveyFile,
    review: Review,
    log_files: Mapping[str, Path],
    version: str,
    *,
    with_images: bool = True,
) -> None:
    logs = {end: read_for_display(file) for end, file in log_files.items()}
    units, found, pictures = survey.outline.units, review.study, {}
    if review.picks["is_data"].any():
        pictures = {"coverage": figures.coverage(review, units), "gathers": figures.gathers(survey, review, units)}
    if count_picked(review.picks):
        pictures["picks"] = figures.pick_charts(review, units)
    if found:
        pictures |= {"tomogram": figures.tomogram(found, logs, units), "trust": figures.maps(found, _TRUST, units)}
        pictures["fits"] = figures.fits(found, units)
        pictures |= (
            {"anisotropy": figures.maps(found, ("velocity_z_m_s", "anisotropy_percent"), units)}
            if "z_resolved" in found.maps
            else {}
        )
    sonics = {end: log[:2] for end, log in logs.items() if log[2]}
    made, image_notes = images(survey, found, sonics) if found and with_images else ([], [])
    pictures |= {"images": figures.images(made, units)} if made else {}
    rock, rock_notes = _rock(found, log_files)
    pictures |= figures.rock(rock, units) if rock else {}
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"ranges": ranges, "clock": _clock, "sentence": lambda text: text[:1].upper() + text[1:]}
    log, info = survey.log(), survey.info() if review.checked.is_sound else {}
    page = templates.get_template("report.html").render(
        outline=survey.outline,
        file=survey.path.name,
        review=review,
        metres=METRES[units],
        job=_job(survey, review, info),
        settings=_settings(survey, info),
        head_waves=_head_waves(review, sonics),
        images=made,
        image_notes=image_notes,
        rock=rock and looks.in_rows(rock),
        rock_notes=rock_notes,
        tests=survey.checks("test"),
        ties=survey.checks("tie"),
        reshoots=_reshoots(review, survey)[:MAX_ROWS],
        retired=sorted((shot, *mark) for shot, mark in survey.marks().items() if mark[0].retires)[:MAX_ROWS],
        pictures={name: figures.as_data(figure) for name, figure in pictures.items()},
        log=log[-MAX_ROWS:],
        log_left_out=max(0, len(log) - MAX_ROWS),
        made=_clock(datetime.now(UTC).timestamp()),
        version=version,
    )
    with whole_file(path) as partial:
        partial.write_text(page, "utf-8")


def _rock(found: Study | None, logs: Mapping[str, Path]) -> tuple[Rock | None, list[str]]:
    try:
        rock = rock_of(Section.of(found), logs, Choices()) if found and logs else None
    except BadInput as refusal:
        return None, [f"there is no map: {refusal}"]
    return rock, rock.warnings if rock else []


def _head_waves(review: Review, sonics: Mapping[str, Sonic]) -> tuple[list[list[str]], list[str]] | None:
    if not (picks := review.head_waves).size:
        return None
    try:
        found, warnings = analyse(
            picks, completed(Known(), picks, review.study.model if review.study else None, sonics)
        )
    except BadInput as refusal:
        return [], [str(refusal)]
    return in_rows(found), warnings


def _clock(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S")


def _between(values: Any, survey: SurveyFile) -> str:
    low, high = (f"{value / METRES[survey.outline.units]:z,.1f}" for value in (min(values), max(values)))
    return f"{low if low == high else f'{low} to {high}'} {survey.outline.units}"


def _job(survey: SurveyFile, review: Review, info: Mapping[str, Any]) -> dict[str, str]:
    outline, checked, data = survey.outline, review.checked, review.picks[review.picks["is_data"]]
    plan, rows = msgspec.json.decode(survey.meta("plan") or "{}"), {"Instruments": outline.instruments}
    if wells := [plan[end]["name"] or "unnamed" for end in ("source_well", "receiver_well") if end in plan]:
        rows["Wells"] = f"source in {wells[0]}, receivers in {wells[1]}"
    for name, span in (("Sources", outline.source_z), ("Receivers", outline.receiver_z)):
        rows[name] = _stations(span, survey)
    if data.size:
        rows["Distance across"] = _between(np.quantile(np.abs(data["receiver_x"] - data["source_x"]), (0, 1)), survey)
        first, last = (survey.shot(int(shot)).time for shot in data["shot"][[0, -1]])
        rows |= {"Recorded": f"{_clock(first)} to {_clock(last)}"} if first and last else {}
    by_hand = int(np.sum(data["by_hand"] & np.isfinite(data["time"])))
    return rows | {
        "Shots": f"{checked.shots:,} of {outline.planned_shots:,} planned",
        "Traces": f"{checked.traces:,} of {outline.planned_traces:,} planned",
        "Picks": f"{count_picked(data):,}" + f", {by_hand:,} of them by hand" * bool(by_hand),
        "Checksums": "all sound" if info else "DAMAGED",
    }


def _stations(span: Span, survey: SurveyFile) -> str:
    step = f", every {span.step / METRES[survey.outline.units]:.3g}" * (span.step > 0)
    return f"at a depth of {_between((span.first, span.last), survey)}{step}"


def _settings(survey: SurveyFile, info: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The plan as it was begun and the crew's changes; or for another recorder, what its files said."""
    sections: dict[str, dict[str, Any]] = msgspec.json.decode(survey.meta("plan") or "{}")
    sections.pop("survey", None)
    sections["changed during the run"] = {
        key: "default" if change["value"] is None else change["value"]
        for key, change in msgspec.json.decode(survey.meta("changes") or "{}").items()
    }
    sections["first shot"] = {key: info.get(key) for key in ("sample_us", "samples", "start_ms", "stacks", "wavelet")}
    kept = {
        name: {key: value for key, value in keys.items() if value not in (None, "")} for name, keys in sections.items()
    }
    return {name: keys for name, keys in kept.items() if keys}


def _reshoots(review: Review, survey: SurveyFile) -> list[dict[str, str]]:
    """A row for each run of shots that are to be fired again for the same reasons."""
    reasons: dict[int, list[str]] = {shot: [] for shot in review.reshoot}
    causes = {"damaged": review.checked.damaged_shots, "asked for": review.checked.reshoots_to_fire}
    for kind, shots in [*causes.items(), *((finding.kind, finding.shots) for finding in review.serious)]:
        for shot in shots:
            reasons[shot].append(kind)
    runs: list[list[int]] = []
    for shot, why in reasons.items():
        if runs and runs[-1][-1] == shot - 1 and reasons[shot - 1] == why:
            runs[-1].append(shot)
        else:
            runs.append([shot])
    rows, numbers = [], np.ascontiguousarray(review.picks["shot"])
    for run in runs[:MAX_ROWS]:
        picks = review.picks[slice(*np.searchsorted(numbers, [run[0], run[-1] + 1]))]
        places = {end: _between(picks[f"{end}_z"], survey) if picks.size else "" for end in ("source", "receiver")}
        shots_ = [survey.shot(int(shot)) for shot in np.unique(picks["shot"][[0, -1]])] if picks.size else []
        names = " to ".join(f"{shot.file}, record {shot.field_record}" for shot in shots_ if shot.file)
        rows.append({"shots": ranges(run), **places, "why": ", ".join(reasons[run[0]]), "records": names})
    return rows
