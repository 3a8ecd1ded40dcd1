"""The `xwell` command. Commands import what they need when they run, so that --help is instant."""

import os
import sys
from typing import Annotated

import typer

import xwell
from xwell import output
from xwell.commands import (
    anisotropy,
    control,
    demo,
    files,
    imaging,
    inverting,
    judging,
    plans,
    reporting,
    rocks,
    running,
    signals,
    simulating,
    testing,
    watching,
)
from xwell.interrupts import end_with_parent, interrupt_on_signals

BAD_INPUT, FAULT, INTERRUPTED = 2, 1, 130


def _group(about: str) -> typer.Typer:
    return typer.Typer(
        help=about,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


app = _group("Crosswell seismic acquisition and real-time QC. Begin with `xwell demo`.")
plan = _group("Write or check a plan.")
plan.command("new")(plans.new)
plan.command("check")(plans.check)
app.add_typer(plan, name="plan")
image = _group("Make an image from the whole waveform.")
image.command("reflection")(imaging.reflection)
image.command("diffraction")(imaging.diffraction)
app.add_typer(image, name="image")
for command in (
    demo.demo, signals.codes, simulating.sim, simulating.model, running.acquire, running.watch, watching.dash,
    running.replay, control.keys, testing.probe, testing.audio,
    files.import_, files.info, files.verify, files.export, signals.decode, judging.pick, judging.qc,
    inverting.invert, anisotropy.headwave, anisotropy.elastic, rocks.rock, reporting.report,
):  # fmt: skip
    app.command(command.__name__.rstrip("_"))(command)
app.command("ctl", context_settings={"ignore_unknown_options": True})(control.ctl)  # a shift may be negative


def _version(asked: bool) -> None:
    if asked:
        output.line(f"xwell {xwell.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
    with_parent: Annotated[bool, typer.Option("--with-parent", hidden=True)] = False,
) -> None:
    if with_parent:
        end_with_parent()
    # Our matrices are small, and BLAS threads that spin would starve the daemon and the dashboard beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main() -> None:
    interrupt_on_signals()
    try:
        app(prog_name="xwell")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        from acq.errors import Fault
        from dsp.errors import BadInput

        if not isinstance(error, BadInput | Fault | OSError | MemoryError):
            raise
        output.complain(str(error) or "there is not enough memory for this.")
        sys.exit(BAD_INPUT if isinstance(error, BadInput) else FAULT)
