"""Finding where the traces of a SEG-Y or Seismic Unix file lie, and how long they are."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acq.formats import segy_layout as layout
from acq.formats.reading import MAX_SAMPLES, MAX_TRACES
from dsp.errors import BadInput

_IEEE, _MOST_EXTRA_HEADERS = 5, 64


@dataclass(frozen=True, eq=False)
class Frame:
    order: str
    text: bytes  # empty in Seismic Unix
    binary: Any
    offset: int
    trace: np.dtype[np.void]
    count: int
    is_cut: bool
    warnings: tuple[str, ...]


def revision(binary: Any) -> int:
    """Some little-endian writers swap its two bytes."""
    return int(binary["major"]) or int(binary["minor"])


def is_segy(path: Path) -> bool:
    """Or Seismic Unix."""
    return bool(_unix_order(path) or _file_header(path))


def find_frame(path: Path) -> Frame:
    size, warnings = path.stat().st_size, list[str]()
    if order := _unix_order(path):
        text, binary, offset = b"", np.zeros(1, layout.binary_header(order))[0], 0
        binary["format"] = _IEEE
    elif found := _file_header(path):
        order, text, binary = found
        offset = (revision(binary) == 2 and int(binary["first_trace"])) or _after_texts(path, binary)
    else:
        raise BadInput(
            "this is neither SEG-2 nor SEG-Y with a known sample format at bytes 3225-3226, nor Seismic Unix. Check it."
        )
    modern = revision(binary) == 2
    size -= layout.TEXT_BYTES * max(0, int(binary["trailers"])) * modern
    if offset + layout.TRACE_HEADER_BYTES > size:
        raise BadInput("the file ends before its first trace. Copy it again.")
    stated = (modern and int(binary["long_samples"])) or int(binary["samples"])
    samples = _length(path, order, binary, offset, stated)
    if not 0 < samples <= MAX_SAMPLES:
        raise BadInput(f"the headers claim {samples:,} samples a trace, and xwell reads 1 to {MAX_SAMPLES:,}.")
    if stated and samples != stated:
        warnings.append(f"{path}: its traces have {samples} samples, not the {stated} of its header.")
    trace = _trace_type(order, binary, samples)
    count, spare = divmod(size - offset, trace.itemsize)
    if (declared := int(binary["trace_count"]) * modern) > MAX_TRACES:
        raise BadInput(f"bytes 3513-3520 claim {declared:,} traces, and xwell reads 1 to {MAX_TRACES:,}.")
    if 0 < declared <= count:
        count, spare = declared, 0
    if not 0 < count <= MAX_TRACES:
        raise BadInput(f"it holds {count:,} whole traces of {samples:,} samples, and xwell reads 1 to {MAX_TRACES:,}.")
    if is_cut := bool(spare or declared > count):
        warnings.append(f"{path} is cut short in trace {count + 1}; the traces before it are read.")
    return Frame(order, text, binary, offset, trace, count, is_cut, tuple(warnings))


def _file_header(path: Path) -> tuple[str, bytes, Any] | None:
    with path.open("rb") as file:
        start = file.read(layout.FILE_HEADER_BYTES)
    for order in "><" if len(start) == layout.FILE_HEADER_BYTES else "":
        binary = np.frombuffer(start, layout.binary_header(order), 1, layout.TEXT_BYTES)[0]
        if binary["format"] in layout.SAMPLE_TYPES and b"\0\0" in start[layout.TEXT_BYTES :]:  # as UTF-16 never has
            return order, start[: layout.TEXT_BYTES], binary
    return None


def _unix_order(path: Path) -> str | None:
    """Seismic Unix has no file header: its first trace's length must lead to the file's end, or to a like trace."""
    size, fitting = path.stat().st_size, {}
    for order in "<>" if size > layout.TRACE_HEADER_BYTES else "":
        kind = layout.trace_header(order)
        first = np.fromfile(path, kind, 1)
        samples, interval = first[["samples", "interval_us"]][0].tolist()
        after = layout.TRACE_HEADER_BYTES + 4 * samples
        if not samples or after > size or bytes(4) not in first.tobytes():
            continue
        if after == size or np.fromfile(path, kind, 1, offset=after)[["samples", "interval_us"]].tolist() == [
            (samples, interval)
        ]:
            exponents = np.fromfile(path, order + "u4", samples, offset=layout.TRACE_HEADER_BYTES) >> 23 & 0xFF
            fitting[order] = np.std(exponents)  # swapped, they are all over the place
    return min(fitting, key=lambda order: fitting[order], default=None)


def _trace_type(order: str, binary: Any, samples: int) -> np.dtype[np.void]:
    extra = (int(binary["extra_headers"]) or int(binary["extra_headers_low"]) * (binary["minor"] == 0)) * (
        revision(binary) == 2
    )
    if not 0 <= extra <= _MOST_EXTRA_HEADERS:
        raise BadInput(
            f"bytes 3507-3510 claim {extra:,} extended headers a trace, and xwell reads up to {_MOST_EXTRA_HEADERS}."
        )
    return np.dtype(
        [
            ("header", layout.trace_header(order)),
            ("extra", layout.extension(order), (extra,)),
            ("samples", order + layout.SAMPLE_TYPES[int(binary["format"])], (samples,)),
        ]
    )


def _length(path: Path, order: str, binary: Any, offset: int, stated: int) -> int:
    """Where the file's header and its first trace disagree, the length that leads to the next trace is right."""
    kind, size = layout.trace_header(order), path.stat().st_size
    first = np.fromfile(path, kind, 1, offset=offset)[0]
    own = int(first["samples"])
    if not stated or own in (0, stated) or not 0 < stated <= MAX_SAMPLES:
        return stated or own
    for samples in sorted((stated, own)):
        after = offset + _trace_type(order, binary, samples).itemsize
        following = np.fromfile(path, kind, 1, offset=min(after, size))[["samples", "interval_us"]].tolist()
        if after == size or following == [(own, first["interval_us"])]:
            return samples
    if (size - offset) % _trace_type(order, binary, stated).itemsize:
        raise BadInput(
            f"bytes 3221-3222 give {stated} samples a trace and the first trace {own}, but neither fits the file."
        )
    return stated


def _after_texts(path: Path, binary: Any) -> int:
    texts = int(binary["extended_texts"])
    with path.open("rb") as file:
        file.seek(layout.FILE_HEADER_BYTES)
        if texts and not revision(binary):  # these bytes were free then, so believe them only if text follows
            texts *= b"\0" not in file.read(layout.TRACE_HEADER_BYTES).rstrip(b"\0")
            file.seek(layout.FILE_HEADER_BYTES)
        if texts >= 0:
            return layout.FILE_HEADER_BYTES + layout.TEXT_BYTES * texts
        for _ in range(1000):
            block = file.read(layout.TEXT_BYTES)
            if any("ENDTEXT" in block.decode(code).upper() for code in ("latin-1", "cp037")):
                return file.tell()
    raise BadInput("its extended text headers have no EndText stanza. Check bytes 3505-3506.")
