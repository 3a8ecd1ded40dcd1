"""The crew's orders to a daemon that watches a folder. It fires nothing, so a re-shoot is only awaited."""

import re
from typing import TYPE_CHECKING, Any

from acq.depth.words import parse_depths
from acq.folder.corrections import NAMES, corrected
from acq.run.daemon import Order
from acq.run.orders import named_shots
from acq.survey.shot import Mark
from acq.units import METRES
from dsp.errors import BadInput

if TYPE_CHECKING:
    from acq.folder.watcher import Watcher


def carry_out(watcher: "Watcher", order: Order) -> dict[str, Any]:
    holdings, daemon = watcher.holdings, watcher.daemon
    if order.name == "depth":
        return _correct(watcher, order)
    if order.name == "skip" or (order.name, order.text) == ("reshoot", "skipped"):
        return _skip(watcher, order)
    if order.name not in ("reshoot", "undo"):
        raise BadInput(f"{order.name} needs tools, and this daemon only watches a folder.")
    shots = named_shots(holdings.survey, order, order.text)
    if order.name == "reshoot":
        holdings.mark(shots, Mark.RESHOOT)
        result = {"shots_to_reshoot": shots}
    else:
        result = {"undone": shots, "restored": holdings.undo(shots)}
    daemon.log("info", f"the crew gave the order {order.name} for shot {order.text or shots[0]}")
    return result


def _correct(watcher: "Watcher", order: Order) -> dict[str, Any]:
    holdings = watcher.holdings
    words, given = parse_depths(order.text, NAMES, METRES[holdings.survey.outline.units])
    if not given:
        raise BadInput("give what is to change, such as `depth 12 source=31.5` or `depth 40-52 receiver+=0.6`.")
    chosen = [holdings.shots[number - 1] for number in named_shots(holdings.survey, order, words)]
    for held in chosen:  # all or none
        corrected(holdings, held, given)
    saved = [watcher.save(*corrected(holdings, held, given), held) for held in chosen]
    watcher.daemon.log("info", f"the crew corrected depths: {order.text}")
    return {"corrected": [held.number for held in chosen], "now_shots": saved}


def _skip(watcher: "Watcher", order: Order) -> dict[str, Any]:
    """Re-shoots that are awaited go first."""
    asked, turns = [held.number for held in watcher.holdings.asked_again], watcher.turns
    if order.name == "reshoot":
        if not (turns and (count := len(turns.skipped))):
            raise BadInput("no shots have been skipped.")
        turns.set_skipped([])
        return {"shots_to_shoot": count}
    if not re.fullmatch(r"([1-9][0-9]{0,6})?", order.text):
        raise BadInput(f"skip {order.text[:40]}: give the number of shots to skip, or nothing for one.")
    free = turns.free() if turns else []
    if (count := int(order.text or 1)) > len(asked) + len(free):
        raise BadInput(f"there are only {len(asked) + len(free):,} shots left to skip.")
    watcher.holdings.mark(asked[:count], Mark.RESTORED)
    if turns:
        turns.set_skipped([*turns.skipped, *free[: max(0, count - len(asked))]])
    watcher.daemon.log("warning", f"the crew skipped {count:,} shot{'s' * (count > 1)}")
    return {"skipped_shots": count}
