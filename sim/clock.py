"""The simulator's time. What the tools do runs faster than life; what the host does cannot."""

import threading
import time
from collections.abc import Hashable

_HOST_S = 0.02  # within which a host that is reading a record asks for its next block


class Clock:
    """Runs `speed` times faster than life while a tool or a line is busy, and otherwise keeps real time.

    So the host's own delays count as they would at a well, and rig time on this clock hardly depends on the speed.
    """

    def __init__(self, speed: float) -> None:
        self._speed, self._lock = speed, threading.Lock()
        self._now, self._real, self._held_until = 0.0, time.monotonic(), 0.0
        self._machines: dict[Hashable, float] = {}
        self._lines_until = 0.0

    def now(self) -> float:
        with self._lock:
            real = time.monotonic()
            held = min(max(self._held_until, self._real), real)
            self._run(held - self._real, self._lines_until)
            self._run(real - held, max([self._lines_until, *self._machines.values()]))
            self._real = real
            return self._now

    def keep_busy(self, machine: Hashable, until: float) -> None:
        self.now()
        with self._lock:
            self._machines[machine] = until

    def hold(self) -> None:
        """Let the host's next request find that no more than real time has passed, though a winch is running."""
        self.now()
        self._held_until = time.monotonic() + _HOST_S

    def send(self, seconds: float, *, then_hold: bool) -> None:
        """Wait while a line carries bytes for this long."""
        until = self.now() + seconds
        with self._lock:
            self._lines_until = max(self._lines_until, until)
            self._held_until = (time.monotonic() + seconds / self._speed + _HOST_S) * then_hold
        if (wait_s := (until - self.now()) / self._speed) > 0:
            time.sleep(wait_s)

    def _run(self, real_s: float, fast_until: float) -> None:
        fast_s = min(real_s, max(0.0, fast_until - self._now) / self._speed)
        self._now += fast_s * self._speed + real_s - fast_s
