"""Curves of a LAS log."""

import io
import logging
import re
import warnings
from pathlib import Path

import numpy as np

from acq.files import read_text
from acq.units import METRES
from dsp.arrays import Floats
from dsp.errors import BadInput

Log = tuple[Floats, Floats, bool]  # depths, readings, and whether they are velocities
_SONIC = ("DT", "DTC", "DTCO", "DTP", "AC", "SONIC")
_NULLS = (-999, -999.25, -9999, -9999.25, -99999)
_GAMMA = ("GR", "GAMMA", "GAMN", "GRC", "GRD", "SGR", "CGR", "ECGR", "HSGR")


def read_gamma(path: Path) -> tuple[Floats, Floats]:
    """Rising depths in metres, and readings with NaN for gaps."""
    return _read(path, _GAMMA, "gamma-ray curve. Name it GR")[:2]


def read_sonic(path: Path) -> tuple[Floats, Floats]:
    """Rising depths in metres, and velocities in m/s with NaN for gaps."""
    depths, values, name, unit = _read(path, _SONIC, "sonic curve. Name it DT")
    return depths, _velocities(path, values, name, unit)


def read_for_display(path: Path) -> Log:
    """The sonic log as m/s if there is one, and else the gamma-ray log; and whether it is the first."""
    depths, values, name, unit = _read(path, (*_SONIC, *_GAMMA), "sonic or gamma-ray curve. Name one DT or GR")
    return (depths, _velocities(path, values, name, unit), True) if name in _SONIC else (depths, values, False)


def _velocities(path: Path, values: Floats, name: str, unit: str) -> Floats:
    if not (per := re.search(r"/(F|M)", unit.upper().replace("\u041c", "M"))):
        raise BadInput(f"{path}: the unit of {name} is {unit[:20]!r}. Give it as US/F or US/M.")
    velocities = 1e6 * METRES["ft" if per[1] == "F" else "m"] / np.where(values > 0, values, np.nan)
    return np.where((velocities > 150) & (velocities < 10_000), velocities, np.nan)  # the rest are nulls or skips


def _read(path: Path, names: tuple[str, ...], wanted: str) -> tuple[Floats, Floats, str, str]:
    depths, curves = read_las(path)
    if (name := next((name for name in names if name in curves), None)) is None:
        raise BadInput(f"{path} has no {wanted}; the curves are {', '.join(curves)[:200] or 'none'}.")
    unit, values = curves[name]
    return depths, np.where(values < 0, np.nan, values), name, unit


def is_las(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.search(rb"(?im)^\W*~V", file.read(4000).replace(b"\0", b"")))


def read_las(path: Path) -> tuple[Floats, dict[str, tuple[str, Floats]]]:
    """Rising depths in metres, and the unit and readings of each curve of numbers. A repeated name gains :2, :3…"""
    import lasio  # it takes a fifth of a second to load

    logging.getLogger("lasio").setLevel(logging.CRITICAL)
    text = read_text(path, "a LAS log", limit_mb=100)
    try:
        with warnings.catch_warnings(action="ignore"):
            log = lasio.read(io.StringIO(text))
        depths = np.asarray(log.depth_m, float)
    except lasio.exceptions.LASUnknownUnitError:
        raise BadInput(f"{path} does not say whether its depths are in M or FT. Give the first curve a unit.") from None
    except Exception as error:  # lasio has no one type for a malformed file
        raise BadInput(f"{path} cannot be read as a LAS log ({str(error)[:100]}). Check its ~A section.") from None
    order, curves = np.argsort(depths, kind="stable")[: np.isfinite(depths).sum()], {}
    for curve in log.curves[1:]:
        if curve.data.dtype.kind == "f":  # logs often use another null than they declare
            values = np.where(np.isin(curve.data, _NULLS), np.nan, curve.data)[order]
            curves[curve.mnemonic.upper().removesuffix(":1")] = str(curve.unit), values
        elif curve.original_mnemonic.upper() in (*_SONIC, *_GAMMA):
            raise BadInput(f"{path} has text under {curve.original_mnemonic}. Check its ~A section.")
    return depths[order], curves
