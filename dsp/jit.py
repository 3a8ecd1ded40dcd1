"""How every numba kernel is compiled, and how large jobs are shared among cores."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call and release the GIL.

    The cache only notices edits to a kernel's own file, so kernels call only kernels of the same file.
    """
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # no folder is writable, so compile on every start
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


def inlined(function: F) -> F:
    """A helper whose body is pasted into the kernels that call it."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    # numba's own pool aborts the process when two threads enter it at once.
    return ThreadPoolExecutor(cores(), thread_name_prefix="kernel")


@contextmanager
def threads() -> Iterator[ThreadPoolExecutor]:
    """A thread a core for long jobs, of which those not yet begun are given up on leaving."""
    pool = ThreadPoolExecutor(cores())
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def share(work: Callable[[int, int], None], count: int, threads: int) -> None:
    """Call `work(start, stop)` over `range(count)`, in one piece a thread."""
    threads = max(1, min(threads, count))
    first, *rest = pairwise(count * i // threads for i in range(threads + 1))
    pending = [_pool().submit(work, *piece) for piece in rest]
    try:
        work(*first)
    finally:
        for job in pending:
            job.result()
