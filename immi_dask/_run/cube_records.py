"""A cube's results: the volumes of run.zarr and the SEG-Y files, which the tasks fill a tile at a time."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from .._earth.grid import Grid
from .._execution.tiles import Block, Volume, even_size, volume
from .._inversion.cube.inverting import Inverted
from .._inversion.cube.problem import CubeProblem
from .._io.chunks import WHOLE
from .._io.cube_writing import CubeFile, cube_file, cube_layout
from .._io.plain_zarr import commit, write_group
from .._io.runstore import SECTIONS, STORE
from .._kernels.traces import read_evenly
from .._processing.lateral import by_trace
from .._wells.density import DensityLaw, fit_density_law
from .records import on_own_times

ACROSS = ("inline", "crossline")
_DOWN = 256  # most samples in a chunk, so that a slice need not read whole traces
# Each volume of the result: its last dimension, its units, and its file.
_VOLUMES = {
    "velocity_time": ("time", "m/s", SECTIONS["time"]),
    "uncertainty": ("z", "m/s", SECTIONS["uncertainty"]),
    "uncertainty_time": ("time", "m/s", SECTIONS["uncertainty_time"]),
    "depth_uncertainty": ("time", "m", None),
    "impedance": ("z", "kg/m2/s", SECTIONS["impedance"]),
}


@dataclass(frozen=True)
class CubeOutput:
    grid: Grid
    time: np.ndarray  # the seismic's own
    present: np.ndarray  # (inline, crossline): where the input has a trace
    law: DensityLaw
    history: Volume  # (iteration, inline, crossline, z)
    volumes: dict[str, Volume]
    files: dict[str, CubeFile]

    def __call__(self, block: Block, number: int, result: Inverted) -> None:
        absent = ~self.present[block]

        def blanked(values: np.ndarray) -> np.ndarray:
            return np.where(absent[..., None], np.float32(np.nan), values) if absent.any() else values

        def keep(name: str, values: np.ndarray) -> None:
            values = values.reshape(*absent.shape, -1).astype(np.float32, copy=False)
            self.volumes[name][block] = blanked(values)
            if name in self.files:
                self.files[name].write(block, values)

        if number == 1:
            self.history[0, *block] = blanked(result.start)
        self.history[number, *block] = blanked(result.velocity)
        if (bars := result.deviations) is None:
            return
        self.files["velocity"].write(block, result.velocity)
        keep(
            "velocity_time",
            on_own_times(by_trace(result.velocity), np.exp(by_trace(result.model)), self.grid, self.time),
        )
        keep("uncertainty", bars.depth)
        keep("uncertainty_time", read_evenly(self.time, self.grid.times, by_trace(bars.time)))
        keep("depth_uncertainty", read_evenly(self.time, self.grid.times, by_trace(bars.shift)))
        if self.law.logged:
            keep("impedance", result.velocity * self.law(result.velocity))

    def finish(self, folder: Path, history: xr.Dataset, tie: xr.Dataset, result: xr.Dataset) -> None:
        """Add all that is small to the store, and commit it."""
        for dataset, group in ((history.assign_attrs(WHOLE), None), (tie, "tie"), (result, "result")):
            (part := folder / STORE / (group or "")).mkdir(exist_ok=True)
            write_group(staged := self.files["velocity"].path.with_name("small.zarr"), dataset)
            for child in staged.iterdir():
                shutil.rmtree(part / child.name, ignore_errors=True)
                child.replace(part / child.name)
        commit(folder / STORE)


def cube_output(problem: CubeProblem, iterations: int, folder: Path, work: Path) -> CubeOutput:
    """Begin the volumes in a run's `folder` and the files in `work`, or go on with those that are there."""
    cube, size, store, law = problem.cube, problem.tiling.size, folder / STORE, fit_density_law(problem.logs)
    axes, layout = (
        {"z": problem.z, "time": cube.time},
        cube_layout(cube.inline, cube.crossline, cube.points, cube.cdp, cube.order),
    )
    maps = "easting northing cdp trace"
    shape, dims = (iterations + 1, *cube.order.shape, len(problem.z)), ["iteration", *ACROSS, "z"]
    history = volume(
        store / "velocity",
        shape,
        (1, size, size, even_size(shape[-1:], _DOWN)),
        _ARRAY_DIMENSIONS=dims,
        units="m/s",
        coordinates=maps,
    )
    volumes, files = {}, {"velocity": cube_file(work / SECTIONS["depth"], layout, problem.z, True, "velocity m/s")}
    for name, (down, units, file) in _VOLUMES.items():
        if name == "impedance" and not law.logged:
            continue
        attrs = {"density_factor": law.factor, "density_exponent": law.exponent} if name == "impedance" else {}
        shape, dims = (*cube.order.shape, len(axes[down])), [*ACROSS, down]
        volumes[name] = volume(
            store / "result" / name,
            shape,
            (size, size, even_size(shape[-1:], _DOWN)),
            "f4",
            _ARRAY_DIMENSIONS=dims,
            units=units,
            coordinates=maps,
            **attrs,
        )
        if file:
            files[name] = cube_file(
                work / file, layout, axes[down], down == "z", f"{name.removesuffix('_time')} {units}"
            )
    grid = problem.at(np.zeros(1, int))
    return CubeOutput(grid, cube.time, cube.order >= 0, law, history, volumes, files)
