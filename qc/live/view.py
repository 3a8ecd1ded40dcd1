"""All that is known of a survey at one moment. A view never changes, so any thread may read it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from acq.stream.messages import Status
from acq.survey.shot import Shot
from dsp.arrays import Array, Bools, Floats, Ints
from qc.picking.picker import PICK, count_picked
from qc.tomo.invert import Model

_THUMBNAIL_BYTES = 300_000_000


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """A shot's traces as they are drawn: each scaled to its own peak in a byte a sample, and thinned if long."""

    first: int  # the index of its first trace in the survey
    samples: Ints
    delays: Floats
    sample_s: float
    is_impulsive: bool
    crosstalk_db: float | None
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, shot: Shot, first: int, planned_traces: int) -> "Thumbnail":
        samples = np.nan_to_num(shot.samples.astype(float), nan=0, posinf=0, neginf=0)
        if shot.wavelet != "envelope":
            samples -= np.median(samples, axis=1, keepdims=True)
        step = -(-samples.shape[1] // int(np.clip(_THUMBNAIL_BYTES // max(planned_traces, 1), 128, 4096)))
        samples = extremes(samples, np.arange(0, samples.shape[1], step))
        small = np.rint(127 * samples / np.maximum(np.abs(samples).max(axis=1, keepdims=True), 1e-300)).astype(np.int8)
        delays = shot.headers["delay_s"] + (step - 1) / 2 * shot.sample_s
        about = shot.wavelet == "impulsive", shot.crosstalk_db, tuple(shot.warnings())
        return cls(first, small, delays, shot.sample_s * step, *about)

    @property
    def traces(self) -> Ints:
        return self.first + np.arange(len(self.samples))


def extremes(samples: Array, starts: Ints) -> Array:
    """From each start to the next, the sample furthest from zero. Thinning this way loses no arrival."""
    high, low = np.maximum.reduceat(samples, starts, axis=-1), np.minimum.reduceat(samples, starts, axis=-1)
    return np.where(high >= -low, high, low)


@dataclass(frozen=True, eq=False)
class View:
    status: Status | None = None
    shots: tuple[Thumbnail, ...] = ()
    picks: Array = field(default_factory=lambda: np.zeros(0, PICK))  # a row for each trace
    retired: tuple[int, ...] = ()  # shots that no longer count; `picks` has no time for their traces
    as_picked: Array = field(default_factory=lambda: np.zeros(0, PICK))  # with those times, in case one is restored
    warned: tuple[int, ...] = ()  # the shots with warnings
    model: Model | None = None  # of the first picks, while the inversion catches up
    no_model: str = "Waiting for picks."
    settled: bool = False  # whether the inversion has done all that it can with these picks
    problem: str = ""  # why no more shots will come

    def with_shots(self, shots: list[Shot], picks: list[Array]) -> "View":
        assert self.status is not None
        firsts = self.picks.size + np.cumsum([0, *map(len, picks)])
        planned = self.status.outline.planned_traces
        new = [Thumbnail.of(shot, int(first), planned) for shot, first in zip(shots, firsts, strict=False)]
        table = np.concatenate([self.as_picked, *picks])
        return replace(self, shots=(*self.shots, *new), as_picked=table).with_retired(self.retired)

    def with_retired(self, retired: Sequence[int]) -> "View":
        view = replace(self, retired=tuple(retired), picks=self.as_picked, settled=False)
        if retired:
            view = replace(view, picks=view.picks.copy())
            view.picks["time"][~view.standing] = np.nan
        warned = {number for number, shot in enumerate(self.shots, 1) if shot.warnings}
        return replace(view, warned=tuple(sorted(warned - set(retired))))

    @property
    def standing(self) -> Bools:
        """For each trace, whether its shot still counts."""
        standing = np.ones(self.picks.size, bool)
        for number in self.retired:
            if number <= len(self.shots):
                standing[self.shots[number - 1].traces] = False
        return standing

    @property
    def picked(self) -> int:
        return count_picked(self.picks)

    @property
    def is_imported(self) -> bool:
        """Impulsive traces come from other recorders, whose shot instant may not be their time zero."""
        return bool(self.shots) and self.shots[0].is_impulsive
