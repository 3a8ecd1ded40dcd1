"""Errors for equipment that lets a run down."""


class Fault(Exception):
    """A tool, a link or a disk failed. The message says which, and is shown as it is."""


class Lost(Fault):
    """A tool is unplugged, silent or has restarted, and must be greeted again."""


class Spoiled(Fault):
    """A command, a move or a firing went wrong in a way that another try may mend."""
