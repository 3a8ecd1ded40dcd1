"""xwell sim and model"""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import typer

from xwell import output
from xwell.commands.options import PlanFile, Scheduler, number

_FAULTS = (
    "NAME[:WHERE][=VALUE][@SHOTS], as often as you like: dead:3, unplug:source=5@12. Of the source or receiver: "
    "bit-errors, dropped-bytes, doubled-bytes, silence, unplug, reset, creep, slip, temperature, pressure. "
    "Of a channel: dead, reversed, noisy, clipped, gain, offset. And missed-trigger, late-trigger, drifting-trigger."
)

EarthFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Layers and bodies, in TOML.")]
Engine = Annotated[Literal["rays", "fd"], typer.Option(help="fd is acoustic finite differences.")]
Waves = Annotated[str, typer.Option(metavar="LIST", help="For rays: all, or any of p,s,head,reflections,tube; and sh.")]


def sim(
    plan: PlanFile,
    speed: Annotated[float, number("Times faster than life.", 1, 1e6)] = 1,
    earth: EarthFile = None,
    engine: Engine = "rays",
    waves: Waves = "",
    fault: Annotated[list[str] | None, typer.Option("--fault", metavar="FAULT", help=_FAULTS)] = None,
    noise: Annotated[float, number("RMS noise on each conversion, as a share of full scale.", 0, 10)] = 0.05,
    drift_ppm: Annotated[float, number("By which the source's clock is fast.", -500, 500)] = 0,
    distortion: Annotated[float, number("The source's harmonics, as a share of a full-scale sine.", 0, 0.2)] = 0,
    tube_waves: Annotated[float, number("Echoes in the source well, as a share of the direct wave.", 0, 100)] = 0,
    seed: Annotated[int, typer.Option(min=0, help="For the noise and the faults.")] = 0,
    sockets: Annotated[bool, typer.Option("--sockets", help="Use loopback sockets, not pseudo-terminals.")] = False,
    json: output.Json = False,
) -> None:
    """Simulate both tools and the earth, until interrupted."""
    from acq.plan.reading import load_job
    from sim.earth import read_earth
    from sim.simulator import Simulator
    from sim.world import Conditions

    job, described = load_job(plan), read_earth(earth) if earth else None
    named = tuple(waves.lower().replace(",", " ").split())
    conditions = Conditions(
        noise, drift_ppm, distortion, tube_waves, seed, tuple(fault or ()), described, engine, named
    )
    with suppress(KeyboardInterrupt), Simulator(job, conditions, speed, sockets=sockets) as tools:
        output.result(dict(zip(("source_port", "receiver_port"), tools.ports, strict=True)), json)
        tools.warm_up()
        while True:
            time.sleep(0.1)


def model(
    plan: PlanFile,
    out: Annotated[Path, typer.Option(metavar="SURVEY", help="A new survey.")],
    earth: EarthFile = None,
    engine: Engine = "fd",
    waves: Waves = "",
    noise: Annotated[float, number("RMS noise, as a share of a level direct wave's peak.", 0, 10)] = 0.001,
    seed: Annotated[int, typer.Option(min=0, help="For the noise.")] = 0,
    scheduler: Scheduler = None,
    json: output.Json = False,
) -> None:
    """Work out the decoded traces that a plan would record in an earth, with no tools and no waiting for them."""
    from acq.plan.reading import load_job
    from acq.survey.reader import SurveyFile
    from sim.earth import read_earth
    from sim.modelling import model_survey
    from sim.world import Conditions
    from xwell.cluster import executor

    job, named = load_job(plan), tuple(waves.lower().replace(",", " ").split())
    conditions = Conditions(noise, seed=seed, earth=read_earth(earth) if earth else None, engine=engine, waves=named)
    with executor(scheduler) as pool, output.progress("Modelling") as progress:
        model_survey(job, conditions, out, pool, progress)
    with SurveyFile(out) as survey:
        output.result(survey.info(), json)
