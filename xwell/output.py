"""What commands print: results on standard output, and everything else on standard error."""

import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, TextIO

import typer

Json = Annotated[bool, typer.Option("--json", help="Print only JSON, one object a line.")]
_QUIET_S = 3.0
_lock, _silent = threading.Lock(), ContextVar("silent", default=False)


def _plain(text: str) -> str:
    from acq.files import printable

    return printable(text)


def line(text: str, stream: TextIO | None = None) -> None:
    """A reader that has gone away must not stop a recording."""
    stream = stream or sys.stdout
    with _lock:
        try:
            stream.write(text.encode(stream.encoding, "replace").decode(stream.encoding) + "\n")
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def event(fields: Mapping[str, Any]) -> None:
    line(json.dumps(fields, allow_nan=False))


def complain(text: str) -> None:
    line(f"xwell: {_plain(text)}", sys.stderr)


def result(fields: Mapping[str, Any], as_json: bool, warnings: Sequence[str] = ()) -> None:
    """Warnings go to standard error, and into the JSON too."""
    if as_json:
        event({**fields, "warnings": list(warnings)} if warnings else fields)
    else:
        for key, value in fields.items():
            if value is not None:
                line(f"{key}: {_plain(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))}")
    for warning in warnings:
        complain(f"warning: {warning}")


@contextmanager
def silence() -> Iterator[None]:
    """No progress is shown from this thread, whose terminal is the dashboard's."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


@contextmanager
def progress(doing: str, things: str = "shots") -> Iterator[Callable[[int, int], None]]:
    """A function to call with the number done and their total. It draws a bar, or writes a line now and then."""
    if _silent.get():
        yield lambda *_: None
        return
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(doing, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last = time.monotonic()

    def tell(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _QUIET_S:
            last = time.monotonic()
            line(f"{doing}: {done:,} of {total:,} {things}", sys.stderr)

    yield tell
