"""Where a daemon listens."""

import re

from dsp.errors import BadInput


def loopback(address: str) -> str:
    """The full form of a port or an address. Nothing checks who connects, so only this machine may."""
    match = re.fullmatch(r"(?:(?:tcp://)?(?:127\.0\.0\.1|localhost):)?([0-9]{1,5})", address)
    if not match or int(match[1]) > 65_535:
        raise BadInput(f"--address {address}: give a port on this machine, such as 47950 or tcp://127.0.0.1:47950.")
    return f"tcp://127.0.0.1:{int(match[1])}"


def port_of(address: str) -> int:
    return int(address.rpartition(":")[2])
