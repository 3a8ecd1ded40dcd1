"""A way to give up a long inversion that nobody wants any more."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_is_wanted: ContextVar[Callable[[], bool]] = ContextVar("is_wanted", default=lambda: True)


class _Unwanted(Exception):
    pass


def checkpoint() -> None:
    if not _is_wanted.get()():
        raise _Unwanted


@contextmanager
def while_wanted(is_wanted: Callable[[], bool]) -> Iterator[None]:
    """The block ends quietly at the first checkpoint where it is not."""
    token = _is_wanted.set(is_wanted)
    try:
        with suppress(_Unwanted):
            yield
    finally:
        _is_wanted.reset(token)
