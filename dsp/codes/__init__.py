"""The bare codes and waveforms from which signatures are built."""
