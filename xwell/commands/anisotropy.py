"""xwell headwave and elastic"""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from xwell import output
from xwell.commands.options import Pair, number

DepthRange = Annotated[Pair, typer.Option(metavar="TOP BOTTOM", help="Use only these depths, in metres.")]
VpVs = Annotated[float, number("Straight down, where it is not measured.", 1.2, 10)]
Curves = Annotated[Path | None, typer.Option(metavar="FILE", help="Velocity by angle: CSV, .png, .svg or .pdf.")]


def _velocity(about: str) -> Any:
    return number(f"{about}, in m/s.", 100, 12_000)


def headwave(
    path: Annotated[Path, typer.Argument(metavar="SURVEY | PICKS", help="With picks of one head wave.")],
    refractor: Annotated[float | None, _velocity("The fast bed's horizontal velocity")] = None,
    horizontal: Annotated[float | None, _velocity("The slow bed's")] = None,
    vertical: Annotated[float | None, _velocity("The slow bed's vertical velocity")] = None,
    receiver_vertical: Annotated[float | None, _velocity("The same at the receiver's well, if it differs")] = None,
    source_log: Annotated[Path | None, typer.Option(metavar="FILE", help="A LAS sonic log, for --vertical.")] = None,
    receiver_log: Annotated[Path | None, typer.Option(metavar="FILE", help="One of the other well.")] = None,
    vp_vs: VpVs = 2.0,
    vp_vs_error: Annotated[float, number("Its standard deviation.", 0, 5)] = 0.25,
    velocity_error: Annotated[float, number("That of each velocity, in percent.", 0, 50)] = 1,
    density: Annotated[float, number("In kg/m³.", 500, 8000)] = 2200,
    depth_range: DepthRange = None,
    out: Curves = None,
    json: output.Json = False,
) -> None:
    """Find a slow bed's anisotropy from the head wave along its boundary.

    Velocities that are not given come from any P picks beside it, and from the logs.
    """
    from acq.files import blaming, require_output
    from acq.formats.las import read_sonic
    from dsp.errors import BadInput
    from qc.elastic.constants import write_curves
    from qc.elastic.headwaves import ENDS, Known, analyse, fit_plane, medium_at
    from qc.elastic.survey import completed, layers_of, read_head_waves

    if receiver_vertical and not vertical:
        raise BadInput("--receiver-vertical needs --vertical, which is then the source well's.")
    named = {end: log for end, log in zip(ENDS, (source_log, receiver_log), strict=True) if log}
    if out:
        require_output(out, path, *named.values())
    logs, (picks, direct) = {end: read_sonic(log) for end, log in named.items()}, read_head_waves(path, depth_range)
    verticals = (vertical, receiver_vertical or vertical) if vertical else None
    known = Known(refractor, horizontal, verticals, vp_vs, vp_vs_error, velocity_error / 100, density)
    with blaming(path):
        known = completed(known, picks, None if refractor and horizontal else layers_of(direct), logs)
        found, warnings = analyse(picks, known)
        if out:
            slopes = abs(fit_plane(picks).slopes)
            media = {
                f"{end} well": medium_at(slopes[n], n, known) for n, end in enumerate(ENDS) if f"{end}_epsilon" in found
            }
            if not media:
                raise BadInput(f"--out has no curves to write: {warnings[-1]}")
            write_curves(out, media)
    output.result(found, json, warnings)


def elastic(
    velocities: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="V11 V33 V13 V44", help="Roots of stiffness over density, in m/s."),
    ] = None,
    p: Annotated[Pair, typer.Option("--p", metavar="VX VZ", help="The ellipse of P, in m/s.")] = None,
    sv: Annotated[Pair, typer.Option("--sv", metavar="VX VZ", help="That of SV.")] = None,
    near: Annotated[Literal["horizontal", "vertical"], typer.Option(help="The rays that they fit.")] = "horizontal",
    sh: Annotated[float | None, _velocity("SH's horizontal velocity")] = None,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="A LAS log, for its Backus average.")] = None,
    depth_range: DepthRange = None,
    vp_vs: VpVs = 2.0,
    density: Annotated[float, number("In kg/m³, where there is no log.", 500, 8000)] = 2200,
    out: Curves = None,
    json: output.Json = False,
) -> None:
    """Give a rock's elastic constants, Thomsen's parameters, and phase and group velocities."""
    from dataclasses import replace

    from acq.files import require_output
    from dsp.errors import BadInput
    from dsp.ti import Medium
    from qc.elastic.constants import constants, write_curves
    from qc.elastic.logs import backus

    if sum(map(bool, (velocities, p or sv, log))) != 1 or bool(p) != bool(sv):
        raise BadInput("give one of --velocities, --log, or both --p and --sv.")
    if not all(
        max(given) >= 100 and 0 < min(given) <= max(given) <= 12_000 for given in filter(None, (velocities, p, sv))
    ):
        raise BadInput("velocities are in m/s, above 0 and up to 12,000, and the fastest is at least 100.")
    if out:
        require_output(out, *filter(None, [log]))
    warnings: list[str] = []
    if log:
        medium, density, warnings = backus(log, depth_range, vp_vs)
    elif p and sv:
        medium = (
            Medium.from_level_ellipses(p, sv)
            if near == "horizontal"
            else Medium.from_level_ellipses(p[::-1], sv[::-1]).turned()
        )
    else:
        medium = Medium(*(value**2 for value in velocities or ()))
    medium = replace(medium, w66=sh**2) if sh else medium
    medium.require_physical("Check their order, and that they are in m/s.")
    if out:
        write_curves(out, {"the log's average" if log else "as given": medium})
    speeds = {"velocity_m_s": medium.w11, "velocity_z_m_s": medium.w33, "velocity_s_z_m_s": medium.w44}
    found = {name: round(float(value) ** 0.5, 1) for name, value in speeds.items()} | {"density_kg_m3": round(density)}
    output.result(
        found | {name: round(value, 4) + 0 for name, value in constants(medium, density).items()}, json, warnings
    )
