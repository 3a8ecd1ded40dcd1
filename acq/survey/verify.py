"""Checking every checksum of a survey, and whether it holds each planned trace once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from acq.survey.reader import SurveyFile
from acq.survey.shot import Mark
from dsp.errors import BadInput

_LISTED = 20


@dataclass(frozen=True)
class Verdict:
    shots: int
    records: int
    traces: int
    planned_traces: int
    skipped_traces: int
    doubled_traces: int
    damaged_shots: list[int]
    file_faults: list[str]
    reshoots_to_fire: list[int]

    @property
    def missing_traces(self) -> int:
        """Those that are neither recorded nor skipped."""
        return max(0, self.planned_traces - self.traces - self.skipped_traces)

    @property
    def is_sound(self) -> bool:
        return not (self.damaged_shots or self.file_faults or self.doubled_traces)

    def problems(self) -> list[str]:
        found = [f"the database is damaged: {fault}" for fault in self.file_faults[:1]]
        if damaged := self.damaged_shots:
            listed = ", ".join(map(str, damaged[:_LISTED])) + " and more" * (len(damaged) > _LISTED)
            found.append(
                f"shot {listed}: damaged. Copy the file again, or use `xwell acquire --wait` and `ctl reshoot`."
            )
        if self.doubled_traces:
            found.append(f"{self.doubled_traces:,} traces repeat a pair of stations.")
        if self.missing_traces:
            found.append(f"{self.missing_traces:,} planned traces are missing. The same `xwell acquire` shoots them.")
        if self.reshoots_to_fire:
            found.append(
                f"{len(self.reshoots_to_fire)} re-shoots were asked for and not fired. `xwell acquire` fires them."
            )
        if self.skipped_traces:
            found.append(f"{self.skipped_traces:,} traces were skipped. `xwell ctl reshoot skipped` shoots them.")
        return found


def verify(survey: SurveyFile, progress: Callable[[int, int], None]) -> Verdict:
    """Shots that are saved meanwhile are left out."""
    count, damaged, records = survey.shot_count(), [], 0
    drives: set[int | None] = {None}
    try:
        faults = survey.structural_faults()
    except BadInput as refusal:
        faults = [str(refusal)]
    for number in range(1, count + 1):
        try:
            survey.shot(number)
            records += len(found := survey.records(number))
            if (drive_id := survey.drive_id(number)) not in drives:
                survey.drive(drive_id or 0)
                drives.add(drive_id)
            if drive_id and not found:
                damaged.append(number)
        except (ValueError, LookupError, TypeError, EOFError):  # damage can give any column any type
            damaged.append(number)
        progress(number, count)
    try:
        pairs, skipped = survey.recorded_pairs(), len(survey.skipped_pairs())
        asked = [shot for shot, (mark, _) in survey.marks().items() if mark == Mark.RESHOOT]
    except (ValueError, TypeError) as refusal:
        pairs, skipped, asked, faults = np.zeros((0, 3), int), 0, [], [*faults, str(refusal)]
    pairs = pairs[pairs[:, 2] <= count]
    placed = pairs[pairs[:, 0] >= 0, :2]  # imported traces have no stations
    doubled = len(placed) - len(np.unique(placed, axis=0))
    shots = np.unique(pairs[:, 2]).size
    return Verdict(
        shots, records, len(pairs) - doubled, survey.outline.planned_traces, skipped, doubled, damaged, faults, asked
    )
