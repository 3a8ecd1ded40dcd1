"""The error that every package raises for input that a user can mend."""


class BadInput(ValueError):
    """Input that cannot be used. The message names the place and the mend, and is shown as it is."""
