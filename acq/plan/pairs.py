"""A table of the pairs of depths to be shot, such as `xwell invert --next-shots` writes."""

from pathlib import Path

import numpy as np

from acq.formats.tables import read_table
from acq.plan.model import Plan
from acq.plan.wells import Wells
from dsp.arrays import Ints
from dsp.errors import BadInput

MAX_PAIRS = 10_000


def read_pairs(path: Path, plan: Plan, wells: Wells) -> Ints:
    """Rows of the source's and the receiver's station. The table's depths are true ones."""
    table, found = read_table(path, "a table of pairs", ("source", "receiver"), limit_mb=5), []
    if not 0 < len(table.rows) <= MAX_PAIRS:
        raise BadInput(f"{path} has {len(table.rows):,} rows, and shooting.pairs needs 1 to {MAX_PAIRS:,}.")
    for end, well, stations in (("source", wells.source, plan.sources), ("receiver", wells.receiver, plan.receivers)):
        depths, true = table.length(f"{end}_z"), well.at(plan.depths(stations))[:, 2]
        reach = stations.spacing * plan.metres / 2
        if not (inside := (depths >= true.min() - reach) & (depths <= true.max() + reach)).all():
            raise BadInput(
                f"{path}, line {table.lines[int(np.argmin(inside))]}: {end}_z is not among the plan's stations, from "
                f"{plan.length(true.min())} to {plan.length(true.max())}. Mend or remove that row."
            )
        found.append(np.searchsorted((true[1:] + true[:-1]) / 2, depths))
    return np.column_stack(found)
