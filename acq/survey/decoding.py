"""From a shot's raw records to its traces, the same way live and afterwards."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from uuid import uuid4

import msgspec
import numpy as np

from acq.survey.reader import SurveyFile
from acq.survey.shot import Flag, Record, Shot, flag_samples
from acq.survey.writer import new_survey, sole_writer
from dsp.decode.shot import Settings, ShotDecoder, Take
from dsp.errors import BadInput


def decode_shot(shot: Shot, records: Sequence[Record], decoder: ShotDecoder) -> Shot:
    """`shot` with the samples, flags and meter readings of the elements and channels that its headers name."""
    takes = [Take(r.samples, r.polarity, r.stacks, r.timed_drift, r.setup.delay_s, r.setup.filters) for r in records]
    decoded = decoder.decode(takes)
    flags = np.bitwise_or.reduce([flag_samples(r.counts) | (r.clipped > 0) * int(Flag.CLIPPED) for r in records])
    headers = shot.headers.copy()
    headers["flags"] |= flags[headers["channel"]]
    meter = decoded.crosstalk
    return replace(
        shot,
        headers=headers,
        samples=decoded.traces[headers["element"], headers["channel"]],
        drift_ppm=round(decoded.drift * 1e6, 3),
        crosstalk_db=round(meter.level_db, 1) if meter else None,
        crosstalk_visible=bool(meter and meter.is_visible),
    )


def decode_again(survey: SurveyFile, out: Path, changes: dict[str, str], progress: Callable[[int, int], None]) -> None:
    """Write a new survey with the same raw records, decoded with the stored settings and these changes."""
    count = survey.shot_count()
    if survey.drive_id(1) is None:
        raise BadInput(f"{survey.path} holds no raw records to decode. Only a survey that xwell recorded has them.")
    settings = Settings(**(msgspec.json.decode(survey.meta("decoding") or "{}") | changes))
    meta = {key: survey.meta(key) or "" for key in ("plan", "plan_text", "changes")}
    outline = msgspec.structs.replace(survey.outline, id=uuid4().hex)
    with sole_writer(out), new_survey(out, outline, decoding=settings_json(settings), **meta) as writer:
        current = None
        for shot in map(survey.shot, range(1, count + 1)):
            drive_id = survey.drive_id(shot.number)
            assert drive_id is not None
            if drive_id != current:
                current, drive = drive_id, survey.drive(drive_id)
                decoder, copied = ShotDecoder(drive.signature, settings, drive.measured), writer.add_drive(drive)
            records = survey.records(shot.number)
            writer.save(decode_shot(shot, records, decoder), records, copied, survey.details(shot.number))
            progress(shot.number, count)
        for table in ("marks", "skips", "checks", "edits", "log"):
            writer.copy_rows(table, survey.rows(table))
        writer.log("info", f"decoded again from {survey.path.name} with {settings_json(settings)}")


def settings_json(settings: Settings) -> str:
    return msgspec.json.encode(asdict(settings)).decode()
