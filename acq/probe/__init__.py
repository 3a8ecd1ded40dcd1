"""Holding a tool against the protocol's document."""
