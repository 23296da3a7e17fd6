"""One run, top to bottom."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .._execution.schedulers import Execution, running_on
from .._inversion.cube.problem import CubeProblem
from .._inversion.driver import Outcome, iterate, planned_iterations
from .._inversion.method import E, Method
from .._inversion.problem import Problem
from .._io.runstore import WORK, RunStore, claimed, write_status
from .._io.stores import is_committed, open_store
from .._reporting.progress import Progress
from .._wells.tie import Calibration
from .appraising import appraise
from .exporting import export
from .loading import Inputs
from .observing import Recorder, explaining, noting_warnings
from .recipes import choose_recipe
from .records import tie_dataset
from .resuming import check_unchanged, input_digests, iterations_of, restored
from .scoring import Scores, bed_details, scored_logs
from .validation import leave_one_out


def run(load: Callable[[], Inputs], folder: Path, resume: bool, execution: Execution, progress: Progress) -> None:
    """Load, tie, build the prior, invert, appraise, score and export."""
    inputs = load()
    execution.check()
    problem, recipe = replace(inputs.problem, folder=folder / WORK), choose_recipe(inputs.problem.config)
    with (
        claimed(folder, resume),
        explaining(folder),
        noting_warnings() as warned,
        running_on(execution, folder, progress.say),
    ):
        if isinstance(problem, CubeProblem):
            from .cube_stages import run_cube

            run_cube(inputs, problem, folder, progress, warned)
            return
        began, store = time.perf_counter(), RunStore(folder)
        digests = _admit(inputs, store)
        with progress.doing("Preparing"):
            tied = recipe.tie(problem)
            prior = recipe.prior(tied)
            method = recipe.method(tied, prior)
        with progress.doing("Iterating"):
            outcome = _invert(inputs, method, tied.calibration, store, digests, progress)
        seconds = time.perf_counter() - began
        with progress.doing("Scoring"):
            grounds = outcome.findings.grounds or (recipe.grounds(tied, prior) if recipe.grounds else None)
            appraisal = appraise(grounds, problem, outcome) if grounds else None
            scores = _score(inputs, problem, outcome, (tied.calibration or method.stages[-1]).band)
        with progress.doing("Writing the results"):
            export(store, inputs, outcome, appraisal, scores, warned, seconds)


def _admit(inputs: Inputs, store: RunStore) -> dict[str, str]:
    """The inputs' digests, once they are known to be those of whatever the store already holds."""
    digests = input_digests(inputs)
    if is_committed(store.path):
        stored = open_store(store.path)
        check_unchanged(stored.attrs, stored.sizes["iteration"] - 1, inputs.problem.config, digests)
    write_status(store.folder, "running", "Preparing")
    return digests


def _invert(
    inputs: Inputs,
    method: Method[E],
    calibration: Calibration | None,
    store: RunStore,
    digests: dict[str, str],
    progress: Progress,
) -> Outcome:
    """Iterate from the start or from the store's last iteration, recording each."""
    problem, earlier = inputs.problem, None
    if is_committed(store.path):
        stored, arrays = store.reopen({"config": problem.config.model_dump_json()})
        earlier = iterations_of(stored), restored(type(method.start()), stored.velocity[-1].values, arrays)
        progress.say(f"Resuming after iteration {len(earlier[0]) - 1}")
    tie = tie_dataset(calibration, problem) if calibration else None
    progress.tied(tie)
    asked = problem.config.inversion.iterations
    planned, scored = planned_iterations(method, asked), scored_logs(inputs.wells, problem)
    write_status(store.folder, "running", planned=planned)
    recorder = Recorder(inputs, store, progress, scored, digests, tie, inputs.notes + method.notes, planned)
    outcome = iterate(method, asked, [recorder], earlier)
    progress.say(f"Stopped: {outcome.stop_reason}.")
    return outcome


def _score(inputs: Inputs, problem: Problem, outcome: Outcome, band: tuple[float, float]) -> Scores:
    details = bed_details(scored_logs(inputs.wells, problem), outcome.velocity, problem.z, band)
    return Scores(details, leave_one_out(problem) if problem.config.inversion.leave_one_out else [])
