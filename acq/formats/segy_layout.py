"""Where SEG-Y keeps what xwell uses. Byte numbers count from 1, as in the standard."""

import numpy as np

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240
SEGY_SUFFIXES = (".sgy", ".segy")
OUR_MARK = "WRITTEN BY XWELL"
# In the text header; the standard has no field for these.
WAVELET_MARKS = {"envelope": "TRACES ARE ENVELOPES", "quadrature": "TRACES ARE IN QUADRATURE"}
FINE_TIMES_MARK = "NANOSECONDS TO ADD: TO THE TIME OF DAY 233-236, TO THE DELAY 237-240"
DEAD = 2  # a trace's kind
NOT_CORRELATED, CORRELATED = 1, 2

# Format 1 is IBM floating point, which is read as words and converted.
SAMPLE_TYPES = {
    1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 7: "3u1", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 15: "3u1",
    16: "u1",
}  # fmt: skip
SIGNED_24 = 7

_BINARY = {
    "traces_per_ensemble": (3213, "i2"), "auxiliary_per_ensemble": (3215, "i2"),
    "interval_us": (3217, "u2"), "samples": (3221, "u2"), "format": (3225, "i2"),
    "sorting": (3229, "i2"), "sweep_start_hz": (3233, "i2"), "sweep_end_hz": (3235, "i2"), "sweep_ms": (3237, "i2"),
    "sweep_type": (3239, "i2"), "taper_start_ms": (3243, "i2"), "taper_end_ms": (3245, "i2"),
    "taper_type": (3247, "i2"), "correlated": (3249, "i2"), "units": (3255, "i2"), "long_samples": (3269, "i4"),
    "exact_interval_us": (3273, "f8"), "byte_order": (3297, "i4"), "major": (3501, "u1"), "minor": (3502, "u1"),
    "fixed_length": (3503, "i2"), "extended_texts": (3505, "i2"), "extra_headers": (3507, "i2"),
    "extra_headers_low": (3509, "i2"), "trace_count": (3513, "u8"), "first_trace": (3521, "u8"),
    "trailers": (3529, "i4"),
}  # fmt: skip

_TRACE = {
    "in_line": (1, "i4"), "in_file": (5, "i4"), "field_record": (9, "i4"), "in_record": (13, "i4"),
    "source_point": (17, "i4"), "kind": (29, "i2"), "stacks": (31, "i2"), "offset": (37, "i4"),
    "receiver_elevation": (41, "i4"), "source_elevation": (45, "i4"), "source_depth": (49, "i4"),
    "depth_scalar": (69, "i2"), "map_scalar": (71, "i2"), "source_east": (73, "i4"), "source_north": (77, "i4"),
    "receiver_east": (81, "i4"), "receiver_north": (85, "i4"), "map_units": (89, "i2"), "delay_ms": (109, "i2"),
    "samples": (115, "u2"), "interval_us": (117, "u2"), "correlated": (125, "i2"), "sweep_start_hz": (127, "i2"),
    "sweep_end_hz": (129, "i2"), "sweep_ms": (131, "i2"), "sweep_type": (133, "i2"), "taper_start_ms": (135, "i2"),
    "taper_end_ms": (137, "i2"), "taper_type": (139, "i2"), "year": (157, "i2"), "day": (159, "i2"),
    "hour": (161, "i2"), "minute": (163, "i2"), "second": (165, "i2"), "time_basis": (167, "i2"),
    "time_scalar": (215, "i2"), "nanosecond": (233, "i4"), "delay_rest_ns": (237, "i4"), "ensemble": (21, "i4"),
    "ensemble_east": (181, "i4"), "inline": (189, "i4"), "crossline": (193, "i4"),
}  # fmt: skip

# Revision 2's first extended trace header. A value that is not 0 outranks the standard header's.
EXTENDED = {
    "record": (17, "i8"), "receiver_elevation": (33, "f8"), "receiver_depth": (41, "f8"),
    "source_elevation": (49, "f8"), "source_depth": (57, "f8"), "source_x": (97, "f8"), "source_y": (105, "f8"),
    "receiver_x": (113, "f8"), "receiver_y": (121, "f8"), "nanosecond": (141, "i4"), "interval_us": (145, "f8"),
    "name": (233, "S8"),
}  # fmt: skip
EXTENSION_NAMES = tuple("SEG00001".encode(code) for code in ("ascii", "cp037"))


def _layout(fields: dict[str, tuple[int, str]], order: str, first_byte: int, size: int) -> np.dtype[np.void]:
    formats = [order + kind for _, kind in fields.values()]
    offsets = [byte - first_byte for byte, _ in fields.values()]
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size})


def binary_header(order: str) -> np.dtype[np.void]:
    return _layout(_BINARY, order, TEXT_BYTES + 1, FILE_HEADER_BYTES - TEXT_BYTES)


def extension(order: str) -> np.dtype[np.void]:
    return _layout(EXTENDED, order, 1, TRACE_HEADER_BYTES)


def trace_header(order: str) -> np.dtype[np.void]:
    return _layout(_TRACE, order, 1, TRACE_HEADER_BYTES)
