"""A picture of a signature: its drive, its spectrum, and what decoding makes of one arrival."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from acq.files import whole_file
from dsp.errors import BadInput
from dsp.merit import FLOOR_DB, Merit
from dsp.signature import Signature

_FORMATS = ("png", "svg", "pdf")
_SHOWN = 4  # elements


def plot_codes(path: Path, signature: Signature, merit: Merit) -> None:
    if (kind := path.suffix.lower().lstrip(".")) not in _FORMATS:
        raise BadInput(f"--plot {path}: end the name with .png, .svg or .pdf.")
    spec, listen = signature.spec, signature.listen_samples
    figure = Figure(figsize=(11, 7), layout="constrained")
    figure.suptitle(f"{spec.kind}: {signature.sources} element(s), {spec.ms(signature.record_samples)} a record")
    (drives, spectra), (wavelet, leaks) = figure.subplots(2, 2)
    shown, ms = signature.drive[:_SHOWN], spec.sample_s * 1e3
    frequency, power = signal.welch(shown, 1 / spec.sample_s, nperseg=min(512, shown.shape[1]), detrend=False)
    if signature.chip is not None:  # a window would hide a pulse at the very start
        power = np.abs(np.fft.rfft(signature.chip, 2 * frequency.size - 2))[None] ** 2
    for element, drive in enumerate(shown):
        drives.plot(np.arange(drive.size) * ms, element + 1 - 0.4 * drive, linewidth=0.4)
    drives.set(title="Drive", xlabel="time, ms", ylabel="element", yticks=range(1, len(shown) + 1))
    drives.invert_yaxis()
    spectra.plot(frequency, 10 * np.log10(np.maximum(power / power.max(), 1e-9)).T)
    spectra.axvspan(*spec.band_hz, color="0.9", zorder=0)
    spectra.set(title=f"Spectrum: {merit.in_band:.0%} in band", xlabel="frequency, Hz", ylabel="dB", ylim=(-50, 3))

    lags = (np.arange(listen) - listen // 2) * ms
    near = np.abs(lags) <= 6e3 / signature.bandwidth_hz
    wavelet.plot(lags[near], merit.responses[0, 0, near], marker=".")
    wavelet.set(title="Decoded wavelet", xlabel="time from the arrival, ms")
    levels = 20 * np.log10(np.maximum(np.abs(merit.responses), 10 ** (FLOOR_DB / 20)))
    own = np.eye(signature.sources, dtype=bool)
    leaks.plot(lags, levels[own].max(axis=0), label=f"own trace: side lobes {merit.side_lobe_db:.0f} dB")
    if merit.crosstalk_db is not None:
        leaks.plot(lags, levels[~own].max(axis=0), label=f"other traces: crosstalk {merit.crosstalk_db:.0f} dB")
    leaks.set(title=f"Noise cost {merit.noise_cost_db:.1f} dB", xlabel="time from the arrival, ms", ylabel="dB")
    leaks.set_ylim(FLOOR_DB - 5, 35)
    leaks.legend(loc="upper left", frameon=False)
    with whole_file(path) as partial:
        figure.savefig(partial, format=kind, dpi=110)
