"""Counting what goes wrong, so that a run tries again a few times and then waits for the crew."""

import time
from collections import Counter

from acq.errors import Fault, Lost
from acq.plan.schedule import PlannedShot, Stop
from acq.run.daemon import Daemon
from acq.run.shooter import Shooter

_RECONNECTIONS = 2  # that are tried whatever the limit on re-shoots


class Setbacks:
    """`held` is the fault for which the run has paused itself."""

    def __init__(self, daemon: Daemon, shooter: Shooter) -> None:
        self._daemon, self._shooter = daemon, shooter
        self._failures: Counter[Stop | None] = Counter()  # None for those that no shot is to blame for
        self.held: Fault | None = None
        self._held_at = 0.0

    def count(self, fault: Fault, planned: PlannedShot | None, *, at_once: bool) -> bool:
        """Whether it may be tried again."""
        reshoots = self._shooter.job.plan.shooting.reshoots
        limit = _RECONNECTIONS if planned is None else max(reshoots, _RECONNECTIONS * isinstance(fault, Lost))
        self._failures[planned.stop if planned else None] += 1
        tries = self._failures[planned.stop if planned else None]
        if tries <= limit and not at_once:
            if planned:
                self._shooter.tell_of_reshoot(planned, tries, str(fault))
            return True
        if planned is None and tries > 2 * limit:  # even doing nothing fails
            raise Fault(str(fault))
        what = f"the shot at {self._shooter.place(planned)} failed {tries} time{'s' * (tries > 1)}: " if planned else ""
        self.held, self._held_at = Fault(f"{what}{fault}"), time.monotonic()
        self._daemon.alarm("shot", f"{self.held} Then resume{', skip' * bool(planned)} or stop.")
        self._daemon.machine.signal("pause")
        return False

    def forgive(self, planned: PlannedShot | None) -> None:
        self._failures.pop(planned.stop if planned else None, None)

    def release(self) -> None:
        self.held = None
        self._failures.clear()
        self._daemon.alarm("shot", None)

    def give_up_if_unwatched(self) -> None:
        if self.held and self._daemon.quiet_s(self._held_at) >= self._shooter.job.plan.shooting.patience_s:
            raise self.held
