"""The run of a daemon that watches a folder: look, read what is whole, save it, and obey the crew in between."""

import shutil
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import msgspec

from acq.errors import Fault
from acq.files import printable
from acq.folder import orders
from acq.folder.holdings import Held, Holdings, data_of
from acq.folder.intake import Intake
from acq.folder.scanning import Entry, Folder
from acq.folder.turns import Turns
from acq.formats.importing import Files, is_record
from acq.formats.reading import Reading
from acq.formats.sheet import Sheet
from acq.run.daemon import Daemon
from acq.run.states import State
from acq.survey.shot import Details, Shot
from acq.units import METRES
from dsp.errors import BadInput

_POLL_S, _RETRY_S, _SPARE_TIME_S = 0.1, 0.5, 0.2
_STUCK_S = 10  # after which a file that is not whole raises an alarm, and holds up no other
_UNSURE_S, _SHORT_S = 1.0, 5.0  # of quiet, for SEG-Y that may have stopped between two traces, and that seems to have
_SUFFIXES = (".sgy", ".segy", ".su", ".seg2", ".sg2")


class _NotWhole(Exception):
    """With why, if that is worth an alarm."""


class Watcher:
    def __init__(
        self,
        folder: Folder,
        holdings: Holdings,
        daemon: Daemon,
        reading: Reading,
        turns: Turns | None,
        sheet: Sheet | None,
    ) -> None:
        self.holdings, self.daemon, self.turns = holdings, daemon, turns
        self._folder, self._reading, self._intake = folder, reading, Intake(folder, holdings, turns, sheet)
        self._sheet_stamp: object = None
        self._stuck: dict[str, str] = {}
        self._untaken: list[str] | None = None
        self._said: set[str] = set()

    def run(self) -> State:
        daemon, machine = self.daemon, self.daemon.machine
        with daemon.life():
            self._show()
            machine.signal("start")
            while not machine.has_ended:
                while order := daemon.next_order():
                    try:
                        result = orders.carry_out(self, order)
                    except (BadInput, Fault) as refusal:
                        order.outcome.set_exception(refusal)
                    else:
                        self._show()
                        order.outcome.set_result(result)
                started = time.monotonic()
                if machine.state == State.RUNNING:
                    self._look()
                machine.signal("idle")
                time.sleep(min(0.5, _POLL_S + time.monotonic() - started))
        return machine.state

    def save(self, shot: Shot, details: Details, instead_of: Held | None) -> int:
        gone = instead_of.number if instead_of and instead_of.stands else None
        # The record stays in the folder, so nothing is lost however long the disk refuses.
        shot = self.daemon.persist("saving", lambda: self.holdings.save(shot, details, instead_of), 30)
        ends = {
            end: float(data[end].max()) for end in ("source_z", "receiver_z") if (data := data_of(shot.headers)).size
        }
        self.daemon.announce(shot, **self._counts(), **ends)
        self.daemon.log(
            "info", f"shot {shot.number} is from {shot.file}" + f", and supersedes shot {gone}" * bool(gone)
        )
        return shot.number

    def _look(self) -> None:
        try:
            self._folder.scan()
        except Fault as fault:
            self.daemon.alarm("folder", str(fault))
            return
        self.daemon.alarm("folder", None)
        self._follow_sheet()
        for entry in self._folder.fresh():
            if entry.due <= time.monotonic():
                self._read(entry)
            if self.turns and entry.is_fresh and entry.quiet_s < _STUCK_S and self._may_be_record(entry):
                break  # or a later file would take its depths
        until = time.monotonic() + _SPARE_TIME_S
        for entry in self._folder.stale():
            if time.monotonic() < until:
                self._read(entry)
        stuck = [
            why for name, why in self._stuck.items() if (e := self._folder.entries.get(name)) and e.quiet_s > _STUCK_S
        ]
        self.daemon.alarm(
            "file",
            f"not taken: {stuck[0]}" + f" In all, {len(stuck):,} files wait." * (len(stuck) > 1) if stuck else None,
        )
        if (untaken := sorted(self._stuck.keys() & self._folder.entries.keys())) != self._untaken:
            with suppress(Fault):  # the next save reports a failing disk
                self.holdings.writer.set_meta(untaken=msgspec.json.encode(untaken).decode())
                self._untaken = untaken

    def _may_be_record(self, entry: Entry) -> bool:
        suffix = entry.path.suffix.lower()
        with suppress(BadInput, OSError):
            return suffix in (*_SUFFIXES, ".dat") or is_record(entry.path)
        return True

    def _read(self, entry: Entry) -> None:
        if self.daemon.machine.state != State.RUNNING:
            return
        try:
            if is_record(entry.path):
                self._take(entry)
            elif entry.path.suffix.lower() in _SUFFIXES:
                raise _NotWhole(f"{entry.path} is neither SEG-2 nor SEG-Y. Save it again, or move it away.")
        except (_NotWhole, BadInput, OSError) as why:
            self._stuck.pop(entry.path.name, None)
            self._stuck |= {entry.path.name: str(why)} if str(why) else {}
            entry.come_back(_STUCK_S if entry.quiet_s > _STUCK_S else _RETRY_S if str(why) else 0)
        else:
            self._stuck.pop(entry.path.name, None)
            self._folder.vanished.discard(entry.path.name)
            entry.settle()

    def _take(self, entry: Entry) -> None:
        files = Files([entry.path], replace(self._reading, sheet=None), checks_geometry=False)
        for part, (shot, stacks) in enumerate(zip(files.shots(), files.stacks, strict=True)):
            if part == len(files.stacks) - 1:
                self._require_whole(entry, files, shot)
            if not entry.is_as_it_was() or self.daemon.machine.state != State.RUNNING:
                raise _NotWhole
            arrival = self._intake.consider(entry.path, files, part, shot)
            self._say_once(self._intake.remarks)
            self._intake.remarks.clear()
            if arrival is None:
                continue
            if not self.holdings.shots and not self.turns:
                self.holdings.survey.outline = msgspec.structs.replace(
                    self.holdings.survey.outline, units=files.outline.units
                )
            number = self.save(shot, Details(stacks=stacks, origin=arrival.origin), arrival.instead_of)
            for doubt in arrival.doubts:
                self.daemon.warn(doubt, number)
            general = [text.replace(str(entry.path), "a file") for text in files.warnings if not files.is_cut]
            self._say_once(general + self._intake.standing_doubts(shot.headers))

    def _require_whole(self, entry: Entry, files: Files, last: Shot) -> None:
        """SEG-Y need not say how many traces a record has, so a writer that pauses between two looks finished."""
        count, usual = last.headers.size, next((held.headers.size for held in self.holdings.shots[-1:]), 0)
        if count == files.record_traces or (count == usual and files.formats != ["SEG-2"]):
            return
        if files.is_cut:
            raise _NotWhole(f"{entry.path} ends within a trace. Save it again; `xwell import` reads what it has.")
        if entry.quiet_s < (_SHORT_S if count < 0.9 * max(usual, files.record_traces) else _UNSURE_S):
            raise _NotWhole

    def _follow_sheet(self) -> None:
        if (path := self._reading.sheet) is None:
            return
        try:
            about = path.stat()
            if (stamp := (about.st_size, about.st_mtime_ns)) != self._sheet_stamp:
                self._intake.sheet, self._sheet_stamp = Sheet(path, may_be_empty=True), stamp
                self._folder.read_all_again()
        except (BadInput, OSError) as error:
            self.daemon.alarm("sheet", f"the observer's sheet is used as it last was, because {error}")
        else:
            self.daemon.alarm("sheet", None)

    def _say_once(self, warnings: list[str]) -> None:
        for text in warnings:
            if text not in self._said:
                self._said.add(text)
                self.daemon.warn(printable(text))

    def _show(self) -> None:
        self.daemon.show(**self._counts())

    def _counts(self) -> dict[str, Any]:
        """For the status. The outline also goes into the file, and the next shot is asked for."""
        holdings, turns = self.holdings, self.turns
        free, channels = (turns.free(), turns.job.plan.receivers.channels) if turns else ([], 0)
        outline = holdings.outline(len(free) + len(turns.skipped if turns else ()), channels)
        if outline != self.daemon.status.outline:
            with suppress(Fault):  # the next save reports a failing disk
                holdings.writer.set_outline(outline)
        prompt = f"Next: {turns.describe(free[0])}." if turns and free else ""
        for held in holdings.asked_again[:1]:
            depth = f"{held.headers['source_z'][0] / METRES[outline.units]:.2f} {outline.units}"
            where = turns.describe(held.origin.turn) if turns and held.origin.turn else f"the source at {depth}"
            prompt = f"Next: shot {held.number} again, with {where}."
        self.daemon.prompt(prompt)
        counts: dict[str, Any] = {"outline": outline, "traces": sum(held.headers.size for held in holdings.standing)}
        with suppress(OSError):
            counts["disk_free_mb"] = shutil.disk_usage(holdings.survey.path.resolve().parent).free // 1_000_000
        return counts | {"retired": [held.number for held in holdings.shots if not held.stands]}
