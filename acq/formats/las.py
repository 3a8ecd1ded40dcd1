"""The gamma-ray curve of a LAS log."""

import io
import logging
from pathlib import Path

import numpy as np

from acq.files import read_text
from dsp.arrays import Floats
from dsp.errors import BadInput

_NAMES = ("GR", "GAMMA", "GAMN", "GRC", "GRD", "SGR", "CGR", "ECGR", "HSGR")


def read_gamma(path: Path) -> tuple[Floats, Floats]:
    """Rising depths in metres, and readings with NaN for gaps."""
    import lasio  # only a plan that ties depth pays for it

    logging.getLogger("lasio").setLevel(logging.CRITICAL)
    text = read_text(path, "a LAS log", limit_mb=100)
    try:
        log = lasio.read(io.StringIO(text))
        curves = {curve.original_mnemonic.upper(): curve.data for curve in reversed(log.curves)}
    except Exception as error:  # lasio has no one type for a malformed file
        raise BadInput(f"{path} cannot be read as a LAS log ({str(error)[:100]}). Check the file.") from None
    name = next((name for name in _NAMES if name in curves), None)
    if name is None:
        raise BadInput(
            f"{path} has no gamma-ray curve. Name it GR; the curves are {', '.join(curves)[:200] or 'none'}."
        )
    try:
        depths, values = np.asarray(log.depth_m, float), np.array(curves[name], float)
    except lasio.exceptions.LASUnknownUnitError:
        raise BadInput(f"{path} does not say whether its depths are in M or FT. Give the first curve a unit.") from None
    except (TypeError, ValueError):
        raise BadInput(f"{path} has text among its depths or under {name}. Check its ~A section.") from None
    values[values < 0] = np.nan  # logs often use another null than they declare
    order = np.argsort(depths)[: np.isfinite(depths).sum()]
    return depths[order], values[order]
