"""A first test of an audio rig: listen, and only if asked, fire once."""

import time
from contextlib import closing
from typing import Any

import numpy as np

from acq.audio.duplex import Duplex
from acq.audio.firing import Firing, Heard
from acq.audio.rig import open_duplex
from acq.errors import Spoiled
from acq.plan.reading import Job
from acq.run.instruments import decibels
from acq.wire.tools import WATCHDOG_MS
from dsp.arrays import Floats

_TRIES = 3


def try_out(job: Job, device: str, *, fires: bool) -> tuple[dict[str, Any], list[str]]:
    """Its figures, in dB of full scale, and warnings."""
    keys = job.plan.audio
    with closing(open_duplex(job, device)) as duplex:
        drive = np.pad(job.drives, ((len(keys.outputs) - len(job.drives), 0), (0, 0))).astype(np.float32)
        noise = _play(job, duplex, 0 * drive).hydrophones.std(axis=1)
        found = {
            "device": duplex.name,
            "rate_hz": duplex.rate_hz,
            "noise_db": decibels(noise.astype(float)).round(1).tolist(),
        }
        if not fires:
            return found, []
        heard = _play(job, duplex, np.tile(drive, job.signature.priming + 1))
    found |= {
        "latency_ms": round(heard.latency_s * 1e3, 3),
        "loopback_db": round(float(decibels(np.array(heard.loopback_peak))), 1),
        "loopback_inverted": heard.is_inverted,
        "peak_db": decibels(heard.peaks.astype(float)).round(1).tolist(),
    }
    faults = (heard.clipped > 0, "clips. Turn its gain down"), (heard.peaks == 0, "is silent. Check its lead")
    return found, [f"input {keys.inputs[n]} {words}." for which, words in faults for n in np.flatnonzero(which)]


def _play(job: Job, duplex: Duplex, drive: Floats, tries: int = _TRIES) -> Heard:
    firing = Firing(duplex, job.plan.audio, drive, job.interval_ns, WATCHDOG_MS / 1e3)
    while firing.take.heard is None:
        duplex.tend()
        time.sleep(0.02)
    if firing.take.trouble and tries == 1:
        raise Spoiled(f"the audio interface {firing.take.trouble}")
    return _play(job, duplex, drive, tries - 1) if firing.take.trouble else firing.result()
