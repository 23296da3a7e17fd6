"""Leave-one-well-out validation: a whole inversion per calibration well, each one task."""

from dataclasses import replace
from functools import partial

from .._execution.graphs import Parcel, each, parcel, serially
from .._inversion.driver import iterate
from .._inversion.problem import Problem
from .recipes import choose_recipe
from .scoring import LeftOut, scored_log


def _without(packed: Parcel[Problem], index: int) -> LeftOut:
    problem = packed.open()
    log, others = problem.logs[index], problem.logs[:index] + problem.logs[index + 1 :]
    fold = replace(problem, logs=others, folder=problem.folder / f"without-{index}")
    fold.folder.mkdir(exist_ok=True)
    with serially():
        outcome = iterate(choose_recipe(fold.config).build(fold), fold.config.inversion.iterations)
    scored = scored_log(log, log.name, True, problem)
    return LeftOut(log.name, scored.error(outcome.start), scored.error(outcome.velocity))


def leave_one_out(problem: Problem) -> list[LeftOut]:
    """For each calibration well, its RMS error in m/s in a run that never saw it."""
    with parcel(replace(problem, folder=problem.folder.resolve())) as packed:
        return each("leave-one-out", partial(_without, packed), range(len(problem.logs)))
