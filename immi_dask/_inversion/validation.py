"""Leave-one-well-out validation: a whole inversion per calibration well, each one task."""

import pickle
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._execution.graphs import Readable, each, serially, shared
from .driver import iterate
from .methods import build_method
from .problem import Problem
from .scoring import yardstick


def _without(packed: Readable, index: int) -> dict[str, Any]:
    problem: Problem = pickle.loads(packed[:].tobytes())
    log, others = problem.logs[index], problem.logs[:index] + problem.logs[index + 1 :]
    fold = replace(problem, logs=others, folder=problem.folder / f"without-{index}")
    fold.folder.mkdir(exist_ok=True)
    with serially():
        method = build_method(fold)
        start, (result, _) = method.start(), iterate(method, problem.config.inversion.iterations)
    stick = yardstick(log, log.name, True, problem)
    return {
        "name": log.name,
        "start_error": stick.error(start.velocity),
        "error": stick.error(result.velocity),
    }


def leave_one_out(problem: Problem) -> list[dict[str, Any]]:
    """For each calibration well, its RMS error in m/s in a run that never saw it."""
    import cloudpickle  # Dask's own; a user's migration may be a closure

    packed = np.frombuffer(cloudpickle.dumps(replace(problem, folder=problem.folder.resolve())), np.uint8)
    with shared(packed, len(packed)) as readable:
        return each("leave-one-out", partial(_without, readable), range(len(problem.logs)))
