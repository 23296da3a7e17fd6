"""report.html and summary.json, made from a run's store."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from .._io.runstore import REPORT, SUMMARY
from .._io.stores import replacing
from . import cube_figures, error_figures, figures
from .cubes import is_cube, through_wells
from .pages import render
from .rasters import VELOCITY_COLOURS, colour_stops, raster, velocity_limits
from .summary import open_parts, summarise

_MOST_FRAMES = 32


def _frames(history: xr.Dataset) -> dict[str, object]:
    count, bands = history.sizes["iteration"], history.band.values
    limits = velocity_limits(history.velocity[0].values, history.velocity[-1].values)
    frames = [
        {
            "image": raster(history.velocity[number].values, limits, VELOCITY_COLOURS),
            "label": f"Iteration {number}, "
            + (f"{bands[number, 0]:.0f}-{bands[number, 1]:.0f} Hz" if number else "the start"),
        }
        for number in np.unique(np.linspace(0, count - 1, _MOST_FRAMES).round().astype(int))
    ]
    ranges = {"x": history.x.values[[0, -1]], "z": history.z.values[[0, -1]], "velocity": limits}
    return {"frames": frames, "ranges": ranges, "stops": colour_stops(VELOCITY_COLOURS)}


def write_report(folder: Path) -> Path:
    history, tie, result = open_parts(folder)
    summary = summarise(history, tie, result)
    slices = None
    if result is not None and is_cube(history):
        slices = figures.embedded(cube_figures.slices, history, result)
        history, result = through_wells(history, result)
    drawn = {
        "slices": slices,
        "models": figures.embedded(figures.models, history, result),
        "ties": tie is not None and figures.embedded(figures.ties, tie),
        "logs": history.sizes["well"] and figures.embedded(figures.logs, history),
        "uncertainty": None,
        "bands": None,
        "data": result is not None and figures.embedded(figures.data, result),
        "gathers": result is not None and "image_gathers" in result and figures.embedded(figures.image_gathers, result),
        "convergence": figures.embedded(figures.convergence, history),
    }
    if result is not None and summary["error_bars"]:
        drawn["uncertainty"] = figures.embedded(error_figures.sections, history, result)
        if any(check["covered"] is not None for check in summary["checks"]):
            drawn["bands"] = figures.embedded(error_figures.bands, history, result)
    config = json.dumps(json.loads(history.attrs["config"]), indent=2, ensure_ascii=False)
    page = render(
        "report.html",
        run=summary,
        figures=drawn,
        name=folder.resolve().name,
        config=config,
        **_frames(history),
    )
    for name, text in ((SUMMARY, json.dumps(summary, indent=2)), (REPORT, page)):
        with replacing(folder / name) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return folder / REPORT
