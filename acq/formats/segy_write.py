"""Writing a survey as SEG-Y: big-endian IEEE floats, in metres."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from acq.files import printable, whole_file
from acq.formats import segy_layout as layout
from acq.survey.reader import SurveyFile
from acq.survey.shot import Flag, Record, Shot
from dsp.arrays import Array
from dsp.errors import BadInput
from dsp.signature import Signature

_SHORT = 32_767
_SEISMIC, _PILOT, _OTHER_KIND = 1, 6, -1
_LINEAR, _OTHER, _COSINE_SQUARED, _UTC = 1, 4, 2, 4


def write_segy(
    survey: SurveyFile, path: Path, numbers: Sequence[int], progress: Callable[[int, int], None], *, raw: bool = False
) -> int:
    """Write these shots' decoded traces, or their raw records with their pilots. Returns the number of traces."""
    if not numbers or (raw and survey.drive_id(numbers[0]) is None):
        raise BadInput(
            f"{survey.path} holds no {'raw records' if numbers else 'shots'}, so there is nothing to export."
        )
    signature_of = cache(lambda drive_id: None if drive_id is None else survey.drive(drive_id).signature)
    first, written = None, 0
    with whole_file(path) as partial, partial.open("wb") as file:
        for done, number in enumerate(numbers, 1):
            signature, stored, stacks = (
                signature_of(survey.drive_id(number)),
                survey.shot(number),
                survey.stacks(number) or [1],
            )
            for shot in _raw_shots(stored, survey.records(number), signature) if raw and signature else [stored]:
                if first is None:
                    first = shot
                    file.write(_text_header(survey, shot, signature, raw) + _binary_header(shot, signature, raw))
                if _kind(shot) != _kind(first):
                    raise BadInput(
                        f"{survey.path}: shot {number} differs from shot {first.number} in interval, length or "
                        "wavelet, and one SEG-Y file holds one kind. Export them apart, beginning with "
                        f"--shots {first.number}-{number - 1}."
                    )
                file.write(_traces(shot, signature, written, stacks[0] if raw else sum(stacks), raw).tobytes())
                written += len(shot.headers)
            progress(done, len(numbers))
    return written


def _kind(shot: Shot) -> tuple[float, int, str]:
    return shot.sample_s, shot.samples.shape[1], shot.wavelet


def _raw_shots(shot: Shot, records: Sequence[Record], signature: Signature) -> Iterator[Shot]:
    """Each record's used channels, at the deepest fired element; a pilot for each element; then any analog monitor."""
    channels = shot.headers[np.unique(shot.headers["channel"], return_index=True)[1]]
    pilots = shot.headers[np.unique(shot.headers["element"], return_index=True)[1]]
    for name in ("source_z", "source_east", "source_north", "element"):
        channels[name] = pilots[name][-1]
    pilots["channel"], pilots["flags"] = -1, 0
    for record in records:
        channels["delay_s"] = record.setup.delay_s
        parts = [
            (channels, record.samples[channels["channel"]]),
            (pilots, record.polarity * signature.drive[pilots["element"]]),
        ]
        if (
            record.monitor is not None
            and (heard := channels[channels["channel"] == record.setup.monitor_channel - 1]).size
        ):
            heard["flags"] = Flag.AUXILIARY
            parts.append((heard, record.monitor_samples[None]))
        headers, samples = (np.concatenate(each) for each in zip(*parts, strict=True))
        yield replace(shot, headers=headers, samples=samples)


def _is_whole(interval_us: float) -> bool:
    return abs(interval_us - round(interval_us)) < 1e-6 and interval_us <= _SHORT


def _text_header(survey: SurveyFile, first: Shot, signature: Signature | None, raw: bool) -> bytes:
    wavelets = {
        "impulsive": "TRACES ARE IMPULSIVE: THE ARRIVAL IS AT THE ONSET",
        "zero-phase": "TRACES ARE CORRELATED AND ZERO-PHASE: THE ARRIVAL IS AT THE PEAK",
        "envelope": f"{layout.WAVELET_MARKS['envelope']} OF CORRELATIONS: THE ARRIVAL IS AT THE PEAK",
        "quadrature": f"{layout.WAVELET_MARKS['quadrature']}: THE ARRIVAL IS AT THE ENVELOPE'S PEAK",
    }
    lines = [
        f"CROSSWELL SURVEY: {survey.outline.name}",
        f"{layout.OUR_MARK}. RECORDED WITH: {survey.outline.instruments}",
        "RAW RECORDS, EACH FOLLOWED BY ITS PILOTS (TRACE CODE 6)" if raw else wavelets[first.wavelet],
        f"{first.samples.shape[1]} SAMPLES AT {first.sample_s * 1e6:g} US. LENGTHS ARE IN METRES",
        "SOURCE DEPTH 49-52, POSITIVE DOWN. RECEIVER ELEVATION 41-44, POSITIVE UP",
        "SOURCE EAST, NORTH 73-80. RECEIVER EAST, NORTH 81-88. SCALARS 69-72",
        "SHOT 9-12. TRACE IN SHOT 13-16. SOURCE STATION 17-20",
        layout.FINE_TIMES_MARK,
    ]
    if signature:
        spec = signature.spec
        lines.append(
            f"SIGNATURE: {spec.kind.upper()}, {spec.band_hz[0]:g} TO {spec.band_hz[1]:g} HZ, {spec.sources} SOURCES"
        )
    return text_header(lines, "SEG-Y_REV2.0" if _needs_revision_2(first) else "SEG Y REV1")


def text_header(lines: Sequence[str], revision: str) -> bytes:
    cards = [*lines, *[""] * (38 - len(lines)), revision, "END TEXTUAL HEADER"]
    return "".join(f"C{n:2} {printable(line)[:76]:76}" for n, line in enumerate(cards, 1)).encode("cp037", "replace")


def _needs_revision_2(shot: Shot) -> bool:
    return not _is_whole(shot.sample_s * 1e6) or shot.samples.shape[1] > _SHORT


def _fill_common(header: Array, shot: Shot, signature: Signature | None, elements: Array, raw: bool) -> None:
    """The fields that the binary header and the trace headers share. One that cannot hold its value stays 0."""
    samples, interval_us = shot.samples.shape[1], round(shot.sample_s * 1e6)
    header["samples"], header["interval_us"] = (n if n <= 65_535 else 0 for n in (samples, interval_us))
    header["correlated"] = layout.NOT_CORRELATED if raw or shot.wavelet == "impulsive" else layout.CORRELATED
    if signature is None:
        return
    spec = signature.spec
    bands = np.array(signature.bands_hz or [spec.band_hz] * spec.sources)[elements]
    taper_ms = (spec.taper_samples or 0) * spec.sample_s * 1e3
    sounding = spec.sweep_samples or np.flatnonzero(signature.drive.any(axis=0))[-1] + 1
    for name, value in {
        "sweep_start_hz": bands[0, 0] if header.ndim == 0 else bands[:, 0],
        "sweep_end_hz": bands[-1, 1] if header.ndim == 0 else bands[:, 1],
        "sweep_ms": sounding * spec.sample_s * 1e3,
        "sweep_type": _LINEAR if spec.kind == "sweep" and not spec.db_per_octave else _OTHER,
        "taper_start_ms": taper_ms,
        "taper_end_ms": taper_ms,
        "taper_type": _COSINE_SQUARED if taper_ms else 0,
    }.items():
        header[name] = np.where(np.rint(value) <= _SHORT, np.rint(value), 0)


def _binary_header(first: Shot, signature: Signature | None, raw: bool) -> bytes:
    header = np.zeros((), layout.binary_header(">"))
    elements = np.arange(signature.sources if signature else 0)
    downward = signature is not None and signature.spec.direction == "down"
    _fill_common(header, first, signature, elements[::-1] if downward else elements, raw)
    pilots = np.sum((first.headers["channel"] < 0) | (raw & (first.headers["flags"] == Flag.AUXILIARY)))
    header["traces_per_ensemble"], header["auxiliary_per_ensemble"] = len(first.headers) - pilots, pilots
    header["format"], header["sorting"], header["units"], header["fixed_length"], header["major"] = 5, 1, 1, 1, 1
    if _needs_revision_2(first):
        header["major"], header["byte_order"] = 2, 0x01020304
        header["long_samples"], header["exact_interval_us"] = first.samples.shape[1], round(first.sample_s * 1e6, 9)
    return header.tobytes()


def put_scaled(header: Array, scalar: str, values: dict[str, Array], largest: int = 2**31 - 1) -> None:
    """Store the values with the finest power of ten that fits them."""
    peak = max(np.abs(value).max() for value in values.values())
    divisor = next((d for d in (10_000, 1000, 100, 10, 1) if peak * d <= largest), None)
    if divisor is None:
        raise BadInput(f"{peak:g} is too large for the SEG-Y field of {next(iter(values))}. Check the geometry.")
    header[scalar] = -divisor if divisor > 1 else 1
    for name, value in values.items():
        header[name] = np.rint(value * divisor)


def _traces(shot: Shot, signature: Signature | None, before: int, stacks: int, raw: bool) -> Array:
    ours, count = shot.headers, len(shot.headers)
    traces = np.zeros(count, [("header", layout.trace_header(">")), ("samples", ">f4", shot.samples.shape[1:])])
    traces["samples"], header = shot.samples, traces["header"]
    _fill_common(header, shot, signature, ours["element"], raw)
    header["in_record"] = np.arange(count) + 1
    header["in_line"] = header["in_file"] = before + np.arange(count) + 1
    header["field_record"], header["source_point"] = shot.field_record, ours["source_station"] + 1
    kinds = [ours["channel"] < 0, ours["flags"] & Flag.AUXILIARY != 0, ours["flags"] & Flag.DEAD != 0]
    header["kind"] = np.select(kinds, [_PILOT, _OTHER_KIND, layout.DEAD], _SEISMIC)
    header["stacks"], header["map_units"] = min(stacks, _SHORT), 1
    header["offset"] = np.rint(ours["receiver_x"] - ours["source_x"])
    put_scaled(header, "depth_scalar", {"source_depth": ours["source_z"], "receiver_elevation": -ours["receiver_z"]})
    places = ("source_east", "source_north", "receiver_east", "receiver_north")
    put_scaled(header, "map_scalar", {name: ours[name] for name in places})
    delay_ms = ours["delay_s"] * 1e3
    if np.allclose(delay_ms, np.rint(delay_ms), 0, 1e-6) and np.abs(delay_ms).max() <= _SHORT:
        header["delay_ms"] = np.rint(delay_ms)  # many readers ignore the scalar
    else:
        put_scaled(header, "time_scalar", {"delay_ms": delay_ms}, _SHORT)
    coarse = header["delay_ms"] / np.maximum(-header["time_scalar"], 1)
    header["delay_rest_ns"] = np.rint((delay_ms - coarse) * 1e6)
    if shot.time:
        seconds, microseconds = divmod(round(shot.time * 1e6), 10**6)
        at, header["nanosecond"] = time.gmtime(seconds), 1000 * microseconds
        header["year"], header["day"], header["time_basis"] = at.tm_year, at.tm_yday, _UTC if signature else 0
        header["hour"], header["minute"], header["second"] = at.tm_hour, at.tm_min, at.tm_sec
    return traces
