"""What is doubtful in a plan that can still be carried out."""

import numpy as np

from acq.plan.forecast import forecast
from acq.plan.reading import Job
from dsp.codes.waveforms import share_in_band

_FAST_ROCK_M_S = 3000


def cautions(job: Job) -> list[str]:
    found = signature_cautions(job)
    if (slowest := forecast(job).slowest_m_s) > _FAST_ROCK_M_S:
        found.append(
            f"on the longest rays, a wave slower than {slowest:,.0f} m/s comes after recording.listen_ms, and would be "
            "missed or picked wrongly. Listen longer."
        )
    for key, used in zip(("sources", "receivers"), job.schedule.stations_in_use(), strict=True):
        if np.mean(used) < 0.8:
            found.append(
                f"{np.sum(~used):,} of the stations in [{key}] are outside the aperture. Check top and bottom."
            )
    return found


def signature_cautions(job: Job) -> list[str]:
    signature, spec, found = job.signature, job.signature.spec, []
    if signature.is_shifted_msequence and signature.sources > 1 and not signature.has_empty_slot:
        found.append(
            "the period leaves no room for the crosstalk meter, so tube waves could cause false picks unnoticed. "
            "Raise signature.degree by one, or listen a little less long."
        )
    if (share := share_in_band(signature.drive, spec.sample_s, spec.band_hz)) < 0.5:
        found.append(
            f"only {share:.0%} of the drive's energy is within signature.band_hz. A sweep suits a narrow band."
        )
    return found
