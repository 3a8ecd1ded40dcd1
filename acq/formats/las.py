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
Curves = dict[str, tuple[str, Floats]]  # units and readings, by name
SONIC = ("DT", "DTC", "DTCO", "DTP", "AC", "SONIC")
SHEAR = ("DTS", "DTSM", "DTSH", "ACS")
DENSITY = ("RHOB", "RHOZ", "DEN", "DENS", "ZDEN")
GAMMA = ("GR", "GAMMA", "GAMN", "GRC", "GRD", "SGR", "CGR", "ECGR", "HSGR")
CLAY = ("VSH", "VCL", "VSHALE", "VCLAY", "VSH_GR", "VSHGR", "VCLGR", "CLAY", "SHALE")
_NULLS = (-999, -999.25, -9999, -9999.25, -99999)


def read_gamma(path: Path) -> tuple[Floats, Floats]:
    """Rising depths in metres, and readings with NaN for gaps."""
    depths, curves = read_las(path)
    return depths, find_curve(path, curves, GAMMA, "gamma-ray curve. Name it GR")[0]


def read_sonic(path: Path) -> tuple[Floats, Floats]:
    """Rising depths in metres, and velocities in m/s with NaN for gaps."""
    depths, curves = read_las(path)
    return depths, velocities(path, *find_curve(path, curves, SONIC, "sonic curve. Name it DT"))


def read_for_display(path: Path) -> Log:
    """The sonic log as m/s if there is one, and else the gamma-ray log; and whether it is the first.

    A log that has neither, but has one of clay, shows nothing.
    """
    depths, curves = read_las(path)
    if curves.keys().isdisjoint((*SONIC, *GAMMA)) and curves.keys() & CLAY:
        return depths, np.full(depths.size, np.nan), False
    values, name, unit = find_curve(path, curves, (*SONIC, *GAMMA), "sonic or gamma-ray curve. Name one DT or GR")
    return (depths, velocities(path, values, name, unit), True) if name in SONIC else (depths, values, False)


def velocities(path: Path, values: Floats, name: str, unit: str) -> Floats:
    if not (per := re.search(r"/(F|M)", unit.upper().replace("\u041c", "M"))):
        raise BadInput(f"{path}: the unit of {name} is {unit[:20]!r}. Give it as US/F or US/M.")
    speeds = 1e6 * METRES["ft" if per[1] == "F" else "m"] / np.where(values > 0, values, np.nan)
    return np.where((speeds > 150) & (speeds < 10_000), speeds, np.nan)  # the rest are nulls or skips


def densities(path: Path, values: Floats, name: str, unit: str) -> Floats:
    """In kg/m³."""
    if not (kind := re.fullmatch(r"(GM?/?C[CM]?\^?3?)|KG?/M\^?3", unit.upper().replace("³", "3"))):
        raise BadInput(f"{path}: the unit of {name} is {unit[:20]!r}. Give it as G/C3 or K/M3.")
    found = values * (1000 if kind[1] else 1)
    return np.where((found > 800) & (found < 6000), found, np.nan)


def find_curve(path: Path, curves: Curves, names: tuple[str, ...], wanted: str) -> tuple[Floats, str, str]:
    """The readings, name and unit of the first of these that it has. Negative readings are gaps."""
    if (name := next((name for name in names if name in curves), None)) is None:
        raise BadInput(f"{path} has no {wanted}; the curves are {', '.join(curves)[:200] or 'none'}.")
    unit, values = curves[name]
    return np.where(values < 0, np.nan, values), name, unit


def is_las(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.search(rb"(?im)^\W*~V", file.read(4000).replace(b"\0", b"")))


def read_las(path: Path) -> tuple[Floats, Curves]:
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
        elif curve.original_mnemonic.upper() in (*SONIC, *GAMMA):
            raise BadInput(f"{path} has text under {curve.original_mnemonic}. Check its ~A section.")
    return depths[order], curves
