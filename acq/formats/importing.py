"""Other recorders' files as shots, and as a survey."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from uuid import uuid4

import numpy as np

from acq.files import is_database, require_file
from acq.formats.reading import MAX_TRACES, Reading
from acq.formats.seg2_read import Seg2File, is_seg2
from acq.formats.segy_frame import is_segy
from acq.formats.segy_read import SegyFile
from acq.formats.sheet import Sheet
from acq.survey.shot import Details, Flag, Outline, Shot, Span, place_on_section
from acq.survey.writer import new_survey, require_new, sole_writer
from dsp.arrays import Array, Bools, Ints
from dsp.errors import BadInput

_AS_THEY_ARE = Reading()
_MEND = "A tomogram needs them. `xwell import` takes --geometry, --separation, --header and --locations."


def is_record(path: Path) -> bool:
    """Whether it is SEG-Y, Seismic Unix or SEG-2, whatever its name."""
    require_file(path)
    return not is_database(path) and (is_seg2(path) or is_segy(path))


class Files:
    """Several files as one survey, in the order given."""

    def __init__(self, paths: Sequence[Path], reading: Reading = _AS_THEY_ARE, *, checks_geometry: bool = True) -> None:
        seen = set()
        for path in paths:
            if path.resolve() in seen:
                raise BadInput(f"{path} is named twice, which would double its traces. Name it once.")
            seen.add(path.resolve())
        self._files: list[Seg2File | SegyFile] = []
        count = 0
        for path in paths:
            self._files.append(Seg2File(path, reading) if is_seg2(path) else SegyFile(path, reading))
            if (count := count + self._files[-1].headers.size) > MAX_TRACES:
                raise BadInput(f"{path} brings the traces to {count:,}, and the limit is {MAX_TRACES:,}. Import fewer.")
        self.formats = sorted({file.format for file in self._files})
        self.stacks = [stacks for file in self._files for stacks in file.stacks]  # of each shot; 0 where unknown
        self.warnings = list(dict.fromkeys(warning for file in self._files for warning in file.warnings))
        self._require_served(reading)
        headers = self._joined()
        self._mend(headers, reading)
        is_data = headers["flags"] & Flag.AUXILIARY == 0
        data = headers[is_data] if is_data.any() and not is_data.all() else headers  # the others may have no position
        place_on_section(data)
        if data is not headers:
            headers[is_data] = data
        if not is_data.all():
            self.warnings.append(f"{np.sum(~is_data):,} traces are auxiliary, and are kept but not picked.")
        self.warnings += [f"{paths[0]} gives {gap}" for gap in missing_geometry(data) if checks_geometry]
        level = (data["source_z"] == 0) & (data["receiver_z"] == 0)
        if checks_geometry and 3 < level.sum() < level.size and not missing_geometry(data):
            self.warnings.append(f"{level.sum():,} traces have no depths, though others do. {_MEND}")
        self.outline = Outline(
            id=uuid4().hex,
            name=paths[0].stem.encode(errors="replace").decode(),
            units=self._files[0].units,
            planned_shots=len(self.stacks),
            planned_traces=headers.size,
            x=Span.of(np.concatenate([data["source_x"], data["receiver_x"]])),
            source_z=Span.of(data["source_z"]),
            receiver_z=Span.of(data["receiver_z"]),
            instruments="imported from " + " and ".join(self.formats),
        )

    @property
    def is_cut(self) -> bool:
        return self._files[-1].is_cut

    @property
    def record_traces(self) -> int:
        """As many as the last file says that a record has, or 0."""
        return self._files[-1].record_traces

    @cached_property
    def numbers(self) -> tuple[Ints, Ints]:
        """Each trace's record and channel, as its recorder counts."""
        return np.concatenate([f.records for f in self._files]), np.concatenate([f.channels for f in self._files])

    def shots(self) -> Iterator[Shot]:
        number = 1
        for file in self._files:
            yield from file.shots(number)
            number += file.shot_count

    def _require_served(self, reading: Reading) -> None:
        if reading.remaps and self.formats == ["SEG-2"]:
            raise BadInput("--header serves SEG-Y and Seismic Unix. For SEG-2, give --locations or --geometry.")
        if reading.locations != "standard" and "SEG-2" not in self.formats:
            raise BadInput("--locations serves SEG-2. For SEG-Y, give --header or --geometry.")

    def _joined(self) -> Array:
        """All the headers, of which each file's then become a view."""
        if len(self._files) == 1:
            return self._files[0].headers
        headers = np.concatenate([file.headers for file in self._files])
        ends = np.cumsum([file.headers.size for file in self._files])
        for file, part in zip(self._files, np.split(headers, ends[:-1]), strict=True):
            file.headers = part
        return headers

    def _mend(self, headers: Array, reading: Reading) -> None:
        """What the user gives outranks the headers."""
        if reading.delay_s is not None:
            headers["delay_s"] = reading.delay_s
        if reading.separation is not None:
            headers["source_east"] = headers["source_north"] = headers["receiver_north"] = 0
            headers["receiver_east"] = reading.separation
        if reading.sheet is None:
            return
        sheet = Sheet(reading.sheet)
        left = [~sheet.place(file.path, file.records, file.channels, file.headers) for file in self._files]
        self.warnings += [*sheet.unused(), *sheet.doubts]
        if (unplaced := np.concatenate(left) & (headers["flags"] & Flag.AUXILIARY == 0)).any():
            lost = set_aside(headers, ~unplaced)
            first = next(file.path.name for file, rows in zip(self._files, left, strict=True) if rows.any())
            self.warnings.append(
                f"{reading.sheet} lacks a depth for {unplaced.sum():,} traces, the first in {first}. They keep their "
                f"headers' positions, and the {lost.sum():,} that have none there become auxiliary."
            )


def set_aside(headers: Array, placed: Bools) -> Bools:
    """Make auxiliary the traces that were not placed, and have no depths of their own. Returns which."""
    lost = (
        ~placed & (headers["flags"] & Flag.AUXILIARY == 0) & ((headers["source_z"] == 0) | (headers["receiver_z"] == 0))
    )
    headers["flags"][lost] |= int(Flag.AUXILIARY)
    return np.asarray(lost)


def missing_geometry(rows: Array, mend: str = _MEND) -> list[str]:
    """What headers or picks lack for a tomogram, with the mend."""
    lacks = [f"no {end} depths" for end in ("source", "receiver") if not rows[f"{end}_z"].any()]
    lacks += ["no distance between the wells"] * np.array_equal(rows["source_x"], rows["receiver_x"])
    return [f"{' and '.join(lacks)}. {mend}"] * bool(lacks)


def import_files(files: Files, out: Path, progress: Callable[[int, int], None]) -> None:
    require_new(out)
    with sole_writer(out), new_survey(out, files.outline) as writer:
        for shot, stacks in zip(files.shots(), files.stacks, strict=True):
            writer.save(shot, details=Details(stacks=stacks))
            progress(shot.number, files.outline.planned_shots)
        writer.log("info", f"imported {files.outline.planned_traces:,} traces")
        for warning in files.warnings:
            writer.log("warning", warning)
