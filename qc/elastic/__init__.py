"""The elastic constants of transversely isotropic rock, from picks and logs."""
