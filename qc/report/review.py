"""All that a report says of a survey, and its verdict."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from acq.survey.reader import SurveyFile
from acq.survey.shot import Shot
from acq.survey.verify import Verdict, verify
from dsp.arrays import Array, Floats
from dsp.errors import BadInput
from qc.elastic.survey import head_waves
from qc.health.findings import Finding, judge, ranges
from qc.picking.picker import doubts
from qc.picking.table import pick_survey
from qc.tomo.checks import is_poor_fit
from qc.tomo.design import next_shots
from qc.tomo.study import Order, Study, study, with_extras

# These make times wrong or leave holes. Any other finding is serious only if it costs this share of the picks.
_MISTIMED = ("trigger error", "trigger drift", "depth slip")
_SERIOUS = (*_MISTIMED, "low signal-to-noise", "dead", "crosstalk", "failed test")
_COSTLY = 0.01
_NEXT_SHOTS = 5


@dataclass(frozen=True, eq=False)
class Review:
    checked: Verdict
    picks: Array
    findings: list[Finding]
    study: Study | None
    no_study: str  # why
    extra_shots: tuple[Array, Floats] | None  # as from `next_shots`
    test_failures: list[str]  # in the last instrument test
    head_waves: Array  # as picked by hand

    @property
    def is_complete(self) -> bool:
        return self.checked.is_complete and not self.checked.skipped_traces

    @property
    def is_good(self) -> bool:
        return not self.faults

    @property
    def serious(self) -> list[Finding]:
        lost, traces = np.isnan(self.picks["time"]), self.picks["is_data"].sum()
        return [f for f in self.findings if f.kind in _SERIOUS or lost[f.traces].sum() > _COSTLY * traces]

    @property
    def mistimed(self) -> list[int]:
        """The shots that are left out of the tomogram."""
        return sorted({shot for finding in self.findings if finding.kind in _MISTIMED for shot in finding.shots})

    @property
    def reshoot(self) -> list[int]:
        listed = {shot for finding in self.serious for shot in finding.shots}
        return sorted(listed | {*self.checked.damaged_shots, *self.checked.reshoots_to_fire})

    @property
    def faults(self) -> list[str]:
        """Why it is not good."""
        found = self.checked.faults()
        found += [f"{finding.what} {finding.advice}" for finding in self.serious]
        found += doubts(self.picks[self.picks["is_data"]])
        if self.study is None:
            return [*found, f"there is no tomogram to check the picks by: {self.no_study}"]
        return found + list(self.study.model.warnings[:1]) * is_poor_fit(self.study.picks, self.study.model)

    @property
    def gaps(self) -> list[str]:
        """Why it is not complete."""
        return self.checked.gaps()

    @property
    def remarks(self) -> list[str]:
        """What is worth knowing, and needs no shot."""
        found = [f"{each.what} {each.advice}" for each in self.findings if each not in self.serious]
        found += [f"the last instrument test failed: {'; '.join(self.test_failures[:6])}."] * bool(self.test_failures)
        return found + [text for text in (self.study.model.warnings if self.study else ()) if text not in self.faults]

    @property
    def headline(self) -> str:
        if self.is_complete and self.is_good:
            return "Complete and good"
        if self.is_good:
            return "Not complete, but good so far"
        return ("Complete, but" if self.is_complete else "Not complete, and") + " not good as it stands"

    @property
    def to_shoot(self) -> str:
        missing = self.checked.missing_traces + self.checked.skipped_traces
        parts = [f"shoot the {missing:,} traces that are missing"] * bool(missing)
        parts += [f"fire shot{'s' * (len(self.reshoot) > 1)} {ranges(self.reshoot, 0)} again"] * bool(self.reshoot)
        parts += ["give the depths that are missing"] * bool(self.checked.unplaced_shots)
        parts += ["save or shoot again what was not taken"] * bool(self.checked.untaken_files)
        return f"Before leaving, {', and '.join(parts)}." if parts else "No shot needs to be fired again."


def review(survey: SurveyFile, order: Order, progress: Callable[[int, int], None], *, time_zero: bool | None) -> Review:
    """With no word on `time_zero`, it is solved for impulsive traces, whose recorder may not know the shot instant."""
    checked, wavelets = verify(survey, lambda *_: None), set()
    numbers = [number for number in survey.standing() if number not in checked.damaged_shots]

    def shots() -> Iterator[Shot]:
        for done, number in enumerate(numbers[: checked.shots], 1):
            yield (shot := survey.shot(number))
            wavelets.add(shot.wavelet)
            progress(done, len(numbers))

    (picks, horizons), found, why, extra = pick_survey(shots(), survey.edits()), None, "", None
    findings, timely = judge(picks, survey.outline.units) if picks.size else [], picks.copy()
    for finding in findings:
        timely["time"][finding.traces if finding.kind in _MISTIMED else []] = np.nan
    for solves in [time_zero] if time_zero is not None else [True] * ("impulsive" in wavelets) + [False]:
        try:
            solved = replace(order, settings=replace(order.settings, time_zero=solves))
            found = with_extras(study(timely, None, solved), solved)
            break
        except BadInput as refusal:
            why = str(refusal)
    if found:
        with suppress(BadInput):
            extra = next_shots(found.picks, found.model, _NEXT_SHOTS)
    failures = [failure for test in survey.checks("test")[-1:] for failure in test["failures"]]
    return Review(checked, picks, findings, found, why, extra, failures, head_waves(picks, horizons))
