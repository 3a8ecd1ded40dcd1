"""Where long jobs run: on this machine's cores, or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

import xwell
from acq.errors import Fault
from dsp.errors import BadInput
from dsp.jit import threads

_PATIENCE_S = 10


def _version() -> str:
    return xwell.__version__


@contextmanager
def executor(scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        with threads() as pool:
            yield pool
        return
    try:
        import distributed
    except ImportError:
        raise BadInput("--scheduler needs Dask. Install it with `pip install 'xwell[cluster]'`.") from None
    try:
        client = distributed.Client(scheduler, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise BadInput(
            f"--scheduler {scheduler[:80]}: no Dask scheduler answers. Give its address, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_S)
            versions = set(client.run(_version).values())
        except (ImportError, TimeoutError):
            versions = set()
        if versions != {_version()}:
            raise BadInput(
                f"--scheduler {scheduler[:80]}: it needs workers, each with this version of xwell installed."
            )
        try:
            yield client.get_executor(pure=False)
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise Fault(f"the cluster lost part of the work ({type(error).__name__}). Check its workers.") from None
