"""Stacks and velocity models, read from SEG-Y into xarray."""

from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from .._config import SeismicFormat, validated
from .._errors import InputError
from .._limits import MAX_SECTION, VELOCITY_RANGE, check_limit
from .._text import speed_unit
from . import geometry
from .segy import SegyFile, open_segy

CDP, KIND, OFFSET, DELAY, INTERVAL, TIME_SCALAR = 21, 29, 37, 109, 117, 215
COMMON_FIELDS = (
    CDP,
    KIND,
    OFFSET,
    DELAY,
    INTERVAL,
    TIME_SCALAR,
    geometry.SCALAR,
    geometry.UNITS,
    *geometry.SOURCE,
    *geometry.RECEIVER,
)
DEAD = 2  # trace identification code
DEPTH_MARK, TIME_MARK = "DOMAIN: DEPTH", "DOMAIN: TWO-WAY TIME"  # in the text headers that we write


def one_line(file: SegyFile, fields: dict[int, np.ndarray], options: SeismicFormat) -> np.ndarray:
    """The indices of the traces to read: all of a line, or one line of a volume."""
    numbers = {"inline": fields[options.inline_byte], "crossline": fields[options.crossline_byte]}
    keep = np.ones(file.traces, bool)
    for name, values in numbers.items():
        if (wanted := getattr(options, name)) is not None:
            keep &= values == wanted
            if not keep.any():
                raise InputError(
                    f"{file.path}: there is no {name} {wanted}; they run from {values.min()} to {values.max()}."
                )
    inlines, crosslines = (np.unique(values[keep]) for values in numbers.values())
    pairs = len(np.unique(numbers["inline"][keep].astype(np.int64) << 32 | numbers["crossline"][keep].view(np.uint32)))
    if pairs > max(len(inlines), len(crosslines)) and pairs >= 0.4 * len(inlines) * len(crosslines):
        raise InputError(
            f"{file.path}: this is a 3D volume, with inlines {inlines[0]}-{inlines[-1]} and crosslines "
            f"{crosslines[0]}-{crosslines[-1]}. Set `inline` or `crossline`."
        )
    return np.flatnonzero(keep)


def delays(fields: dict[int, np.ndarray]) -> np.ndarray:
    """Each trace's first sample, in thousandths of the axis's unit."""
    scalar = fields[TIME_SCALAR]
    return geometry.scaled(fields[DELAY], np.where(np.isin(np.abs(scalar), (10, 100, 1000, 10000)), scalar, 1))


def cleaned(values: np.ndarray, dead: np.ndarray, notes: list[str]) -> np.ndarray:
    """Zero the traces that are flagged dead and the samples that are not numbers; report oddities."""
    broken = ~np.isfinite(values)
    values[broken], values[dead] = 0, 0
    silent = ~values.any(axis=1)
    if broken.any():
        notes.append(f"{broken.sum()} NaN or infinite samples in {broken.any(axis=1).sum()} traces were set to zero")
    if silent.any():
        notes.append(f"{silent.sum()} traces are dead or all zero")
    if not silent.all():
        clipped = np.sum(values == values.max()) + np.sum(values == values.min()) * (values.min() < 0)
        if clipped > max(20, 2e-4 * values.size) and values.min() < 0:
            notes.append(f"{clipped} samples sit at the extreme values and look clipped")
        if np.ptp(starts := (values[~silent] != 0).argmax(axis=1)) > 2:
            notes.append(f"a top mute covers up to {starts.max()} samples")
    return values


def _aligned(path: Path, values: np.ndarray, starts: np.ndarray, notes: list[str]) -> np.ndarray:
    """Put traces that start `starts` samples after the earliest on one axis."""
    if not starts.any():
        return values
    from .._kernels.traces import sample_waves

    samples = values.shape[1] + int(np.ceil(starts.max()))
    check_limit(samples * len(values), MAX_SECTION, f"{path}, samples once the delay times are applied")
    notes.append("the traces have different delay times and were aligned")
    return sample_waves(values, np.arange(samples) - starts[:, None])


def _regular(
    path: Path, values: np.ndarray, distance: np.ndarray, fill: bool, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Traces on an even axis, that axis, and which trace lies at each point of it (-1 for none)."""
    try:
        x = geometry.regular_axis(distance)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    at, first, group = np.unique(distance.round(3), return_index=True, return_inverse=True)
    if len(at) < len(distance):
        if len(at) <= len(distance) / 2:
            raise InputError(
                f"{path}: {len(distance)} traces lie at {len(at)} positions. These look like gathers, not a section."
            )
        notes.append(f"repeated traces at x = {geometry.listed(at[np.bincount(group) > 1])} m were averaged")
    merged, others = values[first], np.setdiff1d(np.arange(len(values)), first)
    np.add.at(merged, group[others], values[others])
    merged /= np.maximum(np.bincount(group, values.any(axis=1)), 1)[:, None]
    if len(x) < 2:
        return merged, x, first
    check_limit(len(x) * values.shape[1], MAX_SECTION, f"{path}, samples once the gaps are filled")

    dx = x[1] - x[0]
    nearest = np.rint(np.interp(x, at, np.arange(len(at)))).astype(int)
    gap = np.abs(at[nearest] - x) > 0.7 * dx
    if gap.any():
        notes.append(f"{gap.sum()} traces are missing, at x = {geometry.listed(x[gap])} m")
    if np.abs(at[nearest] - x)[~gap].max() < 0.15 * dx and not (fill and gap.any()):
        merged = merged[nearest]
    else:
        merged = resample_columns(merged, at, x)
        notes.append(f"the traces were interpolated to an even {dx:g} m")
    merged[gap & (not fill)] = 0
    return merged, x, np.where(gap, -1, first[nearest])


def resample_columns(values: np.ndarray, x: np.ndarray, new_x: np.ndarray) -> np.ndarray:
    """Linear interpolation between columns, held at the ends."""
    position = np.interp(new_x, x, np.arange(len(x)))
    left = np.minimum(position.astype(int), max(len(x) - 2, 0))
    share = (position - left).astype(values.dtype)[:, None]
    return values[left] * (1 - share) + values[np.minimum(left + 1, len(x) - 1)] * share


def _read(path: str | Path, options: SeismicFormat, step: float | None, depth: bool) -> xr.DataArray:
    file = open_segy(path, options.sample_format)
    if (TIME_MARK if depth else DEPTH_MARK) in file.text:
        raise InputError(
            f"{file.path}: its text header says that it is in {'time' if depth else 'depth'}, "
            f"not {'depth' if depth else 'time'}."
        )
    if options.inline is None and options.crossline is None:
        check_limit(
            file.traces * file.samples,
            MAX_SECTION,
            f"{file.path}, samples",
            "If it is a 3D volume, set `inline` or `crossline`.",
        )
    named = (options.x_byte, options.y_byte or options.x_byte + 4) if options.x_byte else None
    fields = file.headers(
        {*COMMON_FIELDS, *geometry.MIDPOINT, *(named or ()), options.inline_byte, options.crossline_byte}
    )
    indices = one_line(file, fields, options)
    fields = {byte: values[indices] for byte, values in fields.items()}
    notes = list(file.notes)
    unit = geometry.length_factor(file, options.length_unit) if depth else 1e-3
    if step is None:
        interval, doubts = file.interval(fields[INTERVAL], "dz" if depth else "dt")
        step, notes = interval * unit / 1000, notes + doubts

    located = None if options.dx else geometry.trace_positions(file, fields, named, options.length_unit, notes)
    if located is None and not options.dx and not depth:
        raise InputError(
            f"{file.path}: no coordinates vary in bytes "
            f"{'/'.join(map(str, named)) if named else '181/185, 73/77 or 81/85'}. "
            "Set `dx` to the trace spacing in m, or `x_byte` and `y_byte`."
        )
    distance, points = located or (np.arange(len(indices)) * (options.dx or 1.0), None)
    starts = delays(fields) * unit
    values = file.read(indices)
    if not depth:
        values = _aligned(
            file.path, cleaned(values, fields[KIND] == DEAD, notes), (starts - starts.min()) / step, notes
        )
    elif np.ptp(starts):
        raise InputError(f"{file.path}: its traces start at different depths (byte 109).")
    values, x, source = _regular(file.path, values, distance, depth, notes)

    axis = "z" if depth else "time"
    coords = {
        "x": ("x", x, {"units": "m"}),
        axis: (axis, starts.min() + np.arange(values.shape[1]) * step, {"units": "m" if depth else "s"}),
        "trace": ("x", np.where(source < 0, 0, source + 1)),
        "cdp": ("x", np.where(source < 0, 0, fields[CDP][source])),
    }
    if points is not None:
        order = np.argsort(distance)
        for name, column in (("easting", 0), ("northing", 1)):
            coords[name] = ("x", np.interp(x, distance[order], points[order, column]), {"units": "m"})
    attrs = {
        "notes": notes,
        "source": str(file.path),
        **({} if located or options.dx else {"unplaced": True}),
    }
    return xr.DataArray(values, coords, ("x", axis), attrs=attrs)


def load_stack(path: str | Path, options: SeismicFormat) -> xr.DataArray:
    return _read(path, options, options.dt, depth=False).rename("amplitude")


def read_stack(path: str | Path, **settings: object) -> xr.DataArray:
    """Read a stacked line from SEG-Y or SU as amplitude(x, time), in m and s, evenly spaced.

    `settings` are the file-format keys of a config's `[seismic]` table, such as `dx`, `dt`,
    `inline` or `x_byte`. `attrs["notes"]` lists what was found and mended.
    """
    return load_stack(path, validated(SeismicFormat, settings, "read_stack"))


def check_velocity(values: np.ndarray, name: str, remedy: str) -> None:
    if not np.isfinite(values).all():
        raise InputError(f"{name}: {np.sum(~np.isfinite(values))} velocities are NaN or infinite.")
    if values.min() < VELOCITY_RANGE[0] or values.max() > VELOCITY_RANGE[1]:
        raise InputError(
            f"{name}: velocities of {values.min():.4g} to {values.max():.4g} m/s are implausible. {remedy}"
        )


def read_model(
    path: str | Path,
    *,
    unit: Literal["m/s", "km/s", "ft/s"] | None = None,
    dz: float | None = None,
    **settings: object,
) -> xr.DataArray:
    """Read a depth SEG-Y as velocity(x, z) in m/s. The sample interval is dz in millimetres.

    `unit` is that of the file's values, and `dz` overrides its interval, in m. `settings` are as
    for `read_stack`.
    """
    conversion = speed_unit(unit or "m/s")
    if conversion is None or conversion[1] or (dz is not None and not dz > 0):
        raise InputError(f"{path}: the unit must be m/s, km/s or ft/s, and dz positive; they are {unit!r} and {dz}.")
    model = _read(path, validated(SeismicFormat, settings, "read_model"), dz, depth=True)
    if dz is None and model.sizes["z"] > 1 and (step := float(model.z[1] - model.z[0])) < 0.1:
        raise InputError(
            f"{path}: its sample interval, read as millimetres, gives dz = {step:g} m. Give the true "
            "step: `start_dz` in a config, else `dz`."
        )
    model.values *= np.float32(conversion[0])
    remedy = "If they are in km/s or ft/s, say so: `start_unit` in a config, else `unit`."
    check_velocity(model.values, str(path), remedy)
    if unit is None and model.values.min() > 4500:  # water in ft/s, or rock too fast to be at the surface
        raise InputError(f"{path}: the lowest velocity is {model.values.min():.0f}. {remedy}")
    return model.rename("velocity").assign_attrs(units="m/s")
