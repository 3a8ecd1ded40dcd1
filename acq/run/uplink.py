"""Shots that have been fired, while their records come up the link."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from acq.errors import Spoiled
from acq.plan.reading import Job
from acq.plan.schedule import PlannedShot
from acq.survey.shot import Details, Record
from acq.wire.tools import Download, Receiver
from dsp.arrays import Array
from dsp.decode.shot import ShotDecoder


@dataclass(eq=False)
class Fired:
    """Each record's counts are those of its download, and are whole once that is."""

    job: Job
    planned: PlannedShot
    time: float
    headers: Array
    details: Details
    drive_id: int
    decoder: ShotDecoder
    records: list[Record] = field(default_factory=list)
    downloads: list[Download] = field(default_factory=list)

    @property
    def is_all_fired(self) -> bool:
        return len(self.records) == self.job.plan.recording.surface_stacks

    @property
    def waiting(self) -> list[Download]:
        return [download for download in self.downloads if not download.is_whole]


class Uplink:
    """`arrived` is given each shot, in the order fired, when it is whole."""

    def __init__(self, receiver: Receiver, arrived: Callable[[Fired], None]) -> None:
        self.shots: deque[Fired] = deque()
        self._receiver, self._arrived = receiver, arrived

    def free_slot(self, slots: int) -> int | None:
        taken = {download.slot for shot in self.shots for download in shot.waiting}
        return next((slot for slot in range(min(slots, 2)) if slot not in taken), None)

    def step(self) -> bool:
        """Fetch one block, if any is waiting."""
        if not self.shots or not (waiting := self.shots[0].waiting):
            return False
        waiting[0].step()
        if self.shots[0].is_all_fired and not self.shots[0].waiting:
            self._arrived(self.shots.popleft())
        return True

    def drop_unfinished(self) -> None:
        """Give up the shot that was being fired."""
        if self.shots and not self.shots[-1].is_all_fired:
            self.shots.pop()

    def drop_lost(self) -> list[PlannedShot]:
        """Give up the shots whose records the receiver no longer has, and the one that was being fired."""
        self.drop_unfinished()
        lost = [shot for shot in self.shots if not all(map(self._is_held, shot.waiting))]
        self.shots = deque(shot for shot in self.shots if shot not in lost)
        return [shot.planned for shot in lost]

    def drop_all(self) -> list[PlannedShot]:
        lost, self.shots = [shot.planned for shot in self.shots], deque()
        return lost

    def _is_held(self, download: Download) -> bool:
        try:
            self._receiver.record_info(download.slot, [0])
        except Spoiled:
            return False
        return True
