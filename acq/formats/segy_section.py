"""Writing a section in depth as SEG-Y, in the usual way: metres stand where milliseconds would."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from acq.files import whole_file
from acq.formats import segy_layout as layout
from acq.formats.segy_write import put_scaled, text_header
from dsp.arrays import Floats
from dsp.errors import BadInput

_SHORT, _STACKED = 32_767, 4


def write_depth_section(path: Path, x: Floats, z: Floats, values: Floats, about: Sequence[str]) -> None:
    """`values` is (z, x). Each trace is padded at its top to start at a whole metre, if a step of up to 100 allows."""
    step = z[1] - z[0]
    if abs(step * 1e3 - round(step * 1e3)) > 1e-3 or not 1 <= round(step * 1e3) <= _SHORT or z.size > _SHORT - 100:
        raise BadInput(
            f"{path}: SEG-Y holds up to 32,000 depths, a whole number of millimetres apart. Give another --cell."
        )
    tops = z[0] - step * np.arange(101)
    above = int(np.argmax(np.abs(tops - np.rint(tops)) < 1e-6))
    traces = np.zeros(x.size, [("header", layout.trace_header(">")), ("samples", ">f4", above + z.size)])
    header, binary = traces["header"], np.zeros((), layout.binary_header(">"))
    traces["samples"][:, above:] = values.T
    for each in (header, binary):
        each["samples"], each["interval_us"] = above + z.size, round(step * 1e3)
    binary["format"], binary["sorting"], binary["traces_per_ensemble"] = 5, _STACKED, 1
    binary["units"] = binary["fixed_length"] = binary["major"] = header["map_units"] = 1
    header["in_line"] = header["in_file"] = header["ensemble"] = header["crossline"] = np.arange(x.size) + 1
    header["kind"] = header["inline"] = 1
    put_scaled(header, "map_scalar", dict.fromkeys(("ensemble_east", "source_east", "receiver_east"), x))
    if abs(tops[above] - round(tops[above])) < 1e-6 and abs(tops[above]) <= _SHORT:
        header["delay_ms"] = round(tops[above])  # many readers ignore the scalar
    else:
        put_scaled(header, "time_scalar", {"delay_ms": np.full(x.size, tops[above])}, _SHORT)
    lines = [
        *about,
        f"{layout.OUR_MARK}. A SECTION IN DEPTH: READ MILLISECONDS AS METRES",
        f"{above + z.size} SAMPLES EVERY {step:.6g} M, FROM A DEPTH OF {tops[above]:.8g} M (BYTES 109-110)",
        "DISTANCE ALONG THE SECTION IN METRES 181-184, SCALAR 71-72. TRACE 21-24",
    ]
    with whole_file(path) as partial:
        partial.write_bytes(text_header(lines, "SEG Y REV1") + binary.tobytes() + traces.tobytes())
