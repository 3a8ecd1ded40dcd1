"""The steps of conditioning on one gather, so that each can be looked at."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, Bools, Floats
from dsp.condition import decon, fx, waves
from dsp.condition.traces import balanced, filtered, gained, muted, resampled
from dsp.errors import BadInput
from qc.imaging.fans import LEAST_TRACES, places, spacing
from qc.picking.by_hand import Trace
from qc.picking.picker import Defect, distances

# In the order that they are done.
STEPS = (
    "balance",
    "fill",
    "denoise",
    "tube",
    "wiener",
    "shape",
    "median",
    "fk",
    "ringing",
    "mute",
    "gain",
    "up",
    "down",
)
_MOST_SAMPLES = 3_000_000
_EVEN = {"fill", "denoise", "up", "down"}


@dataclass(frozen=True, eq=False)
class Preview:
    traces: list[Trace]
    filled: Bools
    note: str


def parse_steps(words: str) -> tuple[str, ...]:
    named = set(words.lower().replace(",", " ").split())
    if unknown := named - set(STEPS):
        raise BadInput(f"{min(unknown)[:30]} is no step. The steps are {' '.join(STEPS)}.")
    if named >= {"up", "down"}:
        raise BadInput("up and down together leave nothing. Give one of them.")
    return tuple(step for step in STEPS if step in named)


def preview(
    traces: Sequence[Trace], picks: Array, depths: Floats, steps: Sequence[str], *, is_zero_phase: bool
) -> Preview:
    """`depths` rise, and are those of the end that moves. Dead traces are left blank unless they are filled."""
    timed, live = np.isfinite(picks["time"] + picks["period"]), picks["defects"] & Defect.DEAD == 0
    if timed.sum() < LEAST_TRACES or not (step := spacing([depths])):
        raise BadInput(f"conditioning needs {LEAST_TRACES} picked traces at different depths")
    start_s, sample_s = min(trace.delay_s for trace in traces), traces[0].sample_s
    count = round((max(trace.times[-1] for trace in traces) - start_s) / sample_s) + 1
    slots, misses = places(depths, step)
    if _EVEN.isdisjoint(steps):
        slots = np.arange(depths.size)
    elif np.mean(np.abs(misses) > 0.25) > 0.05 or slots.max() > 4 * slots.size:
        raise BadInput("this conditioning needs evenly spaced traces")
    if (slots.max() + 1) * count > _MOST_SAMPLES:
        raise BadInput(f"conditioning is shown of gathers up to {_MOST_SAMPLES:,} samples")
    gather, known = np.zeros((slots.max() + 1, count), np.float32), np.zeros(slots.max() + 1, bool)
    for slot, trace in zip(slots[live], (trace for trace, ok in zip(traces, live, strict=True) if ok), strict=True):
        first = np.array([(start_s - trace.delay_s) / trace.sample_s])
        gather[slot], known[slot] = resampled(trace.samples[None], first, sample_s / trace.sample_s, count)[0], True
    rows, period = np.arange(known.size), float(np.median(picks["period"][timed])) / sample_s
    arrivals = np.interp(rows, slots[timed], (picks["time"][timed] - start_s) / sample_s)
    velocity, notes = float(np.median((distances(picks) / picks["time"])[timed])), []
    wavelets, origin = decon.about_arrivals(gather[slots[timed]], arrivals[slots[timed]], period)
    band = decon.band_of(wavelet := np.median(wavelets, axis=0))
    if "balance" in steps:
        gather = balanced(gather, arrivals, period)
    if "fill" in steps or "denoise" in steps:
        gather = fx.predicted(gather, known, period, denoise="denoise" in steps)
    held = np.asarray(gather.any(axis=1))
    if "tube" in steps:
        limits = step / sample_s / np.array(waves.TUBE_M_S[::-1])
        if moveout := waves.tube_slowness([muted(gather, arrivals + 1.5 * period, period)[held]], *limits):
            gather[held] = waves.without_tube_waves(
                gather[held], np.interp(rows, slots, depths - depths[0])[held] * moveout / step
            )
        notes.append(f"tube waves of {step / moveout / sample_s:.0f} m/s" if moveout else "no tube wave found")
    if "wiener" in steps:
        gather = decon.spiked(gather, period, band, is_zero_phase=is_zero_phase)
    elif "shape" in steps:
        gather = filtered(gather, decon.shaping(wavelet, origin, band))
    if "median" in steps:
        gather[held] = waves.without_direct(gather[held], arrivals[held], period)
    if "fk" in steps:
        gather[held] = waves.without_direct_fk(gather[held], arrivals[held])
    if "ringing" in steps:
        gather = decon.without_ringing(gather, period, band)
    if "mute" in steps:
        gather = muted(gather, arrivals + period / 2, period)
    if "gain" in steps:
        gather = gained(gather, -start_s / sample_s, arrivals)
    if "up" in steps or "down" in steps:
        gather = waves.up_and_down(gather)["down" in steps]
        if (limit := waves.alias_hz(step, velocity, 25)) < np.mean(band) / sample_s:
            notes.append(f"ALIASED above {limit:.0f} Hz")
    gather[~held] = 0
    made = [Trace(gather[slot], start_s, sample_s) for slot in slots]
    return Preview(made, held[slots] & ~live, " · ".join(notes))
