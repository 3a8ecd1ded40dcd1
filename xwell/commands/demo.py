"""xwell demo"""

import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from xwell import output
from xwell.commands.files import info
from xwell.commands.options import number
from xwell.commands.watching import require_terminal, show_live

_WATCHED_SPEED, _HEADLESS_SPEED = 100, 2000


def demo(
    headless: Annotated[bool, typer.Option("--headless", help="No dashboard; end with the survey's summary.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="SURVEY", help="Keep the survey in this new file.")] = None,
    speed: Annotated[float | None, number("Times faster than life.  [default: 100; headless, 2000]", 1, 1e6)] = None,
    json: output.Json = False,
) -> None:
    """Shoot a simulated survey: simulator, daemon and dashboard together."""
    headless = headless or json
    require_terminal(headless, "Give --headless.")
    from acq.survey.writer import require_new
    from xwell.children import Children

    if out:
        require_new(out)
    output.line("Starting the simulator and the daemon. A first run also compiles them.", sys.stderr)
    with tempfile.TemporaryDirectory(prefix="xwell-demo-") as folder, Children() as children:
        survey = out or Path(folder, "demo.xwell")
        speed = speed or (_HEADLESS_SPEED if headless else _WATCHED_SPEED)
        daemon = children.start_demo(Path(folder), survey, speed, *["--address", "0"] * headless)
        listening = daemon.next_event()
        if not headless:
            show_live(listening["address"], False)
            daemon.raise_if_failed()
            return
        with output.progress("Shooting") as progress:
            while event := daemon.next_event():
                if event["event"] == "saved":
                    progress(event["shot"], listening["planned_shots"])
        info(survey, json)
