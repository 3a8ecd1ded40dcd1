"""The simulator's time, which runs some times faster than life."""

import time


class Clock:
    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._start = time.monotonic()

    def now(self) -> float:
        return (time.monotonic() - self._start) * self._speed

    def sleep_until(self, moment: float) -> None:
        if (wait_s := (moment - self.now()) / self._speed) > 0:
            time.sleep(wait_s)
