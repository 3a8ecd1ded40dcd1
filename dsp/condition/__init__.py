"""Conditioning gathers for imaging. A gather is (traces, samples), and times and periods are in samples."""
