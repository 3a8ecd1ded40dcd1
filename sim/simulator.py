"""Both tools on their ports, paced at the speed of the line."""

import threading
from typing import Self

import numpy as np

from acq.plan.model import Plan
from acq.wire import frames
from acq.wire.messages import Listen
from sim.clock import Clock
from sim.digitiser import Firing, digitise
from sim.firmware import Firmware
from sim.ports import Port, open_port
from sim.receiver import SimulatedReceiver
from sim.source import SimulatedSource
from sim.world import Conditions, World


class Simulator:
    """Serves each port on a thread of its own while the `with` block lasts."""

    def __init__(self, plan: Plan, conditions: Conditions, speed: float, *, sockets: bool = False) -> None:
        self.world, self.clock = World(plan, conditions), Clock(speed)
        self.receiver = SimulatedReceiver(self.world, self.clock)
        self.source = SimulatedSource(self.world, self.clock, self.receiver)
        self._ports = open_port(sockets=sockets), open_port(sockets=sockets)
        self.ports = self._ports[0].name, self._ports[1].name
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=self._serve, args=pair, daemon=True)
            for pair in zip((self.source, self.receiver), self._ports, strict=True)
        ]

    def __enter__(self) -> Self:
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
        depth = np.array([self.world.earth.top])
        firing = Firing(np.zeros((1, 64)), depth, 1, 1e-3)
        digitise(self.world, firing, Listen(64, 1_000_000, 0, 1, 0), depth, np.random.default_rng(0))

    def _serve(self, tool: Firmware, port: Port) -> None:
        deframer, byte_s = frames.Deframer(), frames.BITS_PER_BYTE / self.world.plan.tool.baud
        while not self._stop.is_set():
            data = port.read()
            free = self.clock.now() + len(data) * byte_s
            tool.tick()
            for request in deframer.feed(data):
                if reply := tool.answer(request):
                    encoded = frames.encode(reply)
                    free += len(encoded) * byte_s
                    self.clock.sleep_until(free)
                    port.write(encoded)
