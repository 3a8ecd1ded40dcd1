"""Other xwell processes that live only as long as this one."""

import json
import queue
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from acq.errors import Fault
from acq.plan.template import template
from dsp.errors import BadInput

_PATIENCE_S = 10


class Child:
    def __init__(self, *arguments: str) -> None:
        self._name, *rest = arguments
        # In a session of its own, it does not get the terminal's Ctrl-C before those that depend on it have ended.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "xwell", "--with-parent", self._name, "--json", *rest],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        self._events: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._last_words = ""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def next_event(self) -> dict[str, Any]:
        """The next line of JSON. It is empty once the child has ended well."""
        if (event := self._events.get()) is not None:
            return event
        self._process.wait()
        self.raise_if_failed()
        return {}

    def raise_if_failed(self) -> None:
        if code := self._process.poll():
            self._reader.join()
            words = self._last_words.removeprefix("xwell: ") or f"xwell {self._name} ended with code {code}."
            raise BadInput(words) if code == 2 else Fault(words)

    def end(self) -> None:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.close()
        try:
            self._process.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._reader.join()
        self._process.stdout.close()

    def _read(self) -> None:
        for line in self._process.stdout or ():
            if line.startswith('{"'):
                self._events.put(json.loads(line))
            elif line.strip():
                self._last_words = line.strip()
        self._events.put(None)


class Children(ExitStack):
    """Ends the last one started first, so that a daemon switches the source off before its tools go."""

    def start(self, *arguments: str) -> Child:
        child = Child(*arguments)
        self.callback(child.end)
        return child

    def start_demo(self, folder: Path, survey: Path, speed: float, *options: str) -> Child:
        """Write the demo's plan in `folder`, start its simulator, and return a daemon with these options."""
        plan = folder / "demo.toml"
        plan.write_text(template("Demo"), "utf-8")
        ports = self.start("sim", str(plan), "--speed", str(speed)).next_event()
        tools = "--source", ports["source_port"], "--receiver", ports["receiver_port"]
        return self.start("acquire", str(plan), *tools, f"--out={survey}", *options)
