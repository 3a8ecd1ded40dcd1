"""The live view of a survey over ZeroMQ, as in docs/stream.md."""
