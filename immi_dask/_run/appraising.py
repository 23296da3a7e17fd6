"""The error bars of a line's result."""

from dataclasses import dataclass, replace

import numpy as np

from .._earth.beliefs import Beliefs
from .._earth.grid import Grid
from .._earth.sight import Sight
from .._earth.uncertainty import Deviations, ErrorModel, error_model
from .._inversion.driver import Outcome
from .._inversion.method import Grounds
from .._inversion.problem import Problem
from .._processing.timedepth import velocity_to_time
from .._wells.logs import PlacedLog
from .._wells.tie import Calibration
from .crossvalidation import Calibrating, Fold, cross_validate, rescaling
from .scoring import scored_log


@dataclass(frozen=True)
class Checked:
    """A survey's model of its errors, and the folds that rescaled it."""

    errors: ErrorModel
    folds: list[Fold]
    faithful: bool  # a fold predicts as the method itself would, so it may also judge the result
    lateral: float  # m over which the errors are alike


@dataclass(frozen=True)
class Appraisal:
    checked: Checked
    deviations: Deviations


def check_errors(
    beliefs: Beliefs,
    sight: Sight,
    live: np.ndarray,
    calibration: Calibration,
    logs: list[PlacedLog],
    grid: Grid,
    faithful: bool,
) -> Checked:
    """`sight` is at the wells' traces, and `live` (node, time) on the nodes of the trend's errors."""
    errors, ties, named = error_model(beliefs, sight, live), calibration.used, {log.name: log for log in logs}
    scored = [scored_log(named[tie.log.name], tie.log.name, False, grid) for tie in ties]
    folds = cross_validate(Calibrating(beliefs, sight, errors, ties, scored))
    return Checked(
        replace(errors, scales=rescaling(folds), timing=calibration.timing),
        folds,
        faithful,
        beliefs.framing.strata.continuity,
    )


def appraise(grounds: Grounds, problem: Problem, outcome: Outcome) -> Appraisal:
    prior, sight, beliefs = grounds.prior, grounds.sight, grounds.prior.beliefs
    at_wells, live = sight.at(beliefs.wells.site.traces), sight.live[beliefs.errors.lattice.traces]
    checked = check_errors(beliefs, at_wells, live, grounds.calibration, problem.logs, problem, grounds.faithful)
    if (speed := outcome.findings.velocity_time) is None:
        speed = velocity_to_time(outcome.velocity, problem.dz, problem.dt, problem.samples)
    model = np.log(speed, dtype=np.float32)
    return Appraisal(checked, checked.errors.deviations(prior, prior.site.traces, model, outcome.velocity, sight.live))
