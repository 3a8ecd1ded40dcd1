"""Long work that a page has asked for, on a thread of its own."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from dsp.errors import BadInput

T = TypeVar("T")
Progress = Callable[[int, int], None]


class _GivenUp(Exception):
    pass


class Errand(Generic[T]):
    """Only the latest work that was asked for is done. `changed` is called from its thread."""

    def __init__(self, changed: Callable[[], object]) -> None:
        self.result: T | None = None
        self.words = ""  # how far it has come, or why there is no result
        self.asked: object = None
        self.is_busy = False
        self._changed, self._turn, self._one = changed, 0, threading.Lock()

    def start(self, asked: object, work: Callable[[Progress], T], *, keep: bool = False) -> None:
        """To `keep` the last result shows it until there is another."""
        self._turn += 1
        self.asked, self.result, self.words, self.is_busy = (
            asked,
            self.result if keep else None,
            "Working it out…",
            True,
        )
        threading.Thread(target=self._run, args=(self._turn, work), daemon=True).start()

    def give_up(self) -> None:
        self._turn += 1

    def _run(self, turn: int, work: Callable[[Progress], T]) -> None:
        def progress(done: int, total: int) -> None:
            if turn != self._turn:
                raise _GivenUp
            if done:
                self.words = f"Working it out… {done / total:.0%}"
                self._changed()

        with self._one:
            try:
                progress(0, 1)
                result, words = work(progress), ""
            except _GivenUp:
                return
            except Exception as error:  # a picture that fails must not end the watch on a run
                result, words = None, str(error) if isinstance(error, BadInput) else f"It failed: {error!r}"
            if turn == self._turn:
                self.result, self.words, self.is_busy = result, words[:1].upper() + words[1:], False
                self._changed()
