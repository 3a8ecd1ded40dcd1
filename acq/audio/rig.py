"""The protocol's commands, carried out with an audio interface, so that the run treats it as any pair of tools."""

import time
from dataclasses import dataclass

import numpy as np

from acq.audio.duplex import Duplex
from acq.audio.firing import Firing, Heard, frames_a_sample, require_room
from acq.errors import Spoiled
from acq.files import blaming
from acq.plan.reading import Job
from acq.wire import frames
from acq.wire import messages as wire
from acq.wire.messages import Activity, Command, Role
from dsp.arrays import Ints
from dsp.errors import BadInput

_MEMORY_SAMPLES = 1_048_576
_LIMITS = wire.Limits(2, 0, 0, 4096, 0, 0, 0, 0, 0, 0, 0)  # gain is set on the interface itself
_LEAST_EXPONENT = -8  # which keeps all of a 24-bit conversion


def open_duplex(job: Job, device: str) -> Duplex:
    plan, keys = job.plan, job.plan.audio
    with blaming(job.path):
        if not (keys.outputs and keys.inputs and keys.loopback):
            raise BadInput(
                "say under [audio] how it is wired, such as outputs = [1], inputs = [1, 2] and loopback = [3]."
            )
        for key, wired, needed in (
            ("outputs", keys.outputs, plan.sources.elements),
            ("inputs", keys.inputs, plan.receivers.channels),
        ):
            if len(wired) < needed:
                raise BadInput(
                    f"audio.{key} lists {len(wired)}, and the plan uses {needed}. List one for each, from the top."
                )
    duplex = Duplex(device, [*keys.inputs, *keys.loopback], list(keys.outputs), keys.rate_hz)
    try:
        frames_a_sample(duplex.rate_hz, job.interval_ns)
        require_room(keys, duplex.rate_hz, job.firing_s)
    except Spoiled as refusal:
        duplex.close()
        raise BadInput(f"{job.path}: {refusal}") from None
    return duplex


class AudioRig:
    def __init__(self, job: Job, duplex: Duplex) -> None:
        self.duplex, self._plan, self._keys, self._began = duplex, job.plan, job.plan.audio, time.monotonic()
        self._wave: Ints = np.zeros((0, 0), "<i2")
        self._interval_ns = self._crc = self._periods = 0
        self._watchdog_s = 0.0  # while it is armed
        self._listen: wire.Listen | None = None
        self._firing: Firing | None = None
        self._memory: dict[tuple[Role, int], Ints] = {}
        self._infos: dict[int, bytes] = {}

    def answer(self, role: Role, command: Command, payload: bytes) -> bytes:
        """Whatever goes wrong, the source falls silent first."""
        try:
            return self._answer(role, command, payload) or b""
        except BaseException:
            self._abort()
            raise

    def _answer(self, role: Role, command: Command, payload: bytes) -> bytes | None:
        match command:
            case Command.HELLO:
                return self._hello(role)
            case Command.STATUS:
                return self._status(role)
            case Command.LIMITS:
                return _LIMITS.pack()
            case Command.READ:
                read = wire.Read.unpack(payload)
                return self._memory[role, read.slot][read.sensor, read.first : read.first + read.count].tobytes()
            case Command.RECORD_INFO if payload[0] in self._infos:
                return self._infos[payload[0]]
            case Command.ABORT:
                self._abort()
            case Command.WAVE_BEGIN:
                begin = wire.WaveBegin.unpack(payload)
                self._wave, self._interval_ns = np.zeros((begin.elements, begin.samples), "<i2"), begin.interval_ns
                self._crc = 0
            case Command.WAVE_DATA:
                place, block = wire.WaveData.unpack(payload), np.frombuffer(payload[wire.WaveData.size() :], "<i2")
                self._wave[place.element, place.first : place.first + block.size] = block
            case Command.WAVE_END:
                self._crc = wire.wave_crc(self._wave, self._interval_ns)
            case Command.ARM:
                self._watchdog_s = wire.Arm.unpack(payload).watchdog_ms / 1e3
            case Command.FIRE if self._watchdog_s:
                self._fire(wire.Fire.unpack(payload))
            case Command.LISTEN:
                self._begin(wire.Listen.unpack(payload))
            case Command.MOVE:
                pass  # the daemon itself prompts the crew
            case _:
                raise Spoiled(f"the audio interface cannot do {command.name} now.")
        return None

    def _hello(self, role: Role) -> bytes:
        plan, keys, is_source = self._plan, self._keys, role == Role.SOURCE
        sensors, spacing = (keys.outputs, plan.element_spacing) if is_source else (keys.inputs, plan.channel_spacing)
        limits = _MEMORY_SAMPLES, 10**9 // self.duplex.rate_hz, frames.MOST_BLOCK_BYTES
        name = f"audio {'outputs' if is_source else 'inputs'} of {self.duplex.name} at {self.duplex.rate_hz:,} Hz"
        return wire.Identity(role, len(sensors), round(spacing * 1e6), *limits, 0, 0, 0).pack() + name.encode()

    def _status(self, role: Role) -> bytes:
        self.duplex.tend()
        if self._firing and self._firing.take.heard is not None:
            self._keep(self._firing, self._firing.result())
        if role == Role.SOURCE:
            activity = Activity.FIRING if self._firing and self._firing.drive.any() else Activity.IDLE
        else:
            activity = Activity.IDLE if not self._listen else Activity.RECORDING if self._firing else Activity.LISTENING
        clock_ms, armed = round((time.monotonic() - self._began) * 1e3), activity == Activity.FIRING
        return wire.Status(activity, armed, 0, clock_ms, self._periods, 0, 0, self._crc).pack()

    def _abort(self) -> None:
        self.duplex.silence()
        self._firing, self._listen, self._watchdog_s = None, None, 0.0

    def _begin(self, listen: wire.Listen) -> None:
        self._listen = listen
        self._infos.pop(listen.slot, None)
        if listen.at_once:
            silence = np.zeros((len(self._keys.outputs), (listen.skip + listen.stacks) * listen.samples), np.float32)
            self._firing = Firing(self.duplex, self._keys, silence, listen.interval_ns, 60)

    def _fire(self, fire: wire.Fire) -> None:
        """The deepest element always sounds, since its loop-back gives time zero."""
        chosen = fire.elements >> np.arange(len(self._wave)) & 1
        chosen[-1], watchdog_s, self._watchdog_s, self._periods = 1, self._watchdog_s, 0.0, 0
        period = (self._wave * (chosen[:, None] * fire.polarity / wire.DAC_FULL_SCALE)).astype(np.float32)
        self._firing = Firing(self.duplex, self._keys, np.tile(period, fire.periods), self._interval_ns, watchdog_s)

    def _keep(self, firing: Firing, heard: Heard) -> None:
        listen, gate_ns = self._listen, 0
        self._abort()
        if firing.drive.any():
            samples, gate_ns = self._wave.shape[1], firing.drive.shape[1] * self._interval_ns
            last = firing.drive[:, -samples:].copy()  # an element with no loop-back is taken to be ideal
            last[-len(heard.monitors) :] = heard.monitors[:, -samples:]
            self._memory[Role.SOURCE, 0] = np.rint(last * wire.MONITOR_FULL_SCALE).clip(-32_767, 32_767).astype("<i2")
            self._periods = firing.drive.shape[1] // samples
        if listen is None:
            return
        periods = heard.hydrophones.reshape(len(heard.hydrophones), -1, listen.samples)[:, listen.skip :]
        sums = periods.sum(axis=1, dtype=float) * wire.ADC_FULL_SCALE
        exponents = np.ceil(np.log2(np.maximum(np.abs(sums).max(axis=1) / 32_767, 2.0**_LEAST_EXPONENT)))
        self._memory[Role.RECEIVER, listen.slot] = np.rint(sums / 2 ** exponents[:, None]).astype("<i2")
        levels = np.minimum(heard.peaks, 1), np.minimum(periods.std(axis=(1, 2)), 1) * wire.RMS_STEPS
        each = np.column_stack(
            [exponents, np.minimum(heard.clipped, 65_535), *np.ceil(np.multiply(levels, wire.ADC_FULL_SCALE))]
        )
        self._infos[listen.slot] = wire.RecordInfo(gate_ns, gate_ns // 2).pack() + b"".join(
            wire.ChannelInfo(*row).pack() for row in each.astype(int).tolist()
        )


@dataclass
class AudioDriver:
    rig: AudioRig
    role: Role
    name: str = "the audio interface"
    retries: int = 0
    line_s: float = 0.0
    byte_s: float = 0.0
    is_poor: bool = False

    def ask(self, command: Command, payload: bytes = b"", *, reply_bytes: int = 0, attempts: int = 1) -> bytes:
        return self.rig.answer(self.role, command, payload)

    def try_block(self, command: Command, payload: bytes, reply_bytes: int) -> bytes:
        return self.ask(command, payload)

    def block_bytes(self, most: int) -> int:
        return most

    def reopen(self) -> None:
        self.rig.duplex.reopen()

    def close(self) -> None:
        self.rig.duplex.close()
