"""Following a feed: one thread picks each shot as it comes, and another keeps the tomogram up with the picks."""

import gc
import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any, Self

from acq.stream.feeds import ENDED, LOST, ON_FILE, FileFeed, LiveFeed
from acq.stream.messages import Status
from acq.survey.shot import Shot
from dsp.errors import BadInput
from qc.live.view import View
from qc.picking import picker
from qc.tomo import invert

Feed = FileFeed | LiveFeed
_GROWTH = 1.3  # the smoothing is chosen anew when the picks have grown by this much
_QUIET_S = 1.5  # or when no shot has come for this long


def _warm_up(compile_kernels: Callable[[], None]) -> None:
    """numba leaves so many objects that a full collection would stop every thread for 200 ms, unless it skips them."""
    compile_kernels()
    gc.freeze()


class Follower:
    """`view` is the latest state, and `changed` is called, on any thread, after each new one."""

    def __init__(self, open_feed: Callable[[], Feed], changed: Callable[[], None]) -> None:
        self.view = View()
        self._open_feed, self._changed = open_feed, changed
        self._time_zero: bool | None = None
        self._lock, self._work, self._stop = threading.Lock(), threading.Event(), threading.Event()
        self._epoch = 0  # an inversion that began in an earlier one is thrown away
        self._threads = [
            threading.Thread(target=self._guard, args=(loop,), daemon=True) for loop in (self._pick, self._invert)
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._work.set()
        for thread in self._threads:
            thread.join(2)

    @property
    def solves_time_zero(self) -> bool:
        return self.view.is_imported if self._time_zero is None else self._time_zero

    @property
    def is_finished(self) -> bool:
        """Whether the run has ended, and all of it is picked and inverted."""
        view = self.view
        if view.problem or view.status is None:
            return bool(view.problem)
        caught_up = len(view.shots) >= view.status.shots and (view.settled or not view.shots)
        return caught_up and view.status.state in (*ENDED, LOST, ON_FILE)

    def solve_time_zero(self, solve: bool) -> None:
        with self._lock:
            self._time_zero, self._epoch = solve, self._epoch + 1
            self.view = replace(self.view, model=None, no_model="Inverting…", settled=False)
        self._work.set()
        self._changed()

    def _update(self, **changes: Any) -> None:
        with self._lock:
            self.view = replace(self.view, **changes)
        self._changed()

    def _guard(self, loop: Callable[[], None]) -> None:
        try:
            loop()
        except Exception as error:  # a dead thread must not leave a screen that looks alive
            self._update(problem=str(error) if isinstance(error, BadInput) else f"xwell failed: {error!r}")

    def _pick(self) -> None:
        _warm_up(picker.warm_up)
        with closing(self._open_feed()) as feed:
            while not self._stop.is_set():
                shots: list[Shot] = []
                for news in feed.poll(0.2):
                    if isinstance(news, Shot):
                        shots.append(news)
                    elif self._take_status(news):
                        shots = []
                if shots:
                    picks = [picker.pick_shot(shot) for shot in shots]
                    with self._lock:
                        self.view = self.view.with_shots(shots, picks)
                    self._changed()
                    self._work.set()

    def _take_status(self, status: Status) -> bool:
        """Whether it begins another survey."""
        known = self.view.status
        if begins := known is None or known.outline.id != status.outline.id:
            with self._lock:
                self.view, self._epoch = View(), self._epoch + 1
        if tuple(status.retired) != self.view.retired:
            with self._lock:
                self.view = self.view.with_retired(status.retired)
            self._work.set()
        if status != known:
            self._update(status=status)
        return begins

    def _invert(self) -> None:
        _warm_up(invert.warm_up)
        searched_at = 0
        while not self._stop.is_set():
            fresh = self._work.wait(_QUIET_S)
            self._work.clear()
            with self._lock:
                view, epoch = self.view, self._epoch
            if view.settled or view.status is None or not view.shots or self._stop.is_set():
                continue
            outline, started = view.status.outline, time.monotonic()
            last = view.picks.size >= outline.planned_traces
            search = last or not fresh or view.model is None or view.picks.size >= _GROWTH * searched_at
            searched_at = view.picks.size if search else searched_at
            model, why = None, ""
            try:
                grid = invert.section(outline.x, outline.source_z, outline.receiver_z)
                previous = None if search else view.model
                model = invert.invert(view.picks, grid, time_zero=self.solves_time_zero, previous=previous)
            except BadInput as refusal:
                why = f"No tomogram: {refusal}" + " The key is t." * ("time zero" in str(refusal))
            with self._lock:
                if epoch == self._epoch:
                    settled = search and self.view.picks is view.picks
                    self.view = replace(self.view, model=model, no_model=why, settled=settled)
            self._changed()
            self._stop.wait(time.monotonic() - started)  # leave half the time to picking and drawing
