"""Draw docs/demo.png from the folder that `immi demo` made: python docs/picture.py immi-demo"""

import sys
from pathlib import Path
from typing import Any

import immi_dask as immi
from immi_dask._reporting import figures
from immi_dask._reporting.rasters import VELOCITY_COLOURS, symmetric_limits, velocity_limits


def draw(folder: Path) -> Any:
    run, stack, true = (
        immi.open_run(folder / "run"),
        immi.read_stack(folder / "stack.sgy"),
        immi.read_model(folder / "true.sgy"),
    )
    figure, axes = figures.panels(2, 2, 2.7, right=0.92, wspace=0.42)
    figures.draw_section(axes[0, 0], stack, "The stack", symmetric_limits(stack.values), "gray")
    models = {"The start": run.start, "The result, calibrated on well A alone": run.velocity, "The true earth": true}
    for panel, (title, model) in zip(axes.flat[1:], models.items(), strict=True):
        figures.draw_section(panel, model, title, velocity_limits(true.values), VELOCITY_COLOURS, "Velocity (m/s)")
    figures.mark_wells(axes[1, 0], run.history)
    return figure


if __name__ == "__main__":
    figures.save(draw, Path(__file__).with_name("demo.png"), Path(sys.argv[1]))
