"""Reading SEG-Y beside segyio, and the memory that a 2 GB file needs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import segyio

from acq.formats import segy_layout as layout
from acq.formats.reading import Reading
from acq.formats.segy_read import SegyFile
from bench.timing import Result, cost_of, race

_CHANNELS, _SAMPLES = 100, 2000
_MOST_MB = 500


def write_shots(path: Path, shots: int, code: int, seed: int = 0) -> None:
    """segyio writes the first shot, and the rest are copies at other depths."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = code, np.arange(_SAMPLES) * 0.1, _CHANNELS
    with segyio.create(path, spec) as file:
        file.trace = np.random.default_rng(seed).standard_normal((_CHANNELS, _SAMPLES), np.float32)
    shot = np.fromfile(path, [("header", layout.trace_header(">")), ("samples", ">u4", _SAMPLES)], offset=3600)
    shot["header"]["receiver_elevation"], shot["header"]["receiver_east"] = -100 - np.arange(_CHANNELS), 50
    with path.open("r+b") as file:
        file.seek(3600)
        for number in range(1, shots + 1):
            shot["header"]["field_record"] = shot["header"]["source_depth"] = number
            shot.tofile(file)


def _ours(path: Path) -> float:
    return float([shot.samples[-1, -1] for shot in SegyFile(path, Reading()).shots()][-1])


def _peer(path: Path, *, mapped: bool) -> float:
    """Samples alone, a shot at a time."""
    with segyio.open(path, ignore_geometry=True) as file:
        if mapped:
            file.mmap()
        return float([file.trace.raw[n : n + _CHANNELS][-1, -1] for n in range(0, file.tracecount, _CHANNELS)][-1])


def _reading(path: Path, name: str, code: int) -> Result:
    write_shots(path, 250, code)
    assert _ours(path) == _peer(path, mapped=False)
    times = race(
        {
            "xwell": lambda: _ours(path),
            "read": lambda: _peer(path, mapped=False),
            "mapped": lambda: _peer(path, mapped=True),
        }
    )
    ours, peer = (path.stat().st_size / 1e6 / time for time in (times.pop("xwell"), min(times.values())))
    return Result(f"reading {name} SEG-Y / segyio", ours / peer, 0.5, f"{ours:,.0f} against {peer:,.0f} MB/s")


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.sgy")
        yield from (_reading(path, name, code) for name, code in (("IEEE", 5), ("IBM", 1)))
        write_shots(path, 2500, 1)
        seconds, peak = cost_of("import", str(path), "--out", str(path.with_suffix(".xwell")))
        name = f"importing {path.stat().st_size / 1e9:.1f} GB: {_MOST_MB} MB / peak"
        yield Result(name, _MOST_MB / peak, 1, f"{peak:.0f} MB, {seconds:.0f} s")
