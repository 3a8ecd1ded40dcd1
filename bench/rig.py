"""Rig time on the simulator's clock: a real survey as it was shot, and with each of xwell's savings in turn."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acq import Survey
from acq.plan.forecast import forecast
from acq.plan.reading import Changes, load_job
from bench.runs import shoot, write_plan
from bench.timing import Result
from dsp.arrays import Floats

_SPEED = 2000
_QUIET = slice(-400, -50)  # samples that are long after the only arrival
_STACKS = 12  # of the M-sequence, which has more energy than the sweep
AS_SHOT: Changes = {
    "sources.elements": 1,
    "signature.kind": "sweep",
    "signature.length_ms": 250,
    "recording.stacks": 16,
    "shooting.scan": "up",
    "shooting.overlap": False,
    "shooting.packing": False,
}
STEPS: dict[str, Changes] = {
    "three sources": {
        "recording.stacks": _STACKS,
        "shooting.scan": "up",
        "shooting.overlap": False,
        "shooting.packing": False,
    },
    "and packing": {"shooting.packing": True},
    "and overlap": {"shooting.overlap": True},
    "and scanning both ways": {"shooting.scan": "both"},
    "and weaving": {"shooting.scan": "weave"},
}
# The step that must reach the target, at the default speed of the winches and at that of a fast one.
TARGETS = {18: "and weaving", 60: "and overlap"}


def _signal_to_noise_db(path: Path) -> dict[tuple[int, int], float]:
    """Each trace's peak over the RMS noise of its shot, by its pair of stations."""
    found: dict[tuple[int, int], float] = {}
    with Survey(path) as survey:
        for shot in survey:
            ratios: Floats = shot.samples.max(axis=1) / shot.samples[:, _QUIET].std()
            pairs = shot.headers[["source_station", "receiver_station"]].tolist()
            found.update(zip(pairs, 20 * np.log10(ratios), strict=True))
    return found


def results() -> Iterator[Result]:
    text, worst = Path(__file__).with_name("west-texas.toml").read_text("utf-8"), 0.0
    with tempfile.TemporaryDirectory() as folder:
        for winch, target in TARGETS.items():
            changes: Changes = {}
            for name, step in {"as shot": AS_SHOT, **STEPS}.items():
                changes = step if name in ("as shot", "three sources") else changes | step
                plan = write_plan(Path(folder), text, changes | {"tool.winch_m_per_min": winch})
                run, predicted_s = shoot(plan, _SPEED), forecast(load_job(plan)).rig_s
                worst = max(worst, abs(predicted_s / run.rig_s - 1))
                if name == "as shot":
                    before_s, before_db = run.rig_s, _signal_to_noise_db(run.survey)
                detail = (
                    f"{run.rig_s:,.0f} s in {len(run.saved_at):,} shots; forecast {predicted_s / run.rig_s - 1:+.1%}"
                )
                yield Result(f"rig, {winch} m/min: {name}", before_s / run.rig_s, 4 * (name == target), detail)
                if name == target:
                    after_db = _signal_to_noise_db(run.survey)
                    assert after_db.keys() == before_db.keys()
                    gains = np.array([after_db[pair] - before_db[pair] for pair in before_db])
                    detail = (
                        f"mean {gains.mean():+.2f} dB, and {np.mean(gains >= 0):.0%} of {gains.size:,} traces no lower"
                    )
                    yield Result(f"rig, {winch} m/min: S/N against as shot", 10 ** (gains.mean() / 20), 1, detail)
    yield Result("rig: 10 % / worst error of the forecast", 0.1 / worst, 1, f"{worst:.1%}")
