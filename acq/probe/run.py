"""Trying the rules on one tool, in turn."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal, NamedTuple, Self

from acq.errors import Lost
from acq.probe import common, receiver, source
from acq.probe.session import Broken, Rule, Session, Skipped, expect
from acq.wire import frames
from acq.wire import messages as wire
from acq.wire.messages import Command, Feature, Role
from acq.wire.ports import UNPLUGGED, open_port, opening


class Verdict(NamedTuple):
    rule: str
    result: Literal["kept", "broken", "skipped"]
    detail: str = ""


class Probe:
    """However its block ends, the tool is told to stop."""

    def __init__(self, port: str, baud: int, *, may_arm: bool) -> None:
        with opening(port):
            self._port = open_port(port, baud)
        self._tool, self._url, self._baud = Session(self._port, baud, may_arm=may_arm), port, baud
        self._about: dict[str, Any] = {}
        self.broken: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._abort()
        with suppress(*UNPLUGGED):
            self._port.close()

    def verdicts(self) -> Iterator[Verdict]:
        text = (
            f"HELLO gets a frame of version {frames.VERSION}, with its sequence number and its command with bit 7 set."
        )
        yield self._try(Rule("hello", text, self._greet))
        if self._about:
            own = {Role.SOURCE.value: source.RULES, Role.RECEIVER.value: receiver.RULES}.get(
                self._tool.identity.role, ()
            )
            yield from map(self._try, (*common.RULES, *own, common.promptness))

    def summary(self) -> dict[str, Any]:
        return {**self._about, "passed": not self.broken, "broken": self.broken}

    def _try(self, rule: Rule) -> Verdict:
        try:
            rule.check(self._tool)
            verdict = Verdict(rule.name, "kept")
        except Skipped as why:
            verdict = Verdict(rule.name, "skipped", str(why))
        except Broken as seen:
            self.broken.append(rule.name)
            verdict = Verdict(rule.name, "broken", f"{rule.text} But {seen}.")
            self._abort()  # before any wait, since it may be armed
            while self._tool.listen(patience_s=0.2) and rule.name != "silence":
                pass
        except UNPLUGGED as error:
            raise Lost(f"{self._url} was lost during the rule {rule.name}. Check the cable ({error}).") from None
        if self._about:
            self._abort()
        return verdict

    def _greet(self, tool: Session) -> None:
        tool.write(b"\0")
        tool.listen(patience_s=0.1)  # whatever an earlier host left on the line
        try:
            reply = tool.send(tool.frame(Command.HELLO))
        except Broken:
            try:
                reply = tool.send(tool.frame(Command.HELLO))  # opening the port may have restarted it
            except Broken as seen:
                raise Broken(f"{seen}. Check power, the cable, and that it runs at {self._baud:,} baud") from None
        expect(reply.version == frames.VERSION, f"it speaks version {reply.version}")
        tool.identity = has = tool.parse(wire.Identity, payload := tool.ask(Command.HELLO))
        self._about = {
            "name": payload[wire.Identity.size() :].decode(errors="replace"),
            "role": Role(has.role).name.lower() if has.role in list(Role) else has.role,
            "sensors": has.sensors,
            "spacing_m": has.spacing_um / 1e6,
            "memory_samples": has.memory_samples,
            "least_sample_us": has.least_interval_ns / 1e3,
            "features": [str(feature.name).lower() for feature in Feature if has.features & feature],
        }

    def _abort(self) -> None:
        with suppress(Broken, *UNPLUGGED):
            self._tool.ask(Command.ABORT)
