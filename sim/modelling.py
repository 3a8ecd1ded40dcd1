"""A plan's survey straight from an engine, with no tools, codes or link in between. Each source is a job of its own."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
from scipy import fft

from acq.plan.reading import Job
from acq.run.acquire import outline_of
from acq.survey.shot import HEADER, Shot, flag_samples
from acq.survey.writer import new_survey, require_new, sole_writer
from dsp.condition.decon import compact
from sim.arrivals import LEAD
from sim.world import Conditions, World


def model_survey(
    job: Job, conditions: Conditions, out: Path, executor: Executor, progress: Callable[[int, int], None]
) -> None:
    """Its noise is an RMS, as a share of a level direct wave's peak."""
    require_new(out)
    World(job, conditions)  # which refuses what it cannot do
    sources = np.flatnonzero(job.schedule.wanted.any(axis=1)).tolist()
    engine = "finite differences" if conditions.engine == "fd" else "rays"
    outline = msgspec.structs.replace(outline_of(job, f"simulated by {engine}"), planned_shots=len(sources))
    with sole_writer(out), new_survey(out, outline) as writer:
        for shot in executor.map(partial(_shot, job, conditions), range(1, len(sources) + 1), sources):
            writer.save(shot)
            progress(shot.number, len(sources))


def _shot(job: Job, conditions: Conditions, number: int, source: int) -> Shot:
    world, schedule, sample_s = World(job, conditions), job.schedule, job.signature.spec.sample_s
    receivers, count = np.flatnonzero(schedule.wanted[source]), round(job.plan.recording.listen_ms / 1e3 / sample_s)
    depths = np.full(receivers.size, schedule.source_depths[source]), schedule.receiver_depths[receivers]
    headers = np.zeros(receivers.size, HEADER)
    job.wells.place(headers, *depths)
    headers["source_station"], headers["receiver_station"], headers["channel"] = (
        source,
        receivers,
        np.arange(receivers.size),
    )
    responses = world.responses(float(depths[0][0]), depths[1])
    size = fft.next_fast_len(max(count, int(max(each.last_s for each in responses) / sample_s)) + 4 * LEAD, real=True)
    wavelet = compact(fft.rfftfreq(size, sample_s), job.plan.signature.band_hz)
    wavelet = wavelet * world.distance / fft.irfft(wavelet, size)[0]
    samples = fft.irfft(np.array([each.spectrum(size, sample_s) for each in responses]) * wavelet, size)[:, :count]
    samples += conditions.noise * np.random.default_rng([conditions.seed, source]).standard_normal(samples.shape)
    headers["flags"] = flag_samples(samples)
    return Shot(number, 0.0, sample_s, "zero-phase", headers, samples.astype(np.float32), field_record=number)
