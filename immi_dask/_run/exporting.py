"""A finished run's files: the end of its store, SEG-Y, and the report."""

import json
from dataclasses import asdict

from .._inversion.driver import Outcome
from .._io.runstore import SECTIONS, RunStore, write_status
from .._io.writing import write_segy
from .._reporting.report import write_report
from . import error_records, records
from .appraising import Appraisal
from .loading import Inputs
from .scoring import Scores, scored_logs


def export(
    store: RunStore,
    inputs: Inputs,
    outcome: Outcome,
    appraisal: Appraisal | None,
    scores: Scores,
    warned: list[str],
    seconds: float,
) -> None:
    result = records.result_dataset(inputs, outcome)
    if appraisal:
        errors = error_records.line_errors(inputs, appraisal, scored_logs(inputs.wells, inputs.problem))
        result = result.merge(errors, combine_attrs="no_conflicts")
    figures = json.dumps({**asdict(scores), "warnings": warned, "seconds": seconds})
    retied = outcome.findings.grounds
    tie = records.tie_dataset(retied.calibration, inputs.problem) if retied else None
    store.finish(result, tie, stop_reason=outcome.stop_reason, outcome=figures)
    in_time = result.velocity_time.rename("velocity")
    in_depth = in_time.isel(time=0, drop=True).expand_dims(z=inputs.problem.z, axis=1).copy(data=outcome.velocity)
    write_segy(in_depth, store.folder / SECTIONS["depth"])
    write_segy(in_time, store.folder / SECTIONS["time"])
    for name in ("impedance", "uncertainty", "uncertainty_time"):
        if name in result:
            write_segy(result[name], store.folder / SECTIONS[name])
    write_report(store.folder)
    write_status(store.folder, "finished")
