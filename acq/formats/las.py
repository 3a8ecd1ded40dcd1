"""Curves of a LAS log."""

import io
import logging
import re
from pathlib import Path

import numpy as np

from acq.files import read_text
from acq.units import METRES
from dsp.arrays import Floats
from dsp.errors import BadInput

_SONIC = ("DT", "DTC", "DTCO", "DTP", "AC", "SONIC")
_GAMMA = ("GR", "GAMMA", "GAMN", "GRC", "GRD", "SGR", "CGR", "ECGR", "HSGR")


def read_gamma(path: Path) -> tuple[Floats, Floats]:
    """Rising depths in metres, and readings with NaN for gaps."""
    return _read(path, _GAMMA, "gamma-ray curve. Name it GR")[:2]


def read_sonic(path: Path) -> tuple[Floats, Floats]:
    """Rising depths in metres, and velocities in m/s with NaN for gaps."""
    depths, values, name, unit = _read(path, _SONIC, "sonic curve. Name it DT")
    return depths, _velocities(path, values, name, unit)


def read_for_display(path: Path) -> tuple[Floats, Floats, bool]:
    """The sonic log as m/s if there is one, and else the gamma-ray log; and whether it is the first."""
    depths, values, name, unit = _read(path, (*_SONIC, *_GAMMA), "sonic or gamma-ray curve. Name one DT or GR")
    return (depths, _velocities(path, values, name, unit), True) if name in _SONIC else (depths, values, False)


def _velocities(path: Path, values: Floats, name: str, unit: str) -> Floats:
    if not (per := re.search(r"/(F|M)", unit.upper())):
        raise BadInput(f"{path}: the unit of {name} is {unit[:20]!r}. Give it as US/F or US/M.")
    velocities = 1e6 * METRES["ft" if per[1] == "F" else "m"] / np.where(values > 0, values, np.nan)
    return np.where((velocities > 150) & (velocities < 10_000), velocities, np.nan)  # the rest are nulls or skips


def _read(path: Path, names: tuple[str, ...], wanted: str) -> tuple[Floats, Floats, str, str]:
    import lasio  # only a plan that ties depth pays for it

    logging.getLogger("lasio").setLevel(logging.CRITICAL)
    text = read_text(path, "a LAS log", limit_mb=100)
    try:
        log = lasio.read(io.StringIO(text))
        curves = {curve.original_mnemonic.upper(): curve for curve in reversed(log.curves)}
    except Exception as error:  # lasio has no one type for a malformed file
        raise BadInput(f"{path} cannot be read as a LAS log ({str(error)[:100]}). Check the file.") from None
    name = next((name for name in names if name in curves), None)
    if name is None:
        raise BadInput(f"{path} has no {wanted}; the curves are {', '.join(curves)[:200] or 'none'}.")
    try:
        depths, values = np.asarray(log.depth_m, float), np.array(curves[name].data, float)
    except lasio.exceptions.LASUnknownUnitError:
        raise BadInput(f"{path} does not say whether its depths are in M or FT. Give the first curve a unit.") from None
    except (TypeError, ValueError):
        raise BadInput(f"{path} has text among its depths or under {name}. Check its ~A section.") from None
    values[values < 0] = np.nan  # logs often use another null than they declare
    order = np.argsort(depths)[: np.isfinite(depths).sum()]
    return depths[order], values[order], name, str(curves[name].unit)
