"""Leave-one-well-out validation: a whole inversion per calibration well, each one task."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np

from .._execution.graphs import Readable, each, serially, shared
from .._inversion.driver import iterate
from .._inversion.problem import Problem
from .recipes import choose_recipe
from .scoring import LeftOut, scored_log


def _without(packed: Readable, index: int) -> LeftOut:
    problem: Problem = pickle.loads(packed[:].tobytes())
    log, others = problem.logs[index], problem.logs[:index] + problem.logs[index + 1 :]
    fold = replace(problem, logs=others, folder=problem.folder / f"without-{index}")
    fold.folder.mkdir(exist_ok=True)
    with serially():
        outcome = iterate(choose_recipe(fold.config).build(fold), fold.config.inversion.iterations)
    scored = scored_log(log, log.name, True, problem)
    return LeftOut(log.name, scored.error(outcome.start), scored.error(outcome.velocity))


def leave_one_out(problem: Problem) -> list[LeftOut]:
    """For each calibration well, its RMS error in m/s in a run that never saw it."""
    import cloudpickle  # Dask's own; a user's migration may be a closure

    packed = np.frombuffer(cloudpickle.dumps(replace(problem, folder=problem.folder.resolve())), np.uint8)
    with shared(packed, len(packed)) as readable:
        return each("leave-one-out", partial(_without, readable), range(len(problem.logs)))
