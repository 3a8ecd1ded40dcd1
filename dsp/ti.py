"""Waves in transversely isotropic rock. Constants are over the density, and angles in radians from the axis."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.errors import BadInput

Wave = Literal["P", "SV", "SH"]
Values = Floats | float


@dataclass(frozen=True, eq=False)
class Medium:
    """One, or with arrays, many. W66 is NaN where it is not known."""

    w11: Values
    w33: Values
    w13: Values
    w44: Values
    w66: Values = np.nan

    @classmethod
    def from_thomsen(cls, vp: Values, vs: Values, epsilon: Values, delta: Values, gamma: Values) -> "Medium":
        w33, w44 = vp**2, vs**2
        w13 = _root((w33 - w44) * (w33 * (1 + 2 * delta) - w44)) - w44
        return cls(w33 * (1 + 2 * epsilon), w33, w13, w44, w44 * (1 + 2 * gamma))

    @classmethod
    def from_level_ellipses(cls, p: tuple[Values, Values], sv: tuple[Values, Values]) -> "Medium":
        """From each wave's horizontal velocity and its vertical normal-moveout one (Michelena, 2.23)."""
        w11, w44 = p[0] ** 2, sv[0] ** 2
        return cls(w11, sv[1] ** 2 + p[1] ** 2 - w44, _root((p[1] ** 2 - w44) * (w11 - w44)) - w44, w44)

    @classmethod
    def from_oblique(cls, along: Values, axis: Values, shear: Values, phase: Values, angle: Values) -> "Medium":
        """From P velocities across and along the axis, S along it, and P's phase velocity at one more angle."""
        sines, cosines = np.sin(angle) ** 2, np.cos(angle) ** 2
        w11, w33, w44, w = along**2, axis**2, shear**2, phase**2
        coupling = (w - w11 * sines - w44 * cosines) * (w - w44 * sines - w33 * cosines) / (sines * cosines)
        return cls(w11, w33, _root(np.where(w > w11 * sines + w44 * cosines, coupling, -1)) - w44, w44)

    @classmethod
    def from_layers(cls, vp: Floats, vs: Floats, density: Floats, thickness: Floats) -> "Medium":
        """Backus's average of isotropic beds that are much thinner than a wavelength."""
        stiff, shear, share = density * vp**2, density * vs**2, thickness / thickness.sum()
        c33, coupled = 1 / (share @ (1 / stiff)), share @ (1 - 2 * shear / stiff)
        c11 = share @ (4 * shear * (1 - shear / stiff)) + c33 * coupled**2
        return cls(*(np.array([c11, c33, c33 * coupled, 1 / (share @ (1 / shear)), share @ shear]) / (share @ density)))

    def turned(self) -> "Medium":
        """With the two directions swapped, for P and SV."""
        return Medium(self.w33, self.w11, self.w13, self.w44)

    @property
    def is_physical(self) -> Bools:
        """Whether strain costs energy, and P is faster than S."""
        w66 = np.nan_to_num(self.w66)
        is_ordered = (self.w44 > 0) & (np.minimum(self.w11, self.w33) > self.w44) & ~np.less_equal(self.w66, 0)
        return np.asarray(is_ordered & (self.w13**2 < (self.w11 - w66) * self.w33))

    def require_physical(self, mend: str) -> None:
        if not np.all(self.is_physical):
            why = "no real C13 gives" if np.any(np.isnan(self.w13)) else "no stable rock has"
            raise BadInput(f"{why} these velocities. {mend}")

    def thomsen(self) -> dict[str, Values]:
        coupling, apart = (self.w13 + self.w44) ** 2, self.w33 - self.w44
        return {
            "epsilon": (self.w11 / self.w33 - 1) / 2,
            "delta": (coupling - apart**2) / (2 * self.w33 * apart),
            "delta_star": (2 * coupling - apart * (self.w11 + self.w33 - 2 * self.w44)) / (2 * self.w33**2),
            "gamma": (self.w66 / self.w44 - 1) / 2,
        }

    def moveout(self, wave: Wave) -> tuple[Values, Values]:
        """The squared normal-moveout velocities: the horizontal one of rays near the axis, and the vertical one."""
        if wave == "SH":
            return self.w66, self.w44
        near_axis, near_level = ((self.w13 + self.w44) ** 2 / (w - self.w44) for w in (self.w33, self.w11))
        return (
            (self.w44 + near_axis, self.w44 + near_level)
            if wave == "P"
            else (self.w11 - near_axis, self.w33 - near_level)
        )

    def phase(self, wave: Wave, angle: Values) -> Floats:
        sines, cosines = np.sin(angle) ** 2, np.cos(angle) ** 2
        if wave == "SH":
            return np.asarray(np.sqrt(self.w66 * sines + self.w44 * cosines))
        apart = ((self.w33 - self.w44) * cosines - (self.w11 - self.w44) * sines) ** 2
        root = np.sqrt(apart + 4 * (self.w13 + self.w44) ** 2 * sines * cosines)
        return np.asarray(
            np.sqrt((self.w33 * cosines + self.w11 * sines + self.w44 + (root if wave == "P" else -root)) / 2)
        )

    def group(self, wave: Wave, angle: Floats) -> tuple[Floats, Floats]:
        """The ray's angle and velocity, for each phase angle."""
        velocity, turning = (
            self.phase(wave, angle),
            (self.phase(wave, angle + 1e-5) - self.phase(wave, angle - 1e-5)) / 2e-5,
        )
        return angle + np.arctan2(turning, velocity), np.hypot(velocity, turning)

    def double_elliptic(self, wave: Wave, ray_angle: Floats) -> Floats:
        """Muir's group velocity, which has the true value and curvature in both directions."""
        (moveout_x, moveout_z), sines, cosines = self.moveout(wave), np.sin(ray_angle) ** 2, np.cos(ray_angle) ** 2
        w_x, w_z = self.phase(wave, np.pi / 2) ** 2, self.phase(wave, 0.0) ** 2
        x, z = sines / w_x, cosines / w_z
        return np.asarray(
            (x + z) / _root(x**3 + (2 + w_z / moveout_z) * x**2 * z + (2 + w_x / moveout_x) * x * z**2 + z**3)
        )

    def downward(self, wave: Wave, level: Floats) -> tuple[Floats, Floats]:
        """For a horizontal slowness: the vertical one, and the tangent of the ray's angle. NaN where there is none."""
        squared = level**2
        if wave == "SH":
            down = _root((1 - self.w66 * squared) / self.w44)
            return down, self.w66 * level / (self.w44 * down)
        # The Christoffel determinant is a q⁴ + b q² + c.
        a, mixed = self.w33 * self.w44, self.w11 * self.w33 + self.w44**2 - (self.w13 + self.w44) ** 2
        b, c = mixed * squared - self.w33 - self.w44, (self.w11 * squared - 1) * (self.w44 * squared - 1)
        root = _root(b**2 - 4 * a * c) * (-1 if wave == "P" else 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            down = _root(np.where(b * root < 0, (root - b) / (2 * a), -2 * c / (b + root)))
            by_level = mixed * down**2 + 2 * self.w11 * self.w44 * squared - self.w11 - self.w44
            return down, level * by_level / (down * root)


def _root(values: Values) -> Floats:
    return np.asarray(np.sqrt(np.where(np.greater_equal(values, 0), values, np.nan)))
