"""Results, and timing rivals side by side."""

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
