"""An image's files."""

from pathlib import Path

import numpy as np

from acq.formats.segy_layout import SEGY_SUFFIXES
from acq.formats.segy_section import write_depth_section
from acq.formats.tables import write_columns
from qc.imaging.image import Image
from qc.tomo.results import PICTURES

SUFFIXES = (".csv", *PICTURES, *SEGY_SUFFIXES)


def write(image: Image, path: Path, name: str) -> None:
    if path.suffix.lower() in PICTURES:
        from qc.imaging.plot import plot  # matplotlib takes half a second to load

        plot(path, image, name)
    elif path.suffix.lower() in SEGY_SUFFIXES:
        write_depth_section(
            path, image.x, image.z, image.amplitude, [name, f"{image.title}: {image.unit}".replace("δ", "d")]
        )
    else:
        x, z = np.meshgrid(image.x.round(6), image.z.round(6))
        digits = 6 - int(np.log10(np.abs(image.amplitude).max() or 1))
        write_columns(
            path, {"x_m": x, "z_m": z, "amplitude": image.amplitude.round(digits) + 0, "fold": image.fold.astype(int)}
        )
