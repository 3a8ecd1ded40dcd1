"""The lines above and below the pictures. They are built as `Text`, which no name or note can turn to markup."""

import time
from collections.abc import Mapping, Sequence
from textwrap import wrap

import numpy as np
from rich.text import Text
from textual.binding import Binding

from acq.files import printable
from acq.stream.feeds import ENDED, LOST
from acq.stream.messages import Status
from acq.survey.shot import Horizon
from acq.units import METRES, duration
from qc.dashboard.cursor import Cursor, places, unit
from qc.live.view import View
from qc.picking.picker import Defect

_GOOD, _WAITING, _BAD = "bold #000000 on #4ebf71", "bold #000000 on #ffb000", "bold #ffffff on #c4204a"
_STATES = {"running": _GOOD, "complete": _GOOD, "on file": "bold #000000 on #8ab4f8", "failed": _BAD, LOST: _BAD}
LEVELS = {
    "warning": "#ffb000",
    "error": "bold #ff6b8b",
    "alarm": "bold #ff6b8b",
    "prompt": _WAITING,
    "note": "#8ab4f8",
}


def _joined(parts: list[Text | str]) -> Text:
    return Text(" · ", "dim").join(Text(part, "not dim") if isinstance(part, str) else part for part in parts if part)


def is_alive(status: Status) -> bool:
    return status.state not in (*ENDED, LOST)


def headline(view: View, address: str | None, width: int) -> Text:
    if (status := view.status) is None:
        waiting = f" at {address}. Start `xwell acquire`, `watch` or `replay`." if address else ""
        return Text.assemble((" WAITING FOR A DAEMON " if address else " OPENING ", _WAITING), waiting)
    outline, state = status.outline, "not updating" if view.problem else status.state
    depths = [
        f"{end} {depth / METRES[outline.units]:.2f} {outline.units}"
        for end, depth in (("source", status.source_z), ("array", status.receiver_z))
        if depth is not None
    ]
    tags = [
        word
        for word, true in (
            ("simulated", "simulated" in outline.instruments),
            ("replay", status.replay),
            ("watching", status.watching),
        )
        if true
    ]
    hint = {
        "ready": "press s to start",
        "paused": "press p to resume",
        LOST: "no answer from the daemon; trying again",
    }.get(state, "")
    name = Text(printable(outline.name), "bold not dim")
    name.truncate(32, overflow="ellipsis")
    chip = Text(f" {state.upper()} ", _BAD if view.problem else _STATES.get(state, _WAITING))
    if status.alarms and is_alive(status):
        chip += Text(f" {len(status.alarms)} ALARM{'S' * (len(status.alarms) > 1)} ", _BAD)
    parts: list[Text | str] = [name, *tags, hint, *depths, printable(status.activity)]
    for spare in ([hint] * (state != LOST), [name]):  # what the crew can best do without
        if len(chip) + len(_joined(parts)) >= width:
            parts = [part for part in parts if part not in spare]
    return Text.assemble(chip, " ", _joined(parts))


def progress(view: View, width: int) -> Text:
    if (status := view.status) is None:
        return Text()
    outline, meter = status.outline, view.shots[-1].crosstalk_db if view.shots else None
    behind = status.shots - len(view.shots)
    words = _joined(
        [
            f"shot {status.shots - len(status.retired):,}/{outline.planned_shots:,}",
            Text(f"{behind:,} still to draw", "not dim #ffb000") if behind > 1 else "",
            f"{status.traces:,}/{outline.planned_traces:,} traces",
            f"{duration(status.remaining_s)} left" if status.remaining_s else "",
            f"crosstalk and noise {meter:.0f} dB" if meter is not None and width >= 110 else "",
            f"{status.skipped:,} skipped" if status.skipped else "",
            f"{status.reshoots:,} re-shot" if status.reshoots else "",
            f"{status.retries:,} link retries" if status.retries else "",
        ]
    )
    length = max(8, min(40, width - 80))
    done = min(length, length * status.traces // max(outline.planned_traces, 1))
    return Text.assemble(" ", ("━" * done, "#4ebf71"), ("━" * (length - done), "#444444"), " ", words)


def notes(warnings: Sequence[str]) -> Text:
    return Text("\n".join(f" {printable(text[:1].upper() + text[1:])}" for text in warnings), LEVELS["warning"])


def tabs(view: View, titles: Mapping[str, str], shown: str, width: int) -> Text:
    line = Text()
    for number, title in titles.items():
        count = f" ({len(view.findings)})" * (title == "QC" and bool(view.findings))
        style = "bold #000000 on #c8c8c8" if title == shown else LEVELS["warning"] if count else "#8a8a8a"
        line.append(f" {number} {title}{count} ", style).append(" " * (width >= 90))
    return line


def footer(bindings: Sequence[Binding], width: int, *, is_paused: bool) -> Text:
    """As many as fit whole. Those that command the daemon come before those of the page."""
    line, urgent = Text(), ("Keys", "Quit", "Start", "Pause", "Stop", "Abort", "Re-shoot list", "Depths")
    for binding in sorted(bindings, key=lambda binding: binding.description not in urgent):
        label = "Resume" if binding.description == "Pause" and is_paused else binding.description
        part = Text.assemble((f" {binding.key_display or binding.key}", "bold #ffb000"), f" {label} ")
        line += part if len(line) + len(part) <= width else Text()
    return line


def readout(view: View, cursor: Cursor, horizon: Horizon | None) -> Text:
    """The trace under the cursor. With a `horizon`, also the cursor's own time."""
    if not view.shots:
        return Text()
    (name, metres), trace = unit(view), cursor.trace(view)
    pick, times, said = view.picks[trace], view.table.times(horizon or "P"), horizon or "pick"
    time = np.nan if times is None else times[trace]
    how = " by hand" if pick["by_hand"] or horizon in ("S", "head") else f" ± {pick['error'] * 1e3:.2g}"
    parts: list[Text | str] = [
        f"src {places(view, 'source')[trace] / metres:z.2f} rec {places(view, 'receiver')[trace] / metres:z.2f} {name}",
        Text(f"{cursor.time(view) * 1e3:z.3f} ms", "not dim bold #ff5f1f") if horizon else "",
        f"{said} {time * 1e3:z.3f} ms{how}" if np.isfinite(time) else f"no {said}" + " pick" * bool(horizon),
        Text(Defect(int(pick["defects"])).words, f"not dim {LEVELS['warning']}"),
        f"S/N {20 * np.log10(pick['strength']):.0f} dB" if pick["strength"] > 0 else "",
        f"modelled {modelled * 1e3:z.3f}" if np.isfinite(modelled := view.modelled(trace)) else "",
        f"shot {pick['shot']}, channel {pick['channel'] + 1}",
    ]
    return Text.assemble(" ", _joined(parts))


def log_lines(view: View) -> list[Text]:
    return [
        Text(f"{time.strftime('%H:%M:%S', time.localtime(at))} {printable(text)}", LEVELS.get(level, "dim"))
        for _, at, level, text in (view.status.log if view.status else [])
    ]


def notices(view: View, trace: int | None, width: int, lines: int, *, with_log: bool) -> Text:
    """The most urgent first, on a line each unless there is room for more; then as much of the log as fits."""
    status, wrong = view.status, [(view.problem, "error")]
    if status and status.state == "failed":
        wrong += [(entry.text, "error") for entry in status.log if entry.level == "error"][-1:]
    if status and is_alive(status) and with_log:
        wrong += [(status.prompt, "prompt"), *((f"ALARM: {text}", "alarm") for text in status.alarms.values())]
    if trace is not None:
        shot = int(view.picks["shot"][trace])
        wrong += [(f"QC: {found.what} {found.advice}", "warning") for found in view.findings if shot in found.shots]
        if not view.findings:  # the recorder's own word stands in until the shot has been judged
            wrong += [(f"Shot {shot}: {warning}", "warning") for warning in view.shot_of(trace).warnings]
    for warning in view.model.warnings if view.model else ():
        wrong.append((f"Tomogram: {warning}".replace("Use curved rays.", "Press 3, then b."), "warning"))
    wrong = [(printable(text), level) for text, level in wrong if text]
    urgent = [Text(line, LEVELS[level]) for text, level in wrong for line in wrap(text, max(width - 1, 20))]
    urgent = urgent if len(urgent) <= lines else [Text(text, LEVELS[level]) for text, level in wrong]
    log = log_lines(view) * with_log
    shown = [*urgent[:lines], *log[max(0, len(log) - max(0, lines - len(urgent))) :]]
    return Text("\n").join(Text.assemble(" ", line) for line in shown)
