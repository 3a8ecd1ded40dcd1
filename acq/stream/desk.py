"""What a dashboard asks of a survey besides its shots: through the daemon while that runs, and else of the file."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from uuid import uuid4

import numpy as np

from acq.stream import messages
from acq.stream.client import Client
from acq.stream.feeds import ENDED, LOST, ON_FILE
from acq.stream.keys import ClientKey
from acq.stream.messages import Request, Status
from acq.survey.reader import SurveyFile
from acq.survey.shot import Edit
from acq.survey.writer import Writer, sole_writer
from dsp.arrays import Floats
from dsp.errors import BadInput


class Desk:
    def __init__(self, address: str | None, key: ClientKey | None = None) -> None:
        self._address, self._key = address, key

    def save(self, status: Status, edits: Sequence[Edit]) -> int:
        """Returns how many edits the survey then has."""
        if not self._has_daemon(status) or status.replay:
            with self._open(status), sole_writer(Path(status.path)), closing(Writer(Path(status.path))) as writer:
                return writer.add_edits(edits)
        with closing(Client(self._address or "", self._key)) as client:
            for first in range(0, len(edits), messages.EDITS_A_REQUEST):
                reply = client.send(
                    Request(uuid4().hex, "pick", edits=list(edits[first : first + messages.EDITS_A_REQUEST]))
                )
        return int(reply.result["edits"])

    def raw(self, status: Status, shot: int) -> Floats:
        """(channels, samples) of the shot's first record."""
        if not self._has_daemon(status):
            with self._open(status) as survey:
                return survey.raw(shot)
        with closing(Client(self._address or "", self._key)) as client:
            result = client.ask("raw", shot=shot).result
        return np.frombuffer(result["samples"], "<f4").reshape(result["channels"], -1)

    def _has_daemon(self, status: Status) -> bool:
        return self._address is not None and status.state not in (*ENDED, LOST, ON_FILE)

    def _open(self, status: Status) -> SurveyFile:
        survey = SurveyFile(Path(status.path))
        if not status.outline.id.startswith(survey.outline.id):
            survey.close()
            raise BadInput(f"{status.path} is now another survey.")
        return survey
