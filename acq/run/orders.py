"""The crew's orders. Each is carried out between shots, when the survey file holds all that has been fired."""

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from acq.depth.gauges import Told
from acq.depth.words import parse_depths
from acq.plan.cautions import cautions
from acq.plan.changes import LIVE_KEYS, parse_changes, stored_changes, value_of, with_changes
from acq.plan.schedule import PlannedShot
from acq.run.daemon import Order
from acq.run.limits import check_limits
from acq.run.preparing import Result
from acq.run.winches import ENDS
from acq.survey.reader import SurveyFile
from acq.survey.shot import Mark
from dsp.decode.shot import ShotDecoder
from dsp.errors import BadInput

if TYPE_CHECKING:
    from acq.run.recorder import Recorder

_MOST_SHIFT_M = 100


def carry_out(recorder: "Recorder", order: Order) -> Result:
    if order.name in ("test", "noise") and order.text:
        raise BadInput(f"{order.name} takes no words after it.")
    if order.name == "tie" and order.aborts != recorder.daemon.machine.aborts:
        raise BadInput("the tie was aborted before it began.")
    try:
        with SurveyFile(recorder.path) as survey:
            return _ORDERS[order.name](recorder, survey, order)
    finally:
        recorder.reread()


def _set(recorder: "Recorder", survey: SurveyFile, order: Order) -> Result:
    before = recorder.job
    if not (asked := parse_changes(order.text, before)):
        return {name: value_of(before.plan, name) for name in LIVE_KEYS}
    changes = stored_changes(survey.meta("changes"), before) | asked
    job = with_changes(before, changes)
    check_limits(job, *recorder.trucks.tools)
    ShotDecoder(job.signature, job.settings, job.signature.drive).warm_up()
    recorder.writer.set_meta(changes=msgspec.json.encode(changes).decode())
    recorder.shooter.change(job)
    result = {name: value_of(job.plan, name) for name in asked}
    recorder.daemon.log(
        "info",
        "set " + ", ".join(f"{name} from {value_of(before.plan, name)} to {now}" for name, now in result.items()),
    )
    warnings = [caution for caution in cautions(job) if caution not in cautions(before)]
    shapes = {(each.interval_ns, each.signature.listen_samples, each.wavelet) for each in (before, job)}
    if len(shapes) > 1 and recorder.ledger.traces:
        warnings.append(
            "later traces differ from earlier ones in interval, length or wavelet. Export them apart, by --shots."
        )
    for warning in warnings:
        recorder.daemon.warn(warning)
    return {**result, "warnings": warnings}


def _reshoot(recorder: "Recorder", survey: SurveyFile, order: Order) -> Result:
    if order.text == "skipped":
        if not len(pairs := recorder.ledger.skipped):
            raise BadInput("no traces have been skipped.")
        recorder.writer.skip(pairs, skipped=False)
        recorder.daemon.log("info", f"{len(pairs):,} skipped traces are to be shot after all")
        return {"traces_to_shoot": len(pairs)}
    shots = named_shots(survey, order, order.text)
    if unfit := [shot for shot in shots if not recorder.ledger.fits(shot)]:
        raise BadInput(
            f"with the present elements, channels and pattern, no one firing repeats shot {unfit[0]}. Set them back, "
            "or undo the shot, which is then shot anew in parts."
        )
    recorder.writer.mark(dict.fromkeys(shots, Mark.RESHOOT))
    recorder.daemon.log("info", f"the crew asks to re-shoot shot {order.text or shots[0]}")
    return {"shots_to_reshoot": shots}


def _undo(recorder: "Recorder", survey: SurveyFile, order: Order) -> Result:
    """A shot that an undone one superseded stands again, unless yet another holds any of its pairs."""
    shots = named_shots(survey, order, order.text)
    marks = dict.fromkeys(shots, Mark.UNDONE)
    claimed: set[tuple[int, int]] = set()
    for shot, (mark, cause) in sorted(survey.marks().items(), reverse=True):
        if mark == Mark.SUPERSEDED and cause in shots:
            pairs = survey.shot(shot).headers[["source_station", "receiver_station"]]
            owners = recorder.ledger.owners((pairs["source_station"], pairs["receiver_station"]))
            if np.isin(owners, [0, *shots]).all() and claimed.isdisjoint(pairs.tolist()):
                marks[shot] = Mark.RESTORED
                claimed.update(pairs.tolist())
    recorder.writer.mark(marks)
    restored = [shot for shot in marks if shot not in shots]
    again = f", so shot {', '.join(map(str, restored))} stands again" if restored else ""
    recorder.daemon.log("info", f"the crew undid shot {order.text or shots[0]}{again}")
    return {"undone": shots, "restored": restored}


def _skip(recorder: "Recorder", _: SurveyFile, order: Order) -> Result:
    """To skip a re-shoot is to keep the shot that it would have superseded."""
    if not re.fullmatch(r"([1-9][0-9]{0,6})?", order.text):
        raise BadInput(f"skip {order.text[:40]}: give the number of shots to skip, or nothing for one.")
    ledger = recorder.ledger
    shots: list[PlannedShot] = []
    if (count := int(order.text or 1)) > ledger.shots_left:
        raise BadInput(f"there are only {ledger.shots_left:,} shots left to skip.")
    while len(shots) < count and (planned := ledger.next()):
        shots.append(planned)
        ledger.take()
    pairs = np.concatenate([np.column_stack(planned.pairs) for planned in shots])
    owners = ledger.owners((pairs[:, 0], pairs[:, 1]))
    recorder.writer.skip(pairs[owners == 0], skipped=True)
    recorder.writer.mark(dict.fromkeys(kept := np.unique(owners[owners > 0]).tolist(), Mark.RESTORED))
    recorder.daemon.log(
        "warning", f"the crew skipped {count:,} shot{'s' * (count > 1)}, from {recorder.shooter.place(shots[0])}"
    )
    return {
        "skipped_shots": count,
        "skipped_traces": int(np.sum(owners == 0)),
        **({"reshoots_cancelled": kept} if kept else {}),
    }


def _tie(recorder: "Recorder", _: SurveyFile, order: Order) -> Result:
    job, (end, _space, number) = recorder.job, order.text.partition(" ")
    if end not in (ends := recorder.winches.ends(job)):
        raise BadInput(
            f"tie takes {' or '.join(ends)}, and then any shift in {job.plan.survey.units} to use without a pass."
        )
    if not number:
        if not getattr(job.wells, end).gamma:
            raise BadInput(f"the plan has no {end}_well.gamma_log to tie to. Add it and resume, or give the shift.")
        return recorder.preparations.tie(end, recorder.until_halted())
    shift = float(number) * job.plan.metres if re.fullmatch(r"[+-]?[0-9]*\.?[0-9]+", number.strip()) else math.inf
    if abs(shift) > _MOST_SHIFT_M:
        raise BadInput(f"tie {end} {number[:40]}: give a plain number, of up to {job.plan.length(_MOST_SHIFT_M)}.")
    return recorder.preparations.tie(end, recorder.until_halted(), round(shift, 4))


def _depth(recorder: "Recorder", _: SurveyFile, order: Order) -> Result:
    """With no words, the depths are those that were asked for when the order was given."""
    plan, tools = recorder.job.plan, zip(ENDS, recorder.trucks.tools, strict=True)
    if not (gauges := {end: tool.gauge for end, tool in tools if isinstance(tool.gauge, Told)}):
        raise BadInput("depths come from the counters here. To correct one, use `xwell ctl tie`.")
    words, given = parse_depths(order.text, list(gauges), plan.metres)
    if words or any(value.is_added for value in given.values()):
        raise BadInput("give what the counters read now, such as `depth source=31.5 receiver=40`, or nothing.")
    if not (depths := {end: value.metres for end, value in given.items()} or dict(order.awaited)):
        raise BadInput("no depth is being asked for.")
    for end, depth in depths.items():
        gauges[end].depth = depth
    if far := [
        end
        for end in given.keys() & order.awaited
        if not recorder.winches.is_near(recorder.job, end, depths[end], order.awaited[end])
    ]:
        raise BadInput(f"the {far[0]} is too far from its station to fire. Move it, or set a wider depth_tolerance.")
    recorder.daemon.log(
        "info", "the crew has " + " and ".join(f"the {end} at {plan.length(z)}" for end, z in depths.items())
    )
    return {f"{end}_depth_m": depth for end, depth in depths.items()}


def named_shots(survey: SurveyFile, order: Order, words: str) -> list[int]:
    """The standing shots that the words name, or else the last that the crew could have seen."""
    standing = survey.standing()
    if not words:
        if not (seen := [shot for shot in standing if shot <= order.shots]):
            raise BadInput(f"there is no shot to {order.name.replace('depth', 'correct')} yet.")
        return seen[-1:]
    return survey.chosen(words)


_ORDERS: dict[str, Callable[["Recorder", SurveyFile, Order], Result]] = {
    "set": _set,
    "reshoot": _reshoot,
    "undo": _undo,
    "skip": _skip,
    "tie": _tie,
    "depth": _depth,
    "test": lambda recorder, *_: recorder.preparations.test(recorder.until_halted()),
    "noise": lambda recorder, *_: recorder.preparations.noise(recorder.until_halted()),
}
