"""The lines above and below the pictures. They are built as `Text`, which no name or note can turn to markup."""

import time
from textwrap import wrap

from rich.text import Text

from acq.files import printable
from acq.stream.feeds import ENDED, LOST
from acq.units import METRES, duration
from qc.live.view import View

_GOOD, _WAITING, _BAD = "bold #000000 on #4ebf71", "bold #000000 on #ffb000", "bold #ffffff on #c4204a"
_STATES = {"running": _GOOD, "complete": _GOOD, "on file": "bold #000000 on #8ab4f8", "failed": _BAD, LOST: _BAD}
_LEVELS = {
    "warning": "#ffb000",
    "error": "bold #ff6b8b",
    "alarm": "bold #ff6b8b",
    "prompt": _WAITING,
    "note": "#8ab4f8",
}


def _joined(parts: list[Text | str]) -> Text:
    return Text(" · ", "dim").join(Text(part, "not dim") if isinstance(part, str) else part for part in parts if part)


def headline(view: View, address: str | None) -> Text:
    if (status := view.status) is None:
        waiting = f" at {address}\n Start `xwell acquire` or `xwell replay`." if address else ""
        return Text.assemble((" WAITING FOR A DAEMON " if address else " OPENING ", _WAITING), waiting)
    outline, state = status.outline, "not updating" if view.problem else status.state
    depths = [
        f"{end} {depth / METRES[outline.units]:.2f} {outline.units}"
        for end, depth in (("source", status.source_z), ("array", status.receiver_z))
        if depth is not None
    ]
    tags = [
        word for word, true in (("simulated", "simulated" in outline.instruments), ("replay", status.replay)) if true
    ]
    hint = {"ready": "press s to start", "paused": "press p to resume", LOST: "trying again"}.get(state, "")
    name = Text(printable(outline.name), "bold not dim")
    name.truncate(32, overflow="ellipsis")
    chip = Text(f" {state.upper()} ", _BAD if view.problem else _STATES.get(state, _WAITING))
    if status.alarms and state not in (*ENDED, LOST):
        chip += Text(f" {len(status.alarms)} ALARM{'S' * (len(status.alarms) > 1)} ", _BAD)
    return Text.assemble(chip, " ", _joined([name, *tags, hint, *depths, printable(status.activity)]))


def progress(view: View, width: int) -> Text:
    if (status := view.status) is None:
        return Text()
    outline, meter = status.outline, view.shots[-1].crosstalk_db if view.shots else None
    behind = status.shots - len(view.shots)
    words = _joined(
        [
            f"shot {status.shots - len(status.retired):,}/{outline.planned_shots:,}",
            Text(f"{behind:,} still to draw", "not dim #ffb000") if behind > 1 else "",
            Text(f"{len(view.warned):,} with warnings", "not dim #ffb000") if view.warned else "",
            f"{status.traces:,}/{outline.planned_traces:,} traces",
            f"{duration(status.remaining_s)} left" if status.remaining_s else "",
            f"crosstalk and noise {meter:.0f} dB" if meter is not None else "",
            f"{status.skipped:,} skipped" if status.skipped else "",
            f"{status.reshoots:,} re-shot" if status.reshoots else "",
            f"{status.retries:,} link retries" if status.retries else "",
        ]
    )
    length = max(8, min(40, width - 80))
    done = min(length, length * status.traces // max(outline.planned_traces, 1))
    return Text.assemble(" ", ("━" * done, "#4ebf71"), ("━" * (length - done), "#444444"), " ", words)


def notices(view: View, shot: int | None, width: int, lines: int) -> Text:
    """Any prompt and alarms, what is wrong with the shot on screen and with the tomogram, then the log."""
    wrong = [(printable(view.problem), "error")] if view.problem else []
    if view.status and view.status.state == "failed":
        wrong += [(printable(entry.text), "error") for entry in view.status.log if entry.level == "error"][-1:]
    if view.status and view.status.state not in (*ENDED, LOST):
        wrong += [(printable(view.status.prompt), "prompt")]
        wrong += [(f"ALARM: {printable(text)}", "alarm") for text in view.status.alarms.values()]
    if shot is not None:
        wrong += [(f"Shot {shot + 1}: {warning}", "warning") for warning in view.shots[shot].warnings]
    wrong += [(f"Tomogram: {warning}", "warning") for warning in (view.model.warnings if view.model else ())]
    urgent = [Text(f" {line}", _LEVELS[level]) for text, level in wrong for line in wrap(text, max(width - 1, 20))]
    log = [
        Text(f" {time.strftime('%H:%M:%S', time.localtime(at))} {printable(text)}", _LEVELS.get(level, "dim"))
        for _, at, level, text in (view.status.log if view.status else [])
    ]
    room = max(0, lines - len(urgent))
    return Text("\n").join([*urgent[:lines], *log[max(0, len(log) - room) :]])
