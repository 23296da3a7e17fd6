"""What the studies share: their options, scores against a true model, a table and a figure."""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import immi_dask as immi
from immi_dask._processing.timedepth import velocity_to_time, vertical_time
from immi_dask._reporting import figures
from immi_dask._reporting.rasters import VELOCITY_COLOURS, symmetric_limits, velocity_limits

Window = tuple[tuple[float, float], tuple[float, float]]  # x and z ranges that are scored, m


def options(description: str | None, name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", choices=["quick", "full"], default="quick", help="full is the paper's size")
    parser.add_argument("--output", type=Path, default=Path("results") / name, help="a folder that does not exist yet")
    return parser


def parse(parser: argparse.ArgumentParser) -> argparse.Namespace:
    arguments = parser.parse_args()
    if arguments.output.exists():
        parser.error(f"{arguments.output} exists; choose another --output")
    arguments.output.mkdir(parents=True)
    return arguments


def well_from(
    earth: xr.DataArray, name: str, x: float, top: float, base: float, role: str = "calibration"
) -> xr.Dataset:
    log = earth.sel(x=x, method="nearest").sel(z=slice(top, base))
    return xr.Dataset(
        {"velocity": ("depth", log.values)}, {"depth": log.z.values}, {"name": name, "x": x, "role": role}
    )


def smoothed(earth: xr.DataArray, width: float, fixed_above: float) -> xr.DataArray:
    """A start: slowness smoothed by a Gaussian of `width` m, under the true overburden."""
    cells = [width / float(earth[axis][1] - earth[axis][0]) for axis in "xz"]
    return earth.where(earth.z < fixed_above, 1 / gaussian_filter(1 / earth.values, cells, mode="nearest"))


def refined(earth: xr.DataArray, factor: int = 2) -> xr.DataArray:
    """The same earth on a finer grid, so that data are not made on the grid that inverts them."""
    axes = {axis: np.linspace(*earth[axis].values[[0, -1]], factor * (earth.sizes[axis] - 1) + 1) for axis in "xz"}
    return 1 / (1 / earth).interp(axes)


def with_noise(shots: xr.Dataset, level: float, band: tuple[float, float], seed: int = 0) -> xr.Dataset:
    """Add band-limited noise, at `level` times the RMS of the later half of the records."""
    shots = shots.load()
    noise = immi.band_pass(
        shots.copy(data={"pressure": np.random.default_rng(seed).normal(size=shots.pressure.shape)}), *band
    ).pressure.values
    signal = shots.pressure.values[..., shots.sizes["time"] // 2 :].std()
    return shots.copy(
        data={"pressure": (shots.pressure.values + noise * level * signal / noise.std()).astype(np.float32)}
    )


class Study:
    """Errors are RMS inside the window, as shares of the start's; in time, each model is in its own two-way time."""

    def __init__(self, folder: Path, true: xr.DataArray, window: Window) -> None:
        self.folder, self.true, self.window = folder, true, window
        self.rows: list[dict[str, Any]] = []
        self.sections: dict[str, xr.DataArray] = {"True": true}

    def errors(self, model: xr.DataArray, start: xr.DataArray) -> tuple[float, float]:
        (left, right), (top, base) = self.window
        true, dz = self.true.sel(x=slice(left, right)), float(self.true.z[1])
        models = [m.interp_like(true, kwargs={"fill_value": "extrapolate"}).values for m in (model, start, true)]
        inside, times = ((true.z >= top) & (true.z <= base)).values, vertical_time(true.values, dz)
        axis = np.arange(0, times.max(), 0.001)
        in_time = (axis >= times[:, inside][:, :1]) & (axis <= times[:, inside][:, -1:])
        timed = [velocity_to_time(m, dz, 0.001, len(axis))[in_time] for m in models]
        ratios = [np.linalg.norm(m - t) / np.linalg.norm(s - t) for m, s, t in ([m[:, inside] for m in models], timed)]
        return float(ratios[0]), float(ratios[1])

    def run(
        self,
        label: str,
        data: Any,
        wells: Sequence[xr.Dataset],
        start: xr.DataArray | None,
        settings: dict[str, Any],
    ) -> immi.Run:
        print(f"Running: {label}", flush=True)
        began = time.perf_counter()
        run = immi.invert(data, wells, start=start, settings=settings, output=self.folder / f"run-{len(self.rows) + 1}")
        depth, in_time = self.errors(run.velocity, run.start)
        row = {"Run": label, "Depth error": depth, "Time error": in_time}
        row |= {
            f"Well {well['name']}" + " (blind)" * well["blind"]: well["error"] / well["start_error"]
            for well in run.summary["wells"]
        }
        self.rows.append(
            row
            | {
                "Wave solves": round(float(run.history.solves[-1])),
                "Seconds": round(time.perf_counter() - began),
            }
        )
        self.sections.setdefault("Start", run.start)
        self.sections[label] = run.velocity
        return run

    def error_curve(self, run: immi.Run) -> np.ndarray:
        return np.array([self.errors(model.drop_vars("iteration"), run.start)[0] for model in run.history.velocity])

    def finish(
        self, data: xr.DataArray, curves: dict[str, tuple[Any, Any]], axis: str, remarks: Sequence[str] = ()
    ) -> None:
        """Write errors.md and figures.png. `curves` are depth errors against `axis`."""
        columns = list(dict.fromkeys(key for row in self.rows for key in row))
        cells = [
            [f"{row[key]:.2f}" if isinstance(row.get(key), float) else str(row.get(key, "")) for key in columns]
            for row in self.rows
        ]
        table = "\n".join("| " + " | ".join(line) + " |" for line in [columns, ["---"] * len(columns), *cells])
        text = "\n\n".join([table, *remarks]) + "\n"
        (self.folder / "errors.md").write_text(text)

        def draw() -> Any:
            figure, axes = figures.panels(-(-(len(self.sections) + 2) // 2), 2, 3.0, right=0.92, wspace=0.42)
            panels = iter(axes.flat)
            figures.draw_section(next(panels), data, "Data", symmetric_limits(data.values), "gray")
            for title, section in self.sections.items():
                figures.draw_section(
                    next(panels),
                    section,
                    title,
                    velocity_limits(self.true.values),
                    VELOCITY_COLOURS,
                    "Velocity (m/s)",
                )
            panel = next(panels)
            for label, curve in curves.items():
                panel.plot(*curve, ".-", label=label)
            panel.set(xlabel=axis, ylabel="Depth error over the start's")
            panel.legend(fontsize=7)
            for unused in panels:
                unused.set_visible(False)
            return figure

        figures.save(draw, self.folder / "figures.png")
        print(f"\n{text}\nFigures: {self.folder / 'figures.png'}")
