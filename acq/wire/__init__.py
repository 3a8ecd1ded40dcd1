"""The serial protocol of docs/protocol.md, and the host side of it."""
