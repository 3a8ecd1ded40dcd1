"""Making every polite way to end a process take the same safe path as Ctrl-C."""

import os
import signal
import sys
import threading
import time
from typing import Any

_GRACE_S = 5.0  # for switching the source off and closing the file, however often Ctrl-C is pressed


def interrupt_on_signals() -> None:
    last = -_GRACE_S

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last >= _GRACE_S:
            last = time.monotonic()
            raise KeyboardInterrupt

    def swallowed(unraisable: Any) -> None:
        """Python drops what is raised inside a destructor or a callback of the compiler, so raise it again."""
        nonlocal last
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            sys.__unraisablehook__(unraisable)
            return
        last = -_GRACE_S
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()

    sys.unraisablehook = swallowed
    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, interrupt)


def end_with_parent() -> None:
    """Interrupt this process when its standard input closes, as it does even if the parent is killed outright."""

    def watch() -> None:
        while os.read(0, 1024):
            pass
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=watch, daemon=True).start()
