"""The shooting schedule: which pairs of stations are wanted, and the route that records them.

Stations count from 0 at the top. One tool is parked while the other scans, and parkings run from the bottom up. Spare
elements and channels hang above `top`, never below `bottom`.
"""

from dataclasses import dataclass

import numpy as np

from acq.plan.model import Plan
from acq.plan.wells import Wells
from dsp.arrays import Bools, Floats, Ints
from dsp.errors import BadInput

MAX_TRACES = 2_000_000
Stop = tuple[int, int]  # the stations of the deepest source and of the deepest channel


@dataclass(frozen=True, eq=False)
class PlannedShot:
    """Sources and channels run from the shallowest down. A tool's depth is that of its deepest sensor."""

    source_stations: Ints
    receiver_stations: Ints
    wanted: Bools  # (sources, channels)
    source_depth: float
    receiver_depth: float

    @property
    def stop(self) -> Stop:
        return int(self.source_stations[-1]), int(self.receiver_stations[-1])

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        """The source and the receiver station of each trace."""
        sources, channels = np.nonzero(self.wanted)
        return self.source_stations[sources], self.receiver_stations[channels]


class Schedule:
    """`wanted` is (source stations, receiver stations), and `route` has a row for each `Stop` in the order shot."""

    def __init__(self, plan: Plan, wells: Wells, pairs: Ints | None = None) -> None:
        """`pairs` has rows of a source and a receiver station, to be shot instead of all within the aperture."""
        self._plan = plan
        self.source_depths, self.receiver_depths = plan.depths(plan.sources), plan.depths(plan.receivers)
        self._sources = np.arange(1 - plan.sources.independent, 1)
        self._channels = plan.receivers.step * np.arange(1 - plan.receivers.channels, 1)
        self.wanted = np.zeros((self.source_depths.size, self.receiver_depths.size), bool)
        self.longest_ray = 0.0
        if plan.is_single_well:
            self.route = self._single_well()
        elif pairs is None:
            self._choose_pairs(wells)
        else:
            self.wanted[tuple(pairs.T)] = True
        self.traces = int(np.count_nonzero(self.wanted))
        if not self.traces:
            raise BadInput(_NOTHING_TO_SHOOT.get(plan.shooting.pattern, _NOTHING_TO_SHOOT["receiver-fans"]))
        if self.traces > MAX_TRACES:
            raise BadInput(
                f"the plan has {self.traces:,} traces, and the limit is {MAX_TRACES:,}. "
                "Widen the spacing, narrow the aperture, or split the survey."
            )
        if plan.shooting.pattern == "source-fans":
            self.route = self._fans(self.wanted, self._sources, self._channels)
        elif not plan.is_single_well:
            self.route = self._fans(self.wanted.T, self._channels, self._sources)[:, ::-1]
        self.shots = len(self.route)
        if pairs is not None:
            self._keep_all_recorded()
            sources, receivers = np.nonzero(self.wanted)
            rays = wells.source.at(self.source_depths[sources]) - wells.receiver.at(self.receiver_depths[receivers])
            self.traces, self.longest_ray = sources.size, float(np.linalg.norm(rays, axis=1).max())

    def stations_in_use(self) -> tuple[Bools, Bools]:
        """Whether each source station, and each receiver station, has any trace."""
        return np.asarray(self.wanted.any(axis=1)), np.asarray(self.wanted.any(axis=0))

    def tool_depths(self, stops: Ints) -> Floats:
        """The source's and the array's measured depth for each stop, along the last axis."""
        plan = self._plan
        source = self.source_depths[stops[..., 0]] - plan.source_offsets[-1]
        if plan.is_single_well:
            return np.stack([source, source - plan.array_above_source], axis=-1)
        return np.stack([source, self.receiver_depths[stops[..., 1]]], axis=-1)

    def shot(self, stop: Stop, missing: Bools) -> PlannedShot:
        """The shot at a stop for those of its pairs that are `missing`, which has the shape of `wanted`."""
        sources, receivers = stop[0] + self._sources, stop[1] + self._channels
        inside = (sources >= 0)[:, None] & (receivers >= 0) & (receivers < missing.shape[1])
        wanted = inside & missing[np.ix_(np.maximum(sources, 0), np.clip(receivers, 0, missing.shape[1] - 1))]
        return PlannedShot(sources, receivers, wanted, *self.tool_depths(np.array(stop)).tolist())

    def stops_with(self, missing: Bools) -> Ints:
        """The part of the route that has any of these pairs."""
        found = np.zeros(self.shots, bool)
        for source in self._sources:
            for channel in self._channels:
                sources, receivers = (self.route + np.array([source, channel])).T
                inside = np.flatnonzero((sources >= 0) & (receivers >= 0) & (receivers < missing.shape[1]))
                found[inside] |= missing[sources[inside], receivers[inside]]
        return self.route[found]

    def _choose_pairs(self, wells: Wells) -> None:
        plan, sources = self._plan, wells.source.at(self.source_depths)
        slope = np.tan(np.radians(plan.receivers.aperture_deg))
        level = 0.5 * min(plan.sources.spacing, plan.receivers.spacing) * plan.metres
        for station, receiver in enumerate(wells.receiver.at(self.receiver_depths)):
            across, down = np.hypot(*(sources - receiver).T[:2]), sources[:, 2] - receiver[2]
            if plan.shooting.pattern == "zero-offset":
                chosen = (np.arange(down.size) == np.argmin(np.abs(down))) & (np.abs(down) <= level + 1e-6)
            else:
                chosen = np.abs(down) <= across * slope + 1e-6
            self.wanted[:, station] = chosen
            self.longest_ray = float(np.hypot(across, down)[chosen].max(initial=self.longest_ray))

    def _fans(self, wanted: Bools, parked: Ints, scanning: Ints) -> Ints:
        """Rows of the parked tool's station and the scanning one's. `wanted` has a row for each of the former."""
        how, route = self._plan.shooting.scan, [np.zeros((0, 2), int)]
        parkings = _cover(np.asarray(wanted.any(axis=1)), parked)
        weave = parked[1] - parked[0] if how == "weave" and parked.size > 1 else 1
        while parkings:
            group = [deepest for deepest in parkings[:weave] if parkings[0] - deepest < weave]
            needs = np.array([wanted[[s for s in deepest + parked if s >= 0]].any(axis=0) for deepest in group])
            scan, parkings = np.array(_cover(np.asarray(needs.any(axis=0)), scanning)), parkings[len(group) :]
            if how != "up" and route[-1].size and np.argmin(np.abs(scan[[0, -1]] - route[-1][-1, 1])):
                scan = scan[::-1]
            # A row for each stop of the scan, and a column for each parking, to and fro.
            order = np.tile(np.arange(len(group)), (scan.size, 1))
            order[1::2] = order[1::2, ::-1]
            sensors = scan[:, None, None] + scanning
            useful = (needs[order[..., None], np.maximum(sensors, 0)] & (sensors >= 0)).any(axis=2)
            route.append(np.stack(np.broadcast_arrays(np.array(group)[order], scan[:, None]), axis=-1)[useful])
        return np.concatenate(route)

    def _single_well(self) -> Ints:
        plan = self._plan
        stops = np.array(_cover(np.ones(self.source_depths.size, bool), self._sources))[:, None]
        stations = (self.tool_depths(stops)[:, 1] - self.receiver_depths[0]) / (plan.receivers.spacing * plan.metres)
        if np.abs(stations - np.rint(stations)).max() > 0.01:
            raise BadInput(
                "shooting.gap: on one cable, the channels would fall between the stations of [receivers]. Give both "
                "sections one spacing, and make the gap, and the step from one top to the other, multiples of it."
            )
        route = np.column_stack([stops, np.rint(stations).astype(int)])
        self.longest_ray = plan.array_above_source - float(plan.channel_offsets[0])
        self.route, self.shots = route, len(route)
        self._keep_all_recorded()
        return self.stops_with(self.wanted)

    def _keep_all_recorded(self) -> None:
        """Want every trace that the route's firings give."""
        everything = np.ones_like(self.wanted)
        for stop in self.route.tolist():
            self.wanted[self.shot(stop, everything).pairs] = True


def _cover(needed: Bools, offsets: Ints) -> list[int]:
    """From the bottom up, where to put a tool's deepest sensor so that a sensor visits each needed station."""
    needed, stops, steps = needed.copy(), [], offsets.tolist()
    for station in np.flatnonzero(needed)[::-1].tolist():
        if needed[station]:
            stops.append(station)
            for step in steps:
                needed[max(station + step, 0)] &= station + step < 0
    return stops


_NOTHING_TO_SHOOT = {
    "receiver-fans": "receivers.aperture_deg: no source is within the aperture of any receiver. "
    "Widen it, or check the depths in [sources] and [receivers].",
    "zero-offset": "shooting.pattern: no source station is level with a receiver station. "
    "Check the depths in [sources] and [receivers].",
    "single-well": "shooting.gap: the array never hangs among the stations of [receivers]. "
    "They lie above those of [sources], by the gap and more.",
}
