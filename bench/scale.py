"""The daemon on long surveys: its time a shot at the end against the start, and its memory."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from acq.plan.reading import Changes
from acq.plan.template import template
from acq.stream.feeds import LiveFeed
from bench.runs import Run, shoot, write_plan
from bench.timing import Result

_SPEED = 1e6  # so that only the computers' own time is left
_MOST_MB, _FLAT = 400, 0.8
_TIMED = 400  # shots


def _plan(stations: int) -> Changes:
    """Every source to every receiver, with the demo's 3 elements and 9 channels."""
    ends = {
        f"{end}.{key}": value
        for end in ("sources", "receivers")
        for key, value in (("top", 1000), ("bottom", 1000 + 0.2 * (stations - 1)), ("spacing", 0.2))
    }
    return ends | {
        "receivers.channel_spacing": 0.2,
        "receivers.aperture_deg": 65,
        "recording.stacks": 1,
        "tool.baud": 921_600,
    }


def _shot_ms(run: Run) -> float:
    """Over its last shots. At its first, the simulator is tracing rays."""
    return float(np.mean(np.diff(run.saved_at)[-_TIMED:]) * 1e3)


def _stalled(plan: Path) -> Run:
    with ExitStack() as stack:

        def subscribe(address: str) -> None:
            for _ in range(4):
                feed = stack.enter_context(closing(LiveFeed(address)))
                while not feed.poll(0.1):
                    pass

        return shoot(plan, _SPEED, subscribe, 2 * _TIMED)


def results() -> Iterator[Result]:
    """A shared machine's pace wanders twofold within minutes, so what is compared is run back to back."""
    with tempfile.TemporaryDirectory() as folder:
        for stations in (600, 190):
            plan, name = write_plan(Path(folder), template(), _plan(stations)), f"{stations**2:,} traces"
            run = shoot(plan, _SPEED)
            early, late = _shot_ms(shoot(plan, _SPEED, stop_after=2 * _TIMED)), _shot_ms(run)
            detail = f"{early:.1f} ms, then {late:.1f} ms"
            yield Result(f"{name}: early / late time a shot", early / late, _FLAT, detail)
            yield Result(f"{name}: {_MOST_MB} MB / daemon's peak", _MOST_MB / run.peak_mb, 1, f"{run.peak_mb:.0f} MB")
        turns = [(shoot(plan, _SPEED, stop_after=2 * _TIMED), _stalled(plan)) for _ in range(3)]
    alone, watched = (min(map(_shot_ms, runs)) for runs in zip(*turns, strict=True))
    detail = f"{alone:.1f} ms against {watched:.1f} ms; {max(run.peak_mb for _, run in turns):.0f} MB"
    yield Result("time a shot, alone / 4 stalled subscribers", alone / watched, _FLAT, detail)
