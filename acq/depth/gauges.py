"""What stands in for a tool's own counter."""

from typing import Protocol

NOWHERE = -1e5  # a depth that is not known yet


class Gauge(Protocol):
    def read(self) -> tuple[float, bool]:
        """The depth, and whether it has yet to come to rest. Raises `Lost` if it cannot be known."""


class Told:
    """The depth that the crew last gave."""

    def __init__(self) -> None:
        self.depth = NOWHERE

    def read(self) -> tuple[float, bool]:
        return self.depth, False
