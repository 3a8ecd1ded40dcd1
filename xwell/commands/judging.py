"""xwell dash, pick and invert"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from xwell import output
from xwell.commands.options import Address, KeyFile, Wavelet, number

if TYPE_CHECKING:
    from acq.stream.keys import ClientKey
    from acq.survey.shot import Shot
    from qc.live.follower import Feed
    from qc.tomo.invert import Model

_DAEMON_PATIENCE_S = 10


def require_terminal(headless: bool, mend: str) -> None:
    if not headless and not (sys.stdin.isatty() and sys.stderr.isatty()):
        from dsp.errors import BadInput

        raise BadInput(f"the dashboard needs a terminal. {mend}")


def dash(
    survey: Annotated[Path | None, typer.Argument(metavar="[SURVEY]", help="A file, instead of a daemon.")] = None,
    address: Address = None,
    key: KeyFile = None,
    json: output.Json = False,
) -> None:
    """Open the dashboard, live or on a file.

    With --json there is no screen: it prints each shot's picks and each tomogram's fit until the run ends.
    """
    from acq.stream.address import endpoint
    from acq.stream.feeds import FileFeed
    from acq.stream.keys import ClientKey
    from acq.stream.messages import DEFAULT_ADDRESS
    from acq.survey.reader import SurveyFile

    if survey:
        SurveyFile(survey).close()
    address = endpoint(address or DEFAULT_ADDRESS, keyed=key is not None)
    require_terminal(json, "Give --json for a script.")
    if survey:
        _show(partial(FileFeed, survey), None, json)
    else:
        show_live(address, json, ClientKey.read(key) if key else None)


def show_live(address: str, json: bool, key: "ClientKey | None" = None) -> None:
    from acq.stream.feeds import LiveFeed

    _show(partial(LiveFeed, address, key), address, json, key)


def _show(open_feed: Callable[[], "Feed"], address: str | None, json: bool, key: "ClientKey | None" = None) -> None:
    if json:
        _print_views(open_feed, address)
        return
    from qc.dashboard.app import Dashboard

    dashboard = Dashboard(open_feed, address, key)
    dashboard.run()
    if dashboard.return_code:
        raise typer.Exit(dashboard.return_code)


def _print_views(open_feed: Callable[[], "Feed"], address: str | None) -> None:
    import threading
    import time

    from dsp.errors import BadInput
    from qc.live.follower import Follower
    from qc.picking.picker import count_picked

    changed, shots, model, finished = threading.Event(), 0, None, False
    with Follower(open_feed, changed.set) as follower:
        started = time.monotonic()
        while not finished:
            changed.wait(0.2)
            changed.clear()
            finished, view = follower.is_finished, follower.view
            for count, shot in enumerate(view.shots[shots:], shots + 1):
                picked = count_picked(view.picks[shot.traces])
                output.event({"event": "picked", "shot": count, "traces": shot.traces.size, "picks": picked})
            if view.model and view.model is not model:
                output.event({"event": "tomogram", **_summary(view.model), "warnings": view.model.warnings})
            shots, model = len(view.shots), view.model
            if view.problem:
                raise BadInput(view.problem)
            if address and view.status is None and time.monotonic() - started > _DAEMON_PATIENCE_S:
                raise BadInput(f"no daemon answers at {address}. Start `xwell acquire`, or give its --address.")
    output.event({"event": "end", "state": view.status and view.status.state, "shots": shots, "picks": view.picked})


def _shots(stack: ExitStack, paths: list[Path], wavelet: Any, warnings: list[str]) -> Iterator["Shot"]:
    """The shots of one survey or of SEG-Y files, with progress shown."""
    from acq.files import is_database
    from acq.formats.importing import Files
    from acq.survey.reader import SurveyFile
    from dsp.errors import BadInput

    source: SurveyFile | Files
    if len(paths) == 1 and is_database(paths[0]):
        if wavelet:
            raise BadInput(f"--wavelet serves SEG-Y files, and {paths[0]} knows its own. Give it to `xwell import`.")
        source = stack.enter_context(SurveyFile(paths[0]))
        total = len(source.standing())
    else:
        source = Files(paths, wavelet)
        total = source.outline.planned_shots
        warnings += source.warnings
    progress = stack.enter_context(output.progress("Picking"))
    doubtful = []
    for done, shot in enumerate(source.shots(), 1):
        yield shot
        doubtful += [f"shot {shot.number}: {warning}" for warning in shot.warnings()[:1]]
        progress(done, total)
    if doubtful:
        warnings.append(f"{len(doubtful):,} of {total:,} shots have faults. The first is {doubtful[0]}")


def pick(
    paths: Annotated[list[Path], typer.Argument(metavar="SURVEY | FILE...", help="A survey, or SEG-Y files.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The picks, as CSV.")],
    wavelet: Wavelet = None,
    json: output.Json = False,
) -> None:
    """Pick first breaks. A trace with no credible arrival gets no row."""
    from acq.files import require_output

    require_output(out, *paths)
    counts, warnings = pick_into(out, paths, wavelet)
    output.result(counts, json, warnings)


def pick_into(out: Path, paths: list[Path], wavelet: Any = None) -> tuple[dict[str, int], list[str]]:
    """Write the table of picks, and return its counts and warnings."""
    from qc.picking.picker import count_picked, doubts
    from qc.tables import write_picks

    warnings: list[str] = []
    with ExitStack() as stack:
        picks = write_picks(out, _shots(stack, paths, wavelet, warnings), paths[0].name)
    picked = count_picked(picks)
    return {"traces": picks.size, "picks": picked, "declined": picks.size - picked}, warnings + doubts(picks)


def invert(
    path: Annotated[Path, typer.Argument(metavar="SURVEY | PICKS", help="A survey to pick, or a table of picks.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model, as CSV.")],
    cell: Annotated[float | None, number("The size of a cell in metres.  [default: about 2,500 cells]", 0, 1e6)] = None,
    solve_time_zero: Annotated[
        bool, typer.Option("--solve-time-zero", help="Take one constant from all times.")
    ] = False,
    rays: Annotated[Literal["straight"], typer.Option()] = "straight",
    model: Annotated[Literal["cells"], typer.Option()] = "cells",
    json: output.Json = False,
) -> None:
    """Make a velocity model by straight-ray tomography."""
    import numpy as np

    from acq.files import blaming, is_database, require_output
    from acq.formats.segy_layout import SEGY_SUFFIXES
    from qc import tables
    from qc.picking.picker import PICK, pick_shot
    from qc.tomo import invert

    require_output(out, path)
    warnings: list[str] = []
    if is_database(path) or path.suffix.lower() in SEGY_SUFFIXES:
        with ExitStack() as stack:
            picks = np.concatenate([np.zeros(0, PICK), *map(pick_shot, _shots(stack, [path], None, warnings))])
    else:
        picks, warnings = tables.read_picks(path)
    with blaming(path):
        found = invert.invert(picks, invert.section_of(picks, cell), time_zero=solve_time_zero)
    tables.write_model(out, found)
    output.result(_summary(found), json, [*warnings, *found.warnings])


def _summary(model: "Model") -> dict[str, Any]:
    covered = model.velocity[model.rays > 0]
    return {
        "picks_used": int(model.used.sum()),
        "rms_ms": round(model.rms * 1e3, 5),
        "outliers": int(model.outliers.sum()),
        "rms_with_outliers_ms": round(model.rms_of_all * 1e3, 5),
        "time_zero_ms": None if model.time_zero is None else round(model.time_zero * 1e3, 5),
        "cell_m": model.grid.cell,
        "cells": model.velocity.size,
        "covered_cells": covered.size,
        "velocity_range_m_s": [round(float(covered.min())), round(float(covered.max()))],
        "smoothing": model.smoothing,
    }
