"""Streaming a stored survey as if it were being recorded."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from uuid import uuid4

import msgspec

from acq.run.daemon import Daemon, Report
from acq.run.states import State
from acq.stream.server import Server
from acq.survey.reader import SurveyFile
from acq.survey.shot import Shot


def replay(path: Path, address: str | None, report: Report, *, rate: float, linger_s: float, wait: bool) -> State:
    """Send `rate` shots a second, then stay until no client has been heard for `linger_s`."""
    with SurveyFile(path) as survey, closing(Server(address)) as server:
        # A new id tells a dashboard that has seen an earlier replay to start again.
        planned = {"planned_shots": survey.shot_count(), "planned_traces": survey.trace_count()}
        outline = msgspec.structs.replace(survey.outline, id=f"{survey.outline.id}/{uuid4().hex}", **planned)
        daemon = Daemon(server, path, outline, None, report, (0, 0))

        def shots() -> Iterator[Shot]:
            for shot in survey.shots():
                daemon.machine.sleep(1 / rate)
                daemon.show(**{end: float(shot.headers[end].max()) for end in ("source_z", "receiver_z")})
                yield shot

        state = daemon.run(shots(), wait=wait)
        finished = time.monotonic()
        while state == State.COMPLETE and time.monotonic() - max(finished, server.last_heard) < linger_s:
            time.sleep(0.1)
        return state
