"""What is still to be shot. It is made from the survey file, so a resumed run and an unbroken one agree."""

from collections import deque

import numpy as np

from acq.plan.schedule import PlannedShot, Schedule, Stop
from acq.survey.reader import SurveyFile
from acq.survey.shot import Mark
from dsp.arrays import Ints
from dsp.errors import BadInput


class Ledger:
    """A shot is `take`n when it has been fired, and `commit`ted when all its records have come up."""

    def __init__(self, schedule: Schedule, survey: SurveyFile) -> None:
        self._schedule = schedule
        sources, receivers, shots = survey.recorded_pairs().T
        inside = (sources < schedule.wanted.shape[0]) & (receivers < schedule.wanted.shape[1])
        if schedule.traces != survey.outline.planned_traces or not (
            inside.all() and schedule.wanted[sources, receivers].all()
        ):
            raise BadInput(
                f"{survey.path} was begun with other pairs of stations than the plan gives now. Restore "
                "shooting.pattern and the wells' deviation surveys to resume, or name a new file."
            )
        self._owners = np.zeros(schedule.wanted.shape, np.int32)
        self._owners[sources, receivers] = shots
        self.skipped = survey.skipped_pairs()
        self._missing = schedule.wanted & (self._owners == 0)
        self._missing[tuple(self.skipped.T)] = False
        self.fresh_shots = len(schedule.stops_with(self._missing))  # those left that are no re-shoots
        asked = [shot for shot, (mark, _) in survey.marks().items() if mark == Mark.RESHOOT]
        self.unfit = [shot for shot in asked if not self.fits(shot)]  # re-shoots that wait for other settings
        again = np.isin(shots, list(set(asked) - set(self.unfit)))
        self._missing[sources[again], receivers[again]] = True
        self._route, self._passed = schedule.stops_with(self._missing), 0
        self._returned: deque[Stop] = deque()
        self.last_shot, self.traces, self.retired = survey.shot_count(), len(shots), survey.retired()

    @property
    def shots_left(self) -> int:
        return len(self._route) - self._passed + len(self._returned)

    def next(self) -> PlannedShot | None:
        if not self.shots_left:
            return None
        stop = self._returned[0] if self._returned else tuple(self._route[self._passed].tolist())
        return self._schedule.shot(stop, self._missing)

    def take(self) -> None:
        if self._returned:
            self._returned.popleft()
        else:
            self._passed += 1

    def give_back(self, planned: PlannedShot) -> None:
        self._returned.append(planned.stop)

    def fits(self, shot: int) -> bool:
        """Whether one firing, as the tools are now set, would record all that this shot holds."""
        return len(self._schedule.stops_with(self._owners == shot)) == 1

    def owners(self, pairs: tuple[Ints, Ints]) -> Ints:
        """The standing shot that holds each pair, or 0."""
        return self._owners[pairs]

    def commit(self, planned: PlannedShot) -> list[int]:
        """Give the shot the next number, and return the shots that it supersedes."""
        superseded = sorted(set(self.owners(planned.pairs).tolist()) - {0})
        for shot in superseded:
            held = self._owners == shot
            self._owners[held], self.traces = 0, self.traces - int(held.sum())
        self.last_shot += 1
        self._owners[planned.pairs], self.traces = self.last_shot, self.traces + int(planned.wanted.sum())
        self.retired = sorted([*self.retired, *superseded]) if superseded else self.retired
        return superseded
