"""Checking every checksum of a survey, and whether it holds each planned trace once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from acq.survey.reader import SurveyFile
from acq.survey.shot import Flag, Mark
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
    unplaced_shots: list[int]  # that lack the depths which others have
    untaken_files: list[str]  # of a watched folder
    recorder: str  # the command that goes on with it

    @property
    def is_complete(self) -> bool:
        """Skipped traces aside."""
        return not (self.missing_traces or self.reshoots_to_fire or self.unplaced_shots or self.untaken_files)

    @property
    def missing_traces(self) -> int:
        """Those that are neither recorded nor skipped."""
        return max(0, self.planned_traces - self.traces - self.skipped_traces)

    @property
    def is_sound(self) -> bool:
        return not (self.damaged_shots or self.file_faults or self.doubled_traces)

    def faults(self) -> list[str]:
        found = [f"the database is damaged: {fault}" for fault in self.file_faults[:1]]
        if damaged := self.damaged_shots:
            found.append(
                f"shot {_listed(damaged)}: damaged. Copy the file again, or use `xwell acquire --wait` and "
                "`ctl reshoot`."
            )
        if self.doubled_traces:
            found.append(f"{self.doubled_traces:,} traces repeat a pair of stations.")
        return found

    def gaps(self) -> list[str]:
        found = []
        if self.missing_traces:
            found.append(f"{self.missing_traces:,} planned traces are missing. The same `{self.recorder}` shoots them.")
        if self.reshoots_to_fire:
            found.append(
                f"{len(self.reshoots_to_fire)} re-shoots were asked for and not fired. `{self.recorder}` fires them."
            )
        if self.skipped_traces:
            found.append(f"{self.skipped_traces:,} traces were skipped. `xwell ctl reshoot skipped` shoots them.")
        if self.unplaced_shots:
            found.append(
                f"shot {_listed(self.unplaced_shots)}: no depths, so left out of any tomogram. Give them with "
                "--geometry, or in `xwell watch` with the key D."
            )
        if self.untaken_files:
            found.append(f"{_listed(self.untaken_files)}: cut short or unreadable, and not taken. Save it again.")
        return found

    def problems(self) -> list[str]:
        return self.faults() + self.gaps()


def _listed(names: Sequence[object]) -> str:
    return ", ".join(map(str, names[:_LISTED])) + " and more" * (len(names) > _LISTED)


def verify(survey: SurveyFile, progress: Callable[[int, int], None]) -> Verdict:
    """Shots that are saved meanwhile are left out."""
    count, damaged, records = survey.shot_count(), [], 0
    depthless, set_aside, has_depths = [], [], False
    drives: set[int | None] = {None}
    try:
        faults = survey.structural_faults()
    except BadInput as refusal:
        faults = [str(refusal)]
    for number in range(1, count + 1):
        try:
            shot, origin = survey.shot(number), survey.details(number).origin
            data = shot.headers[shot.headers["flags"] & Flag.AUXILIARY == 0]
            has_depths |= (is_placed := bool(data["source_z"].any() or data["receiver_z"].any()))
            depthless += [number] * (data.size > 2 and not is_placed and not shot.retired)
            set_aside += [number] * bool(origin and origin.unplaced and not shot.retired)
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
    counts = shots, records, len(pairs) - doubled, survey.outline.planned_traces, skipped, doubled
    untaken = msgspec.json.decode(survey.meta("untaken") or "[]", type=list[str])
    recorder = "xwell watch" if survey.meta("watch") else "xwell acquire"
    return Verdict(*counts, damaged, faults, asked, sorted({*set_aside, *depthless * has_depths}), untaken, recorder)
