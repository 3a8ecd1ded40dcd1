"""xwell acquire, watch and replay"""

import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from xwell import output
from xwell.commands import options
from xwell.commands.options import Address, KeysFolder, PlanFile, SurveyPath, Wait, number


def _report(address: str | None, event: dict[str, Any]) -> None:
    from acq.stream.messages import DEFAULT_ADDRESS

    output.event(event)
    if event["event"] == "listening" and address is None and event["address"] != DEFAULT_ADDRESS:
        output.complain(f"warning: the usual port is taken. Give dash and ctl --address {event['address']}")
    if event["event"] in ("alarm", "prompt") and sys.stderr.isatty():  # a person would miss it among the JSON
        output.complain(f"{event['event'].upper()}: {event['text']}")


def _port(about: str) -> Any:
    return typer.Option(metavar="PORT", help=about)


def acquire(
    plan: PlanFile,
    out: Annotated[Path, typer.Option(metavar="SURVEY", help="A new survey, or an unfinished one to resume.")],
    source: Annotated[str | None, _port("The source's serial port, or a socket:// or rfc2217:// URL.")] = None,
    receiver: Annotated[str | None, _port("The receiver's.")] = None,
    audio: options.AudioDevice = None,
    source_counter: Annotated[str | None, _port("A depth counter that prints text or WITS.")] = None,
    receiver_counter: Annotated[str | None, _port("That of the other winch.")] = None,
    address: Address = None,
    keys: KeysFolder = None,
    wait: Wait = False,
    json: output.Json = False,
) -> None:
    """Record a plan. It prints its events as JSON, with or without --json."""
    from acq.plan.reading import load_job
    from acq.run.acquire import acquire
    from acq.run.equipment import Equipment
    from acq.stream.keys import Keys
    from dsp.errors import BadInput

    if [bool(source), bool(receiver)] != [audio is None] * 2:
        raise BadInput("give both --source and --receiver, or else --audio.")
    counters = {end: port for end, port in (("source", source_counter), ("receiver", receiver_counter)) if port}
    job = load_job(plan)
    try:
        acquire(
            job,
            Equipment((source, receiver) if source and receiver else None, audio, counters),
            out,
            address,
            partial(_report, address),
            wait=wait,
            keys=Keys(keys) if keys else None,
        )
    except KeyboardInterrupt:
        if out.exists():
            output.complain(f"interrupted. Every saved shot is safe in {out}; run the same command to resume.")
        raise


def watch(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where a recorder saves SEG-2 or SEG-Y.")],
    out: Annotated[Path, typer.Option(metavar="SURVEY", help="A new survey, or one to resume. Not in the folder.")],
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Give records the depths of its shots, in turn.")
    ] = None,
    geometry: options.Geometry = None,
    separation: options.Separation = None,
    header: options.Header = None,
    locations: options.Locations = "standard",
    units: options.FileUnits = None,
    sample_us: options.SampleUs = None,
    delay_ms: options.DelayMs = None,
    wavelet: options.Wavelet = None,
    address: Address = None,
    keys: KeysFolder = None,
    json: output.Json = False,
) -> None:
    """Take another recorder's files as it saves them, until interrupted. It prints its events as JSON."""
    reading = options.reading(locals())
    from acq.folder.watch import watch
    from acq.plan.reading import load_job
    from acq.stream.keys import Keys

    job = load_job(plan) if plan else None
    with suppress(KeyboardInterrupt):
        watch(folder, out, reading, job, address, partial(_report, address), Keys(keys) if keys else None)


def replay(
    survey: SurveyPath,
    rate: Annotated[float, number("Shots a second.", 0.001, 10_000)] = 4,
    dash: Annotated[bool, typer.Option("--dash", help="Open the dashboard on it, in this terminal.")] = False,
    linger: Annotated[float, number("Seconds to stay after the last shot and the last client.", 0, 1e6)] = 10,
    address: Address = None,
    keys: KeysFolder = None,
    wait: Wait = False,
    json: output.Json = False,
) -> None:
    """Stream a stored survey as if it were being recorded."""
    from acq.stream.keys import Keys
    from dsp.errors import BadInput

    if dash and keys:
        raise BadInput("--dash cannot go with --keys. Open `xwell dash --key` in another terminal.")
    if dash:
        from xwell.children import Children
        from xwell.commands.watching import require_terminal, show_live

        require_terminal(json, "Leave out --dash.")
        with Children() as children:
            options = ["--rate", str(rate), "--address", address or "0", *["--wait"] * wait]
            daemon = children.start("replay", *options, "--", str(survey))
            show_live(daemon.next_event()["address"], json)
        return
    from acq.run.replay import replay

    replay(
        survey,
        address,
        partial(_report, address),
        rate=rate,
        linger_s=linger,
        wait=wait,
        keys=Keys(keys) if keys else None,
    )
