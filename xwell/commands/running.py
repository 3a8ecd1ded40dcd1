"""xwell sim, acquire, ctl and replay"""

import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from xwell import output
from xwell.commands.options import Address, PlanFile, SurveyPath, Wait, number


def sim(
    plan: PlanFile,
    speed: Annotated[float, number("Times faster than life.", 1, 1e6)] = 1,
    noise: Annotated[float, number("RMS noise on each conversion, as a share of full scale.", 0, 10)] = 0.05,
    drift_ppm: Annotated[float, number("By which the source's clock is fast.", -500, 500)] = 0,
    distortion: Annotated[float, number("The source's harmonics, as a share of a full-scale sine.", 0, 0.2)] = 0,
    tube_waves: Annotated[float, number("The first tube wave, as a share of the direct wave.", 0, 100)] = 0,
    seed: Annotated[int, typer.Option(min=0, help="For the noise.")] = 0,
    sockets: Annotated[bool, typer.Option("--sockets", help="Use loopback sockets, not pseudo-terminals.")] = False,
    json: output.Json = False,
) -> None:
    """Simulate both tools and the earth, until interrupted."""
    from acq.plan.reading import load_job
    from sim.simulator import Simulator
    from sim.world import Conditions

    conditions = Conditions(noise, drift_ppm, distortion, tube_waves, seed)
    with suppress(KeyboardInterrupt), Simulator(load_job(plan).plan, conditions, speed, sockets=sockets) as tools:
        output.result(dict(zip(("source_port", "receiver_port"), tools.ports, strict=True)), json)
        tools.warm_up()
        while True:
            time.sleep(0.1)


def _report(address: str | None, event: dict[str, Any]) -> None:
    from acq.stream.messages import DEFAULT_ADDRESS

    output.event(event)
    if event["event"] == "listening" and address is None and event["address"] != DEFAULT_ADDRESS:
        output.complain(f"warning: the usual port is taken. Give dash and ctl --address {event['address']}")


def acquire(
    plan: PlanFile,
    source: Annotated[str, typer.Option(metavar="PORT", help="The source's serial port, or a pyserial URL.")],
    receiver: Annotated[str, typer.Option(metavar="PORT", help="The receiver's.")],
    out: Annotated[Path, typer.Option(metavar="SURVEY", help="A new survey, or an unfinished one to resume.")],
    address: Address = None,
    wait: Wait = False,
    json: output.Json = False,
) -> None:
    """Record a plan. It prints its events as JSON, with or without --json."""
    from acq.plan.reading import load_job
    from acq.run.acquire import acquire

    job = load_job(plan)
    try:
        acquire(job, (source, receiver), out, address, partial(_report, address), wait=wait)
    except KeyboardInterrupt:
        if out.exists():
            output.complain(f"interrupted. Every saved shot is safe in {out}; run the same command to resume.")
        raise


def ctl(
    command: Annotated[Literal["status", "start", "pause", "resume", "stop", "note"], typer.Argument()],
    text: Annotated[list[str] | None, typer.Argument(help="The words of a note for the log.")] = None,
    address: Address = None,
    json: output.Json = False,
) -> None:
    """Command a running daemon, and print its status."""
    from acq.stream import client
    from acq.stream.messages import DEFAULT_ADDRESS
    from dsp.errors import BadInput

    if text and command != "note":
        raise BadInput(f"{command} takes no words after it. Only note does.")
    status = client.command(address or DEFAULT_ADDRESS, command, " ".join(text or ()))
    fields = {
        "state": status.state,
        "activity": status.activity or None,
        "survey": status.path,
        "shots": status.shots,
        "planned_shots": status.outline.planned_shots,
        "traces": status.traces,
        "planned_traces": status.outline.planned_traces,
        "source_z_m": status.source_z,
        "receiver_z_m": status.receiver_z,
        "remaining_s": status.remaining_s and round(status.remaining_s),
        "link_retries": status.retries,
    }
    output.result(fields, json)


def replay(
    survey: SurveyPath,
    rate: Annotated[float, number("Shots a second.", 0.001, 10_000)] = 4,
    dash: Annotated[bool, typer.Option("--dash", help="Open the dashboard on it, in this terminal.")] = False,
    linger: Annotated[float, number("Seconds to stay after the last shot and the last client.", 0, 1e6)] = 10,
    address: Address = None,
    wait: Wait = False,
    json: output.Json = False,
) -> None:
    """Stream a stored survey as if it were being recorded."""
    if dash:
        from xwell.children import Children
        from xwell.commands.judging import require_terminal, show_live

        require_terminal(json, "Leave out --dash.")
        with Children() as children:
            options = ["--rate", str(rate), "--address", address or "0", *["--wait"] * wait]
            daemon = children.start("replay", *options, "--", str(survey))
            show_live(daemon.next_event()["address"], json)
        return
    from acq.run.replay import replay

    replay(survey, address, partial(_report, address), rate=rate, linger_s=linger, wait=wait)
