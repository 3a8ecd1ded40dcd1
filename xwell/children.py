"""Other xwell processes that live only as long as this one."""

import json
import queue
import subprocess
import sys
import threading
from typing import Any, Self

from acq.errors import Fault
from dsp.errors import BadInput

_PATIENCE_S = 10


class Child:
    def __init__(self, *arguments: str) -> None:
        self._name, *rest = arguments
        # In a session of its own, it does not get the terminal's Ctrl-C before those that depend on it have ended.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "xwell", self._name, "--json", "--with-parent", *rest],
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


class Children:
    """Ends the last one started first, so that a daemon switches the source off before its tools go."""

    def __init__(self) -> None:
        self._started: list[Child] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in reversed(self._started):
            child.end()

    def start(self, *arguments: str) -> Child:
        self._started.append(Child(*arguments))
        return self._started[-1]
