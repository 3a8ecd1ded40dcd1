"""Arguments and options that several commands share."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan in TOML.")]
SurveyPath = Annotated[Path, typer.Argument(metavar="SURVEY", help="A survey file.")]
Address = Annotated[
    str | None, typer.Option(metavar="PORT", help="The daemon's port; with keys, also HOST:PORT.  [default: 47950]")
]
KeysFolder = Annotated[
    Path | None, typer.Option("--keys", metavar="FOLDER", help="Admit only the clients whose keys are here.")
]
KeyFile = Annotated[
    Path | None,
    typer.Option("--key", metavar="FILE", envvar="XWELL_KEY", help="Your .key_secret, for a daemon with --keys."),
]
Wait = Annotated[bool, typer.Option("--wait", help="Do nothing until told to start, by `xwell ctl` or the dashboard.")]
Wavelet = Annotated[
    Literal["impulsive", "zero-phase", "envelope", "quadrature"] | None,
    typer.Option(help="What the SEG-Y traces are, if their headers say it wrongly."),
]


def number(about: str, low: float, high: float) -> Any:
    def refuse_nan(value: float | None) -> float | None:
        if value is not None and math.isnan(value):
            raise typer.BadParameter("give a number.")
        return value

    return typer.Option(min=low, max=high, help=about, metavar="N", callback=refuse_nan)
