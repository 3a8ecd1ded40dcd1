"""Straight-ray tomography."""
