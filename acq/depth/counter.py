"""A depth counter that prints lines of text on a serial port. Nothing is ever sent to it."""

import re
import threading
import time
from collections import deque
from contextlib import suppress

import serial

from acq.depth.lines import text_depth, wits_depth
from acq.errors import Lost
from acq.plan.model import Plan
from acq.units import METRES
from acq.wire.ports import NOT_OPENED, open_port, opening
from dsp.errors import BadInput

_STILL_M = 0.015  # a counter's last digit may flicker
_LONGEST_LINE = 1000


class Reading:
    """One winch's depth among a counter's lines."""

    def __init__(self, name: str, label: str, plan: Plan) -> None:
        self._name, self._label, self._keys, self._settle_s = name, label, plan.counter, plan.tool.settle_s
        self._metres = METRES[plan.counter.units or plan.survey.units]
        self._recent: deque[tuple[float, float]] = deque()  # times and depths, back to the last before `settle_s` ago
        self._lock, self._last_line, self.has_begun = threading.Lock(), "", threading.Event()

    def hear(self, line: str) -> None:
        parse = wits_depth if self._keys.format == "wits" else text_depth
        self._last_line, now = line, time.monotonic()
        if (depth := parse(line, self._label, self._metres)) is None:
            return
        with self._lock:
            if self._recent and now - self._recent[-1][0] > self._keys.silence_s:
                self._recent.clear()
            self._recent.append((now, depth))
            while len(self._recent) > 2 and self._recent[1][0] <= now - self._settle_s:
                self._recent.popleft()
        self.has_begun.set()

    def read(self) -> tuple[float, bool]:
        with self._lock:
            recent = list(self._recent)
        if not recent or time.monotonic() - recent[-1][0] > self._keys.silence_s:
            heard = f"Its last line was {self._last_line[:60]!r}" if self._last_line else "It has sent no line"
            raise Lost(
                f"{self._name} has given no depth for {self._keys.silence_s:g} s. {heard}. Check its cable, and "
                "[counter] in the plan."
            )
        depths, lasted_s = [depth for _, depth in recent], recent[-1][0] - recent[0][0]
        return depths[-1], len(depths) < 2 or lasted_s < self._settle_s or max(depths) - min(depths) > _STILL_M


class Counter:
    """Reads on a thread of its own, and opens the port again whenever it is lost. One port may serve both winches."""

    def __init__(self, url: str, ends: list[str], plan: Plan) -> None:
        self._url, self._keys, self._stop = url, plan.counter, threading.Event()
        labels = [plan.counter.label(end) for end in ends]
        if len(set(labels)) < len(labels):
            raise BadInput(f"both counters are on {url}. Tell them apart with counter.source and counter.receiver.")
        self.readings = {
            end: Reading(f"the {end}'s counter on {url}", label, plan) for end, label in zip(ends, labels, strict=True)
        }
        with opening(f"--{ends[0]}-counter {url}"):
            port = open_port(url, plan.counter.baud)
        self._is_wits = False
        self._thread = threading.Thread(target=self._listen, args=(port,), name="counter", daemon=True)
        self._thread.start()

    def require_heard(self) -> None:
        for reading in self.readings.values():
            reading.has_begun.wait(self._keys.silence_s)
            try:
                if self._is_wits and self._keys.format != "wits":
                    raise Lost(f'the counter on {self._url} speaks WITS. Set counter.format = "wits".')
                reading.read()
            except Lost as fault:
                raise BadInput(str(fault)) from None

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _listen(self, port: serial.Serial | None) -> None:
        while not self._stop.is_set():
            with suppress(*NOT_OPENED), port or open_port(self._url, self._keys.baud) as opened:
                self._follow(opened)
            port = None
            self._stop.wait(0.2)

    def _follow(self, port: serial.Serial) -> None:
        """A line whose start was missed would give a wrong depth, so the first is dropped, as is one after a gap."""
        pending, is_whole, heard = b"", False, time.monotonic()
        while not self._stop.is_set() and time.monotonic() - heard < self._keys.silence_s:
            data = port.read(max(1, port.in_waiting))
            heard = time.monotonic() if data else heard
            *lines, pending = re.split(rb"[\r\n\x03]", pending + data)
            for line in lines:
                self._is_wits |= line.strip() in (b"&&", b"!!")
                if is_whole and line.strip() and not (self._is_wits and self._keys.format != "wits"):
                    for reading in self.readings.values():
                        reading.hear(line.decode("latin-1"))
                is_whole = True
            if len(pending) > _LONGEST_LINE:
                pending, is_whole = b"", False
