"""A multichannel audio interface as source and receiver."""
