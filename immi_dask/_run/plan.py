"""What a run would do, worked out without doing it."""

from pathlib import Path

import numpy as np
from dask.system import CPU_COUNT

from .._execution.graphs import FAN_IN
from .._execution.schedulers import Execution
from .._execution.tiles import Ledger
from .._inversion.cube.imaging import HALO
from .._inversion.cube.method import planned_passes
from .._inversion.cube.migrating import CubeImager
from .._inversion.cube.problem import CubeProblem
from .._kernels.simd import LANES
from .._processing.spectra import data_band
from .._waves.engine import SNAPSHOT_BUDGET
from .._waves.oneway import TIME_PADDING
from .cube_loading import probes
from .loading import Inputs

# A cube's costs, from benchmarks/cubes.py on a server's core: for each sample, and for each step of a frequency.
_BYTES_PER_SAMPLE, _BYTES_PER_TRACE = 50, 300
_SET_UP, _SECONDS_PER_SAMPLE, _SECONDS_PER_STEP = 12.0, 1.0e-6, 8e-8


def _tasks_and_bytes(inputs: Inputs) -> tuple[int, float]:
    """Tasks in one iteration, and the memory that the largest takes."""
    problem = inputs.problem
    if problem.shots is None:
        assert problem.section is not None
        if problem.config.seismic.migrated:
            return 0, 0
        slices = (
            int(data_band(problem.section, problem.dt)[1] * TIME_PADDING * problem.samples * problem.dt / LANES) + 1
        )
        return (1 + (problem.config.method == "poststack")) * slices + -(-slices // FAN_IN), 40.0 * len(
            problem.x
        ) * len(problem.z)
    shots = problem.shots
    spread = float((shots.receiver_x.max("receiver") - shots.receiver_x.min("receiver")).max()) + 0.3 * problem.z[-1]
    cells = (min(spread / problem.dx, len(problem.x)) + 50) * (len(problem.z) + 60)
    wavefield = 4.0 * cells * problem.samples / 2
    # Past the budget, snapshots and checkpoints take equal shares.
    kept = min(wavefield, max(SNAPSHOT_BUDGET, np.sqrt(20 * cells * wavefield)) * 2)
    count = shots.sizes["shot"]
    return 2 * count + count // (FAN_IN - 1) + 1, kept + 60 * cells + 60.0 * shots.sizes["receiver"] * problem.samples


def _cube_plan(problem: CubeProblem, workers: int) -> list[str]:
    tiling, cube, passes = problem.tiling, problem.cube, planned_passes(problem)
    traces, longest = cube.order.size, max(problem.samples, len(problem.z))
    tile = np.prod([min(tiling.size + 2 * HALO, count) for count in tiling.shape]) * longest * _BYTES_PER_SAMPLE
    driver = 450e6 + traces * (_BYTES_PER_TRACE + 8 * len(problem.horizons))
    results = 4 * traces * ((passes + 6) * len(problem.z) + 5 * len(cube.time) + 300)
    working, seconds = (
        4 * traces * problem.samples * (1 if passes == 1 else 12),
        _SECONDS_PER_SAMPLE * traces * longest * passes,
    )
    if not problem.config.seismic.migrated:
        imager = CubeImager(problem, data_band(probes(cube), problem.dt)[1], Ledger(Path()))
        seconds += _SECONDS_PER_STEP * traces * imager.depths * len(imager.bins) * (2 * passes - 1)
    kind = "a migrated" if problem.config.seismic.migrated else "an unmigrated"
    return [
        f"Method: {problem.config.method}, on {kind} cube; {problem.samples} samples of {1000 * problem.dt:g} ms",
        f"Grid: inlines {cube.inline[0]}-{cube.inline[-1]}, crosslines {cube.crossline[0]}-{cube.crossline[-1]}, and "
        f"{len(problem.z)} depths of {problem.dz:g} m, in {len(tiling.blocks)} tiles {tiling.size} traces wide",
        f"Memory per task: about {tile / 1e6:.0f} MB; in the driver, about {driver / 1e6:.0f} MB",
        f"Disk: about {results / 1e9:.2g} GB of results, and {working / 1e9:.2g} GB while it runs",
        f"Time: about {(_SET_UP + seconds / min(workers, len(tiling.blocks))) / 60:.1f} minutes on {workers} cores",
    ]


def _line_plan(inputs: Inputs) -> list[str]:
    problem, config = inputs.problem, inputs.problem.config
    data = (
        f"{problem.shots.sizes['shot']} shots"
        if problem.shots is not None
        else "a migrated stack"
        if config.seismic.migrated
        else "a stack"
    )
    tasks, memory = _tasks_and_bytes(inputs)
    driver = 400e6 + 150.0 * len(problem.x) * (problem.samples + len(problem.z))
    return [
        f"Method: {config.method}, {config.inversion.recipe} recipe, on {data}; "
        f"{problem.samples} samples of {1000 * problem.dt:g} ms",
        f"Grid: {len(problem.x)} x {len(problem.z)} cells of {problem.dx:g} x {problem.dz:g} m; start "
        f"{'given' if problem.start is not None else 'to be built'}",
        *(
            f"Well {well.name} at x = {well.x:g} m: "
            + ", ".join(
                f"{role} {log.depth[0]:.0f}-{log.depth[-1]:.0f} m"
                for role, log in (("calibration", well.used), ("blind", well.blind))
                if log
            )
            for well in inputs.wells
        ),
        f"Tasks per iteration: about {tasks}",
        f"Memory per task: about {memory / 1e6:.0f} MB; in the driver, about {driver / 1e6:.0f} MB",
    ]


def describe_plan(inputs: Inputs, execution: Execution, output: Path) -> list[str]:
    execution.check()
    problem = inputs.problem
    plan = (
        _cube_plan(problem, execution.workers or CPU_COUNT) if isinstance(problem, CubeProblem) else _line_plan(inputs)
    )
    lines = [
        *inputs.notes,
        *plan,
        f"Output: {output}",
    ]
    if execution.cluster:
        from .._execution.clusters import job_script, read_cluster

        lines += [
            "Job script:",
            job_script(read_cluster(Path(execution.cluster)), output.resolve() / "job-logs"),
        ]
    return [*lines, "The inputs are in order. Nothing was written."]
