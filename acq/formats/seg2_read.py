"""Reading SEG-2: one file is one shot."""

import re
import struct
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from acq.files import require_file
from acq.formats.reading import MAX_SAMPLES, Reading
from acq.survey.shot import HEADER, Shot, flag_samples
from acq.units import METRES, Units
from dsp.arrays import Array, Floats
from dsp.errors import BadInput

_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE_MARK = 0x4422
_TYPES = {1: "i2", 2: "i4", 3: "i2", 4: "f4", 5: "f8"}
_TWENTY_BITS = 3
_LIMIT_MB = 500
_METRES = {"M": 1.0, "F": METRES["ft"], "IN": METRES["ft"] / 12, "C": 0.01}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DELAY_IS_BEFORE = ("SUMMIT",)  # recorders that give the length of the pre-trigger as a positive DELAY


def is_seg2(path: Path) -> bool:
    require_file(path)
    with path.open("rb") as file:
        return file.read(2) in _ORDERS


class Seg2File:
    """Opening reads the headers and leaves x along the section to the caller. `warnings` says what was assumed."""

    shot_count, format = 1, "SEG-2"

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path, self.wavelet = path, reading.wavelet or "impulsive"
        self.warnings: list[str] = []
        if path.stat().st_size > _LIMIT_MB * 1e6:
            raise self._refuse(f"it is over the limit of {_LIMIT_MB} MB for a SEG-2 record.")
        data = path.read_bytes()
        self._order = _ORDERS[data[:2]]
        try:
            room, count = struct.unpack_from(self._order + "HH", data, 4)
            pointers = struct.unpack_from(f"{self._order}{min(count, room // 4)}I", data, 32)
        except struct.error:
            raise self._refuse("it ends within its header. Copy it again.") from None
        about = self._strings(data, 32 + room, min(pointers, default=0))
        unit = next((name for name in _METRES if about.get("UNITS", "").upper().startswith(name)), "M")
        self.units: Units = reading.units or ("ft" if unit[0] in "FI" else "m")
        self._metres, self._time = METRES[reading.units] if reading.units else _METRES[unit], _acquired(about)
        self._traces: list[tuple[int, int, int, dict[str, str]]] = []  # offset, samples, format and keywords
        for pointer in pointers:
            if not self._add_trace(data, pointer):
                self.warnings.append(f"{path} is cut short in trace {len(self._traces) + 1}; those before it are read.")
                break
        self.record_traces, self.is_cut = len(pointers), len(self._traces) < len(pointers)
        if not self._traces:
            raise self._refuse("it holds no whole trace. Copy it again.")
        kinds = {(samples, self._number(keys, "SAMPLE_INTERVAL", 0)) for _, samples, _, keys in self._traces}
        self.sample_s = reading.sample_s or min(kinds)[1]
        if len(kinds) > 1 or not 1e-9 < self.sample_s < 10:
            raise self._refuse("its traces need one length and one SAMPLE_INTERVAL, in seconds.")
        self._read_headers(about, reading)

    def shots(self, first_number: int = 1) -> Iterator[Shot]:
        data = self.path.read_bytes()
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.array([self._samples(data, *trace) for trace in self._traces], np.float32)
        headers = self.headers.copy()
        headers["flags"] |= flag_samples(samples).astype(np.int32)
        record = int(self.records[0]) or first_number
        name = self.path.name.encode(errors="replace").decode()
        yield Shot(first_number, self._time, self.sample_s, self.wavelet, headers, samples, name, record)

    def _refuse(self, why: str) -> BadInput:
        return BadInput(f"{self.path}: {why}")

    def _add_trace(self, data: bytes, pointer: int) -> bool:
        if pointer + 32 > len(data):
            return False
        mark, size, _, samples, code = struct.unpack_from(self._order + "HHIIB", data, pointer)
        if mark != _TRACE_MARK or code not in _TYPES or not samples:
            raise self._refuse(
                f"trace {len(self._traces) + 1} has no SEG-2 descriptor with a known format. Copy it again."
            )
        if samples > MAX_SAMPLES:
            raise self._refuse(
                f"trace {len(self._traces) + 1} claims {samples:,} samples, and xwell reads 1 to {MAX_SAMPLES:,}."
            )
        if pointer + size + _words(samples, code) * np.dtype(_TYPES[code]).itemsize > len(data):
            return False
        self._traces.append((pointer + size, samples, code, self._strings(data, pointer + 32, pointer + size)))
        return bool(samples * len(self._traces) <= len(data))  # or pointers repeat

    def _strings(self, data: bytes, at: int, end: int) -> dict[str, str]:
        """Each is led by the distance to the next."""
        found = {}
        while at + 2 <= min(end, len(data)) and (step := struct.unpack_from(self._order + "H", data, at)[0]) >= 2:
            key, value = [*data[at + 2 : at + step].split(b"\0")[0].decode("latin-1").split(None, 1), "", ""][:2]
            found[key.upper()] = value.strip()
            at += step
        return found

    def _numbers(self, keys: dict[str, str], key: str) -> list[float]:
        text = keys.get(key, "")
        found = re.findall(
            r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?", text if "." in text else text.replace(",", ".")
        )
        if any(abs(float(word)) > 1e12 for word in found):
            raise self._refuse(f"its {key} of {keys[key][:40]} is out of range.")
        return [float(word) for word in found]

    def _number(self, keys: dict[str, str], key: str, otherwise: float) -> float:
        return next(iter(self._numbers(keys, key)), otherwise)

    def _read_headers(self, about: dict[str, str], reading: Reading) -> None:
        self.headers = headers = np.zeros(len(self._traces), HEADER)
        headers["source_station"] = headers["receiver_station"] = -1
        headers["channel"], headers["trace"] = np.arange(headers.size), np.arange(headers.size) + 1
        headers["delay_s"] = [self._number(keys, "DELAY", 0) for *_, keys in self._traces]
        self.records, self.channels, stacks = (
            np.clip([self._number(keys, key, 0) for *_, keys in self._traces], 0, 2**31 - 1).astype(np.int32)
            for key in ("SHOT_SEQUENCE_NUMBER", "CHANNEL_NUMBER", "STACK")
        )
        self.stacks, self.channels = (
            [int(stacks.max())],
            self.channels if self.channels.all() else headers["trace"].copy(),
        )
        if (delay_ms := headers["delay_s"].max() * 1e3) > 0 and reading.delay_s is None:
            is_before = any(name in about.get("INSTRUMENT", "").upper() for name in _DELAY_IS_BEFORE)
            headers["delay_s"] *= -1 if is_before else 1
            side, why = ("before", "as a SUMMIT means it") if is_before else ("after", "as the standard means it")
            self.warnings.append(
                f"a DELAY of {delay_ms:g} ms is taken to start the record {side} the shot, {why}. If it is not so, "
                f"give --delay-ms {delay_ms * (1 if is_before else -1):g}."
            )
        for end in ("source", "receiver"):
            given = [self._numbers(keys, f"{end.upper()}_LOCATION")[:3] for *_, keys in self._traces]
            if reading.locations == "depth":  # the last number, with any before it on the map
                given = [[*place[:-1], 0, 0][:2] + [-number for number in place[-1:]] for place in given]
            east, north, up = np.array([[*place, 0, 0, 0][:3] for place in given]).T * self._metres
            headers[f"{end}_east"], headers[f"{end}_north"], headers[f"{end}_z"] = east, north, 0.0 - up

    def _samples(self, data: bytes, offset: int, count: int, code: int, keys: dict[str, str]) -> Floats:
        words: Array = np.frombuffer(data, self._order + _TYPES[code], _words(count, code), offset)
        if code == _TWENTY_BITS:  # a word of four exponents, then four mantissas in one's complement
            groups = words.reshape(-1, 5).astype(np.int64)
            words = ((groups[:, 1:] + (groups[:, 1:] < 0)) << (groups[:, :1] >> np.arange(0, 16, 4) & 15)).ravel()[
                :count
            ]
        return np.asarray(words * (self._number(keys, "DESCALING_FACTOR", 1) or 1.0), float)


def _words(samples: int, code: int) -> int:
    return -(-samples // 4) * 5 if code == _TWENTY_BITS else samples


def _acquired(about: dict[str, str]) -> float:
    """By the recorder's clock, as if that were UTC; or 0. A date in numbers alone has its day or its year first."""
    date = re.fullmatch(r"([0-9]{1,4})\W+(\w{1,9})\W+([0-9]{1,4})", about.get("ACQUISITION_DATE", ""), re.ASCII)
    clock = re.match(r"([0-9]{1,2}):([0-9]{1,2}):([0-9]{1,2}(?:\.[0-9]+)?)", about.get("ACQUISITION_TIME", ""))
    if not date or not clock:
        return 0.0
    day, year = (date[3], date[1]) if len(date[1]) == 4 else (date[1], date[3])
    try:
        month = int(date[2]) if date[2].isdigit() else _MONTHS.index(date[2][:3].upper()) + 1
        minute = datetime(int(year), month, int(day), int(clock[1]), int(clock[2]), tzinfo=UTC)
    except ValueError:
        return 0.0
    return minute.timestamp() + float(clock[3]) if 1971 <= minute.year <= 2200 else 0.0
