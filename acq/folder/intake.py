"""What a record in the folder is to the survey: new, a re-shoot, a copy, one that has moved, or nothing new."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from acq.folder.holdings import Held, Holdings, move_to
from acq.folder.scanning import Folder
from acq.folder.turns import Turns
from acq.formats.importing import Files, is_record, missing_geometry, set_aside
from acq.formats.sheet import Sheet
from acq.survey.shot import Flag, Origin, Shot
from dsp.arrays import Array
from dsp.errors import BadInput


@dataclass(frozen=True)
class Arrival:
    origin: Origin
    instead_of: Held | None
    doubts: list[str]


def digest_of(shot: Shot) -> str:
    return hashlib.blake2b(np.ascontiguousarray(shot.samples).data, digest_size=16).hexdigest()


class Intake:
    """`remarks` gathers warnings about records that bring nothing new."""

    def __init__(self, folder: Folder, holdings: Holdings, turns: Turns | None, sheet: Sheet | None) -> None:
        self._folder, self._holdings, self._turns, self.sheet = folder, holdings, turns, sheet
        self._where, self._seen = str(folder.path.resolve()), dict[tuple[str, int], str]()  # digests, by name and part
        self.remarks: list[str] = []

    def consider(self, path: Path, files: Files, part: int, shot: Shot) -> Arrival | None:
        """Gives the shot its positions. None if the survey has it as it is."""
        holdings, headers, digest = self._holdings, shot.headers, digest_of(shot)
        was, self._seen[shot.file, part] = self._seen.get((shot.file, part)), digest
        before, twin = holdings.by_name.get((shot.file, part)), holdings.by_digest.get(digest)
        if (
            before
            and before.origin.digest != digest
            and ((twin and twin.stands) or self._is_elsewhere(before, path, was))
        ):
            before = None
        if before is None and twin and (twin.origin.name != path.name or twin.origin.part == part):
            if self._is_copy(twin, path):
                self.remarks.append(
                    f"{path.name} has the very samples of {twin.origin.name}, so it is left out as a copy."
                )
                return None
            before = twin
        is_same = before is not None and before.origin.digest == digest
        if before and is_same and not before.stands:
            return None
        if before and not before.stands:  # its turn may have gone to another, or what it superseded stands again
            before = holdings.in_place_of(before)
        turn = 0
        if self._turns:
            before = before or next(iter(holdings.asked_again), None)
            turn = before.origin.turn if before else next(iter(self._turns.free()), 0)
        unplaced, doubts = self._place(path, files, headers, turn)
        if before and not (is_same or self._turns or holdings.is_placed_as_it_came(before, headers)):
            if path.name in self._folder.vanished:
                before = None
            else:
                doubts.append(
                    f"it overwrote {path.name}, so it supersedes shot {before.number}, whose positions were not the "
                    "same. `undo` brings that back. Give each record its own name."
                )
        before = before or next((held for held in holdings.asked_again if held.is_placed_as(headers)), None)
        if is_corrected := bool(before and before.origin.is_corrected and before.headers.size == headers.size):
            assert before is not None
            if not holdings.is_placed_as_it_came(before, headers):
                self.remarks.append(
                    f"{path.name} keeps all its positions as they were corrected by hand, though its sheet, options or "
                    "headers have changed since. Correct it again if need be."
                )
            move_to(headers, before.headers)
            headers["flags"][unplaced] &= ~int(Flag.AUXILIARY)
            headers["flags"][unplaced := list(before.origin.unplaced)] |= int(Flag.AUXILIARY)
            doubts = []
        if before and is_same and self._is_unchanged(before, shot):
            holdings.by_name[shot.file, part] = before
            return None
        return Arrival(
            Origin(shot.file, part, digest, turn, is_corrected, tuple(unplaced), self._where), before, doubts
        )

    def _is_copy(self, twin: Held, path: Path) -> bool:
        place = twin.origin.name, twin.origin.part
        is_still_there = self._holdings.by_name.get(place) is twin and path.with_name(place[0]).exists()
        return (
            place[0] != path.name and is_still_there and self._seen.get(place, twin.origin.digest) == twin.origin.digest
        )

    def _is_elsewhere(self, held: Held, path: Path, was: str | None) -> bool:
        """Whether the record that had this name is another folder's, or has been put by under another name."""
        digest, entries = held.origin.digest, self._folder.entries
        if was != digest and held.origin.folder not in ("", self._where):
            return True
        if any(seen == digest and name in entries for (name, _), seen in self._seen.items()):
            return True
        for entry in self._folder.fresh():
            with suppress(BadInput, OSError):
                if entry.path != path and is_record(entry.path):
                    shots = Files([entry.path], checks_geometry=False).shots()
                    if digest in map(digest_of, islice(shots, held.origin.part, held.origin.part + 1)):
                        return True
        return False

    def _is_unchanged(self, before: Held, shot: Shot) -> bool:
        same = all(np.array_equal(before.headers[name], shot.headers[name]) for name in ("delay_s", "flags"))
        return (
            same
            and before.is_placed_as(shot.headers)
            and self._holdings.survey.timing(before.number) == (shot.sample_s, shot.wavelet)
        )

    def _place(self, path: Path, files: Files, headers: Array, turn: int) -> tuple[list[int], list[str]]:
        """The traces that are set aside for want of a depth, and warnings."""
        placed, doubts = np.ones(headers.size, bool), []
        if self._turns and self._turns.fits(turn, headers):
            self._turns.place(turn, headers)
            return [], []
        if self._turns:
            placed[:], channels = False, self._turns.job.plan.receivers.channels
            doubts = [
                f"it does not have the plan's {channels} channels." if turn else "the plan has no shot left for it."
            ]
        elif self.sheet:
            records, channels = (numbers[headers["trace"] - 1] for numbers in files.numbers)
            placed = self.sheet.place(path, records, channels, headers)
            doubts = ["the observer's sheet lacks its depths so far."] * (
                not placed[headers["flags"] & Flag.AUXILIARY == 0].all()
            )
        if (lost := set_aside(headers, placed)).any():
            doubts[0] += " It is saved, but not picked until it has depths. Press D on the dashboard to give them."
        self._holdings.put_on_section(headers)
        return np.flatnonzero(lost).tolist(), doubts

    def standing_doubts(self, headers: Array) -> list[str]:
        """Those that are likely to hold for every record."""
        if self._turns or not (data := headers[headers["flags"] & Flag.AUXILIARY == 0]).size:
            return []
        mend = "A tomogram needs them. Start again with --geometry, --plan, --separation, --header or --locations."
        gaps = missing_geometry(data, mend)
        return [f"a record has {gap}" for gap in gaps] + list(self.sheet.doubts if self.sheet else ())
