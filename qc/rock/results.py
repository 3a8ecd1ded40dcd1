"""The files of `xwell rock`."""

from pathlib import Path

import numpy as np

from acq.formats.tables import write_columns, write_table
from dsp.arrays import Ints
from qc.rock.estimate import Rock
from qc.rock.variograms import spherical
from qc.tomo.results import PICTURES

SUFFIXES = (".csv", *PICTURES)
_COUNTS = ("outside_calibration", "rays")


def write_maps(path: Path, rock: Rock, cells: Ints, title: str) -> None:
    """A table has these cells, in this order."""
    if path.suffix.lower() in PICTURES:
        from qc.rock.plot import plot  # matplotlib takes half a second to load

        plot(path, rock, title[:60])
        return
    x, z = np.meshgrid(rock.section.x.round(6), rock.section.z.round(6))
    maps = {name: values.astype(int) if name in _COUNTS else values.round(5) for name, values in rock.maps.items()}
    write_columns(path, {name: values.flat[cells] for name, values in {"x_m": x, "z_m": z, **maps}.items()})


def write_wells(path: Path, rock: Rock) -> None:
    columns = {"z_m": rock.section.z.round(6)}
    for end, well in rock.wells.items():
        columns[f"{end}_tomogram_m_s"] = well.along(rock.section.velocity).round(2)
        for name, values in well.curves.items():
            columns[f"{end}_{name.replace('velocity', 'sonic_m_s')}"] = values.round(2 if name == "velocity" else 5)
    write_columns(path, columns)


def write_variograms(path: Path, rock: Rock) -> None:
    rows = [
        (
            name,
            way,
            round(lag, 4),
            float(f"{value:.5g}"),
            float(f"{each.sill * spherical(np.array(lag / reach)):.5g}"),
            int(pairs),
        )
        for name, each in rock.variograms.items()
        for way, measured, reach in (
            ("vertical", each.down, each.vertical),
            ("horizontal", each.across, each.horizontal),
        )
        for lag, value, pairs in measured.tolist()
    ]
    write_table(path, ("of", "direction", "lag_m", "measured", "fitted", "pairs"), rows)
