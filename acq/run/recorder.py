"""The run: shot after shot, the crew's orders between them, and the way back from whatever goes wrong.

One thread speaks to both tools. Whenever it would wait for a winch or a firing, it fetches a block of the last record.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from acq.errors import Fault, Lost, Spoiled
from acq.plan.reading import Job
from acq.plan.schedule import PlannedShot
from acq.run import orders
from acq.run.daemon import Daemon, Order
from acq.run.keeper import Keeper
from acq.run.ledger import Ledger
from acq.run.preparing import NoTie, Preparations
from acq.run.setbacks import Setbacks
from acq.run.shooter import Shooter
from acq.run.states import State
from acq.run.trucks import Meanwhile, Trucks
from acq.run.uplink import Fired, Uplink
from acq.run.watch import Watch
from acq.run.winches import Winches
from acq.survey.reader import SurveyFile
from acq.survey.writer import Writer
from acq.units import duration
from dsp.errors import BadInput

_IDLE_S = 0.5  # between readings of the noise monitor
_HALTING = (State.PAUSING, State.STOPPING)


class _Halted(Exception):
    """The crew has paused, stopped or aborted the step in hand."""


class _Ordered(Exception):
    """An order waits. The winches may run on meanwhile."""


class Recorder:
    def __init__(self, job: Job, trucks: Trucks, path: Path, writer: Writer, daemon: Daemon) -> None:
        self.path, self.trucks, self.writer, self.daemon, self._machine = path, trucks, writer, daemon, daemon.machine
        with SurveyFile(path) as survey:
            shifts: dict[str, float] = {tie["tool"]: tie["shift_m"] for tie in survey.checks("tie")}
        self.winches = Winches(trucks, shifts, daemon.prompt)
        self._keeper, self._uplink = Keeper(path, writer, daemon), Uplink(trucks.receiver, self._arrived)
        self.shooter = Shooter(job, trucks, self.winches, self._uplink, daemon, self._keeper)
        self.preparations = Preparations(trucks, self.winches, self.shooter, self._keeper, daemon)
        self._setbacks, self._watch = Setbacks(daemon, self.shooter), Watch(trucks, self.winches, daemon)
        self._in_hand: PlannedShot | None = None
        self._aborts, self._shooting_s, self._shots_fired = 0, 0.0, 0
        trucks.before_arming = self._unless(lambda: self._machine.state != State.RUNNING).check
        self.reread()
        for end, shift in shifts.items():
            daemon.log("info", f"the {end}'s counter keeps its tie of {job.plan.length(shift)}")

    @property
    def job(self) -> Job:
        return self.shooter.job

    def run(self, *, wait: bool) -> State:
        with self.daemon.life():
            try:
                if not wait:
                    self._machine.signal("start")
                while not self._machine.has_ended:
                    self._step_safely()
            except BaseException:
                self.trucks.make_safe()  # before anything that waits on the disk or the network
                raise
            finally:
                self._keeper.close()
        return self._machine.state

    def reread(self) -> None:
        """Make the ledger anew from the file. No shot may be on its way."""
        with SurveyFile(self.path) as survey:
            self.ledger = ledger = Ledger(self.job.schedule, survey)
        outline = self.daemon.status.outline
        if (planned := ledger.last_shot - len(ledger.retired) + ledger.fresh_shots) != outline.planned_shots:
            with suppress(Fault):  # the next save reports a failing disk
                self.writer.set_outline(outline := msgspec.structs.replace(outline, planned_shots=planned))
        self.daemon.show(outline=outline, skipped=len(ledger.skipped), **self._counts())
        unfit = f"shot {', '.join(map(str, ledger.unfit[:12]))} cannot be re-shot as the tools are set. Set them back."
        self.daemon.alarm("reshoot", unfit if ledger.unfit else None)

    def until_halted(self) -> Meanwhile:
        """For work that a pause or a stop ends, but that may begin while the run is paused."""
        began = self._machine.state
        return self._unless(lambda: self._machine.state in _HALTING and self._machine.state != began)

    def _step_safely(self) -> None:
        try:
            try:
                self._step()
                if not self._uplink.shots:
                    self._setbacks.forgive(None)
            except _Ordered:
                pass
            except _Halted:
                self._uplink.drop_unfinished()
                self._halt()
            except Spoiled as fault:
                self.trucks.reconnect()
                self._start_afresh(fault, self._uplink.drop_lost())
        except Lost as fault:
            self.trucks.make_safe()
            self.daemon.alarm("link", str(fault))
            self.daemon.show(activity="reconnecting")
            self._start_afresh(fault, self.daemon.persist("link", self._reconnect, self.job.plan.shooting.patience_s))

    def _step(self) -> None:
        self._in_hand, state, held = None, self._machine.state, self._setbacks.held
        if self._machine.aborts != self._aborts:
            self._halt()
        self._watch.look(self.job)
        if not self.daemon.orders.empty():
            if state in _HALTING:
                self._halt()
            self._drain()
            if order := self.daemon.next_order():
                self._carry_out(order)
        elif state in _HALTING:
            self._halt()
            self._drain()
            self._end("idle" if self.ledger.shots_left else "finish")
        elif state != State.RUNNING:
            self._idle()
        elif held:
            self._setbacks.release()
        elif self.preparations.tests_are_due:
            self.preparations.test(self.until_halted())
        elif planned := self.ledger.next():
            self._shoot(planned)
        else:
            self._drain()
            if self.job.plan.shooting.tests and self.trucks.can_test and self.preparations.shot_since_test:
                self.preparations.test(self.until_halted())
            self._end("finish")

    def _shoot(self, planned: PlannedShot) -> None:
        job, started = self.job, time.monotonic()
        self._keeper.settle(backlog=1)
        check_room = partial(self._keeper.check_room, job, self.ledger.shots_left)
        try:
            check_room()
        except Fault:
            self._drain()
            self.daemon.persist("disk full", check_room, job.plan.shooting.patience_s)
        while_moving = self._unless(lambda: self._machine.state != State.RUNNING, or_ordered=True)
        if untied := self.winches.untied(job):
            self._drain()
            while_moving.check()
            self.preparations.tie(untied[0], self.until_halted())
            return
        self._in_hand = planned
        self.shooter.shoot(planned, while_moving, self._unless(bool))
        self.ledger.take()
        self._in_hand, self.preparations.shot_since_test = None, True
        if not job.plan.shooting.overlap:
            self._drain()
        self._shooting_s, self._shots_fired = self._shooting_s + time.monotonic() - started, self._shots_fired + 1

    def _idle(self) -> None:
        self._setbacks.give_up_if_unwatched()
        if self.trucks.are_still() and not self._setbacks.held:
            with suppress(Spoiled):  # an operator may begin to move the array
                (self.preparations.test if self.preparations.tests_are_due else self.preparations.noise)(
                    self.until_halted()
                )
        self.daemon.show(activity="")
        self._machine.rest(_IDLE_S)

    def _end(self, event: str) -> None:
        """Signal the event, unless an order has come meanwhile. If it ends the run, first give the rig time."""
        if not self.daemon.orders.empty():
            return
        if event == "finish" or self._machine.state == State.STOPPING:
            with suppress(Fault):
                self.trucks.are_still()  # for their clocks
            rig_s, reshoots = max(tool.clock_s for tool in self.trucks.tools), self.daemon.status.reshoots
            self.daemon.log("info", f"this run took {duration(rig_s)} by the tools' clock, with {reshoots} re-shoots")
            counts = {"reshoots": reshoots, "link_retries": self.trucks.retries}
            self.daemon.report({"event": "ended", "rig_time_s": round(rig_s, 1), **counts})
        self._machine.signal(event)

    def _carry_out(self, order: Order) -> None:
        try:
            order.outcome.set_result(orders.carry_out(self, order))
        except (BadInput, Fault) as refusal:
            order.outcome.set_exception(refusal)
            if isinstance(refusal, Lost):
                raise
            if isinstance(refusal, Spoiled):
                self._halt()
        except BaseException:
            order.outcome.set_exception(Fault(f"{order.name} was cut short."))
            raise

    def _halt(self) -> None:
        self._aborts = self._machine.aborts
        self.trucks.make_safe()

    def _reconnect(self) -> list[PlannedShot]:
        self.trucks.reconnect()
        return self._uplink.drop_lost()

    def _start_afresh(self, fault: Fault, lost: list[PlannedShot]) -> None:
        """Shoot again whatever the fault has cost. Past the limit, wait for the crew."""
        in_hand, self._in_hand = self._in_hand, None
        blamed: list[PlannedShot | None] = [*lost] or [in_hand]
        for planned in blamed:
            if not self._setbacks.count(fault, planned, at_once=isinstance(fault, NoTie)) and planned is None:
                lost = self._uplink.drop_all()  # the records are there, but do not come
        for planned in lost:
            self.ledger.give_back(planned)

    def _drain(self) -> None:
        was_halting = self._machine.state in _HALTING
        if self._uplink.shots:
            self.daemon.show(activity="sending")
        while self._uplink.step():
            if self._machine.aborts != self._aborts or (self._machine.state in _HALTING) > was_halting:
                was_halting = True
                self._halt()
            self._watch.look(self.job)
        self._keeper.settle()

    def _arrived(self, fired: Fired) -> None:
        self._setbacks.forgive(fired.planned)
        self._setbacks.forgive(None)
        supersedes = self.ledger.commit(fired.planned)
        self._keeper.keep(fired, self.ledger.last_shot, supersedes, self._counts())

    def _counts(self) -> dict[str, Any]:
        left = self.ledger.shots_left + len(self._uplink.shots)
        remaining_s = left * self._shooting_s / self._shots_fired if self._shots_fired else None
        return {"traces": self.ledger.traces, "retired": self.ledger.retired, "remaining_s": remaining_s}

    def _unless(self, is_halted: Callable[[], bool], *, or_ordered: bool = False) -> Meanwhile:
        """An abort always ends the wait."""

        def check() -> None:
            if self._machine.aborts != self._aborts or is_halted():
                raise _Halted
            if or_ordered and not self.daemon.orders.empty():
                raise _Ordered

        def work() -> bool:
            self._watch.look(self.job)
            return self._uplink.step()

        return Meanwhile(check, work)
