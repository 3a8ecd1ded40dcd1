"""Beginning a survey, or taking one up where an earlier run ended."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any
from uuid import uuid4

import msgspec
import numpy as np

from acq.errors import Fault
from acq.files import blaming, printable
from acq.plan.cautions import cautions
from acq.plan.changes import stored_changes, value_of, with_changes
from acq.plan.reading import Job
from acq.run.daemon import Daemon, Report
from acq.run.equipment import Equipment, connect
from acq.run.ledger import Ledger
from acq.run.recorder import Recorder
from acq.run.states import State
from acq.stream.keys import Keys
from acq.stream.messages import Status
from acq.stream.server import Server
from acq.survey.decoding import settings_json
from acq.survey.reader import SurveyFile
from acq.survey.shot import HEADER, Outline, Span
from acq.survey.writer import Writer, new_survey, require_new, sole_writer
from acq.wire import packing
from dsp.decode.shot import ShotDecoder
from dsp.errors import BadInput

# A crew may edit these in the plan between runs of one survey. Each record carries its own.
_MAY_CHANGE = {
    *("tool", "audio", "counter", "shooting", "name", "gamma_log", "stacks", "surface_stacks", "flip_polarity"),
    *("gain_db", "digital_gain_db", "low_cut_hz", "high_cut_hz", "monitor_channel"),
}


def acquire(
    job: Job,
    equipment: Equipment | tuple[str, str],
    out: Path,
    address: str | None,
    report: Report,
    *,
    wait: bool,
    keys: Keys | None = None,
) -> State:
    """Nothing is created until the plan, the file, both tools and the address have proved good."""
    with ExitStack() as stack:
        stack.enter_context(sole_writer(out))
        notes: list[str] = []
        if resuming := out.exists():
            with SurveyFile(out) as survey:
                job, notes = _resumed(job, survey)
                if not (wait or Ledger(job.schedule, survey).shots_left):
                    report({"event": "state", "state": str(State.COMPLETE)})
                    return State.COMPLETE
                outline, shots = survey.outline, survey.shot_count()
        else:
            require_new(out)
        writing = stack.enter_context(ExitStack())  # the writer closes after the server, which reads the file
        server = stack.enter_context(closing(Server(address, keys)))
        trucks = stack.enter_context(connect(job, Equipment(equipment) if isinstance(equipment, tuple) else equipment))
        with blaming(job.path):  # a stand-in for the measured drive proves the settings and compiles the kernels
            ShotDecoder(job.signature, job.settings, job.signature.drive).warm_up()
        packing.warm_up()
        if not resuming:
            outline, shots = outline_of(job, trucks.instruments), 0
            meta = {"plan": job.plan.model_dump_json(), "plan_text": job.text, "decoding": settings_json(job.settings)}
            with new_survey(out, outline, **meta):
                pass
        writer = writing.enter_context(closing(Writer(out)))
        writer.log("info", f"connected to {trucks.instruments}")
        status = Status(state="", shots=shots, outline=outline, path=str(out.resolve()))
        daemon = Daemon(server, out, status, writer, report)
        for caution in [*notes, *cautions(job)]:
            daemon.warn(caution)
        try:
            return Recorder(job, trucks, out, writer, daemon).run(wait=wait)
        except Fault as fault:
            raise Fault(f"{fault} Every saved shot is safe in {out}; run the same command to resume.") from None


def outline_of(job: Job, instruments: str) -> Outline:
    schedule, survey, wells = job.schedule, job.plan.survey, job.wells
    # Each station with a partner that it is shot to, which is enough to span the section.
    sources = np.r_[np.arange(schedule.source_depths.size), schedule.wanted.argmax(axis=0)]
    receivers = np.r_[schedule.wanted.argmax(axis=1), np.arange(schedule.receiver_depths.size)]
    headers = np.zeros(sources.size, HEADER)
    wells.place(headers, schedule.source_depths[sources], schedule.receiver_depths[receivers])
    shot = headers[schedule.wanted[sources, receivers]]
    spans = (
        Span.of(np.concatenate([shot["source_x"], shot["receiver_x"]])),
        Span.of(wells.source.at(schedule.source_depths)[:, 2]),
        Span.of(wells.receiver.at(schedule.receiver_depths)[:, 2]),
    )
    return Outline(
        uuid4().hex,
        survey.name or printable(job.path.stem),
        survey.units,
        schedule.shots,
        schedule.traces,
        *spans,
        instruments,
    )


def _resumed(job: Job, survey: SurveyFile) -> tuple[Job, list[str]]:
    """The job with the changes that the crew made live, and a word about them."""
    out, stored = survey.path, survey.meta("plan")
    if not stored:
        raise BadInput(f"{out} holds another recorder's files, and a survey is never overwritten. Name a new file.")
    before: dict[str, dict[str, Any]] = msgspec.json.decode(stored)
    before["decoding"] = msgspec.json.decode(survey.meta("decoding") or "{}")
    for section, keys in job.plan.model_dump(mode="json").items():
        for key, value in keys.items():
            if not {section, key} & _MAY_CHANGE and before.get(section, {}).get(key, value) != value:
                raise BadInput(
                    f"{out} was begun with {section}.{key} = {before[section][key]}, but {job.path} has {value}. "
                    "Restore that to resume, or name a new file."
                )
    if changes := stored_changes(survey.meta("changes"), job):
        with blaming(out):
            job = with_changes(job, changes)
        listed = ", ".join(f"{name} = {value_of(job.plan, name)}" for name in changes)
        return job, [f"as set during an earlier run, and not as in the plan: {listed}. `xwell ctl set` changes them."]
    if not survey.meta("changes") and (drive_id := survey.drive_id(1)):
        sent = survey.drive(drive_id).signature.drive
        if sent.shape != job.signature.drive.shape or not np.allclose(sent, job.signature.drive, atol=1e-4):
            raise BadInput(
                f"{out} was begun with another waveform than {job.path} gives now. Restore signature.file or "
                "tool.memory_samples to resume, or name a new file."
            )
    return job, []
