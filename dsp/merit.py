"""Figures of merit of a signature, found by decoding noise-free records and noise."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.codes.waveforms import share_in_band
from dsp.decode.decoder import Decoder

FLOOR_DB = -140.0  # float32 rounding lies about here
_MAIN_LOBES = 4  # side lobes start this many times 1 / bandwidth from the peak


@dataclass(frozen=True, eq=False)
class Merit:
    energy_s: float  # the mean element's integral of drive², in full scale² × seconds
    in_band: float  # the share of that energy in the band
    side_lobe_db: float
    crosstalk_db: float | None  # None with one source
    noise_cost_db: float  # noise on the traces, over that of plain correlation
    gain_db: float  # a trace's peak-to-noise ratio, over that of one full-scale sample, in white noise
    responses: Floats  # (fired, decoded, listen samples) for a unit arrival in the middle of the listen time


def decibels(ratio: float) -> float:
    """An amplitude ratio in dB, no lower than rounding can vouch for."""
    return max(FLOOR_DB, float(20 * np.log10(max(ratio, 1e-30))))


def merit(decoder: Decoder) -> Merit:
    """Side lobes and crosstalk are the worst for an arrival early, midway or late in the listen time."""
    signature = decoder.signature
    spec, drive, listen = signature.spec, signature.drive.astype(float), signature.listen_samples
    main = max(_MAIN_LOBES / signature.bandwidth_hz / spec.sample_s, spec.chip_samples or 0)
    own = np.eye(signature.sources, dtype=bool)
    side_lobe = crosstalk = 0.0
    for lag in (listen // 20, listen - 1 - listen // 20, listen // 2):
        responses = decoder.decode(np.roll(drive, lag, axis=1)).transpose(1, 0, 2)  # a channel for each source
        far = np.abs(np.arange(listen) - lag) > main
        side_lobe = max(side_lobe, np.abs(responses[own][:, far]).max(initial=0))
        crosstalk = max(crosstalk, np.abs(responses[~own]).max(initial=0))

    channels = int(np.clip(100_000 // (listen * signature.sources), 4, 4_000_000 // signature.record_samples + 4))
    noise = np.random.default_rng(0).standard_normal((channels, signature.record_samples), np.float32)
    power = np.mean(decoder.decode(noise) ** 2)
    matched = (
        power if decoder.method == "correlation" else np.mean(Decoder(signature, "correlation").decode(noise) ** 2)
    )
    cost_db = float(10 * np.log10(power / matched))
    energy = float(np.mean(np.sum(drive**2, axis=1)))
    return Merit(
        energy_s=energy * spec.sample_s,
        in_band=share_in_band(drive, spec.sample_s, spec.band_hz),
        side_lobe_db=decibels(side_lobe),
        crosstalk_db=decibels(crosstalk) if signature.sources > 1 else None,
        noise_cost_db=cost_db,
        gain_db=float(10 * np.log10(energy)) - cost_db,
        responses=responses,
    )
