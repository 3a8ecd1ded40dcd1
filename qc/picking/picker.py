"""The first breaks of a shot, whatever its wavelet."""

import numpy as np

from acq.survey.shot import Flag, Shot
from dsp.arrays import Array, Floats
from qc.picking.neighbours import continuous
from qc.picking.onsets import pick_onsets
from qc.picking.peaks import envelopes, pick_peaks

# Metres and seconds. `sample` counts from 0 at the trace's first sample. A declined pick has a time of NaN.
GEOMETRY = ("source_x", "source_z", "receiver_x", "receiver_z")
PICK = np.dtype([(name, "f8") for name in (*GEOMETRY, "time", "error", "sample")])
ROCK_M_S = (150, 8500)
_LEAST_SAMPLES = 16


def pick_shot(shot: Shot) -> Array:
    """A row of PICK for each trace."""
    headers = shot.headers
    samples, errors = np.full((2, headers.size), np.nan)
    live = (headers["flags"] & (Flag.DEAD | Flag.NOT_FINITE | Flag.AUXILIARY) == 0) & (
        shot.samples.shape[1] >= _LEAST_SAMPLES
    )
    if live.any():
        if shot.wavelet == "impulsive":
            samples[live], errors[live] = _onsets(shot.samples[live], headers[live])
        else:
            crosstalk = 10 ** ((shot.crosstalk_db or 0) / 20) if shot.crosstalk_visible else 0.0
            traces = envelopes(shot.samples[live]) if shot.wavelet == "quadrature" else shot.samples[live]
            found = pick_peaks(traces, are_envelopes=shot.wavelet != "zero-phase", crosstalk=crosstalk)
            samples[live], errors[live] = found
    picks = np.zeros(headers.size, PICK)
    for name in GEOMETRY:
        picks[name] = headers[name]
    picks["time"], picks["error"] = headers["delay_s"] + samples * shot.sample_s, errors * shot.sample_s
    picks["sample"] = samples
    return picks


def _onsets(traces: Floats, headers: Array) -> tuple[Floats, Floats]:
    samples, errors, period = pick_onsets(traces)
    for fixed, moving in (("source", "receiver"), ("receiver", "source")):
        if not np.ptp(headers[f"{fixed}_z"]) and not np.ptp(headers[f"{fixed}_x"]):
            places = max(headers[f"{moving}_z"], headers[f"{moving}_x"], key=np.ptp)
            samples[~continuous(places, samples, errors, period)] = np.nan
    return samples, errors


def count_picked(picks: Array) -> int:
    return int(np.isfinite(picks["time"]).sum())


def distances(picks: Array) -> Floats:
    return np.asarray(np.hypot(picks["receiver_x"] - picks["source_x"], picks["receiver_z"] - picks["source_z"]))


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
    pick_peaks(np.ones((1, _LEAST_SAMPLES)), are_envelopes=False)
