"""xwell probe and audio"""

from pathlib import Path
from typing import Annotated

import typer

from xwell import output
from xwell.commands import options


def probe(
    port: Annotated[str, typer.Argument(metavar="PORT", help="A serial port, or a socket:// or rfc2217:// URL.")],
    baud: Annotated[int, typer.Option(min=1200, max=12_000_000, metavar="N")] = 38_400,
    arm: Annotated[bool, typer.Option("--arm", help="Also arm a source, and fire it with a silent waveform.")] = False,
    json: output.Json = False,
) -> None:
    """Identify a tool, and check it against the protocol's document. It exits 1 if a rule is broken."""
    from acq.probe.run import Probe

    with Probe(port, baud, may_arm=arm) as tool:
        for verdict in tool.verdicts():
            if json:
                output.event({"event": "rule", **verdict._asdict()})
            else:
                said = verdict.result.upper() if verdict.result == "broken" else verdict.result
                output.result({verdict.rule: f"{said}. {verdict.detail}".strip()}, as_json=False)
        noisy = "so many rules break on a noisy line too. Try another cable or a lower --baud, and see if they change."
        output.result(tool.summary(), json, [noisy] * (len(tool.broken) > 3))
    raise typer.Exit(bool(tool.broken))


def audio(
    plan: Annotated[Path | None, typer.Argument(metavar="[PLAN]", help="One with an [audio] section.")] = None,
    device: options.AudioDevice = None,
    fire: Annotated[bool, typer.Option("--fire", help="Sound the source once, and give levels and latency.")] = False,
    json: output.Json = False,
) -> None:
    """List the audio devices; or with a plan and --audio, listen to its hydrophones."""
    from acq.audio.player import devices
    from dsp.errors import BadInput

    if plan and device:
        from acq.audio.trial import try_out
        from acq.plan.reading import load_job

        found, warnings = try_out(load_job(plan), device, fires=fire)
        output.result(found, json, warnings)
    elif plan or device or fire:
        raise BadInput("to try an interface, give both a plan and --audio DEVICE. With neither, it lists the devices.")
    else:
        listed = {str(number): about for number, about in enumerate(devices())}
        output.result(listed, json, ["there is no audio device. Plug one in."] * (not listed))
