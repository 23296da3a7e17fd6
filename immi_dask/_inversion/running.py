"""One run from start to finish: the driver, with its folder, its scheduler and its observers."""

import errno
import json
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import ImmiWarning, InputError, RunError
from .._execution.schedulers import Execution, running_on
from .._io import runstore
from .._io.stores import is_committed, open_store
from .._io.writing import write_segy
from .._reporting.progress import Progress
from . import records
from .driver import Iteration, iterate, planned_iterations
from .inputs import Inputs
from .methods import build_method
from .problem import Estimate
from .scoring import yardsticks
from .validation import leave_one_out


@contextmanager
def _noting_warnings(noted: list[str]) -> Iterator[None]:
    """Show our warnings as usual, once each, and keep their text for the report."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            if str(message) not in noted:
                if issubclass(category, ImmiWarning):
                    noted.append(str(message))
                show(message, category, *args, **kwargs)

        warnings.showwarning = note
        yield


@contextmanager
def _explaining(folder: Path) -> Iterator[None]:
    """Turn whatever ends a run early into a message that says what is kept."""
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = f"The disk is full, or over its quota, at {folder}." if full else str(error) or "Interrupted."
        kept = "No iteration was complete yet."
        if is_committed(folder / runstore.STORE):
            last = open_store(folder / runstore.STORE).sizes["iteration"] - 1
            kept = f"Iteration {last} is kept in {folder / runstore.STORE}; --resume goes on from it."
        runstore.write_status(folder, "stopped", f"{cause} {kept}")
        if full or isinstance(error, RunError):
            raise RunError(f"{cause} {kept}") from error
        error.add_note(kept)
        raise


def _invert(inputs: Inputs, folder: Path, progress: Progress, noted: list[str]) -> None:
    began, problem, store = time.perf_counter(), inputs.problem, runstore.RunStore(folder)
    prints, sticks, settings = (
        records.fingerprints(inputs),
        yardsticks(inputs.wells, problem),
        problem.config.inversion,
    )
    resume = None
    if is_committed(store.path):
        records.check_unchanged(open_store(store.path), problem, prints)
        stored, memory = store.reopen({"config": problem.config.model_dump_json()})
        resume = records.iterations_of(stored), Estimate(stored.velocity[-1].values, memory)
        progress.say(f"Resuming after iteration {len(resume[0]) - 1}")

    runstore.write_status(folder, "running", "Preparing")
    with progress.doing("Preparing"):
        method = build_method(replace(problem, folder=folder / runstore.WORK))
    tie = records.tie_dataset(method.calibration, problem.dt) if method.calibration else None
    progress.tied(tie)
    planned = planned_iterations(method, settings.iterations)
    runstore.write_status(folder, "running", planned=planned)

    def save(iteration: Iteration, estimate: Estimate) -> None:
        values = records.row(iteration, estimate, sticks)
        if iteration.number:
            store.append(iteration.number, values, estimate.memory)
        else:
            store.create(
                records.first_dataset(inputs, values, sticks, prints, inputs.notes + method.notes),
                estimate.memory,
                tie,
            )
        progress.iterated(
            iteration,
            planned,
            {stick.label: error for stick, error in zip(sticks, values["well_error"], strict=True)},
        )

    with progress.doing("Iterating"):
        estimate, reason = iterate(method, settings.iterations, [save], resume)
    progress.say(f"Stopped: {reason}.")
    result, seconds = (
        records.result_dataset(inputs, estimate, method.findings(estimate)),
        time.perf_counter() - began,
    )
    band = method.calibration.band if method.calibration else method.stages[-1].band
    details = [stick.detail(estimate.velocity, problem.z, (max(band[0], 0.15 * band[1]), band[1])) for stick in sticks]
    folds = []
    if settings.leave_one_out:
        with progress.doing("Leaving each well out"):
            folds = leave_one_out(replace(problem, folder=folder / runstore.WORK))
    store.finish(
        result,
        stop_reason=reason,
        outcome=json.dumps({"details": details, "leave_one_out": folds, "warnings": noted, "seconds": seconds}),
    )

    depth = result.velocity_time.isel(time=0, drop=True).expand_dims(z=problem.z, axis=1).copy(data=estimate.velocity)
    write_segy(depth.rename("velocity"), folder / runstore.SECTIONS["depth"])
    write_segy(result.velocity_time.rename("velocity"), folder / runstore.SECTIONS["time"])
    if "impedance" in result:
        write_segy(result.impedance, folder / runstore.SECTIONS["impedance"])


def run(inputs: Inputs, folder: Path, resume: bool, execution: Execution, progress: Progress) -> None:
    from .._reporting.report import write_report

    execution.check()
    noted: list[str] = []
    with (
        runstore.claimed(folder, resume),
        _explaining(folder),
        _noting_warnings(noted),
        running_on(execution, folder, progress.say),
    ):
        _invert(inputs, folder, progress, noted)
        with progress.doing("Writing the report"):
            write_report(folder)
        runstore.write_status(folder, "finished")
