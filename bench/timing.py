"""Results, and timing rivals side by side."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    name: str
    ratio: float  # higher is better
    target: float  # 0 for a ratio that is only reported
    detail: str


def race(rivals: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """Each rival's best time in seconds. They take turns, so that a busy machine slows them alike."""
    best = dict.fromkeys(rivals, float("inf"))
    for _ in range(rounds):
        for name, run in rivals.items():
            run()
            until = time.perf_counter() + 0.03
            while (start := time.perf_counter()) < until:
                run()
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def cost_of(*words: str) -> tuple[float, float]:
    """Seconds and peak MB of an xwell command. A small process starts it, since a child inherits its parent's peak."""
    between = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    started = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", between, sys.executable, "-m", "xwell", *words]))
    return time.perf_counter() - started, peak * (1 if sys.platform == "darwin" else 1024) / 1e6
