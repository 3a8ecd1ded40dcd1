"""Judging data: picking, inversion and the dashboard. It is used through the command line alone."""

__all__: list[str] = []
