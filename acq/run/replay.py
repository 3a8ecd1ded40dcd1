"""Streaming a stored survey as if it were being recorded."""

import time
from contextlib import closing
from pathlib import Path
from uuid import uuid4

import msgspec

from acq.run.daemon import Daemon, Report
from acq.run.states import State
from acq.stream.keys import Keys
from acq.stream.messages import Status
from acq.stream.server import Server
from acq.survey.reader import SurveyFile


def replay(
    path: Path,
    address: str | None,
    report: Report,
    *,
    rate: float,
    linger_s: float,
    wait: bool,
    keys: Keys | None = None,
) -> State:
    """Send `rate` shots a second, then stay until no client has been heard for `linger_s`."""
    with SurveyFile(path) as survey, closing(Server(address, keys)) as server:
        count, retired = survey.shot_count(), survey.retired()
        # A new id tells a dashboard that has seen an earlier replay to start again.
        planned = {"planned_shots": count - len(retired), "planned_traces": survey.trace_count()}
        outline = msgspec.structs.replace(survey.outline, id=f"{survey.outline.id}/{uuid4().hex}", **planned)
        daemon = Daemon(
            server, path, Status(state="", outline=outline, path=str(path.resolve()), replay=True), None, report
        )
        machine = daemon.machine
        with daemon.life():
            if count and not wait:
                machine.signal("start")
            while (number := daemon.status.shots + 1) <= count and machine.may_shoot():
                machine.sleep(1 / rate)
                shot = survey.shot(number)
                daemon.announce(
                    shot,
                    traces=daemon.status.traces + len(shot.headers) * (not shot.retired),
                    retired=[each for each in retired if each <= number],
                    remaining_s=(count - number) / rate,
                    **{end: float(shot.headers[end].max()) for end in ("source_z", "receiver_z")},
                )
            machine.signal("finish")
        finished = time.monotonic()
        while machine.state == State.COMPLETE and daemon.quiet_s(finished) < linger_s:
            time.sleep(0.1)
        return machine.state
