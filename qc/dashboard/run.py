"""The run's page as text: the wells, the figures, the noise on each channel, alarms and the log."""

import numpy as np
from rich.table import Table
from rich.text import Text

from acq.files import printable
from acq.stream.feeds import ON_FILE
from acq.units import duration
from qc.dashboard.cursor import places, stations, unit
from qc.dashboard.picture import INKS
from qc.dashboard.status import LEVELS, is_alive, log_lines
from qc.live.view import View

_BARS = " ▁▂▃▄▅▆▇█"
_NOISE_SPAN_DB, _NOISY_DB = 40, 10


def wells(view: View, width: int, height: int) -> Text:
    """Both wells over the surveyed depths, with each tool where its counter has it, and the stations shot so far."""
    if view.status is None or height < 5:
        return Text()
    (name, metres), status, rows, wide = unit(view), view.status, height - 3, max(9, (width - 7) // 2)
    spans = [stations(view, end) for end in ("source", "receiver")]
    top, bottom = min(span.first for span in spans), max(span.last for span in spans)
    scale = (rows - 1) / max(bottom - top, 1e-6)
    depths = [f"{(top + row / scale) / metres:.0f}" if (rows - 1 - row) % 3 == 0 else "" for row in range(rows)]
    lines = [Text(f"{label:>5} ", INKS["faint"]) for label in ("", name, *depths)]
    for end, title, depth, mark in (
        ("source", "source", status.source_z, "◆"),
        ("receiver", "array", status.receiver_z, "●"),
    ):
        done = set(np.rint((places(view, end)[:: view.picks.size // 5000 + 1] - top) * scale).astype(int).tolist())
        at = -1 if depth is None else int(np.clip(round((depth - top) * scale), 0, rows - 1))
        lines[0].append(title.center(wide), INKS["line"])
        lines[1].append(("" if depth is None else f"{depth / metres:.2f}").center(wide), f"bold {INKS['P']}")
        for row, line in enumerate(lines[2:]):
            wall = INKS["model"] if row in done else INKS["faint"]
            inside = (mark, f"bold {INKS['P']}") if row == at else ("╎" if row < at else " ", INKS["line"])
            line.append(Text.assemble(("┃ ".rjust(wide // 2), wall), inside, (" ┃".ljust(wide - wide // 2 - 1), wall)))
    return Text("\n").join([*lines, Text.assemble("      ", ("┃", INKS["model"]), (" shot so far", INKS["faint"]))])


def figures(view: View) -> Table:
    table = Table.grid(padding=(0, 2), expand=True)
    table.add_column(style="#9e9e9e", no_wrap=True)
    table.add_column(no_wrap=True, overflow="ellipsis", ratio=1)  # so that a long path cuts no label short
    if (status := view.status) is None:
        return table
    outline, live = status.outline, status.state != ON_FILE and not (status.replay or status.watching)
    poor = any(name.split()[-1] in ("link", "line") for name in status.alarms)
    tight = any(name.split()[-1] in ("space", "full", "saving") for name in status.alarms)
    rows = {
        "Shots": f"{status.shots - len(status.retired):,} of {outline.planned_shots:,}"
        + f", {len(status.retired)} withdrawn" * bool(status.retired),
        "Traces": f"{status.traces:,} of {outline.planned_traces:,}"
        + f", {status.skipped:,} skipped" * bool(status.skipped),
        "Time left": duration(status.remaining_s) if status.remaining_s else "",
        "Link": f"{'FAULTY' if poor else 'good'}, {status.retries:,} retries, {status.reshoots} re-shoots" * live,
        "Disk": ""
        if status.disk_free_mb is None
        else f"{'LOW' if tight else 'good'}, {status.disk_free_mb / 1e3:,.1f} GB free",
        "Tools": ", ".join(
            f"{c:.0f} °C {psi:,} psi" for c, psi in zip(status.temperatures_c, status.pressures_psi, strict=False)
        ),
        "File": printable(status.path),
    }
    for name, words in rows.items():
        if words:
            table.add_row(name, Text(words, LEVELS["alarm"] if words.startswith(("FAULTY", "LOW")) else ""))
    return table


def noise(view: View, width: int, height: int) -> tuple[str, Text]:
    """A title, and a bar for each channel: from the noise monitor while it listens, and else from the last shot."""
    status, title = view.status, "Noise"
    if status and status.noise_db and status.state in ("ready", "paused"):
        title, levels, numbers = (
            "Noise monitor, dB of full scale",
            np.array(status.noise_db),
            np.arange(len(status.noise_db)),
        )
    elif view.shots:
        picks = view.picks[view.shots[-1].first :]
        numbers, channel = np.unique(picks["channel"], return_inverse=True)
        title = f"Noise on the traces of shot {len(view.shots)}, dB"
        levels = 20 * np.log10(np.maximum(np.bincount(channel, picks["noise"]) / np.bincount(channel), 1e-12))
    else:
        return title, Text("Nothing heard yet.", INKS["faint"])
    group = -(-levels.size // max(width, 1))  # where there are more channels than columns, the noisiest of each few
    levels, numbers = np.maximum.reduceat(levels, np.arange(0, levels.size, group)), numbers[::group]
    usual, wide, rows = float(np.median(levels)), min(6, max(1, width // levels.size)), max(1, height - 2)
    tall = np.clip((levels - usual) / _NOISE_SPAN_DB + 0.5, 0.02, 1) * rows * 8
    inks = [INKS["cursor"] if abs(level - usual) > _NOISY_DB else INKS["S"] for level in levels]
    bars = [
        Text.assemble(
            *(
                (_BARS[int(np.clip(np.ceil(size - 8 * row), 0, 8))] * max(1, wide - 1) + " " * (wide > 1), ink)
                for size, ink in zip(tall, inks, strict=True)
            )
        )
        for row in range(rows - 1, -1, -1)
    ]
    every = -(-5 // wide)
    values = "".join(f"{level:.0f}".replace("-240", "dead").ljust(wide * every) for level in levels[::every])
    channels = "".join(f"#{number + 1}".ljust(wide * every) for number in numbers[::every])
    return title, Text("\n").join([*bars, Text(values), Text(channels, INKS["faint"])])


def alarms_and_log(view: View, lines: int) -> Text:
    status = view.status
    alarms = (
        [Text(f"ALARM: {printable(text)}", LEVELS["alarm"]) for text in status.alarms.values()]
        if status and is_alive(status)
        else []
    )
    alarms[:0] = [Text(printable(status.prompt), LEVELS["prompt"])] if status and status.prompt else []
    log = log_lines(view)
    return Text("\n").join([*alarms, *log[max(0, len(log) - max(0, lines - len(alarms))) :]])
