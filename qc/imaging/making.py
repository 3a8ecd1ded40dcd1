"""An image of a recording, from end to end. The command line, the dashboard and the report all work through this."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dsp.arrays import Array, Floats
from dsp.errors import BadInput
from qc.imaging import diffraction, reflection
from qc.imaging.background import Background
from qc.imaging.fans import LEAST_TRACES, arrange
from qc.imaging.image import Image, Recording, Wish, Work
from qc.imaging.tie import tie
from qc.imaging.volume import Volume
from qc.picking.table import on_horizon
from qc.tomo.invert import invert, section_of
from qc.tomo.section import Section
from qc.tomo.settings import Settings
from qc.tomo.study import Study
from qc.tomo.wells import ENDS, Sonic

_MISFIT = 0.25  # of a period
_RESCALED = 0.02


def make_image(
    recording: Recording, section: Section | None, wish: Wish, logs: Mapping[str, Sonic], work: Work
) -> Image:
    """With no `section`, through a tomogram of the recording's own picks."""
    if odd := recording.wavelets & {"envelope", "quadrature"}:
        raise BadInput(
            f"its traces are {'envelopes' if 'envelope' in odd else 'in quadrature'}, which have no wavelet to image. "
            "Decode the survey again with another --method."
        )
    usable = recording.picks["is_data"] & np.isfinite(recording.picks["time"]) & np.isfinite(recording.picks["period"])
    if usable.sum() < LEAST_TRACES:
        raise BadInput(f"too few traces for an image: {usable.sum()} have a pick, and a gather needs {LEAST_TRACES}.")
    fans, warnings, is_impulsive = arrange(recording.picks, usable), list[str](), "impulsive" in recording.wavelets
    through = _background(recording, section, wish, warnings)
    through.require_covering(np.concatenate([fans.fixed, fans.moving]))
    picks, notes = recording.picks[fans.trace[fans.live]], {}
    modelled = through.times(picks)
    if wish.kind == "diffraction":  # or the error of the mean would spread across the image as a cross
        scale = _best_scale(modelled, picks["time"], warnings)
        through, modelled = replace(through, slowness=through.slowness * scale), modelled * scale
        notes = {"background_changed_percent": round(100 / scale - 100, 2) + 0}
    late_s = (picks["time"] if wish.phase == "P" else modelled) - modelled
    zero_s, misfit_s = _time_zero(picks, late_s, is_impulsive, warnings, judges_fit=wish.kind != "diffraction")
    if (wild := np.abs(late_s - zero_s) > max(1.5 * np.median(picks["period"]), 4 * misfit_s)).any():
        (of_trace := np.zeros((2, usable.size)))[:, fans.trace[fans.live]] = modelled, late_s
        fans = arrange(recording.picks, np.isin(np.arange(usable.size), fans.trace[fans.live][~wild]))
        picks, (modelled, late_s) = recording.picks[fans.trace[fans.live]], of_trace[:, fans.trace[fans.live]]
        warnings += [
            f"{wild.sum():,} traces are left out, since their picks are far from the velocity's times."
        ] * bool(wild.mean() > 0.02)
    width = float(np.abs(fans.moving[:, 0] - fans.fixed[:, 0]).max())
    volume = Volume.load(
        recording, fans, zero_s, reflection.last_time(wish, width, through) + 2 * np.median(picks["period"])
    )
    wavelet = volume.find_wavelet()
    if wish.kind == "diffraction":
        if wish.tube_waves:
            volume.remove_tube_waves(through.usual)
        image = diffraction.diffract(volume, volume.predict(wish), fans.on_rows(late_s - zero_s), through, wish, work)
    else:
        volume.balance()
        if wish.tube_waves:
            volume.remove_tube_waves(through.usual)
            volume.balance()  # which they had a part in
        volume.deconvolve(wish, wavelet, is_zero_phase=not is_impulsive)
        shear = [(fans.on_rows(modelled) - volume.start_s) / volume.sample_s] * (wish.phase == "S")
        for times in (volume.arrivals, *shear) if wish.direct != "keep" else ():
            volume.remove_direct(times, wish.direct)
        if wish.phase == "P" and wish.direct != "keep":
            volume.mute_shear()
        if wish.tube_waves:
            volume.remove_ringing()
        volume.mute_and_gain((shear or [volume.arrivals])[0])
        image = reflection.reflect(volume, volume.predict(wish), through, replace(wish, envelope=False), work)
    tools = {end: np.unique(np.column_stack([picks[f"{end}_x"], picks[f"{end}_z"]]).round(2), axis=0) for end in ENDS}
    figures = {
        "traces_used": picks.size,
        "gathers": f"{fans.starts.size - 1} common-{fans.end}, with {fans.other_end}s every {fans.step:.3g} m",
        "band_hz": [round(each / volume.sample_s) for each in volume.band],
        "wavelength_m": round(volume.period * volume.sample_s / through.usual, 3),
        "time_zero_ms": round(zero_s * 1e3, 4),
        "pick_misfit_ms": round(misfit_s * 1e3, 4) if wish.phase == "P" else None,
    }
    if "ringing_change_db" in volume.figures:
        warnings.append(
            "the traces ring, and were filtered for it. That can echo a reflector: compare --keep-tube-waves."
        )
    if picks.size < 0.5 * (data := recording.picks["is_data"].sum()):
        warnings.append(
            f"only {picks.size:,} of {data:,} traces are imaged. The rest have no pick, or too few neighbours."
        )
    image = replace(image, tools=tools, figures=figures | notes | volume.figures | dict(image.figures))
    image = _tied(replace(image, warnings=(*warnings, *image.warnings)), logs)
    return reflection.instantaneous(image) if wish.envelope else image


def _background(recording: Recording, section: Section | None, wish: Wish, warnings: list[str]) -> Background:
    if section is None:
        picks = recording.picks if wish.phase == "P" else on_horizon(recording.picks, recording.shear)
        section = _tomogram(picks, wish, "impulsive" in recording.wavelets, warnings)
    through = Background.of(
        section, "velocity_s" if wish.phase == "S" and "velocity_s_m_s" in section.maps else "velocity"
    )
    if wish.phase == "S":
        picks = recording.picks[np.isfinite(recording.picks["time"])][:: recording.picks.size // 2000 + 1]
        if "impulsive" not in recording.wavelets and np.median(through.times(picks) / picks["time"]) < 1.15:
            raise BadInput("--phase S needs the S velocity, and this one is as fast as the first arrivals.")
    if wish.kind != "diffraction":
        return through
    if through.stretch is not None:
        warnings.append("diffraction tomography is isotropic, and takes the model's horizontal velocity alone.")
    layers = section.layered(through.slowness, section.z) if wish.background == "layered" else through.usual
    return Background(section, np.broadcast_to(np.reshape(layers, (-1, 1)), section.velocity.shape).copy(), None)


def _tomogram(picks: Array, wish: Wish, is_impulsive: bool, warnings: list[str]) -> Section:
    """Layers are fitted as such where layers are wanted, or one gather is all that there is."""
    is_fan = min(np.unique(picks[f"{end}_z"].round(1)).size for end in ENDS) < 4
    settings = Settings(
        "curved", "cells" if wish.kind == "migrate" and not is_fan else "layers", time_zero=is_impulsive
    )
    try:
        model = invert(picks, section_of(picks), settings)
    except BadInput as refusal:
        raise BadInput(
            f"give --velocity, in m/s or as a model, since its {wish.phase} picks make none: {refusal}"
        ) from None
    warnings += [f"of the tomogram, {warning}" for warning in model.warnings]
    return Section.of(Study(picks, model, {"velocity_m_s": model.velocity, "rays": model.rays * 1.0}))


def _best_scale(modelled: Floats, picked: Floats, warnings: list[str]) -> float:
    """The factor on the background's slowness that fits the picks best, whatever their time zero."""
    order = np.argsort(modelled)
    near, far = order[: order.size // 2], order[-(order.size // 2) :]
    if (apart := modelled[far] - modelled[near]).min() < 0.01 * np.median(modelled):
        return 1.0
    scale = float(np.clip(np.median((picked[far] - picked[near]) / apart), 0.5, 2))
    if abs(scale - 1) > _RESCALED:
        warnings.append(
            f"the background was made {abs(1 / scale - 1):.0%} {'slower' if scale > 1 else 'faster'}, to fit the picks."
        )
    return scale


def _time_zero(
    picks: Array, late_s: Floats, is_impulsive: bool, warnings: list[str], *, judges_fit: bool
) -> tuple[float, float]:
    """And the misfit that it leaves. Correlated traces know the shot instant, so theirs seldom moves."""
    zero_s, limit = float(np.median(late_s)), _MISFIT * float(np.median(picks["period"]))
    if not is_impulsive and judges_fit and abs(zero_s) < limit:
        zero_s = 0.0
    elif not is_impulsive and abs(zero_s) > limit:
        warnings.append(
            f"the picks are {abs(zero_s) * 1e3:.2g} ms {'later' if zero_s > 0 else 'earlier'} than the velocity gives, "
            "and that was taken for time zero. If the trigger was right, the velocity is wrong, and so are the depths."
        )
    misfit_s = float(np.quantile(np.abs(late_s - zero_s), 0.68))
    if misfit_s > limit * (1 if judges_fit else 4):
        warnings.append(
            f"the velocity misses the picks by {misfit_s * 1e3:.2g} ms, or {misfit_s / limit * _MISFIT:.2g} periods, "
            "so the image is blurred or misplaced. Give a better --velocity."
        )
    return zero_s, misfit_s


def _tied(image: Image, logs: Mapping[str, Sonic]) -> Image:
    if image.wish.kind == "diffraction":
        return image
    made = {end: tie(image, float(np.median(image.tools[end][:, 0])), log) for end, log in logs.items()}
    ties = {end: each for end, each in made.items() if each}
    figures = {f"{end}_tie_correlation": round(each.correlation, 3) for end, each in ties.items()}
    missed = (
        f"the {end} well's log has no reflector at the image's depths, so it is not tied." for end in made.keys() - ties
    )
    return replace(image, ties=ties, figures={**image.figures, **figures}, warnings=(*image.warnings, *sorted(missed)))
