"""Arrays as the report's script reads them: thinned, rounded to one or two bytes, and written as base64."""

import base64

import numpy as np
import xarray as xr

from .rasters import strides

Packed = dict[str, object]


def packed(values: np.ndarray, width: int = 2, limits: tuple[float, float] | None = None) -> Packed:
    """Level 0 is NaN; the others run evenly over the `limits`, or over the values' own range."""
    values = np.asarray(values, np.float32)
    known = np.isfinite(values)
    if limits is None:
        limits = (float(np.nanmin(values)), float(np.nanmax(values))) if known.any() else (0.0, 1.0)
    steps = 256**width - 2
    step = (limits[1] - limits[0]) / steps or 1.0
    levels = np.where(known, np.clip((values - limits[0]) / step, 0, steps) + 1.5, 0).astype(f"<u{width}")
    return {"low": limits[0], "step": step, "width": width, "levels": base64.b64encode(levels.tobytes()).decode()}


def image(
    section: xr.DataArray, most: tuple[int, int], width: int = 2, limits: tuple[float, float] | None = None
) -> Packed:
    """A section (across, down) of at `most` so many samples, with the first and last value of each axis."""
    section = section[strides(section.shape, most)]
    ends = [section[name].values[[0, -1]].tolist() for name in section.dims]
    return {**packed(section.values.T, width, limits), "shape": section.shape, "across": ends[0], "down": ends[1]}
