"""Beginning to watch a folder, or going on where an earlier watch ended."""

from contextlib import ExitStack, closing
from dataclasses import fields
from pathlib import Path
from uuid import uuid4

import msgspec

from acq.files import printable
from acq.folder.holdings import Holdings
from acq.folder.scanning import Folder
from acq.folder.turns import Turns, require_one_source
from acq.folder.watcher import Watcher
from acq.formats.reading import Reading
from acq.formats.sheet import Sheet
from acq.plan.reading import Job
from acq.run.daemon import Daemon, Report
from acq.run.states import State
from acq.stream.keys import Keys
from acq.stream.messages import Status
from acq.stream.server import Server
from acq.survey.reader import SurveyFile
from acq.survey.shot import Outline, Span
from acq.survey.writer import Writer, new_survey, require_new, sole_writer
from dsp.errors import BadInput

_FLAGS = {"sheet": "geometry", "remaps": "header", "delay_s": "delay-ms", "sample_s": "sample-us"}


def watch(
    folder: Path,
    out: Path,
    reading: Reading,
    job: Job | None,
    address: str | None,
    report: Report,
    keys: Keys | None = None,
) -> State:
    _check(folder, out, reading, job)
    sheet = Sheet(reading.sheet, may_be_empty=True) if reading.sheet else None
    given = [f.name for f in fields(reading) if getattr(reading, f.name) != getattr(Reading(), f.name)]
    given = [f"--{_FLAGS.get(name, name)}" for name in given] + ["--plan"] * bool(job)
    with ExitStack() as stack:
        stack.enter_context(sole_writer(out))
        _require_resumable(out, given) if out.exists() else require_new(out)
        writing = stack.enter_context(ExitStack())  # the writer closes after the server, which reads the file
        server = stack.enter_context(closing(Server(address, keys)))
        if not out.exists():
            name = (job and job.plan.survey.name) or printable(folder.resolve().name)
            units, spans = job.plan.survey.units if job else reading.units or "m", [Span(0, 0, 0)] * 3
            outline = Outline(uuid4().hex, name, units, 0, 0, spans[0], spans[1], spans[2], "another recorder's files")
            with new_survey(out, outline, watch="[]"):
                pass
        writer = writing.enter_context(closing(Writer(out)))
        writer.set_meta(watch=msgspec.json.encode(given).decode())
        writer.log("info", f"watching {folder.resolve()}")
        holdings = Holdings(survey := writing.enter_context(SurveyFile(out)), writer)
        status = Status(
            state="", shots=len(holdings.shots), outline=survey.outline, path=str(out.resolve()), watching=True
        )
        daemon, known = Daemon(server, out, status, writer, report), [name for name, _ in holdings.by_name]
        return Watcher(
            Folder(folder, known), holdings, daemon, reading, Turns(job, holdings) if job else None, sheet
        ).run()


def _check(folder: Path, out: Path, reading: Reading, job: Job | None) -> None:
    if not folder.is_dir():
        raise BadInput(f"{folder}: no such folder. Check the name, and that the share is connected.")
    if folder.resolve() in out.resolve().parents:
        raise BadInput(f"{out} is within {folder}, where xwell never writes. Name a file elsewhere, on a local disk.")
    if job and (reading.sheet or reading.separation):
        raise BadInput("--plan gives every position. Leave out --geometry and --separation, or the plan.")
    if job:
        require_one_source(job)


def _require_resumable(out: Path, given: list[str]) -> None:
    with SurveyFile(out) as survey:
        if (before := survey.meta("watch")) is None:
            raise BadInput(f"{out} was not made by `xwell watch`, and a survey is never overwritten. Name a new file.")
        flags = msgspec.json.decode(before, type=list[str])
        if survey.shot_count() and (dropped := [flag for flag in flags if flag not in given]):
            raise BadInput(f"{out} was watched with {' and '.join(dropped)}. Give that again, or name a new file.")
        if survey.shot_count() and "--plan" in given and "--plan" not in flags:
            raise BadInput(f"{out} was begun without --plan, so its shots have no turns in one. Name a new file.")
