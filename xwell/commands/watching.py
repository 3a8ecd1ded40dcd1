"""xwell dash"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xwell import output
from xwell.commands import options
from xwell.commands.inverting import parse_order
from xwell.commands.options import Address, KeyFile

if TYPE_CHECKING:
    from acq.stream.keys import ClientKey
    from qc.live.follower import Feed

_DAEMON_PATIENCE_S = 10


def require_terminal(headless: bool, mend: str) -> None:
    if not headless and not (sys.stdin.isatty() and sys.stderr.isatty()):
        from dsp.errors import BadInput

        raise BadInput(f"the dashboard needs a terminal for its input and its standard error. {mend}")


def dash(
    survey: Annotated[Path | None, typer.Argument(metavar="[SURVEY]", help="A file, instead of a daemon.")] = None,
    address: Address = None,
    key: KeyFile = None,
    source_log: options.SourceLog = None,
    receiver_log: options.ReceiverLog = None,
    json: output.Json = False,
) -> None:
    """Open the dashboard, live or on a file.

    With --json there is no screen: it prints each shot's picks and each tomogram's fit until the run ends.
    """
    from acq.stream.address import endpoint
    from acq.stream.feeds import FileFeed, LiveFeed
    from acq.stream.keys import ClientKey
    from acq.stream.messages import DEFAULT_ADDRESS
    from acq.survey.reader import SurveyFile

    if survey:
        SurveyFile(survey).close()
    address = endpoint(address or DEFAULT_ADDRESS, keyed=key is not None)
    require_terminal(json, "Give --json for a script.")
    logs = options.by_well(source_log, receiver_log)
    if survey:
        _show(partial(FileFeed, survey), None, json, None, logs)
    else:
        secret = ClientKey.read(key) if key else None
        _show(partial(LiveFeed, address, secret), address, json, secret, logs)


def show_live(address: str, json: bool) -> None:
    from acq.stream.feeds import LiveFeed

    _show(partial(LiveFeed, address), address, json, None, {})


def _show(
    open_feed: Callable[[], "Feed"], address: str | None, json: bool, key: "ClientKey | None", logs: dict[str, Path]
) -> None:
    shown = options.logs(logs.get("source"), logs.get("receiver"))
    if json:
        _print_views(open_feed, address)
        return
    from qc.dashboard.app import Dashboard

    dashboard = Dashboard(open_feed, address, key, shown, parse_order, logs)
    dashboard.run()
    for failure in dashboard.editor.unsaved:
        output.complain(f"warning: {failure}")
    if dashboard.return_code:
        raise typer.Exit(dashboard.return_code)


def _print_views(open_feed: Callable[[], "Feed"], address: str | None) -> None:
    import threading
    import time

    from dsp.errors import BadInput
    from qc.live.follower import Follower
    from qc.picking.picker import count_picked
    from qc.tomo.results import summary

    changed, shots, model, finished = threading.Event(), 0, None, False
    with Follower(open_feed, changed.set) as follower:
        started = time.monotonic()
        while not finished:
            changed.wait(0.2)
            changed.clear()
            finished, view = follower.is_finished, follower.view
            for count, shot in enumerate(view.shots[shots:], shots + 1):
                picked = count_picked(view.picks[shot.first : shot.first + shot.count])
                output.event({"event": "picked", "shot": count, "traces": shot.count, "picks": picked})
            if view.model and view.model is not model:
                output.event({"event": "tomogram", **summary(view.model), "warnings": view.model.warnings})
            shots, model = len(view.shots), view.model
            if view.problem:
                raise BadInput(view.problem)
            if address and view.status is None and time.monotonic() - started > _DAEMON_PATIENCE_S:
                raise BadInput(f"no daemon answers at {address}. Start `xwell acquire`, or give its --address.")
    for found in view.findings:
        output.event(
            {"event": "finding", "kind": found.kind, "what": found.what, "advice": found.advice, "shots": found.shots}
        )
    output.event({"event": "end", "state": view.status and view.status.state, "shots": shots, "picks": view.picked})
