"""What the run does besides shooting: instrument tests, the noise monitor and depth ties, each with its record."""

from typing import Any

from acq.errors import Spoiled
from acq.plan.wells import TIE_REACH_M
from acq.run.daemon import Daemon
from acq.run.instruments import listen_to_noise, test_instruments
from acq.run.keeper import Keeper
from acq.run.shooter import Shooter
from acq.run.trucks import Meanwhile, Trucks
from acq.run.winches import Winches
from dsp.errors import BadInput

Result = dict[str, Any]


class Preparations:
    def __init__(self, trucks: Trucks, winches: Winches, shooter: Shooter, keeper: Keeper, daemon: Daemon) -> None:
        self._trucks, self._winches, self._shooter, self._keeper, self._daemon = (
            trucks,
            winches,
            shooter,
            keeper,
            daemon,
        )
        self.tests_are_due = shooter.job.plan.shooting.tests and trucks.can_test
        self.shot_since_test = False

    def test(self, meanwhile: Meanwhile) -> Result:
        daemon, job = self._daemon, self._shooter.job
        if not self._trucks.can_test:
            raise BadInput(
                "an audio interface has no tests of its own. Use `ctl noise`, or `xwell audio` between runs."
            )
        daemon.show(activity="testing the instruments")
        self._come_to_rest(meanwhile)
        tested = test_instruments(job, self._trucks, meanwhile)
        if self.shot_since_test and (tested.flags & ~self._shooter.test_flags).any():
            daemon.warn(
                "a channel has gone bad since the last test, and its traces since then carry no flag. Look at them."
            )
        self._shooter.test_flags, self.tests_are_due, self.shot_since_test = tested.flags, False, False
        result = {**tested.figures, "failures": tested.failures}
        self._keeper.write(job, lambda writer: writer.add_check("test", result))
        daemon.report({"event": "tested", **result})
        daemon.alarm("test", None)
        if tested.failures:
            daemon.alarm("test", f"instrument test: {'; '.join(tested.failures[:12])}. Mend it, then `xwell ctl test`.")
        else:
            daemon.log("info", "the instruments passed their tests")
        return result

    def noise(self, meanwhile: Meanwhile) -> Result:
        self._come_to_rest(meanwhile)
        levels = listen_to_noise(self._shooter.job, self._trucks, self._shooter.judge.gains_db, meanwhile)
        self._daemon.show(noise_db=levels.round(1).tolist())
        return {"noise_db": self._daemon.status.noise_db}

    def tie(self, end: str, meanwhile: Meanwhile, shift: float | None = None) -> Result:
        """Tie a counter to its well's log by a gamma-ray pass, or by the `shift` given."""
        job, match = self._shooter.job, None
        if shift is None:
            self._daemon.show(activity=f"logging gamma rays with the {end}")
            self._trucks.make_safe()
            found = self._winches.log_gamma(job, end, meanwhile)
            if not found.is_sure:
                raise NoTie(
                    f"the {end}'s gamma-ray pass does not tie: it matches its log by {found.match:.2f} at a shift of "
                    f"{job.plan.length(found.shift)}, and by {found.rival:.2f} at another. It searches "
                    f"{job.plan.length(TIE_REACH_M)} each way. Check the log and the counter's zero, or give what "
                    f"must be added to the counter with `xwell ctl tie {end} SHIFT`."
                )
            shift, match = round(found.shift, 3), round(found.match, 3)
        result = {"tool": end, "shift_m": shift, "match": match}
        self._keeper.write(job, lambda writer: writer.add_check("tie", result))
        self._winches.set_shift(end, shift)
        how = "as the crew gave it" if match is None else f"by a gamma-ray pass that matches to {match:.2f}"
        self._daemon.log("info", f"{job.plan.length(shift)} is added to the {end}'s counter, {how}")
        self._daemon.report({"event": "tied", **result})
        return result

    def _come_to_rest(self, meanwhile: Meanwhile) -> None:
        if not self._trucks.are_still():
            self._trucks.make_safe()
            self._trucks.await_rest(meanwhile)


class NoTie(Spoiled):
    """Another pass would take minutes, and fare no better."""
