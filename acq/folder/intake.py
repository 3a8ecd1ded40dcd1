"""What a record in the folder is to the survey: new, a re-shoot, a copy, one that has moved, or nothing new."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acq.folder.holdings import Held, Holdings, move_to
from acq.folder.turns import Turns
from acq.formats.importing import Files, missing_geometry, set_aside
from acq.formats.sheet import Sheet
from acq.survey.shot import Flag, Origin, Shot
from dsp.arrays import Array


@dataclass(frozen=True)
class Arrival:
    origin: Origin
    instead_of: Held | None
    doubts: list[str]


class Copy(Exception):
    """The survey has these samples from another file."""


class Intake:
    def __init__(self, holdings: Holdings, turns: Turns | None, sheet: Sheet | None) -> None:
        self._holdings, self._turns, self.sheet = holdings, turns, sheet

    def consider(self, path: Path, files: Files, part: int, shot: Shot) -> Arrival | None:
        """Gives the shot its positions. None if the survey has it as it is."""
        holdings, headers = self._holdings, shot.headers
        digest = hashlib.blake2b(np.ascontiguousarray(shot.samples).data, digest_size=16).hexdigest()
        before = holdings.by_name.get((shot.file, part)) or self._renamed(path, digest)
        is_same = before is not None and before.origin.digest == digest
        if before and is_same and not before.stands:
            return None
        if before and not before.stands:  # its turn may have gone to another
            before = next((h for h in holdings.standing if h.origin.turn == before.origin.turn != 0), None)
        turn = 0
        if self._turns:
            before = before or next(iter(holdings.asked_again), None)
            turn = before.origin.turn if before else next(iter(self._turns.free()), 0)
        unplaced, doubts = self._place(path, files, headers, turn)
        before = before or next((held for held in holdings.asked_again if held.is_placed_as(headers)), None)
        if is_corrected := bool(before and before.origin.is_corrected and before.headers.size == headers.size):
            assert before is not None
            move_to(headers, before.headers)
            headers["flags"][unplaced] &= ~int(Flag.AUXILIARY)
            headers["flags"][unplaced := list(before.origin.unplaced)] |= int(Flag.AUXILIARY)
            doubts = []
        if before and is_same and self._is_unchanged(before, shot):
            holdings.by_name[shot.file, part] = before
            return None
        return Arrival(Origin(shot.file, part, digest, turn, is_corrected, tuple(unplaced)), before, doubts)

    def _renamed(self, path: Path, digest: str) -> Held | None:
        if (twin := self._holdings.by_digest.get(digest)) and path.with_name(twin.origin.name).exists():
            if twin.origin.name != path.name:
                raise Copy(f"{path.name} has the very samples of {twin.origin.name}, so it is left out as a copy.")
            return None
        return twin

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
