"""How each of a study's maps is named and coloured, on any screen or page."""

from typing import NamedTuple

from acq.units import METRES, Units
from dsp.arrays import Floats


class Look(NamedTuple):
    title: str
    colours: str  # "PRGn" is centred on zero
    unit: str
    extra: str = ""  # that works it out

    def scaled(self, values: Floats, units: Units) -> tuple[Floats, str]:
        """In a survey's own unit of length, and that unit."""
        power = self.unit.endswith("/m") - self.unit.endswith("m/s")
        return values * METRES[units] ** power, self.unit.replace("m", units)


VERTICAL = ("velocity_z_m_s", "anisotropy_percent", "v33_m_s", "epsilon", "delta")  # blank where it is not resolved
LOOKS = {
    "velocity_m_s": Look("Velocity", "viridis", "m/s"),
    "velocity_z_m_s": Look("Vertical (NMO)", "viridis", "m/s"),
    "anisotropy_percent": Look("Anisotropy", "PRGn", "%"),
    "v33_m_s": Look("True vertical", "viridis", "m/s"),
    "epsilon": Look("Epsilon", "PRGn", ""),
    "delta": Look("Delta", "PRGn", ""),
    "change_percent": Look("Change", "PRGn", "%"),
    "velocity_s_m_s": Look("S velocity", "viridis", "m/s"),
    "vp_vs": Look("Vp/Vs", "cividis", ""),
    "rays": Look("Coverage", "cividis", "rays"),
    "uncertainty_m_s": Look("Uncertainty", "magma", "± m/s", "uncertainty"),
    "checkerboard_percent": Look("Checkerboard", "PRGn", "%", "checkerboard"),
    "mean_us_m": Look("Mean of rays", "viridis", "µs/m", "statistics"),
    "deviation_us_m": Look("Deviation of rays", "magma", "µs/m", "statistics"),
    "skewness": Look("Skewness", "PRGn", "", "statistics"),
    "kurtosis": Look("Kurtosis", "cividis", "", "statistics"),
}
