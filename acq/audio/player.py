"""The process that holds the PortAudio stream. It plays silence unless a take is in hand and all is well.

In a process of its own, decoding cannot make it drop samples, and a driver that crashes does not end the run.
"""

import os
import signal
import sys
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from acq.audio.pipe import receive, send
from dsp.arrays import Floats
from dsp.errors import BadInput

_DEAD_S = 2.0  # without a call from the device


def sound_device() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise BadInput('audio needs an extra. In xwell\'s folder, run pip install ".[audio]".') from None
    except OSError:
        raise BadInput("audio needs PortAudio. On Debian or Ubuntu, install libportaudio2.") from None
    return sounddevice


def devices() -> list[dict[str, Any]]:
    sound = sound_device()
    return [
        {
            "name": device["name"],
            "system": sound.query_hostapis(device["hostapi"])["name"],
            "inputs": device["max_input_channels"],
            "outputs": device["max_output_channels"],
            "rate_hz": round(device["default_samplerate"]),
        }
        for device in sound.query_devices()
    ]


@dataclass(eq=False)
class _Take:
    """Arrays are (frames, channels in use)."""

    play: Floats
    heard: Floats
    watchdog_s: float
    at: int = 0
    trouble: str = ""

    @property
    def is_over(self) -> bool:
        return bool(self.trouble) or self.at >= len(self.heard)


class _Player:
    def __init__(self, device: str, inputs: list[int], outputs: list[int], rate_hz: int | None) -> None:
        sound, self._inputs, self._outputs = sound_device(), np.array(inputs) - 1, np.array(outputs) - 1
        self._take: _Take | None = None
        names = [int(name) if name.strip().isdecimal() else name.strip() for name in device.split("|", 1)]
        chosen, needs = [], (max(inputs), max(outputs))
        for name, kind, count in zip((names[0], names[-1]), ("input", "output"), needs, strict=True):
            chosen.append(found := sound.query_devices(name, kind))
            if (has := found[f"max_{kind}_channels"]) < count:
                raise ValueError(f"it has {has} {kind}s, and [audio] in the plan needs {kind} {count}")
        self.stream = sound.Stream(
            samplerate=rate_hz or chosen[0]["default_samplerate"],
            device=[found["index"] for found in chosen],
            channels=needs,
            dtype="float32",
            latency="high",
            dither_off=True,
            callback=self._exchange,
        )
        self.stream.start()
        self._called = self._tended = time.monotonic()
        self.about = {
            "name": chosen[0]["name"],
            "rate_hz": round(self.stream.samplerate),
            "latency_s": sum(self.stream.latency),
        }

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        """A take goes on only while requests keep coming. Its samples are given once."""
        self._tended = time.monotonic()
        if "play" in request:
            play = np.frombuffer(request["play"], np.float32).reshape(-1, self._outputs.size)
            heard = np.full((request["frames"], self._inputs.size), 0, np.float32)  # so that its pages are there
            self._tended, self._take = time.monotonic(), _Take(play, heard, request["watchdog_s"])
        if (is_dead := self._tended - self._called > _DEAD_S) or request.get("silence"):
            self._take = None
        if (take := self._take) and take.is_over:
            self._take = None
            return {"heard": take.heard.reshape(-1).view(np.uint8).data, "trouble": take.trouble}
        return {"is_dead": is_dead}

    def _exchange(self, heard: Floats, play: Floats, frames: int, _: object, lost: object) -> None:
        play.fill(0)
        self._called, take = time.monotonic(), self._take
        if take is None or take.is_over:
            return
        if lost and take.at:
            take.trouble = f"dropped samples ({lost}). Close other programs, or give the interface a larger buffer."
        elif self._called - self._tended > take.watchdog_s:
            take.trouble = "fell silent, because it heard nothing from the daemon."
        else:
            sent, kept = take.play[take.at : take.at + frames], take.heard[take.at : take.at + frames]
            play[: len(sent), self._outputs], kept[:] = sent, heard[: len(kept), self._inputs]
            take.at += frames


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when the daemon closes its input, or dies
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # drivers print
    try:
        player = _Player(**(receive(sys.stdin.buffer) or {}))
    except Exception as error:  # PortAudioError cannot be named before its module has loaded
        send(replies, {"error": " ".join(str(error).split()), "is_ours": isinstance(error, BadInput)})
        return
    try:
        send(replies, player.about)
        while (request := receive(sys.stdin.buffer)) is not None:
            send(replies, player.answer(request))
    finally:
        player.answer({"silence": True})
        time.sleep(0.2)  # for silence to fill the device's buffer, which some drivers go on playing
        os._exit(0)  # closing a stream whose device has gone can hang or crash


if __name__ == "__main__":
    main()
