"""The picker: its speed against ObsPy's, its agreement with people on real data, and its errors on synthetic fans."""

import csv
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from obspy.signal.trigger import aic_simple

from acq.formats.importing import Files
from bench.fans import as_shot, fan
from bench.timing import Result, race
from dsp.arrays import Floats
from qc.picking.lobes import find_lobes, find_onsets
from qc.picking.picker import pick_shot, samples_of
from qc.picking.table import pick_survey

# Each set's files, its dominant period in samples, and the share of its picks that must be matched.
REAL = {"crosshole-panel": ("accepted.sgy", 40.8, 0.95), "seg2-line": ("*.seg2", 94.0, 0.92)}


def matched(data: Path, name: str) -> float:
    """The share of the published picks that ours are within a tenth of a period of. A declined one is a miss."""
    pattern, period, _ = REAL[name]
    shots = list(Files(sorted((data / name).glob(pattern))).shots())
    places = [(shot.file, trace) for shot in shots for trace in shot.headers["trace"].tolist()]
    ours = dict(zip(places, samples_of(pick_survey(shots)[0]), strict=True))
    published = csv.DictReader((data / name / "picks.csv").read_text("utf-8").splitlines())
    return float(
        np.mean([abs(ours[row["file"], int(row["trace"])] - float(row["sample"])) <= period / 10 for row in published])
    )


def _speed(name: str, traces: Floats, period: float) -> Iterator[Result]:
    doubles, earliest, shot = traces.astype(float), np.zeros(len(traces)), as_shot(traces)
    took = race(
        {
            "peer": lambda: [aic_simple(trace).argmin() for trace in doubles],
            "single": lambda: find_onsets(traces, find_lobes(traces, period, earliest)[:, 0], period),
            "whole": lambda: pick_shot(shot),
        }
    )
    each = {rival: seconds / len(traces) * 1e6 for rival, seconds in took.items()}
    detail = f"{each['single']:.1f} µs a trace against {each['peer']:.1f}; with tracking and QC, {each['whole']:.0f}"
    yield Result(f"single-trace stage / aic_simple, {name}", took["peer"] / took["single"], 3, detail)


def results() -> Iterator[Result]:
    fans = [fan(seed) for seed in range(5000, 5400)]  # not those that its constants were chosen on
    picks = [pick_shot(as_shot(each.traces)) for each in fans]
    misses = np.concatenate([np.abs(samples_of(found) - each.onsets) for found, each in zip(picks, fans, strict=True)])
    errors, periods = np.concatenate(picks)["error"] / 1e-4, np.repeat([each.period for each in fans], 32)
    visible, within = (
        np.concatenate([each.strength for each in fans]) > 4,
        np.mean((misses < errors)[np.isfinite(misses)]),
    )
    yield Result(
        "synthetic fans: share matched",
        np.mean((misses < periods / 10)[visible]),
        0,
        f"{within:.0%} within their error",
    )
    yield from _speed("synthetic", fans[0].traces, fans[0].period)
    if data := os.environ.get("XWELL_TEST_DATA"):
        for name, (pattern, _, target) in REAL.items():
            yield Result(f"{name}: share matched", matched(Path(data), name), target, "")
            shot = next(Files(sorted(Path(data, name).glob(pattern))).shots())
            yield from _speed(
                name,
                np.asarray(shot.samples, np.float32),
                float(np.nanmedian(pick_shot(shot)["period"]) / shot.sample_s),
            )
