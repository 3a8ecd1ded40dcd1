"""Where a daemon listens."""

import re

from dsp.errors import BadInput

_ADDRESS = re.compile(r"(?:(?:tcp://)?(\*|[A-Za-z0-9][A-Za-z0-9.-]*):)?([0-9]{1,5})")


def endpoint(address: str, *, keyed: bool = False) -> str:
    """The full form of a port or an address. Without keys nothing checks who connects, so only this machine may."""
    match = _ADDRESS.fullmatch(address)
    if not match or int(match[2]) > 65_535:
        raise BadInput(f"--address {address}: give a port on this machine, such as 47950, or HOST:PORT.")
    host = "127.0.0.1" if match[1] in (None, "localhost") else match[1]
    if host != "127.0.0.1" and not keyed:
        raise BadInput(
            f"--address {address}: without keys, the address must be on this machine. Make them with `xwell keys`; "
            "give the daemon --keys, and its clients --key."
        )
    return f"tcp://{host}:{int(match[2])}"


def port_of(address: str) -> int:
    return int(address.rpartition(":")[2])


def with_port(address: str, port: int) -> str:
    return f"{address.rpartition(':')[0]}:{port}"
