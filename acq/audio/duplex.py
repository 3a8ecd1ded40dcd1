"""The daemon's hold on one stream that plays and records together."""

import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from acq.audio.pipe import receive, send
from acq.errors import Lost
from dsp.arrays import Floats
from dsp.errors import BadInput

_PATIENCE_S = 30
_MOST_LATENCY_S = 0.3  # that is believed; some drivers state nonsense


@dataclass(eq=False)
class Take:
    heard: Floats | None = None  # (frames, inputs), once it is over
    trouble: str = ""


class Duplex:
    """Channels count from 1. `device` is words of a name, or a number; or those of an input and an output, with `|`."""

    def __init__(self, device: str, inputs: list[int], outputs: list[int], rate_hz: int | None) -> None:
        self._wish = {"device": device, "inputs": inputs, "outputs": outputs, "rate_hz": rate_hz}
        self._device, self._inputs, self._take = device, len(inputs), Take()
        about = self._open()
        self.name, self.rate_hz = str(about["name"]), int(about["rate_hz"])
        self.latency_s, self._wish["rate_hz"] = min(float(about["latency_s"]), _MOST_LATENCY_S), self.rate_hz

    def start(self, play: Floats, frames: int, watchdog_s: float) -> Take:
        self._take = Take()
        self._ask({"play": play.astype(np.float32).tobytes(), "frames": frames, "watchdog_s": watchdog_s})
        return self._take

    def silence(self) -> None:
        with suppress(Lost):
            self._ask({"silence": True})

    def tend(self) -> None:
        """A take goes on only while this is called."""
        self._ask({})

    def reopen(self) -> None:
        try:
            self.tend()
        except Lost:
            try:
                if self._open()["name"] != self.name:
                    self.close()
                    raise BadInput from None
            except BadInput:
                raise Lost(f"the audio interface {self.name} is unplugged. Check its cable and its power.") from None

    def close(self) -> None:
        assert self._player.stdin and self._player.stdout
        with suppress(OSError):
            self._player.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._player.wait(1)
        self._player.kill()
        self._player.wait()
        self._player.stdout.close()

    def _open(self) -> dict[str, Any]:
        words = sys.executable, "-P", "-m", "acq.audio.player"
        self._player = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        about = self._exchange(self._wish) or {"error": "its driver has crashed"}
        if "error" in about:
            self.close()
            why = about["error"].rstrip(":.")[:300]
            raise BadInput(
                f"{why}."
                if about.get("is_ours")
                else f"--audio {self._device}: {why}. `xwell audio` lists the devices."
            )
        return about

    def _ask(self, request: dict[str, Any]) -> None:
        if (reply := self._exchange(request)) is None or reply.get("is_dead"):
            self.close()
            raise Lost(f"the audio interface {self.name} has stopped. Check its cable and its power.")
        if "heard" in reply:
            self._take.heard = np.frombuffer(reply["heard"], np.float32).reshape(-1, self._inputs)
            self._take.trouble = reply["trouble"]

    def _exchange(self, request: dict[str, Any]) -> dict[str, Any] | None:
        """None if the player has gone, or hangs. One that is cut short would leave the pipe out of step."""
        assert self._player.stdin and self._player.stdout
        (limit := threading.Timer(_PATIENCE_S, self._player.kill)).start()
        try:
            send(self._player.stdin, request)
            return receive(self._player.stdout)
        except (OSError, ValueError):
            return None
        except BaseException:
            self.close()
            raise
        finally:
            limit.cancel()
