"""Recording a plan into a survey, from its start or from where an earlier run ended."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any
from uuid import uuid4

import msgspec
import numpy as np

from acq.errors import Fault
from acq.files import blaming
from acq.plan.cautions import cautions
from acq.plan.reading import Job
from acq.plan.schedule import PlannedShot
from acq.run.daemon import Daemon, Report
from acq.run.states import State
from acq.run.trucks import Trucks, connect
from acq.stream.server import Server
from acq.survey.decoding import decode_shot, settings_json
from acq.survey.reader import SurveyFile
from acq.survey.shot import HEADER, Drive, Outline, Shot, Span, place_on_section
from acq.survey.writer import Writer, new_survey, require_new, sole_writer
from dsp.arrays import Array, Floats, Ints
from dsp.decode.shot import ShotDecoder
from dsp.errors import BadInput

# A crew may change these between runs of one survey. Each record carries its own.
_MAY_CHANGE = {"tool", "name", "stacks", "surface_stacks", "flip_polarity", "gain_db"}


def acquire(job: Job, ports: tuple[str, str], out: Path, address: str | None, report: Report, *, wait: bool) -> State:
    """Nothing is created until the plan, the file, both tools and the address have proved good."""
    with ExitStack() as stack:
        stack.enter_context(sole_writer(out))
        if resuming := out.exists():
            outline, shots, done = _resumable(job, out)
            if len(done) >= outline.planned_traces:
                report({"event": "state", "state": str(State.COMPLETE)})
                return State.COMPLETE
        else:
            require_new(out)
        trucks = stack.enter_context(connect(job, *ports))
        with blaming(job.path):  # a stand-in for the measured drive proves the settings and compiles the kernels
            decoder = ShotDecoder(job.signature, job.settings, job.signature.drive)
            decoder.warm_up()
        writing = stack.enter_context(ExitStack())  # the writer closes after the server, which reads the file
        server = stack.enter_context(closing(Server(address)))
        if not resuming:
            outline, shots, done = _outline(job, trucks.instruments), 0, np.empty((0, 2), np.int64)
            meta = {"plan": job.plan.model_dump_json(), "plan_text": job.text, "decoding": settings_json(job.settings)}
            with new_survey(out, outline, **meta):
                pass
        writer = writing.enter_context(closing(Writer(out)))
        writer.log("info", f"connected to {trucks.instruments}")
        daemon = Daemon(server, out, outline, writer, report, (shots, len(done)))
        for caution in cautions(job):
            daemon.log("warning", caution)
            report({"event": "warning", "text": caution})
        try:
            return daemon.run(_record(job, trucks, decoder, writer, daemon, shots, done), wait=wait)
        except Fault as fault:
            raise Fault(f"{fault} Every saved shot is safe in {out}; run the same command to resume.") from None


def _record(
    job: Job, trucks: Trucks, decoder: ShotDecoder, writer: Writer, daemon: Daemon, saved: int, done: Ints
) -> Iterator[Shot]:
    signature, recording = job.signature, job.plan.recording
    drive_id = None
    try:
        for number, planned in enumerate(job.schedule.remaining(done), saved + 1):
            daemon.show(activity="moving" if drive_id else "loading the signature", retries=trucks.retries)
            if drive_id is None:
                measured = _measure_drive(job, trucks, planned)
                drive_id = writer.add_drive(Drive(signature, measured))
                if job.settings.drive == "measured":
                    decoder = ShotDecoder(signature, job.settings, measured)
            source_z, receiver_z = trucks.move(planned.source_depth, planned.receiver_depth)
            daemon.show(source_z=source_z, receiver_z=receiver_z)
            fired, elements = time.time(), np.asarray(planned.wanted.any(axis=1))
            records = [
                trucks.shoot(elements, polarity, lambda activity: daemon.show(activity=activity))
                for polarity in np.resize([1, -1 if recording.flip_polarity else 1], recording.surface_stacks).tolist()
            ]
            headers = _headers(job, planned, source_z, receiver_z)
            blank = Shot(number, fired, signature.spec.sample_s, signature.wavelet, headers, np.empty(0), "", number)
            shot = decode_shot(blank, records, decoder)
            writer.save(shot, records, drive_id)
            yield shot
    except (KeyboardInterrupt, Exception):
        trucks.make_safe()  # before anything that waits on the disk or the network
        raise


def _measure_drive(job: Job, trucks: Trucks, first: PlannedShot) -> Floats:
    """Fire once where the elements are among the stations, since the well above them may not be safe to fire in."""
    depths, elements = job.schedule.source_depths, job.plan.sources.elements
    deepest = min(max(int(first.source_stations[-1]), elements - 1), depths.size - 1)
    trucks.move(float(depths[deepest]), first.receiver_depth)
    return trucks.load_drive(deepest + np.arange(1 - elements, 1) >= 0)


def _headers(job: Job, planned: PlannedShot, source_z: float, receiver_z: float) -> Array:
    plan = job.plan
    elements, channels = np.nonzero(planned.wanted)
    headers = np.zeros(elements.size, HEADER)
    headers["element"], headers["channel"], headers["trace"] = elements, channels, np.arange(elements.size) + 1
    for end, well, spacing, stations, sensors, depth in (
        ("source", plan.source_well, plan.sources.spacing, planned.source_stations, elements, source_z),
        ("receiver", plan.receiver_well, plan.receivers.spacing, planned.receiver_stations, channels, receiver_z),
    ):
        headers[f"{end}_station"] = stations[sensors]
        headers[f"{end}_z"] = np.round(depth - (stations[-1] - stations[sensors]) * spacing * plan.metres, 4)
        headers[f"{end}_east"], headers[f"{end}_north"] = well.east * plan.metres, well.north * plan.metres
    place_on_section(headers)
    return headers


def _outline(job: Job, instruments: str) -> Outline:
    schedule, survey = job.schedule, job.plan.survey
    any_trace = _headers(job, next(schedule.remaining()), 0, 0)[0]
    spans = (
        np.array([any_trace["source_x"], any_trace["receiver_x"]]),
        schedule.source_depths,
        schedule.receiver_depths,
    )
    x, source_z, receiver_z = map(Span.of, spans)
    name = survey.name or job.path.stem
    return Outline(
        uuid4().hex, name, survey.units, schedule.shots, schedule.traces, x, source_z, receiver_z, instruments
    )


def _resumable(job: Job, out: Path) -> tuple[Outline, int, Ints]:
    with SurveyFile(out) as survey:
        stored = survey.meta("plan")
        if not stored:
            raise BadInput(f"{out} is an imported survey, and a survey is never overwritten. Name a new file.")
        before: dict[str, dict[str, Any]] = msgspec.json.decode(stored)
        before["decoding"] = msgspec.json.decode(survey.meta("decoding") or "{}")
        for section, keys in job.plan.model_dump(mode="json").items():
            for key, value in keys.items():
                if not {section, key} & _MAY_CHANGE and before.get(section, {}).get(key, value) != value:
                    raise BadInput(
                        f"{out} was begun with {section}.{key} = {before[section][key]}, but {job.path} has {value}. "
                        "Restore that to resume, or name a new file."
                    )
        if drive_id := survey.drive_id(1):
            sent = survey.drive(drive_id).signature.drive
            if sent.shape != job.signature.drive.shape or not np.allclose(sent, job.signature.drive, atol=1e-4):
                raise BadInput(
                    f"{out} was begun with another waveform than {job.path} gives now. Restore signature.file or "
                    "tool.memory_samples to resume, or name a new file."
                )
        return survey.outline, survey.shot_count(), survey.recorded_pairs()
