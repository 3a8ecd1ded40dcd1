"""How the maps and figures of rock are shown, on any screen or page. Maps are in percent."""

from qc.rock.estimate import Rock

LOOKS = {
    "porosity": ("Porosity", "viridis"),
    "porosity_uncertainty": ("Uncertainty of porosity", "magma"),
    "clay": ("Clay", "cividis"),
    "clay_uncertainty": ("Uncertainty of clay", "magma"),
}


def in_rows(rock: Rock) -> list[tuple[str, str]]:
    figures, rows = rock.figures, []
    for end, well in rock.wells.items():
        rows += [(f"{end.capitalize()} well's {name}", origin) for name, origin in well.log.origins.items()]
        if misfit := figures.get(f"{end}_tomogram_less_sonic_m_s"):
            rows.append(("Tomogram less its sonic", f"{misfit['mean']:+} m/s on average, {misfit['rms']} RMS"))
    if fit := rock.fit:
        rows += [("Relation at the wells", str(fit.relation))]
        rows += [("Its correlation", f"{fit.correlation:.2f}; without clay, {fit.without_clay:.2f}")]
    for name, each in figures["ranges_m"].items():
        rows += [(f"Ranges of {name}", f"{each['vertical']:g} m down, {each['horizontal']:g} m across")] * (
            " " not in name
        )
    for name in ("porosity", "clay"):
        (low, high), doubt = figures[f"{name}_range"], figures[f"median_{name}_uncertainty"]
        rows.append((name.capitalize(), f"{low:.1%} to {high:.1%}, typically ± {doubt:.1%}"))
    return [
        *rows,
        ("Outside the calibration", f"{figures['cells_outside_calibration']:,} of {figures['cells']:,} cells"),
    ]
