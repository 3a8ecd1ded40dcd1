"""Porosity and clay between the wells, from a tomogram and logs."""
