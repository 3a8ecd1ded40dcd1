"""A survey's picks and defects, summed up as a few findings that each say what to do."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from acq.survey.shot import Span
from acq.units import METRES, Units
from dsp.arrays import Array, Bools, Ints
from qc.health.timing import find_errors
from qc.picking.picker import Defect, distances

_LATE, _SLIP = 0.1, 0.15  # what matters: a share of the period, and of the station spacing
_DISTANCE_BANDS = 12
_ADVICE = {
    Defect.DEAD: ("dead", "Check the hydrophone and its leads."),
    Defect.CLIPPED: ("clipped", "Lower the gain. First breaks are usually still good."),
    Defect.REVERSED: (
        "reversed",
        "If a channel is always so, swap its leads. The picks allow for it; the waveforms do not.",
    ),
    Defect.NOISY: ("noisy", "Look for a leak or a loose plug, or gas or flow at that depth."),
    Defect.SPIKY: ("spiky", "Check the slip ring and the plugs. The picker has taken the spikes out."),
    Defect.HUMMING: ("humming", "Check the grounding, or put in the low cut. The picker has taken the hum out."),
    Defect.FAILED_TEST: (
        "from a channel that failed its instrument test",
        "The log says how. Mend it, and test again.",
    ),
    Defect.CROSSTALK: ("spoiled by crosstalk between the sources", "Listen longer, or use Gold codes."),
}


@dataclass(frozen=True, eq=False)
class Finding:
    kind: str
    what: str
    advice: str
    shots: list[int]  # to shoot again
    traces: Ints  # indices into the picks


def ranges(numbers: Iterable[int], most: int = 6) -> str:
    """Such as "3, 7-9". With `most` of 0, all of them."""
    values = np.unique(np.fromiter(numbers, int))
    runs = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1) if values.size else []
    words = [f"{run[0]}-{run[-1]}" if run.size > 1 else str(run[0]) for run in runs]
    return ", ".join(words[: most or None]) + " and more" * (0 < most < len(words))


def judge(picks: Array, units: Units) -> list[Finding]:
    """Those that make times wrong come first."""
    found = timing_findings(picks, units) + _weak(picks)
    for defect, (state, advice) in _ADVICE.items():
        if (chosen := picks["is_data"] & (picks["defects"] & defect != 0)).any():
            count, channels = int(chosen.sum()), f"channel {ranges(picks['channel'][chosen] + 1)}, "
            what = (
                f"{count:,} trace{'s are' if count > 1 else ' is'} {state}: {channels * (defect != Defect.CROSSTALK)}"
            )
            found.append(_finding(picks, defect.words, f"{what}shot {ranges(picks['shot'][chosen])}.", advice, chosen))
    return found


def _finding(picks: Array, kind: str, what: str, advice: str, chosen: Bools) -> Finding:
    return Finding(kind, what, advice, np.unique(picks["shot"][chosen]).tolist(), np.flatnonzero(chosen))


def _weak(picks: Array) -> list[Finding]:
    """A shot is weak if it has under half the good picks that rays of its lengths usually give."""
    live = picks["is_data"] & (picks["defects"] & Defect.DEAD == 0)
    if not live.any():
        return []
    good = ((picks["defects"] & Defect.WEAK == 0) & np.isfinite(picks["time"]) | picks["by_hand"])[live]
    lengths, shots = distances(picks[live]), picks["shot"][live]
    band = np.searchsorted(np.quantile(lengths, np.linspace(0, 1, _DISTANCE_BANDS + 1)[1:-1]), lengths)
    usual = (np.bincount(band, good) / np.maximum(np.bincount(band), 1))[band]
    got, expected, counts = np.bincount(shots, good), np.bincount(shots, usual), np.bincount(shots)
    weak = (got < 0.5 * expected) & (expected - got >= np.minimum(0.3 * counts, 8))
    if good.mean() < 0.25:  # then what is usual is no yardstick
        weak |= got < 0.1 * counts
    if not weak.any():
        return []
    share = f"{got[weak].sum():,.0f} of {counts[weak].sum():,} traces have a good pick"
    what = f"shot {ranges(np.flatnonzero(weak))}: too little signal; {share}."
    chosen = live & weak[np.minimum(picks["shot"], weak.size - 1)]
    return [
        _finding(picks, "low signal-to-noise", what, "Stack more, and check the source and the noise monitor.", chosen)
    ]


def timing_findings(picks: Array, units: Units) -> list[Finding]:
    timed = picks[picks["is_data"] & np.isfinite(picks["time"])]
    if (errors := find_errors(timed)) is None:
        return []
    found, period = [], float(np.median(np.nan_to_num(timed["period"])))

    def add(kind: str, run: Ints, what: str, advice: str) -> None:
        chosen = picks["is_data"] & np.isin(picks["shot"], errors.shots[run])
        found.append(_finding(picks, kind, f"shot {ranges(errors.shots[run])}: {what}", advice, chosen))

    for run in _runs(np.sign(errors.late_s) * (np.abs(errors.late_s) > _LATE * period)):
        sizes = np.abs(errors.late_s[run]) * 1e3
        arrivals, trigger = ("late", "early") if errors.late_s[run[0]] > 0 else ("early", "late")
        if run.size > 2 and sizes[-1] > 2 * sizes[0]:
            what = f"time zero drifts; arrivals come {sizes[0]:.2g} to {sizes[-1]:.2g} ms {arrivals}."
            add("trigger drift", run, what, "Check the trigger and its battery, then shoot these again.")
        else:
            what = f"arrivals come {np.median(sizes):.2g} ms {arrivals}, so the trigger was {trigger}."
            add("trigger error", run, what, "Check the trigger line, then shoot again.")
    spacing = max(min(Span.of(timed[end]).step for end in ("source_z", "receiver_z")), 0.2)
    for run in _runs(np.sign(errors.slip_m) * (np.abs(errors.slip_m) > _SLIP * spacing)):
        slip = float(np.median(errors.slip_m[run])) / METRES[units]
        source, array = ("deeper", "shallower") if slip > 0 else ("shallower", "deeper")
        what = f"the source is {abs(slip):.2g} {units} {source} than stored, or the array that much {array}."
        add(
            "depth slip",
            run,
            what,
            "Check both counters at a cable mark or by a gamma-ray tie, then shoot these again.",
        )
    return found


def _runs(signs: Array) -> list[Ints]:
    return [run for run in np.split(np.arange(signs.size), np.flatnonzero(np.diff(signs)) + 1) if signs[run[0]]]
