"""Other recorders' files as shots, and as a survey."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from uuid import uuid4

import numpy as np

from acq.formats.seg2_read import Seg2File, is_seg2
from acq.formats.segy_read import SegyFile
from acq.survey.shot import Flag, Outline, Shot, Span, place_on_section
from acq.survey.writer import new_survey, require_new, sole_writer
from dsp.errors import BadInput
from dsp.signature import Wavelet


class Files:
    """Several files as one survey, in the order given."""

    def __init__(self, paths: Sequence[Path], wavelet: Wavelet | None = None) -> None:
        seen = set()
        for path in paths:
            if path.resolve() in seen:
                raise BadInput(f"{path} is named twice, which would double its traces. Name it once.")
            seen.add(path.resolve())
        self._files = [Seg2File(path, wavelet) if is_seg2(path) else SegyFile(path, wavelet) for path in paths]
        headers = np.concatenate([file.headers for file in self._files])
        is_data = headers["flags"] & Flag.AUXILIARY == 0
        placed = is_data if is_data.any() else ~is_data  # an auxiliary trace may have no position
        data = headers[placed]
        place_on_section(data)
        headers[placed] = data
        ends = np.cumsum([file.headers.size for file in self._files])
        for file, part in zip(self._files, np.split(headers, ends[:-1]), strict=True):
            file.headers = part
        self.warnings = list(dict.fromkeys(warning for file in self._files for warning in file.warnings))
        if not is_data.all():
            self.warnings.append(f"{np.sum(~is_data):,} traces are auxiliary by bytes 29-30, and are not picked.")
        if not (data["source_z"].any() or data["receiver_z"].any()):
            self.warnings.append(f"{paths[0]} gives no depths: it can be picked, but not inverted.")
        self.outline = Outline(
            id=uuid4().hex,
            name=paths[0].stem.encode(errors="replace").decode(),
            units=self._files[0].units,
            planned_shots=sum(file.shot_count for file in self._files),
            planned_traces=headers.size,
            x=Span.of(np.concatenate([data["source_x"], data["receiver_x"]])),
            source_z=Span.of(data["source_z"]),
            receiver_z=Span.of(data["receiver_z"]),
            instruments="imported from " + ("SEG-2" if isinstance(self._files[0], Seg2File) else "SEG-Y"),
        )

    def shots(self) -> Iterator[Shot]:
        number = 1
        for file in self._files:
            yield from file.shots(number)
            number += file.shot_count


def import_files(files: Files, out: Path, progress: Callable[[int, int], None]) -> None:
    require_new(out)
    with sole_writer(out), new_survey(out, files.outline) as writer:
        for shot in files.shots():
            writer.save(shot)
            progress(shot.number, files.outline.planned_shots)
        writer.log("info", f"imported {files.outline.planned_traces:,} traces")
        for warning in files.warnings:
            writer.log("warning", warning)
