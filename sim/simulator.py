"""Both tools on their ports, paced at the speed of the line."""

import threading
import time
from typing import Self

import numpy as np

from acq.plan.reading import Job
from acq.wire import frames, packing
from acq.wire.messages import Listen
from sim.clock import Clock
from sim.digitiser import Channel, Firing, digitise
from sim.faults import Faults
from sim.firmware import Firmware
from sim.ports import Port, open_port
from sim.receiver import SimulatedReceiver
from sim.source import SimulatedSource
from sim.winch import Winch
from sim.world import Conditions, World


class Simulator:
    """Serves each port on a thread of its own while the `with` block lasts. `damaged` counts the frames garbled."""

    def __init__(self, job: Job, conditions: Conditions, speed: float, *, sockets: bool = False) -> None:
        plan, self.damaged = job.plan, 0
        self.world, self.clock, self.faults = (
            World(job, conditions),
            Clock(speed),
            Faults(conditions.faults, plan.receivers.channels),
        )
        winches = [Winch(end, self.world, self.clock, self.faults) for end in ("source", "receiver")]
        cable = (winches[0], -plan.array_above_source) if plan.is_single_well else (winches[1], 0.0)
        self.receiver = SimulatedReceiver(self.world, self.clock, self.faults, *cable)
        self.source = SimulatedSource(self.world, self.clock, self.faults, winches[0], self.receiver)
        pluggable = any(fault.name == "unplug" for fault in self.faults.injected)
        self._ports = [open_port(sockets=sockets, pluggable=pluggable) for _ in range(2)]
        self.ports = self._ports[0].name, self._ports[1].name
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=self._serve, args=pair, daemon=True)
            for pair in zip((self.source, self.receiver), self._ports, strict=True)
        ]

    def __enter__(self) -> Self:
        packing.pack(np.arange(99, dtype=np.int16), 0, 64)  # compiled now, since a tool must reply promptly
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        for thread, port in zip(self._threads, self._ports, strict=True):
            thread.join()
            port.close()

    def warm_up(self) -> None:
        """Compile the kernels while the host is still connecting."""
        firing = Firing(np.zeros((1, 64)), self.source.depths()[-1:], 1, 1e-4)
        digitise(
            self.world,
            firing,
            Listen(64, 100_000, 0, 1),
            [Channel(self.receiver.depths()[-1])],
            np.random.default_rng(0),
        )

    def _serve(self, tool: Firmware, port: Port) -> None:
        deframer, byte_s = frames.Deframer(), frames.BITS_PER_BYTE / self.world.plan.tool.baud
        chance, unpaid = np.random.default_rng([self.world.conditions.seed, tool.role]), 0

        def through_line(data: bytes) -> bytes:
            garbled = self.faults.garble(data, tool.name, chance)
            self.damaged += garbled != data
            return garbled

        while not self._stop.is_set():
            data = port.read()
            tool.tick()
            if time.monotonic() < tool.unplugged_until:
                port.unplug()
                while time.monotonic() < tool.unplugged_until and not self._stop.wait(0.01):
                    tool.tick()
                port.plug_in()
                continue
            unpaid += len(data)
            for request in deframer.feed(through_line(data)):
                if self.receiver.unsent:
                    self.clock.hold()
                reply = tool.answer(request)
                encoded = frames.encode(reply) if reply else b""
                self.clock.send((unpaid + len(encoded)) * byte_s, then_hold=bool(self.receiver.unsent))
                port.write(through_line(encoded))
                unpaid = 0
