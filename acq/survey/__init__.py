"""The survey file of docs/files.md."""
