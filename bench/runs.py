"""A simulated survey, shot by the commands themselves in two processes."""

import json
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from acq.plan.reading import Changes
from acq.stream.client import command
from xwell.children import Children


@dataclass(frozen=True)
class Run:
    survey: Path
    rig_s: float  # on the simulator's clock
    saved_at: list[float]  # in real time
    peak_mb: float  # of the daemon, as seen after each shot


def write_plan(folder: Path, text: str, changes: Changes) -> Path:
    sections = tomllib.loads(text)
    for name, value in changes.items():
        section, key = name.split(".")
        sections.setdefault(section, {})[key] = value
    lines = (
        f"{section}.{key} = {json.dumps(value)}\n" for section, keys in sections.items() for key, value in keys.items()
    )
    (folder / "plan.toml").write_text("".join(lines), "utf-8")
    return folder / "plan.toml"


def shoot(plan: Path, speed: float, listening: Callable[[str], object] = str, stop_after: int = 0) -> Run:
    survey, saved_at, ended = plan.with_name("survey.xwell"), [], dict[str, Any]()
    peak = 0
    survey.unlink(missing_ok=True)
    with Children() as children:
        ports = children.start("sim", str(plan), "--speed", str(speed)).next_event()
        words = ["acquire", str(plan), "--source", ports["source_port"], "--receiver", ports["receiver_port"]]
        words += ["--out", str(survey), "--address", "0"]
        with subprocess.Popen([sys.executable, "-m", "xwell", *words], stdout=subprocess.PIPE) as daemon:
            for event in map(json.loads, daemon.stdout or ()):
                if event["event"] == "listening":
                    listening(address := event["address"])
                elif event["event"] == "saved":
                    saved_at.append(time.monotonic())
                    with suppress(psutil.Error):  # not its peak by the system, which a child inherits
                        peak = max(peak, psutil.Process(daemon.pid).memory_info().rss)
                    if len(saved_at) == stop_after:
                        command(address, "stop")
                elif event["event"] == "ended":
                    ended = event
    return Run(survey, ended.get("rig_time_s", 0.0), saved_at, peak / 1e6)
