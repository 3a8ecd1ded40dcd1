"""A medium as figures, and as curves of velocity by angle."""

from pathlib import Path

import numpy as np

from acq.files import whole_file
from acq.formats.tables import write_table
from dsp.arrays import Floats
from dsp.ti import Medium, Wave

_ANGLES = np.radians(np.arange(91.0))


def constants(medium: Medium, density: float) -> dict[str, float]:
    """Thomsen's parameters, and the stiffnesses. Those that are not known are left out."""
    found = medium.thomsen() | {f"c{name[1:]}_gpa": density * value / 1e9 for name, value in vars(medium).items()}
    unknown = ("gamma", "c66_gpa") if np.isnan(medium.w66) else ()
    return {name: float(value) for name, value in found.items() if name not in unknown}


def curves(medium: Medium) -> dict[str, Floats]:
    """For each phase angle from the axis. Muir's velocity is at the ray's angle, and NaN where it has none."""
    found, waves = {"phase_angle_deg": np.degrees(_ANGLES)}, list[Wave](("P", "SV", "SH"))
    for wave in waves[: 3 - bool(np.isnan(medium.w66))]:
        angles, group = medium.group(wave, _ANGLES)
        with np.errstate(divide="ignore", invalid="ignore"):
            each = {
                "phase_m_s": medium.phase(wave, _ANGLES),
                "group_m_s": group,
                "ray_angle_deg": np.degrees(angles),
                "muir_m_s": medium.double_elliptic(wave, angles),
            }
        found |= {f"{wave.lower()}_{name}": values for name, values in each.items()}
    return found


def write_curves(path: Path, media: dict[str, Medium]) -> None:
    """As a table, or by its ending as a picture."""
    every = {name: curves(medium) for name, medium in media.items()}
    if path.suffix.lower() in (".png", ".svg", ".pdf"):
        with whole_file(path) as partial:
            _draw(partial, path.suffix.lower()[1:], every)
        return
    rows = (
        [name, *("" if np.isnan(v) else round(v, 3) + 0 for v in row)]
        for name, each in every.items()
        for row in np.transpose(list(each.values())).tolist()
    )
    write_table(path, ["medium", *next(iter(every.values()))], rows)


def _draw(path: Path, kind: str, every: dict[str, dict[str, Floats]]) -> None:
    from matplotlib.figure import Figure

    waves = [wave for wave in ("p", "sv", "sh") if f"{wave}_phase_m_s" in next(iter(every.values()))]
    figure = Figure(figsize=(4.2 * len(waves), 3.6 * len(every)), layout="constrained")
    for row, (name, each) in zip(figure.subplots(len(every), len(waves), squeeze=False), every.items(), strict=True):
        for axes, wave in zip(row, waves, strict=True):
            rays = each[f"{wave}_ray_angle_deg"]
            axes.plot(each["phase_angle_deg"], each[f"{wave}_phase_m_s"], color="#0072b2", label="phase")
            axes.plot(rays, each[f"{wave}_group_m_s"], color="#d55e00", label="group")
            axes.plot(rays, each[f"{wave}_muir_m_s"], "k:", label="double elliptic")
            axes.set(title=f"{wave.upper()}, {name}", xlabel="degrees from the vertical", ylabel="m/s", xlim=(0, 90))
        row[0].legend()
    figure.savefig(path, format=kind, dpi=110)
