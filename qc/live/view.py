"""All that is known of a survey at one moment. A view never changes, so any thread may read it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from acq.stream.messages import Status
from acq.survey.shot import Horizon
from dsp.arrays import Array, Bools, Floats
from qc.health.findings import Finding
from qc.live.store import Store, Stored
from qc.picking.by_hand import Trace
from qc.picking.picker import PICK, count_picked, distances
from qc.picking.table import Edits
from qc.tomo.model import Model
from qc.tomo.study import Study


@dataclass(frozen=True, eq=False)
class Table:
    """A row of PICK for each trace. Those of retired shots have no time, and are no data. `memo` is for its readers."""

    picks: Array = field(default_factory=lambda: np.zeros(0, PICK))
    horizons: dict[Horizon, Floats] = field(default_factory=dict)
    edits: Edits = field(default_factory=dict)
    memo: dict[object, Any] = field(default_factory=dict)

    def column(self, name: str) -> Array:
        """Contiguous, which makes it many times quicker to scan."""
        if name not in self.memo:
            self.memo[name] = distances(self.picks) if name == "distance" else np.ascontiguousarray(self.picks[name])
        return np.asarray(self.memo[name])

    def times(self, horizon: Horizon) -> Floats | None:
        return self.column("time") if horizon == "P" else self.horizons.get(horizon)

    @property
    def standing(self) -> Bools:
        return self.column("is_data")

    @cached_property
    def picked(self) -> int:
        return count_picked(self.picks)

    @cached_property
    def time_span(self) -> tuple[float, float]:
        """Of all but the earliest and latest picks."""
        times = self.column("time")[:: self.picks.size // 20_000 + 1]
        first, last = np.nanquantile(times, (0.02, 0.98)) if np.isfinite(times).any() else (np.nan, np.nan)
        return float(first), float(last)


@dataclass(frozen=True, eq=False)
class View:
    status: Status | None = None
    shots: tuple[Stored, ...] = ()
    store: Store | None = None
    table: Table = field(default_factory=Table)
    study: Study | None = None  # of the first picks, while the inversion catches up; with extras once asked for
    no_model: str = "Waiting for picks."
    outcome: tuple[str, bool] = ("", True)  # of the last extras and files that were asked for, and whether it is good
    findings: tuple[Finding, ...] = ()
    settled: bool = False  # whether the model and the findings are all that they can be with these picks
    problem: str = ""  # why no more shots will come

    @property
    def picks(self) -> Array:
        return self.table.picks

    @property
    def model(self) -> Model | None:
        return self.study.model if self.study else None

    @property
    def picked(self) -> int:
        return self.table.picked

    @property
    def retired(self) -> list[int]:
        return self.status.retired if self.status else []

    @property
    def is_imported(self) -> bool:
        """Impulsive traces come from other recorders, whose shot instant may not be their time zero."""
        return bool(self.shots) and self.shots[0].wavelet == "impulsive"

    def shot_of(self, trace: int) -> Stored:
        return self.shots[int(self.picks[trace]["shot"]) - 1]

    def trace(self, index: int) -> Trace:
        assert self.store is not None
        pick = self.picks[index]
        return Trace(self.store.read(self.shot_of(index), index), float(pick["delay"]), float(pick["sample_s"]))

    def modelled(self, index: int) -> float:
        """The tomogram's time for a trace, or NaN."""
        if self.model is None or index >= self.model.times.size:
            return np.nan
        return float(self.model.times[index])
