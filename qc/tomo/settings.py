"""How a model is to be made."""

from dataclasses import dataclass
from typing import Literal

from dsp.errors import BadInput

Rays = Literal["straight", "curved"]
Shape = Literal["cells", "layers", "dipping"]
Anisotropy = Literal["none", "elliptical"]
Edges = Literal["sharp", "smooth"]
Method = Literal["least-squares", "art", "sirt", "strings", "weighted-strings", "stripping"]


@dataclass(frozen=True)
class Settings:
    """In metres, seconds and degrees. What is None is chosen from the data."""

    rays: Rays = "straight"
    model: Shape = "cells"
    method: Method = "least-squares"
    edges: Edges = "sharp"
    smoothing: float | None = None
    iterations: int | None = None
    time_zero: bool = False
    statics: bool = False
    velocity_range: tuple[float, float] | None = None
    angle_range: tuple[float, float] | None = None  # of the line from source to receiver, above or below the level
    boundaries: tuple[float, ...] = ()
    anisotropy: Anisotropy = "none"

    def __post_init__(self) -> None:
        if self.velocity_range and not 0 < self.velocity_range[0] < self.velocity_range[1] < 1e9:
            raise BadInput("--velocity-range: give the least velocity and a greater one, in m/s.")
        if self.angle_range and not 0 <= self.angle_range[0] < self.angle_range[1] <= 90:
            raise BadInput("--angle-range: give the least angle from the level and a greater one, of 0 to 90 degrees.")
        if self.method != "least-squares" and (self.smoothing is not None or self.edges != "sharp"):
            raise BadInput(f"--method {self.method} takes no --smoothing or --edges. They serve least-squares.")
        if self.method != "least-squares" and (self.is_anisotropic or self.model == "dipping"):
            raise BadInput(
                f"--method {self.method} takes no --anisotropy or --model dipping. They serve least-squares."
            )
        if self.iterations and self.method in ("least-squares", "stripping"):
            raise BadInput(f"--method {self.method} takes no --iterations. They serve art, sirt and strings.")
        if self.boundaries and self.method != "stripping":
            raise BadInput("--boundaries serves --method stripping. `--model layers` finds its own.")

    @property
    def is_anisotropic(self) -> bool:
        return self.anisotropy != "none"

    @property
    def bends(self) -> bool:
        return (
            self.rays == "curved"
            or self.model == "dipping"
            or self.method in ("strings", "weighted-strings", "stripping")
        )

    @property
    def is_layered(self) -> bool:
        return self.model == "layers" or self.method == "stripping"
