"""A cube's run, top to bottom. A run that is resumed does the small steps again, and skips the tiles that are done."""

import json
import shutil
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from .._earth.beliefs import Beliefs
from .._execution.files import replace_file, replacing
from .._execution.tiles import Ledger
from .._inversion.cube.inverting import Reading, at_wells, cube_beliefs, inverter, tie_cube
from .._inversion.cube.method import CubeEstimate, CubeMethod, FirstImage, first_image, planned_passes
from .._inversion.cube.problem import CubeProblem
from .._inversion.driver import Iteration, Outcome, iterate
from .._inversion.method import Estimate
from .._io.runstore import CHECKPOINTS, STORE, write_status
from .._io.stores import CUBE_FORMAT, is_committed, open_store
from .._processing.lateral import distances
from .._reporting.progress import Progress
from .._reporting.report import write_report
from . import records
from .appraising import Checked, check_errors
from .cube_records import ACROSS, cube_output
from .error_records import checked_dataset
from .loading import Inputs
from .resuming import check_unchanged, input_digests, method_revision
from .scoring import LeftOut, ScoredLog, Scores, bed_details, scored_logs

_SECTION = 600  # most traces of the section through the wells
_BEYOND = 0.15  # share of the cube's width for which it runs on past the first and the last


@dataclass(frozen=True)
class _Shown:
    """The traces that the driver holds: a section through the wells, and the wells' paths."""

    section: np.ndarray  # flat indices, in their order
    x: np.ndarray  # m along it
    logs: list[ScoredLog]

    @property
    def traces(self) -> np.ndarray:
        return np.unique(np.hstack([self.section, *(log.traces for log in self.logs)]))

    @property
    def held_logs(self) -> list[ScoredLog]:
        """The logs, with their paths as indices into `traces`."""
        return [replace(log, traces=np.searchsorted(self.traces, log.traces)) for log in self.logs]


def _shown(inputs: Inputs, problem: CubeProblem) -> _Shown:
    logs, geometry = scored_logs(inputs.wells, problem), problem.geometry
    wells = geometry.flat[
        [log.traces[np.isfinite(log.velocity)][len(log.traces[np.isfinite(log.velocity)]) // 2] for log in logs]
    ]
    left = np.unique(wells, axis=0)
    route = [left[distances(left, left).sum(axis=1).argmax()]]
    while len(left := left[(left != route[-1]).any(axis=1)]):  # on to the nearest
        route.append(left[distances(left, route[-1][None]).argmin()])
    width, along = np.ptp(geometry.flat, axis=0).max(), geometry.points[0, -1] - geometry.points[0, 0]
    outward = (route[0] - route[1], route[-1] - route[-2]) if len(route) > 1 else (-along, along)
    ends = [way / np.linalg.norm(way) * width * (_BEYOND if len(route) > 1 else 1) for way in outward]
    corners = np.array([route[0] + ends[0], *route, route[-1] + ends[1]])
    reached = np.r_[0, np.cumsum([np.linalg.norm(b - a) for a, b in pairwise(corners)])]
    x = np.arange(0, reached[-1], max(min(geometry.spacing), reached[-1] / _SECTION))
    traces, aside = geometry.nearest(np.stack([np.interp(x, reached, own) for own in corners.T], axis=1))
    inside = np.flatnonzero(aside <= max(geometry.spacing))
    traces, x = traces[inside[0] : inside[-1] + 1], x[: inside[-1] + 1 - inside[0]]
    places = x[distances(wells, geometry.flat[traces]).argmin(axis=1)]
    return _Shown(traces, x, [replace(log, x=float(at)) for log, at in zip(logs, places, strict=True)])


def _admit(inputs: Inputs, folder: Path) -> dict[str, str]:
    """The inputs' digests, once they are known to be those of any tiles that are done."""
    digests, config, note = input_digests(inputs), inputs.problem.config, folder / CHECKPOINTS / "begun.json"
    if is_committed(folder / STORE):
        check_unchanged(open_store(folder / STORE).attrs, 0, config, digests, fixed_length=True)
    elif note.exists():
        check_unchanged(json.loads(note.read_text()), 0, config, digests, fixed_length=True)
    else:
        for stale in (STORE, CHECKPOINTS):
            shutil.rmtree(folder / stale, ignore_errors=True)
        note.parent.mkdir()
        begun = {
            "config": config.model_dump_json(),
            "inputs": json.dumps(digests),
            "method_revision": method_revision(config),
        }
        with replacing(note) as temporary:
            temporary.write_text(json.dumps(begun))
    return digests


def _counting(folder: Path, progress: Progress) -> Callable[[str, int, int], None]:
    def count(name: str, done: int, total: int) -> None:
        unit = {"migrate": "slabs", "model": "slices"}.get(name, "tiles")
        progress.counted(name, done, total, unit)
        write_status(folder, "running", f"{name}: {done} of {total} {unit}", tasks_done=done, tasks=total)

    return count


def _checked(problem: CubeProblem, reading: Reading, first: FirstImage) -> tuple[Beliefs, Checked]:
    beliefs, sketch = cube_beliefs(problem, reading, first.image), first.image.sketch
    live = sketch.lattice.sample((sketch.picture != 0).astype(np.float32), beliefs.errors.lattice.traces.ravel())
    sight = at_wells(problem, reading, first.image)[1]
    return beliefs, check_errors(beliefs, sight, live, reading.tied.calibration, problem.logs, problem, faithful=True)


def _left_out(problem: CubeProblem, first: FirstImage, shown: _Shown) -> list[LeftOut]:
    """Each well with the tie, the wavelet and the variances made without it. Only the shown traces are inverted."""
    found = []
    for log in (log for log in shown.held_logs if not log.blind):
        fold = replace(problem, logs=[own for own in problem.logs if own.name != log.label])
        reading = tie_cube(fold, first.measured, first.image)
        beliefs, checked = _checked(fold, reading, first)
        result = inverter(fold, reading, beliefs, checked.errors, first.image)(
            first.image.at(first.shown)[1], first.shown, False
        )
        found.append(LeftOut(log.label, log.error(result.start), log.error(result.velocity)))
    return found


def _result(inputs: Inputs, shown: _Shown, outcome: Outcome, last: CubeEstimate, checked: Checked) -> xr.Dataset:
    """All of the store's result that is not a volume."""
    problem, panels, bars = inputs.problem, outcome.findings.panels, last.result.deviations
    assert bars
    assert panels.modelled is not None
    rows, dims = np.searchsorted(shown.traces, shown.section), ("position", "record_time")
    small = checked_dataset(
        checked, np.array([log.along(bars.depth) for log in shown.held_logs]), problem.horizons, ACROSS
    )
    axes = {
        "z": (problem.z, "m"),
        "time": (inputs.time, "s"),
        "position": (shown.x, "m"),
        "record_time": (problem.times, "s"),
    }
    return (
        small.assign(
            recorded=(dims, panels.recorded[rows].astype("f4")), modelled=(dims, panels.modelled[rows].astype("f4"))
        )
        .assign_coords(inputs.coords)
        .assign_coords({name: (name, values, {"units": units}) for name, (values, units) in axes.items()})
        .assign_coords(section_trace=("position", shown.section))
    )


def tie_alone(inputs: Inputs, problem: CubeProblem) -> xr.Dataset:
    first = first_image(problem, _shown(inputs, problem).traces, Ledger(problem.folder))
    return records.tie_dataset(tie_cube(problem, first.measured, first.image).tied.calibration, problem)


def run_cube(inputs: Inputs, problem: CubeProblem, folder: Path, progress: Progress, warned: list[str]) -> None:
    """Image, tie, build the prior, cross-validate, invert and export."""
    began, digests, work = time.perf_counter(), _admit(inputs, folder), folder / CHECKPOINTS
    if not is_committed(folder / STORE):
        ledger, shown = Ledger(work, _counting(folder, progress)), _shown(inputs, problem)
        output = cube_output(problem, planned_passes(problem), folder, work)
        with progress.doing("Inverting"):
            first = first_image(problem, shown.traces, ledger)
            reading = tie_cube(problem, first.measured, first.image)
            progress.tied(tie := records.tie_dataset(reading.tied.calibration, problem))
            beliefs, checked = _checked(problem, reading, first)
            method = CubeMethod(problem, first, reading, beliefs, checked.errors, ledger, output)
            outcome, history, last = _invert(inputs, method, shown, digests, progress)
        left_out = _left_out(problem, first, shown) if problem.config.inversion.leave_one_out else []
        scores = Scores(
            bed_details(shown.held_logs, outcome.velocity, problem.z, reading.tied.calibration.band), left_out
        )
        figures = json.dumps({**asdict(scores), "warnings": warned, "seconds": time.perf_counter() - began})
        history = history.assign_attrs(format_version=CUBE_FORMAT, stop_reason=outcome.stop_reason, outcome=figures)
        output.finish(folder, history, tie, _result(inputs, shown, outcome, last, checked))
    with progress.doing("Writing the report"):
        for file in work.glob("*.sgy"):
            replace_file(file, folder / file.name)
        shutil.rmtree(work, ignore_errors=True)
        write_report(folder)
    write_status(folder, "finished")


def _invert(
    inputs: Inputs, method: CubeMethod, shown: _Shown, digests: dict[str, str], progress: Progress
) -> tuple[Outcome, xr.Dataset, CubeEstimate]:
    rows, logs, estimates = [], shown.held_logs, list[Estimate]()

    def observe(iteration: Iteration, estimate: Estimate) -> None:
        values = records.row(iteration, estimate.velocity, logs)
        values["well_velocity"] = np.array([log.along(estimate.velocity) for log in logs])
        del values["velocity"]
        rows.append(
            records.first_dataset(inputs, values, shown.logs, digests, inputs.notes).assign_coords(
                iteration=[iteration.number]
            )
        )
        estimates[:] = [estimate]
        progress.iterated(iteration, len(method.stages), {log.label: log.error(estimate.velocity) for log in logs})

    outcome = iterate(method, None, [observe])
    last = estimates[0]
    assert isinstance(last, CubeEstimate)
    return (
        outcome,
        xr.concat(rows, "iteration", data_vars="minimal", coords="minimal", compat="override", join="exact"),
        last,
    )
