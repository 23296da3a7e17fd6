"""Side-by-side timing. Contestants take turns, so that a noisy machine slows them alike."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

Row = tuple[str, str, str]  # what was measured, the figure, and the evidence


def race(*contestants: Callable[[], Any], rounds: int = 3) -> tuple[list[float], list[Any]]:
    """Each one's best time in s over the rounds, and its result."""
    best, results = [np.inf] * len(contestants), [None] * len(contestants)
    for _ in range(rounds):
        for index, contestant in enumerate(contestants):
            began = time.perf_counter()
            results[index] = contestant()
            best[index] = min(best[index], time.perf_counter() - began)
    return best, results


def agreement(ours: np.ndarray, theirs: np.ndarray, limit: float) -> str:
    """A ratio means nothing between different answers, so this raises if they differ."""
    difference = float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    if not difference < limit:
        raise AssertionError(f"the outputs differ by {difference:.2g}, past {limit:g}")
    return f"outputs differ by {difference:.1e}"
