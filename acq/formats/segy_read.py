"""Reading SEG-Y or Seismic Unix with traces of one length, a field record at a time."""

import calendar
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from acq.files import blaming, is_database, require_file
from acq.formats import segy_layout as layout
from acq.formats.reading import PLACES, Reading, Remap, header_field
from acq.formats.segy_frame import find_frame
from acq.survey.shot import HEADER, Flag, Shot, flag_samples
from acq.units import METRES, Units
from dsp.arrays import Array, Floats, Ints
from dsp.errors import BadInput
from dsp.jit import kernel
from dsp.signature import Wavelet

_SHOT_BYTES = 16_000_000  # a longer field record becomes several shots
_BUFFER_BYTES, _HEADERS_AT_ONCE = 1_000_000, 4096
_FEET, _IBM = 2, 1
_AUXILIARY = (-1, *range(3, 11), *range(18, 23))  # other, dummy, time break, sweep, gun and vibrator signals
_IBM_SCALES = np.ldexp(np.where(np.arange(256) < 128, 1.0, -1.0), 4 * (np.arange(256) % 128 - 64) - 24)
_AS_IT_IS = Reading()


class SegyFile:
    """Opening reads the headers and leaves x along the section to the caller. `warnings` says what was assumed."""

    def __init__(self, path: Path, reading: Reading = _AS_IT_IS) -> None:
        require_file(path)
        self.path, self._remaps = path, reading.remaps
        with blaming(path):
            if is_database(path):
                raise BadInput("this is a survey or another database, not SEG-Y. Use it as it is.")
            self._frame = frame = find_frame(path)
            self.warnings, self.format = list(frame.warnings), "SEG-Y" if frame.text else "Seismic Unix"
            self.units: Units = reading.units or ("ft" if frame.binary["units"] == _FEET else "m")
            self.is_cut, self.record_traces = frame.is_cut, int(frame.binary["traces_per_ensemble"])
            first = self._read(0, 1)
            self._is_extended = first["extra"].size and first["extra"]["name"][0, 0] in layout.EXTENSION_NAMES
            self._has_fine_times = self._says(layout.FINE_TIMES_MARK)
            self.wavelet = reading.wavelet or self._find_wavelet(first["header"][0])
            self.sample_s = reading.sample_s or self._find_interval(first)
            self._read_headers()

    @property
    def shot_count(self) -> int:
        return len(self._shots)

    def shots(self, first_number: int = 1) -> Iterator[Shot]:
        name = self.path.name.encode(errors="replace").decode()
        for number, (start, stop) in enumerate(self._shots, first_number):
            traces, headers = self._read(start, stop - start), self.headers[start:stop].copy()
            samples = _samples(traces["samples"], int(self._frame.binary["format"]), self._frame.order)
            headers["channel"] = np.arange(headers.size)
            headers["flags"] |= flag_samples(samples).astype(np.int32)
            record = int(self.records[start])
            yield Shot(number, self._time(traces[0]), self.sample_s, self.wavelet, headers, samples, name, record)

    def _says(self, mark: str) -> bool:
        return any(mark.encode(code) in self._frame.text for code in ("ascii", "cp037"))

    def _find_wavelet(self, first: Any) -> Wavelet:
        for wavelet, mark in layout.WAVELET_MARKS.items():
            if self._says(mark):
                return "envelope" if wavelet == "envelope" else "quadrature"
        is_correlated = layout.CORRELATED in (first["correlated"], self._frame.binary["correlated"])
        return "zero-phase" if is_correlated else "impulsive"

    def _find_interval(self, first: Array) -> float:
        binary, own = self._frame.binary, int(first["header"]["interval_us"][0])
        exact = [float(binary["exact_interval_us"])] * int(2 in (binary["major"], binary["minor"]))
        exact += [float(first["extra"]["interval_us"][0, 0])] if self._is_extended else []
        if not (interval_us := next((us for us in exact if 1e-3 < us < 1e6), int(binary["interval_us"]) or own)):
            self.warnings.append(
                f"{self.path} gives no sample interval, so all times rest on a guess of 4 ms. Give --sample-us."
            )
            return 4e-3
        if own and abs(own - interval_us) >= 1:
            self.warnings.append(
                f"{self.path}: the file header gives {interval_us:g} µs a sample, and the first trace {own} µs. The "
                "file header's is used."
            )
        return interval_us / 1e6

    def _read(self, first: int, count: int, into: Array | None = None) -> Array:
        frame = self._frame
        size = min(count, frame.count - first) * frame.trace.itemsize
        data = np.empty(size, np.uint8) if into is None else into[:size]
        with self.path.open("rb") as file:
            file.seek(frame.offset + first * frame.trace.itemsize)
            if file.readinto(data.data) < size:
                raise BadInput(f"{self.path} has shrunk while it was being read. Try again when it is whole.")
        return data.view(frame.trace)

    def _read_without_samples(self, first: int, count: int) -> Array:
        """Through a buffer that stays in the processor's cache."""
        trace, count = self._frame.trace, min(count, self._frame.count - first)
        kind, step = (
            np.dtype([(name, trace[name]) for name in ("header", "extra")]),
            _BUFFER_BYTES // trace.itemsize + 1,
        )
        found, buffer = np.empty((count, kind.itemsize), np.uint8), np.empty(step * trace.itemsize, np.uint8)
        for at in range(0, count, step):
            part = self._read(first + at, min(step, count - at), buffer).view(np.uint8).reshape(-1, trace.itemsize)
            found[at : at + step] = part[:, : kind.itemsize]
        return found.reshape(-1).view(kind)

    def _read_headers(self) -> None:
        count, samples = self._frame.count, self._frame.trace["samples"].shape[0]
        per_shot = max(1, min(4096, _SHOT_BYTES // max(4 * samples, self._frame.trace.itemsize)))
        self.headers = np.zeros(count, HEADER)
        self.headers["source_station"] = self.headers["receiver_station"] = -1
        self.headers["trace"] = np.arange(count) + 1
        self.records, self.channels = np.empty((2, count), np.int32)
        lengths, intervals, stacks = np.empty((3, count), np.uint16)
        for first in range(0, count, _HEADERS_AT_ONCE):
            traces, rows = self._read_without_samples(first, _HEADERS_AT_ONCE), slice(first, first + _HEADERS_AT_ONCE)
            raw = traces["header"]
            lengths[rows], intervals[rows], stacks[rows] = (
                raw["samples"],
                raw["interval_us"],
                np.maximum(raw["stacks"], 0),
            )
            self._fill(rows, raw, traces)
        # Some writers leave rubbish in these.
        if lengths[0] == samples and (odd := np.flatnonzero(lengths != lengths[0])).size:
            raise BadInput(
                f"trace {odd[0] + 1} claims {lengths[odd[0]]} samples and the first {lengths[0]}. "
                "xwell reads traces of one length, as given at bytes 3221-3222."
            )
        if (given := np.unique(intervals[intervals > 0])).size > 1 and np.any(np.abs(given - self.sample_s * 1e6) < 1):
            raise BadInput(
                f"its traces are sampled at both {given[0]} and {given[-1]} µs (bytes 117-118). "
                "Write each interval to a file of its own."
            )
        # Where field records are not numbered, a shot ends when the source moves.
        is_numbered = self.records.min() < self.records.max()
        keys = self.records if is_numbered else self.headers[["source_east", "source_north", "source_z"]]
        edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), count]
        self._shots = [
            (n, min(n + per_shot, stop)) for start, stop in pairwise(edges) for n in range(start, stop, per_shot)
        ]
        self.stacks = [int(stacks[start]) for start, _ in self._shots]
        if self.channels.min() < 1:
            self.channels[:] = np.arange(count) - np.repeat(edges[:-1], np.diff(edges)) + 1

    def _fill(self, rows: slice, raw: Array, traces: Array) -> None:
        # Before revision 1, the time scalar's bytes were free.
        time_scalar = raw["time_scalar"] * np.isin(np.abs(raw["time_scalar"]), (10, 100, 1000, 10_000))
        scalars = {"z": raw["depth_scalar"], "x": raw["map_scalar"], "y": raw["map_scalar"], "ms": time_scalar}
        values = {name: _scaled(raw[header_field(name)], raw["map_scalar"]) for name in PLACES if name[-1] != "z"}
        heights = ("source_depth", "source_elevation", "receiver_elevation")
        values |= {name: _scaled(raw[name], raw["depth_scalar"]) for name in heights}
        values |= {"receiver_depth": np.zeros(raw.size), "record": raw["field_record"], "channel": raw["in_record"]}
        values["delay_ms"] = _scaled(raw["delay_ms"], time_scalar)
        if self._has_fine_times:
            values["delay_ms"] += raw["delay_rest_ns"] / 1e6
        for name in values.keys() & set(layout.EXTENDED) if self._is_extended else ():
            values[name] = np.where((better := traces["extra"][name][:, 0]) != 0, better, values[name])
        for end in ("source", "receiver"):
            values[f"{end}_z"] = values[f"{end}_depth"] - values[f"{end}_elevation"]
        for name, remap in self._remaps.items():
            given = self._remapped(traces, name, remap)
            scalar = scalars.get(name.rpartition("_")[2]) if remap.kind[0] in "iu" and remap.kind != "ibm" else None
            values[name] = given * (remap.factor or 1) if scalar is None or remap.factor else _scaled(given, scalar)
        if np.isin(raw["map_units"], (2, 3, 4)).any() and "receiver_x" not in self._remaps:
            self.warnings.append(f"{self.path}: its map positions are angles (bytes 89-90), and are left out.")
            values |= {name: np.zeros(raw.size) for name in PLACES if name[-1] != "z"}
        for name in (*PLACES, "delay_ms", "record", "channel"):
            if not (possible := np.abs(values[name].astype(float)) < 2**31).all():
                values[name] = np.where(possible, values[name], 0)
                self.warnings.append(
                    f"{self.path}: its {name} is impossible, and is left out. Try --header {name}=BYTE."
                )
        headers = self.headers[rows]
        for name in PLACES:
            headers[header_field(name)] = values[name] * METRES[self.units]
        headers["delay_s"], self.records[rows], self.channels[rows] = (
            values["delay_ms"] / 1e3,
            values["record"],
            values["channel"],
        )
        headers["flags"] = (raw["kind"] == layout.DEAD) * int(Flag.DEAD) + np.isin(raw["kind"], _AUXILIARY) * int(
            Flag.AUXILIARY
        )

    def _remapped(self, traces: Array, name: str, remap: Remap) -> Floats:
        kind, room = np.dtype(self._frame.order + remap.kind.replace("ibm", "u4")), traces.itemsize
        if remap.byte - 1 + kind.itemsize > room:
            raise BadInput(f"--header {name}={remap.byte}: its trace headers have only {room} bytes.")
        words = np.ndarray((traces.size, 1), kind, traces, remap.byte - 1, (traces.itemsize, kind.itemsize))
        with np.errstate(invalid="ignore"):
            return np.asarray(_samples(words, _IBM, "") if remap.kind == "ibm" else words, float)[:, 0]

    def _time(self, trace: Any) -> float:
        header = trace["header"]
        year, day, hour, minute, second = (int(header[name]) for name in ("year", "day", "hour", "minute", "second"))
        if not (1971 <= year <= 2200 and 1 <= day <= 366):
            return 0.0
        fine = trace["extra"]["nanosecond"][0] if self._is_extended else header["nanosecond"] * self._has_fine_times
        return calendar.timegm((year, 1, day, hour, minute, second)) + int(fine) / 1e9


def _scaled(values: Array, scalar: Array) -> Floats:
    """A positive scalar multiplies, a negative one divides, and 0 means 1."""
    size = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.asarray(np.where(scalar < 0, values / size, values * size))


def _samples(words: Array, code: int, order: str) -> Floats:
    if code == _IBM:
        _from_ibm(native := words.astype(np.uint32), native.view(np.float32), _IBM_SCALES)
        return native.view(np.float32)
    if words.ndim == 3:  # of three bytes each
        words = words @ np.array([65_536, 256, 1][:: 1 if order == ">" else -1])
        words -= (words >> 23 << 24) * (code == layout.SIGNED_24)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(words.astype(np.float32))


@kernel
def _from_ibm(words: Ints, values: Floats, scales: Floats) -> None:
    for row in range(words.shape[0]):
        for n in range(words.shape[1]):
            word = words[row, n]
            values[row, n] = (word & 0xFFFFFF) * scales[word >> 24]
