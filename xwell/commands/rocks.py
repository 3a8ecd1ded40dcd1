"""xwell rock"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from xwell import output
from xwell.commands.options import Pair, by_well, file_option, number


def rock(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The table that `xwell invert` writes.")],
    source_log: Annotated[Path | None, file_option("The LAS log of the source's well.")] = None,
    receiver_log: Annotated[Path | None, file_option("That of the other. One log is enough.")] = None,
    out: Annotated[list[Path] | None, file_option("The maps: .csv, .png, .svg or .pdf. Repeat it.")] = None,
    method: Annotated[
        Literal["combined", "regression", "han", "wyllie", "kriging", "cokriging"], typer.Option()
    ] = "combined",
    porosity_from: Annotated[
        Literal["given", "density-neutron", "density", "neutron", "resistivity"] | None,
        typer.Option(help="[default: the first that a log has]"),
    ] = None,
    clay_from: Annotated[Literal["given", "gamma", "density-neutron"] | None, typer.Option(help="Likewise.")] = None,
    gamma_range: Annotated[Pair, typer.Option(metavar="SAND SHALE", help="[default: from the logs]")] = None,
    matrix_density: Annotated[float, number("In kg/m³; limestone is 2710.", 1500, 4000)] = 2650,
    shale_point: Annotated[
        tuple[float, float], typer.Option(metavar="DENSITY NEUTRON", help="Shale's, in kg/m³ and as a fraction.")
    ] = (2250, 0.53),
    water_resistivity: Annotated[float | None, number("Ohm m, of the water that the curve sees.", 1e-3, 1e4)] = None,
    shale_resistivity: Annotated[float | None, number("Ohm m.  [default: from the log]", 1e-2, 1e5)] = None,
    matrix_velocity: Annotated[float, number("For wyllie, in m/s.", 1000, 9000)] = 5490,
    fluid_velocity: Annotated[float, number("For wyllie, in m/s.", 200, 3000)] = 1500,
    ranges: Annotated[
        Pair, typer.Option(metavar="DOWN ACROSS", help="For kriging, in metres.  [default: fitted]")
    ] = None,
    source_deviation: Annotated[
        Path | None, file_option("A deviation survey, to bring that log to true depths.")
    ] = None,
    receiver_deviation: Annotated[Path | None, file_option("One of the other well.")] = None,
    wells: Annotated[Path | None, file_option("A table of the logs on the model's rows, beside the tomogram.")] = None,
    variograms: Annotated[Path | None, file_option("A table of the variograms, as measured and as fitted.")] = None,
    json: output.Json = False,
) -> None:
    """Map porosity and clay between the wells, from a velocity model and logs."""
    from acq.files import require_output, require_outputs
    from acq.formats.deviation import read_deviation
    from dsp.errors import BadInput
    from qc.rock import results
    from qc.rock.estimate import Choices, rock_of
    from qc.rock.logs import Recipe
    from qc.tomo.section import read_section

    logs, paths = by_well(source_log, receiver_log), by_well(source_deviation, receiver_deviation)
    if not logs:
        raise BadInput("give --source-log, --receiver-log or both. Rock is calibrated at the wells.")
    require_outputs(out, results.SUFFIXES, *(inputs := [model, *logs.values(), *paths.values()]))
    for table in (tables := list(filter(None, (wells, variograms)))):
        require_output(table, *inputs)
    if len({path.resolve() for path in (*(out or ()), *tables)}) < len(out or ()) + len(tables):
        raise BadInput("two outputs have one name. Give each its own.")
    choices = Choices(method, ranges, matrix_velocity, fluid_velocity)
    recipe = Recipe(
        porosity_from, clay_from, gamma_range, matrix_density, shale_point, water_resistivity, shale_resistivity
    )
    (section, cells), deviations = read_section(model), {end: read_deviation(path) for end, path in paths.items()}
    found = rock_of(section, logs, choices, recipe, deviations)
    for path in out or ():
        results.write_maps(path, found, cells, model.name)
    for table_path, write in ((wells, results.write_wells), (variograms, results.write_variograms)):
        if table_path:
            write(table_path, found)
    output.result({"method": method, **found.figures}, json, found.warnings)
