"""The dashboard on large surveys, in a real pseudo-terminal of 200 × 60: opening, key presses and memory."""

import fcntl
import os
import select
import struct
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acq.survey.shot import HEADER, Outline, Shot, Span
from acq.survey.writer import new_survey
from bench.timing import Result

_UP, _DOWN, _RIGHT, _LEFT = (b"\x1b[" + letter for letter in (b"A", b"B", b"C", b"D"))
_KEYS = (
    *(_LEFT, _LEFT, _UP, _UP, b"g", b"c", b"+", b"-"),
    *(b"1", _UP, _UP, _RIGHT, _RIGHT, b",", b",", b"+", b"-", b">", b"a", b"a", b"m", b"v", b",", _DOWN, b"g", b"v"),
    *(b"2", _UP, _LEFT, _LEFT, b"c", b"c", b"3", b"c", b"4", b"5", b"0"),
)
_SILENCE_S, _PATIENCE_S = 0.4, 120


def write_survey(path: Path, stations: int) -> None:
    """Every source to every receiver, 3 by 9 a shot, with 1,000 samples of a noisy wavelet through a gradient."""
    depths, chance, times = (
        1000 + np.arange(stations) * 120 / stations,
        np.random.default_rng(0),
        np.arange(1000) * 1e-4,
    )
    span, stops = Span.of(depths), [(s, r) for r in range(0, stations, 9) for s in range(0, stations, 3)]
    with new_survey(
        path, Outline("bench", "Bench", "m", len(stops), stations**2, Span(0, 90, 90), span, span)
    ) as writer:
        for number, (source, receiver) in enumerate(stops, 1):
            s, r = (
                each.ravel()
                for each in np.meshgrid(depths[source : source + 3], depths[receiver : receiver + 9], indexing="ij")
            )
            headers = np.zeros(s.size, HEADER)
            headers["source_z"], headers["receiver_z"], headers["receiver_x"] = s, r, 90
            headers["channel"] = np.arange(s.size) % np.unique(r).size
            late = times - (np.hypot(90, s - r) / (4000 + 3 * ((s + r) / 2 - 1000)))[:, None]
            samples = np.exp(-((late / 5e-4) ** 2)) * np.cos(2 * np.pi * 1300 * late) + 0.03 * chance.standard_normal(
                late.shape
            )
            writer.save(Shot(number, 0, 1e-4, "zero-phase", headers, samples.astype(np.float32)))


class Terminal:
    def __init__(self, survey: Path) -> None:
        self._near, far = os.openpty()
        fcntl.ioctl(far, termios.TIOCSWINSZ, struct.pack("HHHH", 60, 200, 0, 0))
        colours = {"TERM": "xterm-256color", "COLORTERM": "truecolor"}
        self.started = time.monotonic()
        words = [sys.executable, "-m", "xwell", "dash", str(survey)]
        self._process = subprocess.Popen(words, stdin=far, stdout=far, stderr=far, env=os.environ | colours)
        os.close(far)

    def until(self, *phrases: str) -> list[float]:
        """Seconds from the start until each is first drawn."""
        seen, times = b"", dict[str, float]()
        while len(times) < len(phrases):
            if not select.select([self._near], [], [], _PATIENCE_S)[0]:
                self.quit()
                raise TimeoutError(f"of {phrases}, the dashboard drew only {list(times)}")
            seen = seen[-100:] + os.read(self._near, 1 << 20)
            times = {phrase: time.monotonic() - self.started for phrase in phrases if phrase.encode() in seen} | times
        return [times[phrase] for phrase in phrases]

    def press(self, key: bytes, silence_s: float = _SILENCE_S) -> float:
        """Seconds until the last byte that it causes."""
        last = pressed = time.monotonic()
        os.write(self._near, key)
        while select.select([self._near], [], [], silence_s)[0]:
            os.read(self._near, 1 << 20)
            last = time.monotonic()
        return last - pressed

    def quit(self) -> float:
        """Returns its peak memory in MB."""
        self.press(b"", 0)
        os.write(self._near, b"q")
        while not (ended := os.wait4(self._process.pid, os.WNOHANG))[0]:
            if select.select([self._near], [], [], 0.05)[0]:
                try:
                    os.read(self._near, 1 << 20)
                except OSError:
                    time.sleep(0.05)
        self._process.returncode = 0
        os.close(self._near)
        return ended[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        for stations in (20, 190, 600):  # the first only compiles
            write_survey(path := Path(folder, f"{stations}.xwell"), stations)
            terminal, count, targeted = Terminal(path), f"{stations**2:,}", int(stations == 190)
            first, whole, inverted = terminal.until(" picked", f"/{count} picked", "RMS")
            terminal.press(b"", 1 + stations**2 / 20_000)
            took = np.array([terminal.press(key) for key in _KEYS]) * 1e3
            peak = terminal.quit()
            if stations > 20:
                detail = f"first picks at {first:.1f} s, all at {whole:.1f} s, tomogram at {inverted:.1f} s"
                yield Result(f"{count} traces: 3 s / first screen", 3 / first, targeted, detail)
                yield Result(f"{count} traces: 3 s / all picked", 3 / whole, targeted, "")
                detail = (
                    f"median {np.median(took):.0f} ms, worst {took.max():.0f} ms, {np.mean(took <= 50):.0%} within 50"
                )
                yield Result(f"{count} traces: 50 ms / slowest key", 50 / took.max(), targeted, detail)
                yield Result(f"{count} traces: 600 MB / dashboard's peak", 600 / peak, targeted, f"{peak:.0f} MB")
            path.unlink()
