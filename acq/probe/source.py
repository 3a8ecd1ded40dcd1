"""The rules of a source. ARM and FIRE are sent only if allowed, and only once a silent waveform is proved loaded."""

import time

import numpy as np

from acq.probe.session import Broken, Session, Skipped, expect, rule
from acq.wire import messages as wire
from acq.wire.messages import Activity, Command, Result
from dsp.arrays import Ints

_SAMPLES, _WATCHDOG_MS = 250, 400


def _begin(tool: Session) -> Ints:
    tool.require_rest()
    wave = np.zeros((tool.identity.sensors, min(_SAMPLES, tool.identity.memory_samples)), "<i2")
    tool.ask(Command.WAVE_BEGIN, wire.WaveBegin(len(wave), wave.shape[1], tool.interval_ns).pack())
    return wave


def _end(tool: Session, wave: Ints) -> None:
    tool.ask(Command.WAVE_END, wire.WaveEnd(crc := wire.wave_crc(wave, tool.interval_ns)).pack())
    expect((shown := tool.status().wave_crc) == crc, f"STATUS gave the checksum {shown:#x}, not {crc:#x}")


def _fire(tool: Session, seconds: float) -> bytes:
    """Loads silence, and returns a FIRE that lasts about so long."""
    if not tool.may_arm:
        raise Skipped("It needs --arm.")
    try:
        _end(tool, wave := _begin(tool))
    except Broken:
        raise Skipped("A silent waveform could not be loaded, so it was not armed.") from None
    return wire.Fire(int(np.clip(seconds * 1e9 / tool.interval_ns / wave.shape[1], 1, 65_535)), 1, 1).pack()


def _arm(tool: Session, watchdog_ms: int = 3000) -> None:
    tool.ask(Command.ARM, wire.Arm(watchdog_ms).pack())


@rule("waveform", "WAVE_END takes the right checksum and no other, STATUS then shows it, and WAVE_BEGIN leaves zeros.")
def _waveform(tool: Session) -> None:
    wave = _begin(tool)
    expect(not tool.status().wave_crc, "STATUS gave a checksum during an upload")
    block = np.resize(np.array([1, -2, 0, 3], "<i2"), min(4, wave.shape[1], tool.identity.block_bytes // 2))
    wave[-1, -block.size :] = block
    tool.ask(Command.WAVE_DATA, wire.WaveData(len(wave) - 1, wave.shape[1] - block.size).pack() + block.tobytes())
    wrong = wire.WaveEnd(wire.wave_crc(wave, tool.interval_ns) ^ 2).pack()
    tool.refuses("a wrong checksum", tool.frame(Command.WAVE_END, wrong), Result.BAD_ARGUMENT)
    _end(tool, wave)
    _end(tool, _begin(tool))


@rule("waveform-range", "Samples beyond ±2,047, or outside the waveform, get BAD_ARGUMENT.")
def _range(tool: Session) -> None:
    samples = _begin(tool).shape[1]
    for what, first, value in (("a sample of 2,048", 0, 2048), ("a sample past the end", samples, 0)):
        payload = wire.WaveData(0, first).pack() + value.to_bytes(2, "little")
        tool.refuses(what, tool.frame(Command.WAVE_DATA, payload), Result.BAD_ARGUMENT)


@rule("gate", "GATE needs no arming, shows as firing, and ABORT ends it.")
def _gate(tool: Session) -> None:
    tool.require_rest()
    tool.ask(Command.GATE, wire.Gate(60_000).pack())
    expect((status := tool.status()).activity == Activity.FIRING, f"its activity was {status.activity} after GATE")
    expect(not status.armed, "GATE armed it")
    tool.ask(Command.ABORT)
    expect(tool.status().activity != Activity.FIRING, "it was still firing after ABORT")


@rule("unarmed", "FIRE needs an armed source, and ARM a finished waveform and a watchdog.")
def _unarmed(tool: Session) -> None:
    tool.refuses("FIRE without ARM", tool.frame(Command.FIRE, _fire(tool, 0)), Result.WRONG_STATE)
    tool.refuses("a watchdog of 0", tool.frame(Command.ARM, wire.Arm(0).pack()), Result.BAD_ARGUMENT)
    _begin(tool)
    tool.refuses("ARM during an upload", tool.frame(Command.ARM, wire.Arm(1000).pack()), Result.WRONG_STATE)


@rule("disarm", "ABORT and WAVE_BEGIN disarm.")
def _disarm(tool: Session) -> None:
    for name, act in (("ABORT", lambda: tool.ask(Command.ABORT)), ("WAVE_BEGIN", lambda: _begin(tool))):
        _fire(tool, 0)
        _arm(tool)
        expect(tool.status().armed, "STATUS did not show it armed after ARM")
        act()
        expect(not tool.status().armed, f"it was still armed after {name}")


@rule(
    "watchdog",
    "An armed source that hears no good frame for its watchdog's time disarms, and each frame restarts that.",
)
def _watchdog(tool: Session) -> None:
    _fire(tool, 0)
    _arm(tool, 3 * _WATCHDOG_MS)
    for _ in range(8):
        time.sleep(_WATCHDOG_MS / 2e3)
        expect(tool.status().armed, "it disarmed although it was being spoken to")
    tool.ask(Command.ABORT)
    _arm(tool, _WATCHDOG_MS)
    time.sleep(2 * _WATCHDOG_MS / 1e3)
    expect(not tool.status().armed, f"it was still armed after twice its watchdog of {_WATCHDOG_MS} ms")


@rule("one-firing", "One ARM allows one FIRE, which plays its periods and leaves the monitor's record.")
def _once(tool: Session) -> None:
    fire = _fire(tool, 0.1)
    _arm(tool)
    first = tool.send(request := tool.frame(Command.FIRE, fire))
    expect(first.result == Result.OK and tool.send(request) == first, "FIRE, or its repeat, was not answered with OK")
    played, asked = tool.await_idle().periods, wire.Fire.unpack(fire).periods
    expect(played == asked, f"STATUS counted {played} of {asked} periods")
    tool.refuses("a second FIRE", tool.frame(Command.FIRE, fire), Result.WRONG_STATE)
    expect(len(tool.ask(Command.READ, wire.Read(0, 0, 0, 1).pack())) == 2, "READ of the monitor gave no sample")


@rule("abort", "ABORT stops a firing at once, and keeps the waveform.")
def _abort(tool: Session) -> None:
    fire = _fire(tool, 600)
    _arm(tool)
    tool.ask(Command.FIRE, fire)
    tool.ask(Command.ABORT)
    expect((status := tool.status()).activity != Activity.FIRING and not status.armed, "it was still firing or armed")
    expect(status.wave_crc, "the waveform was gone")


RULES = (_waveform, _range, _gate, _unarmed, _disarm, _watchdog, _once, _abort)
