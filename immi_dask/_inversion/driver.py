"""The loop that every method runs in. It knows no scheduler, no file and no display."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import RunError
from .method import E, Estimate, Findings, Method, Stage

SETTLED = 0.03  # an update this small, against all change since the start, is not worth another iteration
STALLED = 0.005  # nor is a fall in misfit by less than this share


@dataclass(frozen=True)
class Iteration:
    """The record of one model; number 0 is the start."""

    number: int
    stage: Stage | None  # that made it
    misfit: float
    change: float  # RMS of the update over RMS of all change since the start
    compare_seconds: float
    update_seconds: float
    solves: float  # wave solves spent to reach this model


@dataclass(frozen=True)
class Outcome:
    start: np.ndarray  # (x, z), m/s
    velocity: np.ndarray  # likewise, the last model
    stop_reason: str
    findings: Findings


Observer = Callable[[Iteration, Estimate], None]


def planned_iterations(method: Method[E], iterations: int | None) -> int:
    return iterations or len(method.stages) + method.extra_iterations


def _stage(method: Method[E], number: int) -> Stage:
    return method.stages[min(number, len(method.stages)) - 1]


def stop_reason(
    method: Method[E], iterations: int | None, number: int, change: float, history: Sequence[Iteration]
) -> str:
    """Why model `number` is the last, or nothing. It sees only the models and the earlier misfits."""
    if iterations:
        return f"the {iterations} iterations asked for are done" if number >= iterations else ""
    scheduled = len(method.stages)
    if number > scheduled and change < SETTLED:
        return f"the model has settled: the last update was {change:.1%} of all change since the start"
    if number > scheduled + 1 and history[number - 1].misfit > (1 - STALLED) * history[number - 2].misfit:
        return f"the misfit fell by less than {STALLED:.1%} in an iteration at the finest scale"
    if number < planned_iterations(method, None):
        return ""
    if method.extra_iterations:
        return f"the limit of {number} iterations was reached while the model was still changing"
    return f"the schedule of {scheduled} iteration{'s' * (scheduled > 1)} is complete"


def iterate(
    method: Method[E],
    iterations: int | None,
    observers: Sequence[Observer] = (),
    resume: tuple[Sequence[Iteration], E] | None = None,
) -> Outcome:
    """Run to the end, from the start or from a history and its last estimate."""
    start = method.start()
    history, estimate = (list(resume[0]), resume[1]) if resume else ([], start)
    number, change, update_seconds = max(len(history) - 1, 0), history[-1].change if history else 1.0, 0.0
    method.tally.solves = history[-1].solves if history else method.tally.solves
    while True:
        reason = stop_reason(method, iterations, number, change, history)
        began, solves = time.perf_counter(), method.tally.solves
        stage = None if reason else _stage(method, number + 1)
        comparison = method.compare(estimate, stage)  # model, subtract, migrate
        if not np.isfinite(comparison.misfit):
            raise RunError(f"The misfit of iteration {number} is not finite (NaN), so that model was not kept.")
        if number == len(history):
            made_by, seconds = _stage(method, number) if number else None, time.perf_counter() - began
            history.append(Iteration(number, made_by, comparison.misfit, change, seconds, update_seconds, solves))
            for observer in observers:
                observer(history[-1], estimate)
        if reason:
            return Outcome(start.velocity, estimate.velocity, reason, method.findings(estimate, comparison))

        number, began = number + 1, time.perf_counter()
        updated = method.update(estimate, comparison, _stage(method, number))  # calibrate, update
        if not np.isfinite(updated.velocity).all():
            raise RunError(f"The update of iteration {number} is not finite (NaN), so it was not applied.")
        total = float(np.linalg.norm(updated.velocity - start.velocity))
        change = float(np.linalg.norm(updated.velocity - estimate.velocity) / max(total, 1e-6))
        estimate, update_seconds = updated, time.perf_counter() - began
