"""The first breaks of a shot, whatever its wavelet, and what is wrong with each trace."""

from enum import IntFlag

import numpy as np

from acq.survey.shot import Flag, Shot
from dsp.arrays import Array, Floats, Ints
from dsp.blemishes import clean
from dsp.clipping import looks_saturated
from qc.picking.found import OTHERS, Found
from qc.picking.onsets import pick_onsets
from qc.picking.peaks import envelopes, pick_peaks


class Defect(IntFlag):
    DEAD = 1
    CLIPPED = 2
    REVERSED = 4
    NOISY = 8
    SPIKY = 16
    HUMMING = 32
    WEAK = 64
    CROSSTALK = 128
    FAILED_TEST = 256

    @property
    def words(self) -> str:
        return ", ".join(str(defect.name).lower().replace("_", " ") for defect in self)


# Metres and seconds. `delay` is the time of the trace's first sample. A declined pick has a time of NaN. The fields
# from `period` on are as in `Found`; `noise` is an RMS, and `defects` a sum of `Defect`.
GEOMETRY = ("source_x", "source_z", "receiver_x", "receiver_z")
MAP = ("source_east", "source_north", "receiver_east", "receiver_north")
PICK = np.dtype(
    [(name, "f8") for name in (*GEOMETRY, "time", "error", "delay", "sample_s", *MAP)]
    + [("period", "f4"), ("strength", "f4"), ("noise", "f4"), ("others", "f4", OTHERS)]
    + [("shot", "i4"), ("channel", "i4"), ("defects", "u2"), ("polarity", "i1"), ("by_hand", "?"), ("is_data", "?")],
    align=True,
)
ROCK_M_S = (150, 8500)
_LEAST_SAMPLES = 16
_LOUD_HUM, _NOISY, _WEAK = 2.0, 3.5, 4.0  # hum over noise; noise over the neighbours'; an arrival over the noise
_FLAGS = {
    Flag.DEAD: Defect.DEAD,
    Flag.NOT_FINITE: Defect.DEAD,
    Flag.CLIPPED: Defect.CLIPPED,
    Flag.REVERSED: Defect.REVERSED,
    Flag.FAILED_TEST: Defect.FAILED_TEST,
}


def pick_shot(shot: Shot) -> Array:
    """A row of PICK for each trace, from this shot alone."""
    headers, picks = shot.headers, np.zeros(shot.headers.size, PICK)
    for name in (*GEOMETRY, *MAP, "channel"):
        picks[name] = headers[name]
    picks["shot"], picks["sample_s"], picks["is_data"] = (
        shot.number,
        shot.sample_s,
        headers["flags"] & Flag.AUXILIARY == 0,
    )
    defects, flagged = np.zeros(picks.size, int), int(np.bitwise_or.reduce(headers["flags"]))
    for flag, defect in _FLAGS.items():
        if flagged & flag:
            defects |= (headers["flags"] & flag != 0) * int(defect)
    for name in ("time", "error", "period", "others"):
        picks[name] = np.nan
    live = np.flatnonzero((defects & Defect.DEAD == 0) & picks["is_data"] & (shot.samples.shape[1] >= _LEAST_SAMPLES))
    if live.size:
        traces, noise, hum, spikes = clean(shot.samples[live], shot.sample_s)
        found = _find(shot, live, traces, noise)
        picks["time"][live], picks["error"][live] = (
            headers["delay_s"][live] + found.samples * shot.sample_s,
            found.errors * shot.sample_s,
        )
        picks["period"][live], picks["strength"][live] = found.periods * shot.sample_s, np.minimum(found.strength, 1e6)
        picks["others"][live] = headers["delay_s"][live, None] + found.others * shot.sample_s
        picks["noise"][live], picks["polarity"][live] = noise, found.polarity
        defects[live] |= _defects(shot, live, found, noise, hum, spikes)
    picks["delay"], picks["defects"] = headers["delay_s"], defects * picks["is_data"]
    return picks


def _find(shot: Shot, live: Ints, traces: Floats, noise: Floats) -> Found:
    if shot.wavelet == "impulsive":
        return pick_onsets(traces, noise, -shot.headers["delay_s"][live] / shot.sample_s, shot.headers[live])
    crosstalk = 10 ** ((shot.crosstalk_db or 0) / 20) if shot.crosstalk_visible else 0.0
    seen = {"envelope": lambda: shot.samples[live], "quadrature": lambda: envelopes(traces)}.get(shot.wavelet)
    return pick_peaks(seen() if seen else traces, are_envelopes=seen is not None, crosstalk=crosstalk)


def _defects(shot: Shot, live: Ints, found: Found, noise: Floats, hum: Floats, spikes: Ints) -> Ints:
    # Each channel's noise against that of up to six others beside it. A lone channel has nothing to be held against.
    _, channel = np.unique(shot.headers["channel"][live], return_inverse=True)
    levels = np.bincount(channel, noise) / np.bincount(channel)
    width = min(7, levels.size)
    beside = np.clip(np.arange(levels.size) - width // 2, 0, levels.size - width)[:, None] + np.arange(width)
    usual = np.sort(levels[beside], axis=1)[channel, (width - 1) // 2]
    clipped = looks_saturated(shot.samples[live]) if shot.file else shot.headers["flags"][live] & Flag.CLIPPED != 0
    tests = {
        Defect.CLIPPED: clipped,
        Defect.REVERSED: found.polarity < 0,
        Defect.NOISY: (levels[channel] > _NOISY * usual) & ~clipped,
        Defect.SPIKY: spikes > 0,
        Defect.HUMMING: hum > _LOUD_HUM,
        Defect.WEAK: np.isnan(found.samples) | (found.strength < _WEAK),
        Defect.CROSSTALK: shot.crosstalk_visible,
    }
    return np.asarray(sum(int(defect) * np.asarray(failed) for defect, failed in tests.items()))


def samples_of(picks: Array) -> Floats:
    """Each pick's place in its trace, from 0 at the first sample."""
    return np.asarray((picks["time"] - picks["delay"]) / picks["sample_s"])


def count_picked(picks: Array) -> int:
    return int(np.isfinite(picks["time"]).sum())


def distances(picks: Array) -> Floats:
    return np.asarray(np.hypot(picks["receiver_x"] - picks["source_x"], picks["receiver_z"] - picks["source_z"]))


def steepness(picks: Array) -> Floats:
    """Degrees below the level, from source to receiver."""
    across = np.abs(picks["receiver_x"] - picks["source_x"])
    return np.asarray(np.degrees(np.arctan2(picks["receiver_z"] - picks["source_z"], across)))


def doubts(picks: Array) -> list[str]:
    """What a user should know about a survey's picks as a whole."""
    found, picked = [], count_picked(picks)
    if picked < 0.25 * picks.size:
        found.append(f"only {picked:,} of {picks.size:,} traces have a credible arrival. Check noise and listen time.")
    if (early := np.sum(picks["time"] * ROCK_M_S[1] < distances(picks))) > 0.02 * picked:
        found.append(
            f"{early:,} picks are earlier than any rock allows. Look for crosstalk, electrical pickup, a late trigger, "
            "or arrivals after the listen time."
        )
    return found


def warm_up() -> None:
    """Compile the kernels before the first shot needs them."""
    pick_peaks(clean(np.ones((1, 4 * _LEAST_SAMPLES)), 1e-3)[0], are_envelopes=False)
