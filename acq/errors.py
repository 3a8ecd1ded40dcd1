"""The error for equipment that lets a run down."""


class Fault(Exception):
    """A tool, a link or a disk failed. The message says which, and is shown as it is."""
