"""Time lapse: the change in velocity that explains the differences between two surveys' times."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from acq.survey.shot import Span
from dsp.arrays import Array
from dsp.errors import BadInput
from qc.picking.picker import GEOMETRY
from qc.tomo.checks import LEAST_PICKS
from qc.tomo.invert import invert
from qc.tomo.model import Model

_SAME_PLACE = 0.3  # of the station spacing


def invert_change(picks: Array, baseline: Array, before: Model, previous: Model | None) -> tuple[Array, Model]:
    """The picks as they were inverted, and the later model. `before` is the baseline's own.

    Whatever the baseline's model left unexplained in a pick is taken from its later twin. So only their difference is
    fitted, and twins need not be at quite the same depths.
    """
    rows, base = np.flatnonzero(before.used), baseline[before.used]
    spacing = max(min(Span.of(base[end]).step for end in ("source_z", "receiver_z")), 0.1)
    earlier, later = (np.column_stack([each[name] for name in GEOMETRY]) for each in (base, picks))
    apart, twins = KDTree(earlier).query(later, p=np.inf)
    timed = np.isfinite(picks["time"])
    if (matched := timed & (apart <= _SAME_PLACE * spacing)).sum() < LEAST_PICKS:
        raise BadInput(
            f"only {matched.sum()} picks have a twin in --baseline, within {_SAME_PLACE * spacing:.2g} m at both ends. "
            "Check that it is of the same wells and depths."
        )
    unexplained = (before.residuals + before.statics)[rows[twins]] + (before.time_zero or 0)
    changed = picks.copy()
    changed["time"], changed["error"] = np.where(matched, picks["time"] - unexplained, np.nan), np.nan
    after = invert(changed, before.grid, before.settings, start=1 / before.velocity, previous=previous)
    lone = f"{np.sum(timed & ~matched):,} of {timed.sum():,} picks have no twin in the baseline, and were left out."
    doubts = (*after.doubts, *[lone] * bool(matched.sum() < 0.9 * timed.sum()))
    doubts += tuple(f"in the baseline, {warning}" for warning in before.warnings if warning not in after.warnings)
    return changed, replace(after, times=after.times + np.where(matched, unexplained, 0), doubts=doubts)
