"""Following a feed: one thread picks each shot as it comes, and another mends, inverts and judges the picks."""

import gc
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from acq.stream.feeds import ENDED, LOST, ON_FILE, FileFeed, LiveFeed
from acq.stream.messages import Status
from acq.survey.shot import Edit, Shot
from dsp.arrays import Array
from dsp.errors import BadInput
from qc.health.findings import judge
from qc.live.store import Store, Stored
from qc.live.view import Table, View
from qc.picking import picker
from qc.picking.neighbours import mend
from qc.picking.table import latest, on_horizon, with_edits
from qc.tomo import checks, invert, results
from qc.tomo.checkpoints import while_wanted
from qc.tomo.settings import Settings
from qc.tomo.study import Order, Outputs, study, with_extras

Feed = FileFeed | LiveFeed
_GROWTH = 1.3  # the smoothing is chosen anew when the picks have grown by this much
_QUIET_S = 1.5  # or when no shot has come for this long
_BATCH_S = 0.3  # how long shots are gathered while there are more to come
_JUDGING_SHARE = 0.2  # of the time, at most, while shots keep coming


def _warm_up(compile_kernels: Callable[[], None]) -> None:
    """numba leaves so many objects that a full collection would stop every thread for 200 ms, unless it skips them."""
    compile_kernels()
    gc.freeze()


class Follower:
    """`view` is the latest state, and `changed` is called, on any thread, after each new one."""

    def __init__(self, open_feed: Callable[[], Feed], changed: Callable[[], None]) -> None:
        self.view = View()
        self._open_feed, self._changed = open_feed, changed
        self._order: Order | None = None
        self._extras, self._unwritten = frozenset[str](), Outputs()
        self._lock, self._work, self._stop = threading.RLock(), threading.Event(), threading.Event()
        self._epoch = 0  # work that began in an earlier one is thrown away
        self._unseen: dict[int, tuple[Sequence[Edit], float]] = {}  # edits that the feed has yet to bring
        self._forget()
        self._threads = [
            threading.Thread(target=self._guard, args=(loop,), daemon=True) for loop in (self._pick, self._think)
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
    def order(self) -> Order:
        return self._order or Order(Settings(time_zero=self.view.is_imported))

    @property
    def is_finished(self) -> bool:
        """Whether the run has ended, and all of it is picked, inverted and judged."""
        view = self.view
        if view.problem or view.status is None:
            return bool(view.problem)
        caught_up = len(view.shots) >= view.status.shots and (view.settled or not view.shots)
        return caught_up and view.status.state in (*ENDED, LOST, ON_FILE)

    def set_order(self, order: Order) -> None:
        """Its files are written once, when the shots next pause."""
        with self._lock:
            self._order, self._epoch = replace(order, outputs=Outputs()), self._epoch + 1
            self._unwritten = order.outputs if order.outputs.paths else self._unwritten
            self._update(study=None, no_model="Inverting…", settled=False)
        self._work.set()

    def want(self, extra: str) -> None:
        """Besides the order's own, for as long as it is on screen."""
        self._extras = frozenset([extra] if extra else [])
        self._work.set()

    def show_edits(self, edits: Sequence[Edit], stored_at: float | None = np.inf) -> None:
        """Show a person's edits until the feed has brought `stored_at` of them. None takes them away at once."""
        with self._lock:
            self._unseen = {
                key: kept for key, kept in self._unseen.items() if stored_at is not None or key != id(edits)
            }
            if stored_at is not None:
                self._unseen[id(edits)] = edits, stored_at
            self._compose()

    def _forget(self) -> None:
        self._as_picked = self._mended = np.zeros(0, picker.PICK)  # the second may lack the latest shots
        self._edits: list[Edit] = []
        self._unseen = {}

    def _compose(self, **changes: Any) -> None:
        """Make the table anew from its parts."""
        with self._lock:
            self._unseen = {key: kept for key, kept in self._unseen.items() if kept[1] > len(self._edits)}
            edits = latest([*self._edits, *(edit for batch, _ in self._unseen.values() for edit in batch)])
            picks, horizons = with_edits(_joined([self._mended, self._as_picked[self._mended.size :]]), edits)
            gone = _retire(picks, changes.get("status", self.view.status))
            for times in horizons.values():
                times[gone] = np.nan
            self._update(**{"table": Table(picks, horizons, edits), "settled": False, **changes})
        self._work.set()

    def _update(self, **changes: Any) -> None:
        with self._lock:
            self.view = replace(self.view, **changes)
        self._changed()

    def _guard(self, loop: Callable[[], None]) -> None:
        try:
            loop()
        except Exception as error:  # a dead thread must not leave a screen that looks alive
            self._update(problem=str(error) if isinstance(error, BadInput | OSError) else f"xwell failed: {error!r}")

    def _pick(self) -> None:
        shots: list[Stored] = []
        picks: list[Array] = []
        edits: list[Edit] = []
        shown, is_warm = 0.0, False
        with closing(self._open_feed()) as feed:
            while not self._stop.is_set():
                for news in feed.poll(0.2):
                    if isinstance(news, Shot):
                        assert self.view.store is not None
                        shots.append(self.view.store.add(news))
                        picks.append(picker.pick_shot(news))
                    elif isinstance(news, Edit):
                        edits.append(news)
                    elif self._take_status(news):
                        shots, picks, edits = [], [], []
                if not is_warm:
                    is_warm = True
                    _warm_up(picker.warm_up)
                view = self.view
                behind = view.status is not None and len(view.shots) + len(shots) < view.status.shots
                if (shots or edits) and not (behind and time.monotonic() - shown < _BATCH_S):
                    with self._lock:
                        self._as_picked, self._edits = _joined([self._as_picked, *picks]), self._edits + edits
                        self._compose(shots=(*view.shots, *shots))
                    shots, picks, edits, shown = [], [], [], time.monotonic()

    def _take_status(self, status: Status) -> bool:
        """Whether it begins another survey."""
        known = self.view.status
        if begins := known is None or known.outline.id != status.outline.id:
            with self._lock:
                self.view, self._epoch = View(store=Store()), self._epoch + 1
                self._forget()
        if status.retired != self.view.retired:
            with self._lock:
                self._mended = self._mended[:0]
                self._compose(status=status)
        elif status != known:
            self._update(status=status)
        return begins

    def _think(self) -> None:
        searched_at, judge_at, is_warm = 0, 0.0, False
        while not self._stop.is_set():
            fresh = self._work.wait(_QUIET_S)
            self._work.clear()
            with self._lock:
                view, epoch = self.view, self._epoch
            if view.status is None or self._stop.is_set() or len(view.shots) + 16 < view.status.shots:
                continue  # while a file is being read, that has the machine to itself
            if not is_warm:
                is_warm = True
                _warm_up(invert.warm_up)
            if view.settled:
                with while_wanted(partial(self._is_current, epoch)):
                    self._finish(view, epoch)
            if view.settled or not view.shots:
                continue
            started, view = time.monotonic(), self._mend(epoch)
            last = view.status is not None and len(view.shots) >= view.status.outline.planned_shots + len(view.retired)
            search = (last and view.picks.size != searched_at) or not fresh or view.model is None
            search |= view.picks.size >= _GROWTH * searched_at
            searched_at = view.picks.size if search else searched_at
            with while_wanted(partial(self._is_current, epoch)):
                self._offer(epoch, **self._invert(view, search=search))
            if not self._is_current(epoch):
                continue
            if (judging := time.monotonic()) > judge_at or search:
                assert view.status is not None
                findings = tuple(judge(view.picks, view.status.outline.units))
                judge_at = judging + (time.monotonic() - judging) / _JUDGING_SHARE
                with self._lock:
                    self._offer(epoch, findings=findings, settled=search and self.view.table is view.table)
                if self.view.settled:
                    self._work.set()
            self._stop.wait(min(1, time.monotonic() - started))  # leave time to picking and drawing

    def _is_current(self, epoch: int) -> bool:
        return epoch == self._epoch and not self._stop.is_set()

    def _offer(self, epoch: int, **changes: Any) -> None:
        with self._lock:
            if epoch == self._epoch:
                self._update(**changes)

    def _mend(self, epoch: int) -> View:
        with self._lock:
            as_picked, status = self._as_picked, self.view.status
            if self._mended.size == as_picked.size:
                return self.view
        mended = _joined([as_picked])
        gone = _retire(mended, status)
        mended[~gone], mended[gone] = mend(mended[~gone]), as_picked[gone]
        with self._lock:
            if epoch == self._epoch and status and status.retired == self.view.retired:
                changes = not np.array_equal(
                    mended["time"][~gone], self.view.picks["time"][: gone.size][~gone], equal_nan=True
                )
                self._mended = mended
                if changes:
                    self._compose()
                    if self._as_picked is as_picked:
                        self._work.clear()
            return self.view

    def _invert(self, view: View, *, search: bool) -> dict[str, Any]:
        assert view.status is not None
        outline, shear = view.status.outline, on_horizon(view.picks, view.table.horizons.get("S"))
        try:
            if view.study is None and view.is_imported:
                checks.require_sound_positions(view.picks[np.isfinite(view.picks["time"])])
            grid = invert.section(outline.x, outline.source_z, outline.receiver_z)
            return {"study": study(view.picks, shear, self.order, grid, None if search else view.study)}
        except BadInput as refusal:
            return {
                "study": None,
                "no_model": f"No tomogram: {refusal}" + " The key is t." * ("time zero" in str(refusal)),
            }

    def _finish(self, view: View, epoch: int) -> None:
        """Work out the extras that are wanted, and write any files."""
        with self._lock:
            if epoch != self._epoch:
                return
            order, outputs = self.order, self._unwritten

        def end(text: str, *, is_good: bool) -> None:
            with self._lock:
                self._unwritten = Outputs() if self._unwritten is outputs else self._unwritten
                self._update(outcome=(text, is_good))

        if view.study is None:
            if outputs.paths:
                end(f"Nothing was written. {view.no_model}", is_good=False)
            return
        extras = order.extras | (self._extras if order.can_assess else frozenset())
        try:
            replace(order, outputs=outputs).require_possible()
            if (found := view.study).extras < found.extras | extras:
                self._offer(epoch, study=(found := with_extras(found, replace(order, extras=extras))))
            if outputs.paths:
                results.write(found, outputs, view.status.outline.name if view.status else "")
                end(f"Wrote {', '.join(map(str, outputs.paths))}.", is_good=True)
        except (BadInput, OSError) as refusal:
            with self._lock:
                if epoch == self._epoch:  # or it would be tried for ever
                    self._order = replace(order, extras=frozenset(), square=None)
            end(str(refusal), is_good=False)


def _joined(tables: Sequence[Array]) -> Array:
    """As bytes, which NumPy copies far faster than rows of fields."""
    return np.concatenate([table.view(np.uint8) for table in tables]).view(picker.PICK)


def _retire(picks: Array, status: Status | None) -> Array:
    gone = np.isin(picks["shot"], status.retired) if status and status.retired else np.zeros(picks.size, bool)
    picks["time"][gone], picks["is_data"][gone] = np.nan, False
    return gone
