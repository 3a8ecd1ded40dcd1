"""Arguments and options that several commands share."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from acq.formats.las import Log
    from acq.formats.reading import Reading

Pair = tuple[float, float] | None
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
AudioDevice = Annotated[
    str | None, typer.Option("--audio", metavar="DEVICE", help="An audio interface, as `xwell audio` lists it.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster to share the work.  [default: these cores]")
]
Wait = Annotated[bool, typer.Option("--wait", help="Do nothing until told to start, by `xwell ctl` or the dashboard.")]
Wavelet = Annotated[
    Literal["impulsive", "zero-phase", "envelope", "quadrature"] | None,
    typer.Option(help="What the traces are, if their headers say it wrongly."),
]
Records = Annotated[
    list[Path], typer.Argument(metavar="SURVEY | FILE...", help="A survey; or SEG-Y, Seismic Unix or SEG-2 files.")
]
Geometry = Annotated[Path | None, typer.Option(metavar="SHEET", help="A table from file and channel to depth.")]
Header = Annotated[
    list[str] | None, typer.Option(metavar="NAME=BYTE", help="Where SEG-Y has a value, such as receiver_z=181:i4*0.01.")
]
Locations = Annotated[Literal["standard", "depth"], typer.Option(help="Whether a SEG-2 location ends in a depth.")]
FileUnits = Annotated[Literal["m", "ft"] | None, typer.Option(help="Of the headers' lengths, if they say it wrongly.")]


def file_option(about: str) -> Any:
    return typer.Option(metavar="FILE", help=about)


def number(about: str, low: float, high: float) -> Any:
    def refuse_nan(value: float | None) -> float | None:
        if value is not None and math.isnan(value):
            raise typer.BadParameter("give a number.")
        return value

    return typer.Option(min=low, max=high, help=about, metavar="N", callback=refuse_nan)


Separation = Annotated[float | None, number("Metres between two vertical wells, whatever the headers say.", 0.01, 1e5)]
SampleUs = Annotated[float | None, number("The sample interval, whatever the headers say.", 0.01, 1e6)]
DelayMs = Annotated[float | None, number("When the first sample is, after the shot; before it is negative.", -1e6, 1e6)]


def reading(given: Mapping[str, Any]) -> "Reading":
    """From the values of the options above, by their names."""
    from acq.formats.reading import Reading, parse_remaps

    delay_s = None if given["delay_ms"] is None else given["delay_ms"] / 1e3
    remaps = parse_remaps(given["header"] or ())
    return Reading(
        given["wavelet"],
        given["units"],
        delay_s,
        remaps,
        given["locations"],
        given["geometry"],
        given["separation"],
        given["sample_us"] and given["sample_us"] / 1e6,
    )


Cell = Annotated[float | None, number("The size of a cell in metres.  [default: about 2,500 cells]", 0, 1e6)]
SourceLog = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A LAS log, for the tomogram, the well tie and the rock.")
]
ReceiverLog = Annotated[Path | None, typer.Option(metavar="FILE", help="One of the other well.")]


def by_well(source: Path | None, receiver: Path | None) -> dict[str, Path]:
    return {end: path for end, path in (("source", source), ("receiver", receiver)) if path}


def logs(source: Path | None, receiver: Path | None) -> dict[str, "Log"]:
    from acq.formats.las import read_for_display

    return {end: read_for_display(path) for end, path in by_well(source, receiver).items()}
