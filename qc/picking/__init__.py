"""First breaks."""
