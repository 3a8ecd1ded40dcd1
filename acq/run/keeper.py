"""Decoding and saving shots on a thread of their own, so that a slow disk never leaves a firing source unwatched."""

import shutil
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from acq.errors import Fault
from acq.plan.forecast import shot_bytes
from acq.plan.reading import Job
from acq.run.daemon import Daemon
from acq.run.instruments import monitor_disagrees
from acq.run.uplink import Fired
from acq.survey.decoding import decode_shot
from acq.survey.shot import Shot
from acq.survey.writer import Writer

T = TypeVar("T")
_SPARE_BYTES = 50_000_000  # beyond half as much again as the rest of the survey needs
_JOURNAL_BYTES = 1_000_000
_SHOTS_IN_HAND = 4  # being fired, in the tool, and waiting to be saved


class Keeper:
    def __init__(self, path: Path, writer: Writer, daemon: Daemon) -> None:
        self._folder, self._writer, self._daemon = path.resolve().parent, writer, daemon
        self._thread = ThreadPoolExecutor(1, "keeper")
        self._saves: deque[Future[None]] = deque()
        self._has_failed = False

    def close(self) -> None:
        """What has come up is saved, if the disk takes it."""
        self._daemon.ending.set()
        self._thread.shutdown()

    def keep(self, fired: Fired, number: int, supersedes: list[int], status: dict[str, Any]) -> None:
        self._saves.append(self._thread.submit(self._save, fired, number, supersedes, status))

    def write(self, job: Job, write: Callable[[Writer], T]) -> T:
        """On the caller's thread, again and again if the disk refuses."""
        return self._daemon.persist("saving", lambda: write(self._writer), job.plan.shooting.patience_s)

    def settle(self, backlog: int = 0) -> None:
        """Wait until no more than `backlog` shots are unsaved, and raise what kept one from being saved."""
        while self._saves and (len(self._saves) > backlog or self._saves[0].done()):
            self._saves.popleft().result()

    def check_room(self, job: Job, shots_left: int) -> None:
        """Warn long before the disk is full, and raise while the shots in hand still fit."""
        try:
            free, each = shutil.disk_usage(self._folder).free, shot_bytes(job)
        except OSError as error:
            raise Fault(f"the disk of {self._folder} cannot be reached ({error.strerror}). Check it.") from None
        self._daemon.show(disk_free_mb=free // 1_000_000)
        short = 1.5 * shots_left * each + _SPARE_BYTES - free
        room = f"the disk of {self._folder} has {free / 1e6:,.0f} MB free. Free {short / 1e6 + 0.5:,.0f} MB more."
        self._daemon.alarm("disk space", room if short > 0 else None)
        if free < _SHOTS_IN_HAND * each + _JOURNAL_BYTES:
            raise Fault(f"the disk of {self._folder} is full, so nothing more is fired. Make room.")

    def _save(self, fired: Fired, number: int, supersedes: list[int], status: dict[str, Any]) -> None:
        if self._has_failed:  # a later shot must not leave a gap in the numbers
            return
        self._has_failed, job, daemon = True, fired.job, self._daemon
        blank = Shot(
            number, fired.time, job.signature.spec.sample_s, job.wavelet, fired.headers, np.empty(0), "", number
        )
        shot = decode_shot(blank, fired.records, fired.decoder)
        self.write(job, lambda writer: writer.save(shot, fired.records, fired.drive_id, fired.details, supersedes))
        self._has_failed = False
        daemon.announce(shot, **status)
        if supersedes:
            daemon.log("info", f"shot {number} supersedes shot {', '.join(map(str, supersedes))}")
        channel = job.plan.recording.monitor_channel
        differs = (
            f"channel {channel} differs from its analog monitor. Check its converter; `xwell ctl test` may say how."
        )
        daemon.alarm("monitor", differs if any(map(monitor_disagrees, fired.records)) else None)
