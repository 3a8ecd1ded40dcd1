"""One shot, from the move to the last firing."""

import time
from itertools import count

import numpy as np

from acq.plan.reading import Job
from acq.plan.schedule import PlannedShot
from acq.run.daemon import Daemon
from acq.run.instruments import scales
from acq.run.judge import Judge, describe_delay
from acq.run.keeper import Keeper
from acq.run.trucks import Meanwhile, Trucks
from acq.run.uplink import Fired, Uplink
from acq.run.winches import Winches
from acq.survey.shot import HEADER, Details, Drive, Record, Setup
from acq.wire.tools import Download, Reading
from dsp.arrays import Array, Bools, Ints
from dsp.decode.shot import ShotDecoder
from dsp.decode.timing import Filters


class Shooter:
    def __init__(
        self,
        job: Job,
        trucks: Trucks,
        winches: Winches,
        uplink: Uplink,
        daemon: Daemon,
        keeper: Keeper,
    ) -> None:
        self._trucks, self._winches, self._uplink, self._daemon = trucks, winches, uplink, daemon
        self._keeper = keeper
        self.job, self.judge = job, Judge(job, trucks.receiver.limits)
        self.test_flags: Ints = np.zeros(trucks.receiver.identity.sensors, int)
        self._drive: tuple[int, ShotDecoder] | None = None

    def change(self, job: Job) -> None:
        before, self.job = self.job, job
        if job.signature.spec != before.signature.spec or not np.array_equal(job.drives, before.drives):
            self._drive = None
        ranging = [(each.plan.recording.gain_db, each.plan.receivers.channels) for each in (before, job)]
        gains_db, self.judge = self.judge.gains_db, Judge(job, self._trucks.receiver.limits)
        if ranging[0] == ranging[1]:
            self.judge.gains_db = gains_db

    def shoot(self, planned: PlannedShot, while_moving: Meanwhile, while_firing: Meanwhile) -> None:
        """Leave the shot's records on the uplink."""
        job, trucks, plan = self.job, self._trucks, self.job.plan
        if self._drive is None or not trucks.source.latest.wave_crc:
            self._daemon.show(activity="loading the signature")
            trucks.load_drive(job, while_moving)
        if self._drive is None:
            self._drive = self._measure_drive(planned, while_moving, while_firing)
        self._move(planned.source_depth, planned.receiver_depth, while_moving)
        elements = np.ones(plan.sources.elements, bool) if plan.beam else np.asarray(planned.wanted.any(axis=1))
        fired = None
        for take in range(plan.recording.surface_stacks):
            polarity = -1 if plan.recording.flip_polarity and take % 2 else 1
            slot = self._await_slot(while_firing if take else while_moving)
            at, reading, gains_db = self._record(planned, slot, elements, polarity, while_firing)
            if fired is None:
                fired = Fired(job, planned, at, *self._describe(planned), *self._drive)
                self._uplink.shots.append(fired)
            self._send(fired, slot, reading, polarity, gains_db)

    def place(self, planned: PlannedShot) -> str:
        """For the log."""
        return (
            f"source {self.job.plan.length(planned.source_depth)}, array {self.job.plan.length(planned.receiver_depth)}"
        )

    def _move(self, source: float, receiver: float, meanwhile: Meanwhile) -> None:
        self._daemon.show(activity="moving")
        self._winches.move(self.job, {"source": source, "receiver": receiver}, meanwhile)

    def _measure_drive(self, first: PlannedShot, moving: Meanwhile, firing: Meanwhile) -> tuple[int, ShotDecoder]:
        """Fire once where the elements are among the stations, since the well above them may not be safe to fire in."""
        job, sources = self.job, self.job.plan.sources
        deepest = min(max(first.stop[0], sources.independent - 1), job.schedule.source_depths.size - 1)
        self._move(
            float(job.schedule.source_depths[deepest] - job.plan.source_offsets[-1]), first.receiver_depth, moving
        )
        self._daemon.show(activity="measuring the drive")
        elements = np.resize(deepest + np.arange(1 - sources.independent, 1) >= 0, sources.elements)
        measured = self._trucks.measure_drive(job, elements, firing)
        drive_id = self._keeper.write(job, lambda writer: writer.add_drive(Drive(job.signature, measured)))
        return drive_id, ShotDecoder(job.signature, job.settings, measured)

    def _await_slot(self, meanwhile: Meanwhile) -> int:
        slots = self._trucks.slots(self.job) if self.job.plan.shooting.overlap else 1
        while (slot := self._uplink.free_slot(slots)) is None:
            self._daemon.show(activity="sending")
            meanwhile()
        return slot

    def _record(
        self, planned: PlannedShot, slot: int, elements: Bools, polarity: int, meanwhile: Meanwhile
    ) -> tuple[float, Reading, Ints]:
        """The time, reading and gains of the firing that is kept."""
        self._daemon.show(activity="firing")
        for tries in count(1):
            at, gains_db = time.time(), self.judge.gains_db
            reading = self._trucks.fire(self.job, slot, elements, polarity, gains_db, meanwhile)
            self._winches.require_still(self.job)
            objection = self.judge.objection(reading, np.asarray(planned.wanted.any(axis=0)))
            if not objection or tries > self.job.plan.shooting.reshoots:
                break
            self.tell_of_reshoot(planned, tries, f"{objection}.")
        self.judge.accept(reading)
        return at, reading, gains_db

    def _describe(self, planned: PlannedShot) -> tuple[Array, Details]:
        """From the statuses at the end of the firing."""
        tools, sources, depths = self._trucks.tools, self.job.plan.sources, self._winches.depths(self.job)
        headers = place_traces(self.job, planned, *depths)
        headers["flags"] = self.test_flags[self._trucks.channels(self.job)][headers["channel"]]
        return headers, Details(
            tuple(round(depth, 4) for depth in depths),
            tuple(tool.latest.temperature_100mc / 10 for tool in tools),
            tuple(float(tool.latest.pressure_kpa) for tool in tools),
            sources.mode,
            sources.beam_deg * (sources.mode == "beam"),
        )

    def tell_of_reshoot(self, planned: PlannedShot, tries: int, why: str) -> None:
        text = f"re-shoot {tries} at {self.place(planned)}: {why}"
        self._daemon.log("warning", text)
        self._daemon.report({"event": "reshoot", "try": tries, "text": text})
        self._daemon.show(reshoots=self._daemon.status.reshoots + 1)

    def _send(self, fired: Fired, slot: int, reading: Reading, polarity: int, gains_db: Ints) -> None:
        job, receiver, keys = self.job, self._trucks.receiver, self.job.plan.recording
        sensors = [*self._trucks.channels(job), *[receiver.identity.sensors] * bool(keys.monitor_channel)]
        download = Download(receiver, slot, sensors, job.signature.record_samples, packed=job.plan.shooting.packing)
        drift, delay_s = reading.timing(job.firing_s)
        filters = Filters(keys.low_cut_hz, keys.high_cut_hz, receiver.limits.poles)
        setup = Setup(tuple(gains_db.tolist()), delay_s - job.lead_s, filters, keys.monitor_channel)
        counts, monitor = download.counts[: gains_db.size], download.counts[-1] if keys.monitor_channel else None
        levels = scales(reading, keys.stacks, gains_db), reading.clipped
        fired.records.append(Record(counts, *levels, keys.stacks, int(gains_db.min()), polarity, drift, setup, monitor))
        fired.downloads.append(download)
        off = f"the trigger is {describe_delay(delay_s)}. Times are corrected; check the line between the trucks."
        self._daemon.alarm("trigger", off if abs(delay_s) > job.signature.spec.sample_s else None)
        self._daemon.show(gains_db=gains_db.tolist())


def place_traces(job: Job, planned: PlannedShot, source_depth: float, receiver_depth: float) -> Array:
    """The headers of a shot's traces, from the measured depths of the two tools."""
    sources, channels = np.nonzero(planned.wanted)
    headers = np.zeros(sources.size, HEADER)
    headers["element"], headers["channel"], headers["trace"] = sources, channels, np.arange(sources.size) + 1
    headers["source_station"], headers["receiver_station"] = planned.pairs
    job.wells.place(
        headers, source_depth + job.plan.source_offsets[sources], receiver_depth + job.plan.channel_offsets[channels]
    )
    return headers
