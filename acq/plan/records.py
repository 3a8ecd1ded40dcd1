"""Decoding a record that was made with a plan but is kept in a file of its own."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from acq.files import blaming, require_output
from acq.formats.waveforms import read_npy, write_npy
from acq.plan.reading import load_job
from acq.survey.shot import Flag, flag_samples
from dsp.clipping import looks_clipped
from dsp.decode.shot import Settings, ShotDecoder, Take
from dsp.decode.timing import Filters
from dsp.errors import BadInput

MAX_DECODED_VALUES = 250_000_000
_LARGEST = 1e30
_MEANINGS = {
    Flag.NOT_FINITE: "holds a NaN, an infinity or a value over 1e30, so its traces, and no others, are NaN",
    Flag.CLIPPED: "is clipped, which adds false arrivals and crosstalk to its traces",
    Flag.DEAD: "is dead: all its samples are equal",
}


def decode_file(
    plan: Path, path: Path, out: Path, changes: dict[str, Any], measured: Path | None, drift_ppm: float | None
) -> tuple[dict[str, Any], list[str]]:
    """Write the traces, and return what was done and any warnings. Channels count from 1."""
    job, record = load_job(plan), read_npy(path)
    signature = job.signature
    require_output(out, path, measured or path, *job.files)
    if record.ndim != 2 or record.shape[1] != signature.record_samples or not record.size:
        raise BadInput(
            f"{path} has the shape {record.shape}, but {plan} needs (channels, {signature.record_samples}) samples. "
            "Check that it was recorded with this plan, and has a row for each channel."
        )
    if len(record) * signature.sources * signature.listen_samples > MAX_DECODED_VALUES:
        raise BadInput(f"{path} would decode to more than the limit of {MAX_DECODED_VALUES:,} values. Split it.")
    implied: dict[str, Any] = ({"drive": "measured"} if measured else {}) | (
        {} if drift_ppm is None else {"drift": "timed"}
    )
    settings = Settings(**(asdict(job.settings) | implied | changes))
    if settings.drive == "measured" and not measured:
        raise BadInput(f"{path} holds no measured drive. Give --measured FILE, or --drive ideal.")
    drive = read_npy(measured).astype(float) if measured else None
    with blaming(measured or plan):
        decoder = ShotDecoder(signature, settings, drive)
    with np.errstate(over="ignore"):
        samples = record.astype(np.float32)
    samples[np.abs(samples) > _LARGEST] = np.inf  # their sums would overflow
    flags = flag_samples(samples) | looks_clipped(record) * int(Flag.CLIPPED)
    samples[flags & Flag.NOT_FINITE != 0] = np.nan
    filters = Filters(job.plan.recording.low_cut_hz, job.plan.recording.high_cut_hz)
    decoded = decoder.decode([Take(samples, timed_drift=(drift_ppm or 0) / 1e6, delay_s=-job.lead_s, filters=filters)])
    write_npy(out, decoded.traces)

    flagged = {flag: (np.flatnonzero(flags & flag) + 1).tolist() for flag in _MEANINGS}
    warnings = [
        f"{path}: channel {', '.join(map(str, channels[:20]))}{' and more' * (len(channels) > 20)} (counting from 1) "
        f"{_MEANINGS[flag]}."
        for flag, channels in flagged.items()
        if channels
    ]
    if (meter := decoded.crosstalk) and meter.is_visible:
        warnings.append(f"{path}: crosstalk of {meter.level_db:.0f} dB stands above the noise in the empty slot.")
    fields = {
        "shape": list(decoded.traces.shape),
        "method": decoder.decoder.method,
        "drift_ppm": round(decoded.drift * 1e6, 2),
        "crosstalk_db": meter and round(meter.level_db, 1),
        **{f"{flag.words.replace(' ', '_')}_channels": channels for flag, channels in flagged.items() if channels},
    }
    return fields, warnings
