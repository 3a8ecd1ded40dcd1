"""Traveltime tomography."""
