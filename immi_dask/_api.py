"""Inverting, tying and opening runs, from Python."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from ._config import load_config
from ._errors import InputError, RunError
from ._execution.schedulers import Execution, running_on
from ._inversion.cube.problem import CubeProblem
from ._inversion.problem import Migration
from ._io.runstore import REPORT, STORE
from ._io.stores import is_committed
from ._reporting import ROUTES
from ._reporting.progress import Progress
from ._reporting.summary import Summary, open_parts, summarise
from ._run import converting
from ._run.cube_stages import tie_alone
from ._run.loading import Inputs
from ._run.realising import realisations
from ._run.recipes import choose_recipe
from ._run.records import tie_dataset
from ._run.sources import load, load_arrays
from ._run.stages import run
from ._run.stored import StoredRun

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure

Source = str | Path | xr.DataArray | xr.Dataset


def _held(array: xr.DataArray) -> xr.DataArray:
    """A line's array in memory, and a cube's as a Dask array with the store's chunks."""
    if "x" in array.dims:
        return array.load()
    return array.chunk({name: size for name, size in array.encoding["preferred_chunks"].items() if name in array.dims})


@dataclass(frozen=True, repr=False)
class Run:
    """A run's folder, finished or not. Arrays are read when they are first used.

    `history` is the store's root: `velocity(iteration, x, z)`, misfits and well errors.
    `tie` is None for a run with no well. `summary` is what summary.json holds.
    A cube's arrays have `inline` and `crossline` where a line's have `x`, and are lazy.
    """

    folder: Path
    history: xr.Dataset
    tie: xr.Dataset | None
    summary: Summary
    _result: xr.Dataset | None

    @property
    def velocity(self) -> xr.DataArray:
        """The last model (x, z), m/s."""
        return _held(self.history.velocity.isel(iteration=-1, drop=True))

    @property
    def start(self) -> xr.DataArray:
        """The first model (x, z), m/s."""
        return _held(self.history.velocity.isel(iteration=0, drop=True))

    @property
    def velocity_time(self) -> xr.DataArray:
        """The result (x, time), m/s, on the seismic's sampling."""
        return _held(self._finished.velocity_time)

    @property
    def _finished(self) -> xr.Dataset:
        if self._result is None:
            raise RunError(f"{self.folder} has not finished; `velocity` holds its last iteration.")
        return self._result

    @property
    def _stored(self) -> StoredRun:
        return StoredRun(self.history, self._finished)

    @property
    def uncertainty(self) -> xr.DataArray:
        """One standard deviation of `velocity`, m/s. The default recipes give it."""
        return _held(self._stored.result.uncertainty)

    @property
    def uncertainty_time(self) -> xr.DataArray:
        """One standard deviation of `velocity_time`, m/s."""
        return _held(self._stored.result.uncertainty_time)

    @property
    def impedance(self) -> xr.DataArray | None:
        """Acoustic impedance (x, z), kg/m2/s; None unless the run is finished and had a density log."""
        return None if self._result is None or "impedance" not in self._result else _held(self._result.impedance)

    @property
    def report(self) -> Path:
        """The path of report.html."""
        return self.folder / REPORT

    def depth(self, horizon: str | Path) -> xr.Dataset:
        """A horizon in depth: `time` in s, and `depth` and its `deviation` in m, by pick.

        `horizon` is a table of two-way times, or the name of one that the run was given.
        """
        return converting.convert_horizon(self._stored, horizon)

    def prognosis(self, *, horizons: Sequence[str | Path] = (), **at: float) -> xr.Dataset:
        """A planned vertical well's `velocity(percentile, z)` and `depth(percentile, horizon)`, at P10, P50 and P90.

        Its place is `x`; `cdp`; `easting` and `northing`; or `inline` and `crossline`. `horizons` are tables of
        two-way times, besides those that the run was given. P10 is the slow or shallow side.
        """
        return converting.prognosis(self._stored, at, [horizons] if isinstance(horizons, str | Path) else horizons)

    def realisations(self, count: int, seed: int = 0) -> xr.DataArray:
        """Earths (realisation, x, z) in m/s, drawn from the error bars. The same seed gives the same earths."""
        if count < 1 or seed < 0:
            raise InputError("`count` must be 1 or more, and `seed` 0 or more.")
        return realisations(self._stored, count, seed)

    def plot(self, what: str = "velocity") -> "Figure":
        """A Matplotlib figure of a section, which for a cube runs through the wells.

        `what` is velocity, start, velocity_time, impedance, uncertainty, uncertainty_time or depth_uncertainty; or
        slices, for a cube; or convergence; or bands, for the unused logs in their error bars.
        """
        from ._reporting.notebook import plot  # Matplotlib is slow to import

        return plot(self.history, self.tie, self._result, what)

    def plot_ties(self) -> "Figure":
        """Each calibration well's log, synthetic and seismic, with the wavelet."""
        return self.plot("ties")

    def plot_logs(self) -> "Figure":
        """Each log against the start and the result."""
        return self.plot("logs")

    def _repr_html_(self) -> str:
        from ._reporting.notebook import as_html

        return as_html(self.summary, self.plot())

    def __repr__(self) -> str:
        return (
            f"Run({json.dumps(str(self.folder))}: {self.summary['method']}, "
            f"{self.summary['iterations']} iterations, {self.summary['grade']})"
        )


def open_run(folder: str | Path) -> Run:
    """Open a run's folder, or its run.zarr."""
    folder = Path(folder)
    folder = folder.parent if folder.name == STORE else folder
    if not is_committed(folder / STORE):
        raise InputError(f"{folder} holds no run with a complete iteration.")
    history, tie, result = open_parts(folder)
    return Run(folder, history, tie, summarise(history, tie, result), result)


def prepare(
    source: Source,
    wells: Sequence[xr.Dataset],
    start: xr.DataArray | None,
    settings: Mapping[str, object] | None,
    migration: Migration | None = None,
) -> Inputs:
    if isinstance(source, str | Path):
        return load(load_config(source, settings), wells, start, migration)
    implied = {"method": "prestack", "seismic.prestack": True} if isinstance(source, xr.Dataset) else {}
    config = load_config(None, {**implied, **(settings or {})})
    if config.seismic.path or config.model.start or config.wells:
        raise InputError(
            "With seismic data as an array, pass the wells and the start as arrays too, not as paths in `settings`."
        )
    return load_arrays(config, source, [wells] if isinstance(wells, xr.Dataset) else wells, start, migration)


def invert(
    source: Source,
    wells: Sequence[xr.Dataset] = (),
    *,
    start: xr.DataArray | None = None,
    output: str | Path = "immi-run",
    settings: Mapping[str, object] | None = None,
    migration: Migration | None = None,
    resume: bool = False,
    scheduler: "str | Client" = "threads",
    workers: int | None = None,
    cluster: str | Path | None = None,
    progress: bool = False,
) -> Run:
    """Invert for velocity, and write the run to the folder `output`.

    `source` is a config file, a stack from `read_stack` or `read_cube`, or shots from `read_shots`; `wells` come
    from `read_well` and `start` from `read_model`. `settings` are dotted config keys, as for
    `--set`. `migration(section, velocity)` replaces the built-in post-stack migration: it takes
    arrays (x, time) and (x, z) and returns an image like the second, of any scale and phase.
    `scheduler` is "threads", "sync", "local", an address or a distributed `Client`; `cluster` is
    a cluster file.
    """
    run(
        lambda: prepare(source, wells, start, settings, migration),
        Path(output),
        resume,
        Execution(scheduler, workers, cluster, routes=ROUTES),
        Progress(progress),
    )
    return open_run(output)


def tie(
    source: Source,
    wells: Sequence[xr.Dataset] = (),
    *,
    start: xr.DataArray | None = None,
    settings: Mapping[str, object] | None = None,
) -> xr.Dataset:
    """Tie the calibration wells as `invert` would, and go no further.

    Returns, by well, the `trace` and `synthetic`, `correlation`, `shift` and `drift` in s and
    `phase` in degrees, and the `wavelet`.
    """
    problem = (inputs := prepare(source, wells, start, settings)).problem
    with tempfile.TemporaryDirectory() as folder, running_on(Execution(), Path(folder)):
        if isinstance(problem, CubeProblem):
            return tie_alone(inputs, replace(problem, folder=Path(folder)))
        calibration = choose_recipe(problem.config).tie(replace(problem, folder=Path(folder))).calibration
    if calibration is None:
        raise InputError("There is no calibration well to tie.")
    return tie_dataset(calibration, problem)
