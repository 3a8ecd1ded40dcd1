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


def _shot_ms(run: Run, part: slice) -> float:
    return float(np.mean(np.diff(run.saved_at)[part]) * 1e3)


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        runs = {}
        for stations in (190, 600):
            runs[stations] = run = shoot(write_plan(Path(folder), template(), _plan(stations)), _SPEED)
            fifth = len(run.saved_at) // 5  # the first is left out, since the simulator traces its rays then
            early, late = _shot_ms(run, slice(fifth, 2 * fifth)), _shot_ms(run, slice(-fifth, None))
            name = f"{stations**2:,} traces"
            yield Result(
                f"{name}: early / late time a shot", early / late, _FLAT, f"{early:.1f} ms, then {late:.1f} ms"
            )
            yield Result(f"{name}: {_MOST_MB} MB / daemon's peak", _MOST_MB / run.peak_mb, 1, f"{run.peak_mb:.0f} MB")
        with ExitStack() as stack:

            def subscribe_and_stall(address: str) -> None:
                for _ in range(4):
                    feed = stack.enter_context(closing(LiveFeed(address)))
                    while not feed.poll(0.1):
                        pass

            stalled = shoot(write_plan(Path(folder), template(), _plan(190)), _SPEED, subscribe_and_stall)
        alone, watched = (_shot_ms(run, slice(len(run.saved_at) // 5, None)) for run in (runs[190], stalled))
        detail = f"{alone:.1f} ms against {watched:.1f} ms; {stalled.peak_mb:.0f} MB"
        yield Result("time a shot, alone / 4 stalled subscribers", alone / watched, _FLAT, detail)
