"""What is doubtful in a plan that can still be carried out."""

import numpy as np

from acq.plan.forecast import slowest_wave_m_s
from acq.plan.reading import Job
from dsp.codes.waveforms import share_in_band

_FAST_ROCK_M_S, _ROCK_M_S = 3000, 4000
_STEEP = np.cos(np.radians(10))


def cautions(job: Job) -> list[str]:
    found = signature_cautions(job)
    if (slowest := slowest_wave_m_s(job)) > _FAST_ROCK_M_S:
        found.append(
            f"on the longest rays, a wave slower than {slowest:,.0f} m/s comes after recording.listen_ms, and would be "
            "missed or picked wrongly. Listen longer."
        )
    for key, used in zip(("sources", "receivers"), job.schedule.stations_in_use(), strict=True):
        if np.mean(used) < 0.8 and job.plan.shooting.pattern.endswith("fans"):
            found.append(
                f"{np.sum(~used):,} of the stations in [{key}] are outside the aperture. Check top and bottom."
            )
    return found + _tool_cautions(job)


def _tool_cautions(job: Job) -> list[str]:
    plan, found = job.plan, []
    recording, (low, high) = plan.recording, plan.signature.band_hz
    if (passed := min(high, recording.high_cut_hz or high) - max(low, recording.low_cut_hz)) < 0.7 * (high - low):
        found.append(
            f"the filters pass only {max(0, passed) / (high - low):.0%} of signature.band_hz. Open them, or narrow it."
        )
    if plan.beam:
        aim = np.sin(np.radians(plan.sources.beam_deg * (plan.sources.mode == "beam")))
        steepest = np.sin(np.radians(plan.receivers.aperture_deg)) * (plan.shooting.pattern != "zero-offset")
        wavelength = (plan.sources.beam_velocity or _ROCK_M_S / plan.metres) * plan.metres / ((low + high) / 2)
        if plan.sources.mode == "dipole":
            found.append("a dipole sends nothing sideways, so level rays get no picks or wrong ones.")
        elif (
            plan.sources.elements * plan.element_spacing * (abs(aim) + (1 if plan.is_single_well else steepest))
            > wavelength
        ):
            found.append(
                "the elements cancel each other on some rays within the aperture, where picks will be missing or "
                "half a cycle out. Narrow the aperture, or fire them independently."
            )
    for key, well, stations in (
        ("source", job.wells.source, plan.sources),
        ("receiver", job.wells.receiver, plan.receivers),
    ):
        depths = plan.depths(stations)
        if plan.shooting.scan != "up" and np.min(well.at(depths + 1)[:, 2] - well.at(depths)[:, 2]) < _STEEP:
            found.append(
                f"the {key} well leans over 10°, where drag makes the counter read differently going down than going "
                'up. Set shooting.scan = "up".'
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
