"""How often QC finds a fault that was put into simulated data, and how often it blames what is sound."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acq import Shot, Survey
from acq.plan.template import template
from acq.survey.shot import Flag, flag_samples
from bench.fans import as_shot, fan
from bench.runs import shoot, write_plan
from bench.spoilers import Spoiler, Trial
from bench.timing import Result
from dsp.arrays import Array, Floats
from qc.health.findings import judge
from qc.picking.picker import Defect, pick_shot
from qc.picking.table import pick_survey
from sim.world import Conditions

Chance = np.random.Generator
Rates = tuple[float, float]  # of detection, and of false alarms
_DETECTED, _FALSE = 0.95, 0.01


def _spiked(trace: Floats, noise: float, chance: Chance) -> Floats:
    spike = np.arange(trace.size) == chance.integers(5, trace.size - 5)
    return np.asarray(trace + spike * chance.choice([-1, 1]) * chance.uniform(1, 4) * max(np.ptp(trace), 30 * noise))


def _humming(trace: Floats, noise: float, chance: Chance) -> Floats:
    hz = chance.choice([50, 60, 150]) + chance.uniform(-0.05, 0.05)
    return np.asarray(
        trace + noise * chance.uniform(6, 50) * np.sin(2e-4 * np.pi * hz * np.arange(trace.size) + chance.uniform(0, 7))
    )


def _clipped(trace: Floats, _: float, chance: Chance) -> Floats:
    middle, limit = np.median(trace), chance.uniform(0.1, 0.5) * np.abs(trace - np.median(trace)).max()
    return np.asarray(np.clip(trace, middle - limit, middle + limit))


SPOILS: dict[Defect, Callable[[Floats, float, Chance], Floats]] = {
    Defect.DEAD: lambda trace, *_: 0 * trace,
    Defect.CLIPPED: _clipped,
    Defect.REVERSED: lambda trace, *_: -trace,
    Defect.NOISY: lambda trace, noise, chance: (
        trace + noise * chance.uniform(5, 20) * chance.standard_normal(trace.size)
    ),
    Defect.SPIKY: _spiked,
    Defect.HUMMING: _humming,
}


def impulsive_shots(count: int) -> list[Shot]:
    """Of at least 40 ms, which mains hum needs to show."""
    return [
        as_shot(each.traces)
        for each in (fan(seed, sound=True) for seed in range(7000, 7000 + count))
        if each.traces.shape[1] >= 400
    ]


def trace_rates(shots: Sequence[Shot], defect: Defect, chance: Chance) -> Rates:
    """One channel of each shot is spoiled, among those whose arrival is 20 dB over the noise."""
    found, false = [], []
    for shot in shots:
        sound = pick_shot(shot)
        false += (sound["defects"] & defect != 0).tolist()
        if not (clear := np.flatnonzero(sound["strength"] > 10)).size:
            continue
        samples, headers, chosen = shot.samples.copy(), shot.headers.copy(), chance.choice(clear)
        for row in np.flatnonzero(headers["channel"] == headers["channel"][chosen]):
            samples[row] = SPOILS[defect](samples[row], float(sound["noise"][row]), chance)
        headers["flags"] = flag_samples(samples) & Flag.DEAD
        found.append(pick_shot(replace(shot, samples=samples, headers=headers))["defects"][chosen] & defect != 0)
    return float(np.mean(found)), float(np.mean(false))


def survey_rates(shots: Sequence[Shot], kind: str, trials: int, chance: Chance) -> Rates:
    """A fault counts as found if most of its shots are named for it. A false alarm is any other shot named for it."""
    sound = pick_survey(shots)[0]
    period, found, false = float(np.nanmedian(sound["period"])), [], []
    for _ in range(trials):
        picks, first, sign = sound.copy(), int(chance.integers(5, len(shots) - 5)), chance.choice([-1, 1])
        struck = np.zeros(picks.size, bool)
        _SURVEY_SPOILS[kind](picks, struck, shots, first, sign * period, chance)
        named = {shot for each in judge(picks, "m") if each.kind.split()[0] == kind.split()[0] for shot in each.shots}
        faulty, touched = set(picks["shot"][struck].tolist()), set(picks["shot"][picks["shot"] >= first].tolist())
        found.append(len(named & faulty) > len(faulty) / 2)
        false += [
            shot.number in named
            for shot in shots
            if shot.number not in (touched if kind == "trigger drift" else faulty)
        ]
    return float(np.mean(found)), float(np.mean(false))


def _trigger_error(picks: Array, struck: Array, _: Sequence[Shot], first: int, period: float, chance: Chance) -> None:
    struck[:] = picks["shot"] == first
    picks["time"][struck] += period * chance.uniform(0.3, 3)


def _trigger_drift(
    picks: Array, struck: Array, shots: Sequence[Shot], first: int, period: float, chance: Chance
) -> None:
    late = np.maximum(picks["shot"] - first + 1, 0) / (len(shots) - first + 1) * chance.uniform(0.5, 3)
    struck[:] = late > 0.2
    picks["time"] += period * late


def _depth_slip(picks: Array, struck: Array, _: Sequence[Shot], first: int, period: float, chance: Chance) -> None:
    """The stored depths stay on their stations, and the times are those from where the tool truly was."""
    struck[:] = picks["shot"] >= first
    across, down = picks["receiver_x"] - picks["source_x"], picks["receiver_z"] - picks["source_z"]
    picks["time"][struck] *= (
        np.hypot(across, down + np.sign(period) * chance.uniform(0.5, 2)) / np.hypot(across, down)
    )[struck]


def _weak(picks: Array, struck: Array, shots: Sequence[Shot], first: int, _: float, chance: Chance) -> None:
    struck[:], shot = picks["shot"] == first, shots[first - 1]
    noise = np.abs(shot.samples).max() / chance.uniform(0.5, 3) * chance.standard_normal(shot.samples.shape)
    picks[struck] = pick_shot(replace(shot, samples=(shot.samples + noise).astype(np.float32)))


_SURVEY_SPOILS = {
    "trigger error": _trigger_error,
    "trigger drift": _trigger_drift,
    "depth slip": _depth_slip,
    "low signal-to-noise": _weak,
}


def crosstalk_rates(trials: int, chance: Chance) -> Rates:
    """Tube waves of 0.5 to 3 times the direct wave, which ring on into the next source's slot."""

    def is_seen(strength: float) -> bool:
        trial = Trial("mseq, shifted", Spoiler(Conditions(tube_waves=strength)))
        meter = trial.shoot(np.ones(3, bool), chance.uniform(1030, 1100)).crosstalk
        return bool(meter and meter.is_visible)

    return float(np.mean([is_seen(chance.uniform(0.5, 3)) for _ in range(trials)])), float(
        np.mean([is_seen(0) for _ in range(trials)])
    )


def _results(name: str, rates: Rates) -> Iterator[Result]:
    yield Result(f"{name}: found", rates[0], _DETECTED, f"false alarms {rates[1]:.2%}")
    yield Result(f"{name}: sound ones passed", 1 - rates[1], 1 - _FALSE, "")


def results() -> Iterator[Result]:
    chance = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        run = shoot(write_plan(Path(folder), template(), {}), 1e5)
        with Survey(run.survey) as survey:
            recorded = list(survey)
    for name, shots in (("coded", recorded * 2), ("impulsive", impulsive_shots(400))):
        for defect in SPOILS:
            if name == "impulsive" or defect != Defect.CLIPPED:  # the receiver counts its own clipped conversions
                yield from _results(f"{name}, {defect.words}", trace_rates(shots, defect, chance))
    for kind in _SURVEY_SPOILS:
        yield from _results(kind, survey_rates(recorded, kind, 60, chance))
    yield from _results("crosstalk", crosstalk_rates(100, chance))
