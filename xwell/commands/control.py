"""xwell ctl and keys"""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from xwell import output
from xwell.commands.options import Address, KeyFile

if TYPE_CHECKING:
    from acq.stream.messages import Status

_WITHOUT_WORDS = ("status", "start", "pause", "resume", "stop", "abort", "test", "noise")
Name = Literal[
    "status", "start", "pause", "resume", "stop", "abort", "note", "set", "reshoot", "skip", "undo",
    "test", "noise", "tie", "depth",
]  # fmt: skip


def ctl(
    command: Annotated[Name, typer.Argument(metavar="COMMAND", show_default=False)],
    words: Annotated[list[str] | None, typer.Argument(metavar="[WORDS]...", show_default=False)] = None,
    address: Address = None,
    key: KeyFile = None,
    json: output.Json = False,
) -> None:
    """Command a running daemon, and print the outcome or its status.

    \b
    status                       How the run stands, with any alarm or prompt
    start, pause, resume, stop   A firing in hand is finished and saved first
    abort                        Switch the source off now, and pause
    note WORDS                   Write in the observer's log
    set [KEY=VALUE]...           Change the plan from the next shot on, or list its keys
    reshoot [SHOTS|skipped]      Shoot again, such as 3 7-9; by default the last shot
    skip [N]                     Leave out the next shot, or the next N
    undo [SHOTS]                 Withdraw the last shot, or these
    test                         Test noise, offset, gain, polarity and the time break
    noise                        Listen to each hydrophone
    tie source|receiver [SHIFT]  Tie a counter to the well's gamma-ray log
    depth [source=Z receiver=Z]  With audio: the tools are where they were asked for, or here
    depth [SHOTS] KEY=Z...       With watch: correct source, receiver, spacing or separation
    """
    from acq.stream import client, messages
    from acq.stream.keys import ClientKey
    from dsp.errors import BadInput

    if options := [word for word in words or () if word.startswith("--")]:
        raise BadInput(f"no such option: {options[0]}. `xwell ctl --help` lists them.")
    if words and command in _WITHOUT_WORDS:
        raise BadInput(f"{command} takes no words after it.")
    started, said = time.monotonic(), set()

    def waiting(status: "Status") -> None:
        if time.monotonic() - started > 2 and (text := status.prompt or status.activity) and text not in said:
            said.add(text)
            output.complain(f"waiting for the daemon: {text}")

    secret = ClientKey.read(key) if key else None
    reply = client.order(address or messages.DEFAULT_ADDRESS, command, " ".join(words or ()), secret, waiting)
    assert reply.status is not None
    result = dict(reply.result) if command in messages.ORDERS else _summary(reply.status)
    warnings = result.pop("warnings", [])
    output.result(result, json, warnings)


def _summary(status: "Status") -> dict[str, Any]:
    return {
        "state": status.state,
        "activity": status.activity or None,
        "prompt": status.prompt or None,
        "alarms": list(status.alarms.values()),
        "survey": status.path,
        "shots": status.shots - len(status.retired),
        "planned_shots": status.outline.planned_shots,
        "last_shot": status.shots,
        "traces": status.traces,
        "planned_traces": status.outline.planned_traces,
        "skipped_traces": status.skipped,
        "source_z_m": status.source_z,
        "receiver_z_m": status.receiver_z,
        "remaining_s": status.remaining_s and round(status.remaining_s),
        "reshoots": status.reshoots,
        "link_retries": status.retries,
        "temperatures_c": status.temperatures_c or None,
        "pressures_psi": status.pressures_psi or None,
        "gains_db": status.gains_db or None,
        "noise_db": status.noise_db or None,
        "disk_free_mb": status.disk_free_mb,
    }


def keys(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder, or one that has keys.")],
    add: Annotated[str | None, typer.Option(metavar="NAME", help="Make a key for another client.")] = None,
    rights: Annotated[Literal["watch", "command"], typer.Option(help="Of the key that is added.")] = "watch",
    remove: Annotated[str | None, typer.Option(metavar="NAME", help="Withdraw a client's key.")] = None,
    json: output.Json = False,
) -> None:
    """Make the keys that let a daemon listen beyond this machine, and list them.

    Give the daemon --keys FOLDER. Hand each client its own .key_secret, for --key.
    """
    from acq.stream.keys import Keys

    made = Keys(folder) if remove else Keys.make(folder)
    if remove:
        made.remove(remove)
    if add is not None:
        made.add(add, rights)
    listed = {
        right: [str(path.with_suffix(".key_secret")) for path, has in made.clients() if has == right]
        for right in ("watch", "command")
    }
    output.result({"keys": str(folder), **listed}, json)
