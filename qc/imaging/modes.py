"""The normal modes of level layers at one frequency, between two far walls.

A mode is ψ(z) e^(iγx). Each is a sum of the sines that are the modes of a uniform earth.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, special

from dsp.arrays import Array, Floats
from dsp.condition.traces import ramp

_SPARE = 1.4  # sines beyond those that travel in the slowest layer


@dataclass(frozen=True, eq=False)
class Modes:
    top: float
    sines: Floats  # the vertical wavenumber of each
    mixes: Floats  # (sines, modes)
    gammas: Floats

    @classmethod
    def of(cls, wavenumber: Callable[[Floats], Floats], top: float, bottom: float, least: float) -> "Modes":
        """Those whose γ is above `least`."""
        height, tried = bottom - top, wavenumber(np.linspace(top, bottom, 4000))
        count = int((_SPARE if np.ptp(tried) else 1) * tried.max() * height / np.pi) + 8
        sines, order = np.pi * np.arange(1, count + 1) / height, np.arange(1, count + 1)
        if np.ptp(tried):
            cosines = fft.dct(wavenumber(top + height * (np.arange(8 * count) + 0.5) / (8 * count)) ** 2) / (16 * count)
            matrix = cosines[np.abs(order - order[:, None])] - cosines[order + order[:, None]] - np.diag(sines**2)
            squares, mixes = linalg.eigh(matrix.astype(np.float32), driver="evd")
        else:
            squares, mixes = tried[0] ** 2 - sines**2, np.eye(count, dtype=np.float32)
        kept = squares > least**2
        return cls(top, sines, mixes[:, kept] * np.float32(np.sqrt(2 / height)), np.sqrt(squares[kept], dtype=float))

    def at(self, z: Floats) -> Floats:
        """(depths, modes)."""
        return np.asarray(np.sin(np.outer(z - self.top, self.sines)).astype(np.float32) @ self.mixes)

    def slopes(self, z: Floats) -> Floats:
        return np.asarray((self.sines * np.cos(np.outer(z - self.top, self.sines))).astype(np.float32) @ self.mixes)


def line_source(wavenumber: Callable[[Floats], Floats], width: float, first: Floats, second: Floats) -> Array:
    """Green's function from each depth in one well to each in the other, for a time of e^(−iωt).

    Steep modes are faded out, since they would echo from the walls. What that costs a uniform earth is given back.
    """
    depths = np.r_[first, second]
    usual = float(np.median(layers := wavenumber(np.linspace(depths.min(), depths.max(), 500))))
    found = 0.25j * special.hankel1(0, usual * np.hypot(width, second - first[:, None]))
    for sign, earth in ((1, wavenumber), (-1, lambda z: np.full(z.size, usual))) if np.ptp(layers) else ():
        modes = Modes.of(earth, depths.min() - 3 * width, depths.max() + 3 * width, 0.15 * usual)
        shares = ramp((modes.gammas / usual - 0.15) / 0.25) * 0.5j * np.exp(1j * modes.gammas * width) / modes.gammas
        found += sign * (modes.at(first) * shares) @ modes.at(second).T
    return np.asarray(found)
