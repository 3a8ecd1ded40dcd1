"""What a file that is no survey holds, recognised from its content."""

from pathlib import Path
from typing import Any

import numpy as np

from acq.formats.importing import Files, is_record
from acq.formats.las import is_las, read_las
from dsp.arrays import Floats


def describe(path: Path) -> tuple[dict[str, Any], list[str]] | None:
    """Its figures, and warnings. None if it is neither a recorder's file nor a log."""
    if is_record(path):
        files = Files([path])
        outline, first = files.outline, next(files.shots())
        return {
            "format": files.formats[0],
            "shots": outline.planned_shots,
            "traces": outline.planned_traces,
            **{f"{name}_m": _range(np.array([span.first, span.last])) for name, span in
               (("x", outline.x), ("source_z", outline.source_z), ("receiver_z", outline.receiver_z))},
            "sample_us": round(first.sample_s * 1e6, 6),
            "samples": first.samples.shape[1],
            "start_ms": round(float(first.headers["delay_s"][0]) * 1e3, 6),
            "stacks": files.stacks[0] or None,
            "wavelet": first.wavelet,
        }, files.warnings  # fmt: skip
    if is_las(path):
        depths, curves = read_las(path)
        fields = {"format": "LAS", "depths": depths.size, "depth_m": _range(depths)}
        for name, (unit, values) in curves.items():
            fields[f"curve {name}"] = {
                "unit": unit,
                "readings": int(np.isfinite(values).sum()),
                "range": _range(values),
            }
        return fields, []
    return None


def _range(values: Floats) -> list[float]:
    values = values[np.isfinite(values)]
    return [round(float(end), 4) for end in (values.min(), values.max())] if values.size else []
