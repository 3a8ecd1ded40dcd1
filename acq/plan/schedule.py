"""The shooting schedule: park the array, scan the source up through the aperture, move the array up.

Stations count from 0 at the top. Tools are logged upward, which keeps the cable taut, and never go below `bottom`:
the last shots of a scan and the last parkings leave spare elements and channels above `top` instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from acq.plan.model import Plan
from dsp.arrays import Bools, Ints
from dsp.errors import BadInput

MAX_TRACES = 2_000_000


@dataclass(frozen=True, eq=False)
class PlannedShot:
    """Elements and channels run from the shallowest down. A tool's depth is that of its deepest sensor."""

    source_stations: Ints
    receiver_stations: Ints
    wanted: Bools  # (elements, channels)
    source_depth: float
    receiver_depth: float


class Schedule:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.source_depths = plan.depths(plan.sources)
        self.receiver_depths = plan.depths(plan.receivers)
        reach = plan.reach + 1e-6
        self._first = np.searchsorted(self.source_depths, self.receiver_depths - reach, "left")
        self._stop = np.searchsorted(self.source_depths, self.receiver_depths + reach, "right")
        self.traces = int(np.sum(self._stop - self._first))
        if not self.traces:
            raise BadInput(
                "receivers.aperture_deg: no source is within the aperture of any receiver. "
                "Widen it, or check the depths in [sources] and [receivers]."
            )
        if self.traces > MAX_TRACES:
            raise BadInput(
                f"the plan has {self.traces:,} traces, and the limit is {MAX_TRACES:,}. "
                "Widen the spacing, narrow the aperture, or split the survey."
            )
        self.shots = sum(len(scan) for _, scan in self.parkings())

    def stations_in_use(self) -> tuple[Bools, Bools]:
        """Whether each source station, and each receiver station, has any trace."""
        sources = np.arange(self.source_depths.size)
        begun, ended = (np.searchsorted(edges, sources, "right") for edges in (self._first, self._stop))
        return np.asarray(begun > ended), np.asarray(self._stop > self._first)

    def parkings(self) -> Iterator[tuple[Ints, Ints]]:
        """Each channel's station, and the stations of the source's deepest element while the array stays there."""
        receivers, elements = self._plan.receivers, self._plan.sources.elements
        offsets = receivers.step * np.arange(1 - receivers.channels, 1)
        for block in range(receivers.count - 1, -1, -receivers.step * receivers.channels):
            for deepest in range(block, max(-1, block - receivers.step), -1):
                stations = deepest + offsets
                needed = np.zeros(self.source_depths.size, bool)
                for station in stations[stations >= 0]:
                    needed[self._first[station] : self._stop[station]] = True
                scan: list[int] = []
                for source in np.flatnonzero(needed)[::-1].tolist():
                    if not scan or source <= scan[-1] - elements:
                        scan.append(source)
                if scan:
                    yield stations, np.array(scan)

    def remaining(self, done: Ints | None = None) -> Iterator[PlannedShot]:
        """The shots for every pair but those in `done`, a row of source and receiver station each."""
        recorded = np.zeros((self.source_depths.size, self.receiver_depths.size), bool)
        if done is not None:
            recorded[done[:, 0], done[:, 1]] = True
        offsets = np.arange(1 - self._plan.sources.elements, 1)
        for receivers, scan in self.parkings():
            inside = np.maximum(receivers, 0)
            for deepest in scan:
                sources = (deepest + offsets)[:, None]
                wanted = (receivers >= 0) & (sources >= self._first[inside]) & (sources < self._stop[inside])
                wanted &= ~recorded[np.maximum(sources, 0), inside]
                if wanted.any():
                    depths = float(self.source_depths[deepest]), float(self.receiver_depths[receivers[-1]])
                    yield PlannedShot(sources[:, 0], receivers, wanted, *depths)
