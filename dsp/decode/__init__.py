"""From records to traces."""
