"""Where the two wells run, and the section between them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acq.formats.deviation import read_deviation
from acq.formats.las import read_gamma
from acq.plan.model import Plan, Stations, Well
from dsp.arrays import Array, Floats
from dsp.errors import BadInput

TIE_REACH_M = 5.0  # the largest error of a counter that a gamma-ray pass looks for
_TIE_LENGTH_M = 40.0
_UNSURVEYED_M = 50.0  # by which stations may lie below a deviation survey's last row


@dataclass(frozen=True, eq=False)
class WellPath:
    """Rows of measured depth, east, north and true depth, which go on straight beyond both ends."""

    rows: Floats
    gamma: tuple[Floats, Floats] | None  # the reference log
    tie_span: tuple[float, float]  # what a gamma-ray pass covers

    def at(self, measured: Floats | float) -> Floats:
        """East, north and true depth, along the last axis."""
        return np.stack([np.interp(measured, self.rows[:, 0], column) for column in self.rows.T[1:]], axis=-1)

    @property
    def is_vertical(self) -> bool:
        return not np.ptp(self.rows[:, 1:3], axis=0).any()


@dataclass(frozen=True, eq=False)
class Wells:
    source: WellPath
    receiver: WellPath
    origin: Floats  # east and north of the source well, midway down its stations
    across: Floats  # from there to the receiver well

    @property
    def separation(self) -> float:
        return float(np.hypot(*self.across))

    @property
    def are_vertical(self) -> bool:
        return self.source.is_vertical and self.receiver.is_vertical

    def along(self, places: Floats) -> Floats:
        """The distance along the section from the source well."""
        return np.asarray((places[..., :2] - self.origin) @ self.across / (self.separation or 1))

    def place(self, headers: Array, source_depths: Floats, receiver_depths: Floats) -> None:
        """Fill in positions from measured depths. x keeps each trace's true horizontal distance."""
        source, receiver = self.source.at(source_depths), self.receiver.at(receiver_depths)
        for end, places in (("source", source), ("receiver", receiver)):
            headers[f"{end}_east"], headers[f"{end}_north"], headers[f"{end}_z"] = np.round(places, 4).T
        distance = np.hypot(*(receiver - source).T[:2])
        if self.are_vertical and not self.across[1]:  # on an east-west line, x is the easting
            headers["source_x"], headers["receiver_x"] = headers["source_east"], headers["receiver_east"]
        else:
            headers["source_x"] = self.along(source)
            headers["receiver_x"] = headers["source_x"] + distance


def read_wells(plan: Plan, folder: Path) -> Wells:
    ends = ("source_well", plan.source_well, plan.sources), ("receiver_well", plan.receiver_well, plan.receivers)
    source, receiver = (_read_well(plan, key, well, stations, folder) for key, well, stations in ends)
    origin = source.at(float(plan.depths(plan.sources).mean()))[:2]
    wells = Wells(source, receiver, origin, receiver.at(float(plan.depths(plan.receivers).mean()))[:2] - origin)
    if plan.is_single_well:
        return Wells(source, receiver, origin, np.zeros(2))
    if not 0.1 <= wells.separation <= 5000:
        raise BadInput(
            f"the wells are {wells.separation:.6g} m apart, and must be 0.1 to 5,000 m apart. Check east and north in "
            '[source_well] and [receiver_well], and survey.units. For one well, set shooting.pattern = "single-well".'
        )
    return wells


def _read_well(plan: Plan, key: str, well: Well, stations: Stations, folder: Path) -> WellPath:
    bottom = float(plan.depths(stations)[-1])
    rows = read_deviation(folder / well.deviation) if well.deviation else np.zeros((1, 4))
    if well.deviation and bottom > rows[-1, 0] + _UNSURVEYED_M:
        raise BadInput(
            f"{key}.deviation: {well.deviation} ends at {plan.length(rows[-1, 0])}, and the stations go down to "
            f"{plan.length(bottom)}. Check its unit of depth, or add a row."
        )
    down = np.array([1.0, 0, 0, 1])
    onward = (rows[-1] - rows[-2]) / (rows[-1, 0] - rows[-2, 0]) if len(rows) > 1 else down
    rows = np.vstack([rows[0] - 2**16 * down, rows, rows[-1] + 2**16 * onward])
    rows[:, 1:3] += well.east * plan.metres, well.north * plan.metres
    gamma, span = None, (max(0.0, bottom - _TIE_LENGTH_M), bottom)
    if well.gamma_log:
        gamma = read_gamma(folder / well.gamma_log)
        if (
            np.isfinite(np.interp(np.linspace(*span, 200), *gamma, np.nan, np.nan) if gamma[0].size else np.nan).mean()
            < 0.7
        ):
            raise BadInput(
                f"{key}.gamma_log: {well.gamma_log} lacks readings from {plan.length(span[0])} to "
                f"{plan.length(span[1])}, where depth is tied. Check that it is this well's log."
            )
    return WellPath(rows, gamma, span)
