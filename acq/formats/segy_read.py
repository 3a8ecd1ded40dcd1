"""Reading SEG-Y with traces of one length, a field record at a time."""

import calendar
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from acq.files import is_database, require_file
from acq.formats import segy_layout as layout
from acq.survey.shot import HEADER, Flag, Shot, flag_samples
from acq.units import METRES, Units
from dsp.arrays import Array, Floats
from dsp.errors import BadInput
from dsp.signature import Wavelet

MAX_SAMPLES = 1_048_576
MAX_TRACES = 2_000_000
_SHOT_SAMPLES = 4_000_000  # a longer field record becomes several shots
_FEET = 2
_AUXILIARY = (-1, *range(3, 11), *range(18, 23))  # other, dummy, time break, sweep, gun and vibrator signals


class SegyFile:
    """Opening reads the headers and leaves x along the section to the caller. `warnings` says what was assumed."""

    def __init__(self, path: Path, wavelet: Wavelet | None = None) -> None:
        require_file(path)
        self.path = path
        self.warnings: list[str] = []
        with path.open("rb") as file:
            start = file.read(layout.FILE_HEADER_BYTES)
        self._order, self._binary = self._find_byte_order(start)
        self._revision = max(int(self._binary["major"]), int(self._binary["minor"]) * (self._binary["major"] == 0))
        self._find_traces()
        self.units: Units = "ft" if self._binary["units"] == _FEET else "m"
        first = self._read(0, 1)["header"][0]
        self.wavelet = wavelet or self._find_wavelet(start[: layout.TEXT_BYTES], first)
        self.sample_s = self._find_interval(first)
        self._read_headers()

    @property
    def shot_count(self) -> int:
        return len(self._shots)

    def shots(self, first_number: int = 1) -> Iterator[Shot]:
        for number, (start, stop) in enumerate(self._shots, first_number):
            traces = self._read(start, stop - start)
            with np.errstate(over="ignore", invalid="ignore"):
                samples = _from_ibm(traces["samples"]) if self._binary["format"] == 1 else traces["samples"]
                samples = samples.astype(np.float32)
            headers, first = self.headers[start:stop].copy(), traces["header"][0]
            headers["channel"] = np.arange(headers.size)
            headers["flags"] |= flag_samples(samples).astype(np.int32)
            name = self.path.name.encode(errors="replace").decode()
            yield Shot(
                number, _time(first), self.sample_s, self.wavelet, headers, samples, name, int(first["field_record"])
            )

    def _refuse(self, why: str) -> BadInput:
        return BadInput(f"{self.path}: {why}")

    def _find_byte_order(self, start: bytes) -> tuple[str, Any]:
        if is_database(self.path):
            raise self._refuse("this is a survey or another database, not SEG-Y. Use it as it is.")
        for order in "><" if len(start) == layout.FILE_HEADER_BYTES else "":
            binary = np.frombuffer(start, layout.binary_header(order), 1, layout.TEXT_BYTES)[0]
            if binary["format"] in layout.SAMPLE_TYPES:
                return order, binary
        raise self._refuse(
            "this is neither SEG-2 nor SEG-Y with a known sample format at bytes 3225-3226. Check the file."
        )

    def _find_traces(self) -> None:
        binary, size, modern = self._binary, self.path.stat().st_size, self._revision == 2
        self._offset = (modern and int(binary["first_trace"])) or self._after_texts()
        if self._offset + layout.TRACE_HEADER_BYTES > size:
            raise self._refuse("the file ends before its first trace. Copy it again.")
        samples = self._find_length((modern and int(binary["long_samples"])) or int(binary["samples"]))
        if not 0 < samples <= MAX_SAMPLES:
            raise self._refuse(f"the headers claim {samples:,} samples a trace, and xwell reads 1 to {MAX_SAMPLES:,}.")
        self._trace = self._trace_type(samples)
        self._per_shot = max(1, min(4096, _SHOT_SAMPLES // samples))
        self._count, spare = divmod(size - self._offset, self._trace.itemsize)
        declared = int(binary["trace_count"]) * modern
        if 0 < declared <= self._count:
            self._count, spare = declared, 0
        if not 0 < self._count <= MAX_TRACES:
            raise self._refuse(f"it holds {self._count:,} whole traces, and xwell reads 1 to {MAX_TRACES:,}.")
        if spare or declared > self._count:
            self.warnings.append(f"{self.path} is cut short in trace {self._count + 1}; the traces before it are read.")

    def _trace_type(self, samples: int) -> np.dtype[np.void]:
        binary = self._binary
        extra = int(binary["extra_headers"]) or int(binary["extra_headers_low"]) * (binary["minor"] == 0)
        return np.dtype(
            [
                ("header", layout.trace_header(self._order)),
                ("extra", "u1", layout.TRACE_HEADER_BYTES * max(0, int(extra)) * (self._revision == 2)),
                ("samples", self._order + layout.SAMPLE_TYPES[int(binary["format"])], (samples,)),
            ]
        )

    def _find_length(self, stated: int) -> int:
        """Where the file's header and its first trace disagree, the length that leads to the next trace is right."""
        kind, size = layout.trace_header(self._order), self.path.stat().st_size
        first = np.fromfile(self.path, kind, 1, offset=self._offset)[0]
        own = int(first["samples"])
        if not stated or own in (0, stated) or not 0 < stated <= MAX_SAMPLES:
            return stated or own
        for samples in sorted((stated, own)):
            after = self._offset + self._trace_type(samples).itemsize
            following = np.fromfile(self.path, kind, 1, offset=min(after, size))[["samples", "interval_us"]].tolist()
            if after == size or following == [(own, first["interval_us"])]:
                if samples == own:
                    self.warnings.append(f"{self.path}: its traces have {own} samples, not the {stated} of its header.")
                return samples
        if (size - self._offset) % self._trace_type(stated).itemsize:
            raise self._refuse(
                f"bytes 3221-3222 give {stated} samples a trace and the first trace {own}, but neither fits the file."
            )
        return stated

    def _after_texts(self) -> int:
        texts = int(self._binary["extended_texts"])
        if texts and not self._revision:  # these bytes were free then, so believe them only if text follows
            with self.path.open("rb") as file:
                file.seek(layout.FILE_HEADER_BYTES)
                start = file.read(layout.TRACE_HEADER_BYTES).rstrip(b"\0")
            texts *= b"\0" not in start
        return self._after_end_text() if texts < 0 else layout.FILE_HEADER_BYTES + layout.TEXT_BYTES * texts

    def _after_end_text(self) -> int:
        with self.path.open("rb") as file:
            file.seek(layout.FILE_HEADER_BYTES)
            for _ in range(1000):
                block = file.read(layout.TEXT_BYTES)
                if any("ENDTEXT" in block.decode(code).upper() for code in ("latin-1", "cp037")):
                    return file.tell()
        raise self._refuse("its extended text headers have no EndText stanza. Check bytes 3505-3506.")

    def _find_wavelet(self, text: bytes, first: Any) -> Wavelet:
        for wavelet, mark in layout.WAVELET_MARKS.items():
            if any(mark.encode(code) in text for code in ("ascii", "cp037")):
                return "envelope" if wavelet == "envelope" else "quadrature"
        return "zero-phase" if layout.CORRELATED in (first["correlated"], self._binary["correlated"]) else "impulsive"

    def _find_interval(self, first: Any) -> float:
        exact = float(self._binary["exact_interval_us"]) if self._revision == 2 else 0.0
        interval_us = exact if 1e-3 < exact < 1e6 else int(self._binary["interval_us"]) or int(first["interval_us"])
        if not interval_us:
            raise self._refuse("no header gives the sample interval. Set bytes 3217-3218, in microseconds.")
        if first["interval_us"] and abs(int(first["interval_us"]) - interval_us) >= 1:
            self.warnings.append(
                f"{self.path}: the file header gives {interval_us:g} µs a sample, and the first trace "
                f"{first['interval_us']} µs. The file header's is used."
            )
        return interval_us / 1e6

    def _read(self, first: int, count: int) -> Array:
        offset = self._offset + first * self._trace.itemsize
        return np.fromfile(self.path, self._trace, min(count, self._count - first), offset=offset)

    def _read_headers(self) -> None:
        self.headers = np.zeros(self._count, HEADER)
        self.headers["source_station"] = self.headers["receiver_station"] = -1
        self.headers["trace"] = np.arange(self._count) + 1
        records, lengths = np.empty(self._count, np.int64), np.empty(self._count, np.int64)
        intervals: set[int] = set()
        for first in range(0, self._count, self._per_shot):
            raw, rows = self._read(first, self._per_shot)["header"], slice(first, first + self._per_shot)
            if np.isin(raw["map_units"], (2, 3, 4)).any():
                raise self._refuse("its positions are angles (bytes 89-90). Project them to metres or feet.")
            intervals |= set(raw["interval_us"].tolist()) - {0}
            records[rows], lengths[rows] = raw["field_record"], raw["samples"]
            _fill_headers(self.headers[rows], raw, METRES[self.units])
        trusted = lengths[0] == self._trace["samples"].shape[0]  # some writers leave rubbish there
        if trusted and (odd := np.flatnonzero(lengths != lengths[0])).size:
            raise self._refuse(
                f"trace {odd[0] + 1} claims {lengths[odd[0]]} samples and the first {lengths[0]}. "
                "xwell reads traces of one length, as given at bytes 3221-3222."
            )
        if len(intervals) > 1 and any(abs(us - self.sample_s * 1e6) < 1 for us in intervals):
            raise self._refuse(
                f"its traces are sampled at both {min(intervals)} and {max(intervals)} µs (bytes 117-118). "
                "Write each interval to a file of its own."
            )
        # Where field records are not numbered, a shot ends when the source moves.
        keys = records if np.ptp(records) else self.headers[["source_east", "source_north", "source_z"]]
        edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), self._count]
        size = self._per_shot
        self._shots = [(n, min(n + size, stop)) for start, stop in pairwise(edges) for n in range(start, stop, size)]


def _scaled(values: Array, scalar: Array) -> Floats:
    """A positive scalar multiplies, a negative one divides, and 0 means 1."""
    size = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.asarray(np.where(scalar < 0, values / size, values * size))


def _fill_headers(headers: Array, raw: Array, metres: float) -> None:
    depth = raw["source_depth"].astype(float) - raw["source_elevation"]
    headers["source_z"] = _scaled(depth, raw["depth_scalar"]) * metres
    headers["receiver_z"] = 0.0 - _scaled(raw["receiver_elevation"], raw["depth_scalar"]) * metres
    for name in ("source_east", "source_north", "receiver_east", "receiver_north"):
        headers[name] = _scaled(raw[name], raw["map_scalar"]) * metres
    lawful = np.isin(np.abs(raw["time_scalar"]), (10, 100, 1000, 10_000))  # before revision 1, these bytes were free
    headers["delay_s"] = _scaled(raw["delay_ms"], raw["time_scalar"] * lawful) / 1e3
    headers["flags"] = (raw["kind"] == layout.DEAD) * int(Flag.DEAD) + np.isin(raw["kind"], _AUXILIARY) * int(
        Flag.AUXILIARY
    )


def _from_ibm(words: Array) -> Floats:
    size = np.ldexp((words & 0xFFFFFF).astype(float), 4 * ((words >> 24 & 0x7F).astype(np.int32) - 64) - 24)
    return np.asarray(np.where(words >> 31, -size, size))


def _time(header: Any) -> float:
    year, day, hour, minute, second = (int(header[name]) for name in ("year", "day", "hour", "minute", "second"))
    if not (1971 <= year <= 2200 and 1 <= day <= 366):
        return 0.0
    return float(calendar.timegm((year, 1, day, hour, minute, second)))
