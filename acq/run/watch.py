"""Keeping an eye on the tools: their depths, their lines, and heat and pressure against their ratings."""

import time

from acq.depth.gauges import NOWHERE
from acq.plan.reading import Job
from acq.run.daemon import Daemon
from acq.run.trucks import Trucks
from acq.run.winches import ENDS, Winches
from acq.wire.messages import KPA_PER_PSI

_CLEARS_BELOW = 0.98  # of the rating, so that a reading on the limit does not flood the log
_SHOWN_EVERY_S, _ASKED_EVERY_S = 0.1, 2.0


class Watch:
    def __init__(self, trucks: Trucks, winches: Winches, daemon: Daemon) -> None:
        self._trucks, self._winches, self._daemon = trucks, winches, daemon
        self._shown = 0.0

    def look(self, job: Job) -> None:
        """At the last statuses. Both tools are asked now and then, since a long upload or move polls at most one."""
        now, tools, daemon = time.monotonic(), self._trucks.tools, self._daemon
        for end, tool in zip(ENDS, tools, strict=True):
            if now - tool.heard > _ASKED_EVERY_S:
                tool.status()
            poor = f"the line to {tool.link.name} damages many frames, which slows the run. Check its cable and plugs."
            daemon.alarm(f"{end} line", poor if tool.link.is_poor else None)
            readings = (
                ("temperature", tool.latest.temperature_100mc / 10, tool.identity.rated_c, "°C"),
                ("pressure", tool.latest.pressure_kpa / KPA_PER_PSI, tool.identity.rated_kpa / KPA_PER_PSI, "psi"),
            )
            for what, value, rated, unit in readings:
                if rated and value > rated:
                    text = f"the {end} is at {value:,.1f} {unit}, past its rating of {rated:,.0f}. Bring it up."
                    daemon.alarm(f"{end} {what}", text)
                elif value < _CLEARS_BELOW * rated:
                    daemon.alarm(f"{end} {what}", None)
        if now - self._shown > _SHOWN_EVERY_S:
            self._shown = now
            senses = any(tool.latest.temperature_100mc or tool.latest.pressure_kpa for tool in tools)
            daemon.show(
                **dict(
                    zip(
                        ("source_z", "receiver_z"),
                        (round(z, 4) if z > NOWHERE / 2 else None for z in self._winches.depths(job)),
                        strict=True,
                    )
                ),
                temperatures_c=[tool.latest.temperature_100mc / 10 for tool in tools if senses],
                pressures_psi=[round(tool.latest.pressure_kpa / KPA_PER_PSI) for tool in tools if senses],
                retries=self._trucks.retries,
            )
