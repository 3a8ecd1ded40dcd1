"""xwell image"""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from xwell import output
from xwell.commands import options
from xwell.commands.judging import open_shots
from xwell.commands.options import Pair, number

if TYPE_CHECKING:
    from qc.tomo.section import Section

Out = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="The image: .csv, .png, .svg, .pdf or .sgy. Repeat it.")
]
Velocity = Annotated[
    str | None, typer.Option(metavar="V|MODEL", help="In m/s, or a model's table.  [default: a tomogram of the picks]")
]
Cell = Annotated[float | None, number("Metres between points.  [default: from the wavelength]", 0, 1e6)]
DepthRange = Annotated[Pair, typer.Option(metavar="TOP BOTTOM", help="Of the image, in metres.")]
TubeWaves = Annotated[bool, typer.Option("--remove-tube-waves/--keep-tube-waves", help="Where they are found.")]
Fill = Annotated[bool, typer.Option("--fill/--no-fill", help="Predict dead and unpicked traces from their neighbours.")]
Denoise = Annotated[bool, typer.Option("--denoise", help="Predict every trace so, which lessens random noise.")]
Sonic = Annotated[Path | None, typer.Option(metavar="FILE", help="That well's LAS sonic log, for a synthetic.")]


def reflection(
    paths: options.Records,
    out: Out = None,
    velocity: Velocity = None,
    method: Annotated[
        Literal["migrate", "map"], typer.Option(help="Kirchhoff, or VSP-CDP through layers.")
    ] = "migrate",
    phase: Annotated[Literal["P", "S"], typer.Option(case_sensitive=False, help="--velocity is this wave's.")] = "P",
    waves: Annotated[Literal["both", "up", "down"], typer.Option(help="Upgoing ones show what is below.")] = "both",
    angle_range: Annotated[
        tuple[float, float], typer.Option(metavar="LOW HIGH", help="Degrees of incidence from the normal.")
    ] = (25, 65),
    dip: Annotated[float, number("The steepest to migrate, in degrees.", 5, 80)] = 30,
    envelope: Annotated[bool, typer.Option("--envelope", help="Give the instantaneous amplitude.")] = False,
    band_hz: Annotated[Pair, typer.Option("--band", metavar="LOW HIGH", help="In Hz.  [default: the signal's]")] = None,
    direct: Annotated[Literal["median", "fk", "keep"], typer.Option(help="How the direct wave is removed.")] = "median",
    decon: Annotated[Literal["shaping", "wiener", "none"], typer.Option()] = "shaping",
    tube_waves: TubeWaves = True,
    fill: Fill = True,
    denoise: Denoise = False,
    cell: Cell = None,
    depth_range: DepthRange = None,
    source_log: Sonic = None,
    receiver_log: Sonic = None,
    scheduler: options.Scheduler = None,
    json: output.Json = False,
) -> None:
    """Image reflectors above, below and between the tools."""
    _image({**locals(), "kind": method})


def diffraction(
    paths: options.Records,
    out: Out = None,
    velocity: Velocity = None,
    approximation: Annotated[Literal["rytov", "born"], typer.Option(case_sensitive=False)] = "rytov",
    background: Annotated[Literal["layered", "uniform"], typer.Option(help="What is made of a model.")] = "layered",
    frequency: Annotated[
        list[float] | None, typer.Option(metavar="HZ", help="Repeat it.  [default: five about the dominant one]")
    ] = None,
    tube_waves: TubeWaves = True,
    fill: Fill = True,
    denoise: Denoise = False,
    cell: Cell = None,
    depth_range: DepthRange = None,
    scheduler: options.Scheduler = None,
    json: output.Json = False,
) -> None:
    """Image small changes of velocity between the wells, as a share of the background's."""
    _image({**locals(), "kind": "diffraction", "frequencies": tuple(frequency or ())})


def _image(given: Mapping[str, Any]) -> None:
    from acq.files import blaming, require_outputs
    from acq.formats.las import read_sonic
    from qc.health.findings import timing_findings
    from qc.imaging import results
    from qc.imaging.image import Recording, Wish, Work
    from qc.imaging.making import make_image
    from xwell.cluster import executor

    wish, paths = Wish(**{f.name: given[f.name] for f in fields(Wish) if f.name in given}), given["paths"]
    logs = options.by_well(given.get("source_log"), given.get("receiver_log"))
    require_outputs(given["out"], results.SUFFIXES, *paths, *logs.values(), Path(given["velocity"] or paths[0]))
    section, sonics = _section(given["velocity"]), {end: read_sonic(path) for end, path in logs.items()}
    warnings: list[str] = []
    with ExitStack() as stack:
        pool = stack.enter_context(executor(given["scheduler"]))
        source, shots, edits = open_shots(stack, paths, None, warnings)
        recording = Recording.picked(shots, edits, source)
        warnings += [f"{each.what} {each.advice}" for each in timing_findings(recording.picks, "m")]
        with (
            blaming(paths[0]),
            output.progress("Imaging", "frequencies" if wish.kind == "diffraction" else "gathers") as tell,
        ):
            image = make_image(recording, section, wish, sonics, Work(pool, tell))
    for path in given["out"]:
        results.write(image, path, source.outline.name)
    about = {"image": image.title, "columns": image.x.size, "rows": image.z.size}
    about |= {"z_m": [round(float(z), 4) for z in image.z[[0, -1]]]}
    output.result({**about, **image.figures}, given["json"], [*warnings, *image.warnings])


def _section(velocity: str | None) -> "Section | None":
    from dsp.errors import BadInput
    from qc.tomo.section import Section, read_section

    if velocity is None:
        return None
    if Path(velocity).is_file():
        return read_section(Path(velocity))[0]
    try:
        speed = float(velocity)
    except ValueError:
        raise BadInput(
            f"--velocity {velocity[:200]}: no such file, and not a number of m/s. Give one or the other."
        ) from None
    return Section.uniform(speed)
