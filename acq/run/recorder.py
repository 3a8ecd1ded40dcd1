"""The run: shot after shot, the crew's orders between them, and the way back from whatever goes wrong.

One thread speaks to both tools. Whenever it would wait for a winch or a firing, it fetches a block of the last record.
"""

import time
from collections.abc import Mapping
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
from acq.run.instruments import listen_to_noise, test_instruments
from acq.run.keeper import Keeper
from acq.run.ledger import Ledger
from acq.run.shooter import Shooter
from acq.run.states import State
from acq.run.trucks import Trucks
from acq.run.uplink import Fired, Uplink
from acq.run.watch import Watch
from acq.run.winches import Winches
from acq.survey.reader import SurveyFile
from acq.survey.writer import Writer
from acq.units import duration
from acq.wire.messages import Activity
from dsp.errors import BadInput

_IDLE_S = 0.5  # between readings of the noise monitor


class _Interrupted(Exception):
    """The crew wants something other than the step in hand."""


class Recorder:
    def __init__(self, job: Job, trucks: Trucks, path: Path, writer: Writer, daemon: Daemon) -> None:
        self.path, self.trucks, self.writer, self.daemon, self._machine = path, trucks, writer, daemon, daemon.machine
        with SurveyFile(path) as survey:
            shifts: Mapping[str, float] = {tie["tool"]: tie["shift_m"] for tie in survey.checks("tie")}
        self.winches = Winches(trucks, shifts, self._prompt)
        self._keeper, self._uplink = Keeper(path, writer, daemon), Uplink(trucks.receiver, self._arrived)
        self.shooter = Shooter(job, trucks, self.winches, self._uplink, daemon, writer.add_drive)
        self._watch = Watch(trucks, self.winches, daemon)
        self._tests_are_due = job.plan.shooting.tests
        self._in_hand: PlannedShot | None = None
        self._held: tuple[Fault, float] | None = None
        self._shooting_s, self._shots_fired = 0.0, 0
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
            self.writer.set_outline(outline := msgspec.structs.replace(outline, planned_shots=planned))
        self.daemon.show(outline=outline, skipped=len(ledger.skipped), **self._counts())

    def test(self) -> dict[str, Any]:
        self.daemon.show(activity="testing the instruments")
        tested = test_instruments(self.job, self.trucks, self._unless_aborted)
        self.shooter.test_flags, self._tests_are_due = tested.flags, False
        result = {**tested.figures, "failures": tested.failures}
        self.writer.add_check("test", result)
        self.daemon.report({"event": "tested", **result})
        self.daemon.alarm("test", None)
        if tested.failures:
            self.daemon.alarm(
                "test", f"instrument test: {'; '.join(tested.failures[:12])}. Mend it, then `xwell ctl test`."
            )
        else:
            self.daemon.log("info", "the instruments passed their tests")
        return result

    def noise(self) -> dict[str, Any]:
        levels = listen_to_noise(self.job, self.trucks, self.shooter.judge.gains_db, self._unless_aborted)
        self.daemon.show(noise_db=levels.round(1).tolist())
        return {"noise_db": self.daemon.status.noise_db}

    def tie(self, end: str, shift: float | None = None) -> dict[str, Any]:
        """Tie a counter to its well's log by a gamma-ray pass, or by the `shift` given."""
        match, plan = None, self.job.plan
        if shift is None:
            self.daemon.show(activity=f"logging gamma rays with the {end}")
            found = self.winches.log_gamma(
                self.job, end, self._unless_halted if self._in_hand else self._unless_stopped
            )
            if not found.is_sure:
                raise Spoiled(
                    f"the {end}'s gamma-ray pass does not tie: it matches its log by {found.match:.2f} at a shift of "
                    f"{plan.length(found.shift)}, and by {found.rival:.2f} at another. Check the log, or give the "
                    f"shift with `xwell ctl tie {end} 0`."
                )
            shift, match = round(found.shift, 3), round(found.match, 3)
        result = {"tool": end, "shift_m": shift, "match": match}
        self.writer.add_check("tie", result)
        self.winches.set_shift(end, shift)
        how = "as the crew gave it" if match is None else f"by a gamma-ray pass that matches to {match:.2f}"
        self.daemon.log("info", f"{plan.length(shift)} is added to the {end}'s counter, {how}")
        self.daemon.report({"event": "tied", **result})
        return result

    def _step_safely(self) -> None:
        try:
            try:
                self._step()
            except _Interrupted:
                self._uplink.drop_unfinished()
                if self._machine.take_abort() or self._machine.state != State.RUNNING:
                    self.trucks.make_safe()
            except Spoiled as fault:
                self._start_afresh(fault)
        except Lost as fault:
            self.trucks.make_safe()
            self.daemon.alarm("link", str(fault))
            self.daemon.show(activity="reconnecting")
            self.daemon.persist("link", partial(self._start_afresh, fault), self.job.plan.shooting.patience_s)

    def _step(self) -> None:
        self._in_hand = None
        if self._machine.take_abort():
            self.trucks.make_safe()
        self._watch.look(self.job)
        if not self.daemon.orders.empty():
            self._drain()
            self._carry_out(self.daemon.orders.get())
        elif self._tests_are_due and self._machine.state != State.STOPPING:
            self.test()
        elif self._machine.state != State.RUNNING:
            self._idle()
        elif self._held:
            self._held = None
            self.shooter.failures.clear()
            self.daemon.alarm("shot", None)
        elif planned := self.ledger.next():
            self._shoot(planned)
        else:
            self._drain()
            self._end("finish")

    def _shoot(self, planned: PlannedShot) -> None:
        job, started = self.job, time.monotonic()
        self._keeper.settle(backlog=1)
        try:
            self._keeper.check_room(job, self.ledger.shots_left)
        except Fault:
            self._drain()
            check = partial(self._keeper.check_room, job, self.ledger.shots_left)
            self.daemon.persist("disk full", check, job.plan.shooting.patience_s)
        self._in_hand = planned
        if untied := self.winches.untied(job):
            self._drain()
            self.tie(untied[0])
            return
        self.shooter.shoot(planned, self._unless_wanted, self._unless_aborted)
        self.ledger.take()
        self._in_hand = None
        if not job.plan.shooting.overlap:
            self._drain()
        self._shooting_s, self._shots_fired = self._shooting_s + time.monotonic() - started, self._shots_fired + 1

    def _idle(self) -> None:
        self._drain()
        if self._machine.state in (State.PAUSING, State.STOPPING):
            self._end("idle" if self.ledger.shots_left else "finish")
            return
        if self._held and self.daemon.quiet_s(self._held[1]) >= self.job.plan.shooting.patience_s:
            raise Fault(str(self._held[0]))
        self.daemon.show(activity="")
        if self.trucks.source.status().activity == self.trucks.receiver.status().activity == Activity.IDLE:
            with suppress(Spoiled):  # an operator may begin to move the array
                self.noise()
        self._machine.rest(_IDLE_S)

    def _end(self, event: str) -> None:
        """Signal the event, and first give the rig time if it ends the run."""
        if event == "finish" or self._machine.state == State.STOPPING:
            with suppress(Fault):
                self.trucks.receiver.status()
            rig_s, reshoots = self.trucks.receiver.clock_s, self.daemon.status.reshoots
            self.daemon.log("info", f"this run took {duration(rig_s)} by the tools' clock, with {reshoots} re-shoots")
            self.daemon.report(
                {
                    "event": "ended",
                    "rig_time_s": round(rig_s, 1),
                    "reshoots": reshoots,
                    "link_retries": self.trucks.retries,
                }
            )
        self._machine.signal(event)

    def _carry_out(self, order: Order) -> None:
        try:
            if order.name in orders.NEED_STILL_TOOLS:
                self.trucks.make_safe()
            order.outcome.set_result(orders.carry_out(self, order))
        except (BadInput, Spoiled) as refusal:
            order.outcome.set_exception(refusal)
        except BaseException as error:
            order.outcome.set_exception(error if isinstance(error, Fault) else Fault(f"{order.name} was cut short."))
            raise

    def _start_afresh(self, fault: Fault) -> None:
        """Greet both tools, and shoot again whatever the fault has cost. Past the limit, wait for the crew."""
        self.trucks.reconnect()
        self._uplink.drop_unfinished()
        lost = self._uplink.drop_lost()
        for planned in lost:
            self.ledger.give_back(planned)
        in_hand, self._in_hand, failures = self._in_hand, None, self.shooter.failures
        spoiled = [*lost, *[in_hand] * (in_hand is not None and not lost)]
        if not spoiled and isinstance(fault, Spoiled):  # with no shot to count it against, it could recur for ever
            if self._held:
                raise Fault(str(fault))
            self._tests_are_due = False
            self._hold(fault)
        for planned in filter(None, spoiled):
            failures[planned.stop] += 1
            if failures[planned.stop] > self.job.plan.shooting.reshoots:
                self._hold(
                    Fault(f"the shot at {self.shooter.place(planned)} failed {failures[planned.stop]} times: {fault}")
                )
            else:
                self.shooter.tell_of_reshoot(planned, str(fault))

    def _hold(self, fault: Fault) -> None:
        self._held = self._held or (fault, time.monotonic())
        self.daemon.alarm("shot", f"{fault} Then resume, skip or stop.")
        self._machine.signal("pause")

    def _drain(self) -> None:
        if self._uplink.shots:
            self.daemon.show(activity="sending")
        while self._uplink.step():
            self._watch.look(self.job)
        self._keeper.settle()

    def _arrived(self, fired: Fired) -> None:
        self.shooter.failures.pop(fired.planned.stop, None)
        supersedes = self.ledger.commit(fired.planned)
        self._keeper.keep(fired, self.ledger.last_shot, supersedes, self._counts())

    def _counts(self) -> dict[str, Any]:
        left = self.ledger.shots_left + len(self._uplink.shots)
        remaining_s = left * self._shooting_s / self._shots_fired if self._shots_fired else None
        return {"traces": self.ledger.traces, "retired": self.ledger.retired, "remaining_s": remaining_s}

    def _prompt(self, text: str) -> None:
        if text != self.daemon.status.prompt:
            self.daemon.show(prompt=text)
            if text:
                self.daemon.report({"event": "prompt", "text": text})

    def _meanwhile(self, interrupt: bool) -> bool:
        if interrupt or self._machine.is_aborted:
            raise _Interrupted
        self._watch.look(self.job)
        return self._uplink.step()

    def _unless_aborted(self) -> bool:
        return self._meanwhile(False)

    def _unless_stopped(self) -> bool:
        return self._meanwhile(self._machine.state == State.STOPPING)

    def _unless_halted(self) -> bool:
        return self._meanwhile(self._machine.state != State.RUNNING)

    def _unless_wanted(self) -> bool:
        return self._meanwhile(self._machine.state != State.RUNNING or not self.daemon.orders.empty())
