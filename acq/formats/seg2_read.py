"""Reading SEG-2: one file is one shot."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acq.files import require_file
from acq.survey.shot import HEADER, Shot, flag_samples
from acq.units import METRES, Units
from dsp.arrays import Array, Floats
from dsp.errors import BadInput
from dsp.signature import Wavelet

_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE_MARK = 0x4422
_TYPES = {1: "i2", 2: "i4", 3: "i2", 4: "f4", 5: "f8"}
_TWENTY_BITS = 3
_LIMIT_MB = 500
_DELAY_IS_BEFORE = ("SUMMIT",)  # recorders that give the length of the pre-trigger as a positive DELAY


def is_seg2(path: Path) -> bool:
    require_file(path)
    with path.open("rb") as file:
        return file.read(2) in _ORDERS


class Seg2File:
    """Opening reads the headers and leaves x along the section to the caller. `warnings` says what was assumed."""

    shot_count = 1

    def __init__(self, path: Path, wavelet: Wavelet | None = None) -> None:
        self.path, self.wavelet = path, wavelet or "impulsive"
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
        self.units: Units = "ft" if about.get("UNITS", "").upper().startswith("F") else "m"
        self._traces: list[tuple[int, int, int, dict[str, str]]] = []  # offset, samples, format and keywords
        for pointer in pointers:
            if not self._add_trace(data, pointer):
                self.warnings.append(f"{path} is cut short in trace {len(self._traces) + 1}; those before it are read.")
                break
        if not self._traces:
            raise self._refuse("it holds no whole trace. Copy it again.")
        kinds = {(samples, self._number(keys, "SAMPLE_INTERVAL", 0)) for _, samples, _, keys in self._traces}
        self.sample_s = min(kinds)[1]
        if len(kinds) > 1 or not 1e-9 < self.sample_s < 10:
            raise self._refuse("its traces need one length and one SAMPLE_INTERVAL, in seconds.")
        self._read_headers(about)

    def shots(self, first_number: int = 1) -> Iterator[Shot]:
        data = self.path.read_bytes()
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.array([self._samples(data, *trace) for trace in self._traces], np.float32)
        headers = self.headers.copy()
        headers["flags"] = flag_samples(samples)
        record = int(np.clip(self._number(self._traces[0][3], "SHOT_SEQUENCE_NUMBER", first_number), 0, 2**31 - 1))
        name = self.path.name.encode(errors="replace").decode()
        yield Shot(first_number, 0.0, self.sample_s, self.wavelet, headers, samples, name, record)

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
        if pointer + size + _words(samples, code) * np.dtype(_TYPES[code]).itemsize > len(data):
            return False
        self._traces.append((pointer + size, samples, code, self._strings(data, pointer + 32, pointer + size)))
        return bool(samples * len(self._traces) <= len(data))  # or pointers repeat

    def _strings(self, data: bytes, at: int, end: int) -> dict[str, str]:
        """Each is led by the distance to the next."""
        found = {}
        while at + 2 <= min(end, len(data)) and (step := struct.unpack_from(self._order + "H", data, at)[0]) >= 2:
            key, _, value = data[at + 2 : at + step].split(b"\0")[0].decode("latin-1").strip().partition(" ")
            found[key.upper()] = value.strip()
            at += step
        return found

    def _numbers(self, keys: dict[str, str], key: str) -> list[float]:
        found = re.findall(
            r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?", keys.get(key, "").replace(",", ".")
        )
        if any(abs(float(word)) > 1e12 for word in found):
            raise self._refuse(f"its {key} of {keys[key][:40]} is out of range.")
        return [float(word) for word in found]

    def _number(self, keys: dict[str, str], key: str, otherwise: float) -> float:
        return next(iter(self._numbers(keys, key)), otherwise)

    def _read_headers(self, about: dict[str, str]) -> None:
        self.headers = headers = np.zeros(len(self._traces), HEADER)
        headers["source_station"] = headers["receiver_station"] = -1
        headers["channel"], headers["trace"] = np.arange(headers.size), np.arange(headers.size) + 1
        headers["delay_s"] = [self._number(keys, "DELAY", 0) for *_, keys in self._traces]
        if headers["delay_s"].max() > 0 and about.get("INSTRUMENT", "").upper().startswith(_DELAY_IS_BEFORE):
            headers["delay_s"] *= -1
            self.warnings.append(
                f"a {about['INSTRUMENT'][:40]} gives its pre-trigger as a positive DELAY, and is read so."
            )
        for end in ("source", "receiver"):
            places = [[*self._numbers(keys, f"{end.upper()}_LOCATION"), 0, 0, 0][:3] for *_, keys in self._traces]
            east, north, up = np.array(places).T * METRES[self.units]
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
