"""Images from the whole waveform: reflections, mapped or migrated, and diffraction tomography."""
