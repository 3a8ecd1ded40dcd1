"""What a survey holds of a folder's records. It is made from the survey file, so a resumed watch doubles nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from acq.survey.reader import SurveyFile
from acq.survey.shot import HEADER, Details, Flag, Mark, Origin, Outline, Shot, Span, place_on_section
from acq.survey.writer import Writer
from dsp.arrays import Array

_PLACES = [f"{end}_{axis}" for end in ("source", "receiver") for axis in ("east", "north", "z")]


@dataclass(eq=False)
class Held:
    number: int
    origin: Origin
    headers: Array
    mark: Mark | None = None

    @property
    def stands(self) -> bool:
        return not (self.mark and self.mark.retires)

    def is_placed_as(self, headers: Array) -> bool:
        return bool(np.array_equal(self.headers[_PLACES], headers[_PLACES]))


def data_of(headers: Array) -> Array:
    return np.asarray(headers[headers["flags"] & Flag.AUXILIARY == 0])


def move_to(headers: Array, others: Array) -> None:
    for name in (*_PLACES, "source_x", "receiver_x"):
        headers[name] = others[name]


class Holdings:
    def __init__(self, survey: SurveyFile, writer: Writer) -> None:
        self.survey, self.writer = survey, writer
        self.shots: list[Held] = []
        self.by_name: dict[tuple[str, int], Held] = {}  # the latest for each record of each file
        self.by_digest: dict[str, Held] = {}
        marks = survey.marks()
        for number in range(1, survey.shot_count() + 1):
            origin = survey.details(number).origin
            assert origin is not None
            self._add(Held(number, origin, survey.headers(number), marks.get(number, (None,))[0]))

    @property
    def standing(self) -> list[Held]:
        return [held for held in self.shots if held.stands]

    @property
    def asked_again(self) -> list[Held]:
        return [held for held in self.shots if held.mark == Mark.RESHOOT]

    def save(self, shot: Shot, details: Details, instead_of: Held | None) -> Shot:
        """The same samples at other positions keep their picks by hand, and any call for a re-shoot."""
        shot, origin = replace(shot, number=len(self.shots) + 1), details.origin
        assert origin is not None
        gone = instead_of if instead_of and instead_of.stands else None
        same = gone if gone and gone.origin.digest == origin.digest else None
        edits = [edit for edit in self.survey.edits() if edit.shot == same.number] if same else []
        edits = [msgspec.structs.replace(edit, shot=shot.number) for edit in edits]
        mark = Mark.RESHOOT if same and same.mark == Mark.RESHOOT else None
        self.writer.save(shot, details=details, supersedes=[gone.number] if gone else [], edits=edits, mark=mark)
        if gone:
            gone.mark = Mark.SUPERSEDED
        self._add(Held(shot.number, origin, shot.headers, mark))
        return shot

    def mark(self, numbers: Sequence[int], mark: Mark) -> None:
        self.writer.mark(dict.fromkeys(numbers, mark))
        for number in numbers:
            self.shots[number - 1].mark = mark

    def undo(self, numbers: Sequence[int]) -> list[int]:
        """Returns those that stand again: for each, the last other whole record that it had taken the place of."""
        causes = {cause: shot for shot, (mark, cause) in self.survey.marks().items() if mark == Mark.SUPERSEDED}
        marks = dict.fromkeys(numbers, Mark.UNDONE)
        for undone in (self.shots[number - 1] for number in numbers):
            earlier = undone
            while earlier.number in causes:
                earlier = self.shots[causes[earlier.number] - 1]
                if earlier.origin.digest != undone.origin.digest and earlier.headers.size >= undone.headers.size:
                    marks[earlier.number] = Mark.RESTORED
                    break
        self.writer.mark(marks)
        for number, mark in marks.items():
            self.shots[number - 1].mark = mark
        return [number for number, mark in marks.items() if mark == Mark.RESTORED]

    def in_place_of(self, retired: Held) -> Held | None:
        """The standing shot with its turn in the plan; or with no plan, from its file."""

        def place(origin: Origin) -> object:
            return origin.turn or (origin.folder, origin.name, origin.part)

        return next((held for held in reversed(self.standing) if place(held.origin) == place(retired.origin)), None)

    def is_placed_as_it_came(self, held: Held, headers: Array) -> bool:
        """Whether these are its positions from before any correction by hand, as far as both have traces."""
        same = (
            each
            for each in reversed(self.shots)
            if each.origin.name == held.origin.name and each.origin.part == held.origin.part
        )
        came = next((each for each in same if not each.origin.is_corrected), held) if held.origin.is_corrected else held
        return bool(np.array_equal(came.headers[_PLACES][: headers.size], headers[_PLACES][: came.headers.size]))

    def put_on_section(self, headers: Array) -> None:
        """On that of the first shot that has one."""
        each = (data_of(held.headers) for held in self.shots if held.stands)
        first = next((data for data in each if np.any(data["source_x"] != data["receiver_x"])), headers[:0])
        is_data = headers["flags"] & Flag.AUXILIARY == 0
        if is_data.any():
            place_on_section(joined := np.concatenate([first, headers[is_data]]))
            headers[is_data] = joined[first.size :]

    def outline(self, shots_to_come: int, channels: int) -> Outline:
        standing = self.standing
        rows = np.concatenate([np.zeros(0, HEADER), *(held.headers for held in standing)])
        data = data if (data := data_of(rows)).size else np.zeros(1, HEADER)
        return msgspec.structs.replace(
            self.survey.outline,
            planned_shots=len(standing) + shots_to_come,
            planned_traces=rows.size + shots_to_come * channels,
            x=Span.of(np.concatenate([data["source_x"], data["receiver_x"]])),
            source_z=Span.of(data["source_z"]),
            receiver_z=Span.of(data["receiver_z"]),
        )

    def _add(self, held: Held) -> None:
        self.shots.append(held)
        self.by_name[held.origin.name, held.origin.part] = self.by_digest[held.origin.digest] = held
