"""A simulated earth, and tools that speak the wire protocol. It is used through `xwell sim` alone."""

__all__: list[str] = []
