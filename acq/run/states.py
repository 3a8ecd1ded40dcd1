"""The life cycle of a run."""

import threading
from collections.abc import Callable
from enum import StrEnum

from dsp.errors import BadInput


class State(StrEnum):
    READY = "ready"  # connected, and waiting for `start`
    RUNNING = "running"
    PAUSING = "pausing"  # finishing the shot in hand
    PAUSED = "paused"
    STOPPING = "stopping"  # finishing the shot in hand
    STOPPED = "stopped"  # safe, and can be resumed by a new daemon
    COMPLETE = "complete"
    FAILED = "failed"


S = State
COMMANDS = ("start", "pause", "resume", "stop", "abort")
_ENDINGS = {"interrupt": S.STOPPED, "fail": S.FAILED}

# "idle" is the daemon's own word that no shot is in hand, and "finish" that none is left. "abort" is a pause that
# gives up the shot in hand.
TRANSITIONS: dict[State, dict[str, State]] = {
    S.READY:    {"start": S.RUNNING, "abort": S.READY, "stop": S.STOPPING, "finish": S.COMPLETE, **_ENDINGS},
    S.RUNNING:  {"start": S.RUNNING, "resume": S.RUNNING, "pause": S.PAUSING, "abort": S.PAUSING, "stop": S.STOPPING,
                 "finish": S.COMPLETE, **_ENDINGS},
    S.PAUSING:  {"idle": S.PAUSED, "pause": S.PAUSING, "abort": S.PAUSING, "resume": S.RUNNING, "stop": S.STOPPING,
                 "finish": S.COMPLETE, **_ENDINGS},
    S.PAUSED:   {"pause": S.PAUSED, "abort": S.PAUSED, "resume": S.RUNNING, "stop": S.STOPPING, **_ENDINGS},
    S.STOPPING: {"idle": S.STOPPED, "abort": S.STOPPING, "stop": S.STOPPING, "finish": S.COMPLETE, **_ENDINGS},
    S.STOPPED:  {},
    S.COMPLETE: {},
    S.FAILED:   {},
}  # fmt: skip


class Machine:
    """Follows the table, from any thread, and tells `on_change` of each new state."""

    def __init__(self, on_change: Callable[[State], None]) -> None:
        self.state, self.aborts = S.READY, 0
        self._on_change = on_change
        self._changed = threading.Condition()

    @property
    def has_ended(self) -> bool:
        return not TRANSITIONS[self.state]

    def command(self, name: str) -> None:
        self.aborts += name == "abort"  # before the change of state, whose entry in the log waits for the disk
        with self._changed:
            if name not in COMMANDS or not self.signal(name):
                allowed = ", ".join(c for c in COMMANDS if TRANSITIONS[self.state].get(c, self.state) != self.state)
                raise BadInput(f"cannot {name[:40]} while the run is {self.state}. It takes: {allowed or 'nothing'}.")

    def signal(self, event: str) -> bool:
        """Apply the event if this state takes it."""
        with self._changed:
            before, after = self.state, TRANSITIONS[self.state].get(event)
            if after and after != before:
                self.state = after
                self._changed.notify_all()
                self._on_change(after)
            return after is not None

    def may_shoot(self) -> bool:
        """With no shot in hand, wait for the run to go on or to end."""
        with self._changed:
            while True:
                self.signal("idle")
                if self.state == S.RUNNING or self.has_ended:
                    return self.state == S.RUNNING
                self._changed.wait(0.2)

    def wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def rest(self, seconds: float) -> None:
        """With nothing to shoot, wait for a change of state or for `wake`."""
        with self._changed:
            if self.state in (S.READY, S.PAUSED):
                self._changed.wait(seconds)

    def sleep(self, seconds: float) -> None:
        """Wait, but no longer than the run is running."""
        with self._changed:
            self._changed.wait_for(lambda: self.state != S.RUNNING, seconds)
