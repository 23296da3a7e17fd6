"""Sections, models and shots, written as big-endian IEEE SEG-Y."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import segyio
import xarray as xr

from .._errors import InputError
from .geometry import MIDPOINT, RECEIVER, SCALAR, SOURCE, UNITS
from .headers import CDP, DELAY, DEPTH_MARK, INTERVAL, KIND, OFFSET, TIME_MARK, TIME_SCALAR
from .segy import IEEE
from .shots import ELEVATION_SCALAR, RECEIVER_ELEVATION, SOURCE_DEPTH, SOURCE_ELEVATION
from .stores import replacing

_SHORT = 32767
_LINE_NUMBERS = {"inline": 189, "crossline": 193}
_STACKED, _COMMON_SOURCE = 4, 5  # sorting codes


def stored_interval(step: float, depth: bool, remedy: str = "") -> int:
    """A sample interval as SEG-Y holds it: millimetres or microseconds, in two bytes."""
    interval = step * (1e3 if depth else 1e6)
    if not 1 <= round(interval) <= _SHORT or abs(interval - round(interval)) > 1e-3 * interval:
        limit = "whole millimetres up to 32.767 m" if depth else "whole microseconds up to 32.767 ms"
        raise InputError(
            f"SEG-Y cannot hold a sample interval of {step:g} {'m' if depth else 's'}: only {limit}.{remedy}"
        )
    return round(interval)


def _scalar(largest: float, limit: int) -> int:
    """The finest decimal divisor at which values up to `largest` fit."""
    return next((divisor for divisor in (1000, 100, 10) if largest * divisor < limit), 1)


def _section_traces(section: xr.DataArray) -> Iterator[tuple[dict[int, int], np.ndarray]]:
    mapped = "easting" in section.coords
    points = np.c_[section.easting, section.northing] if mapped else np.c_[section.x, np.zeros(len(section))]
    divisor = _scalar(np.abs(points).max(), 2**31)
    numbers = {CDP: np.arange(1, len(section) + 1)} | {
        byte: np.broadcast_to(section[name].values, len(section))
        for name, byte in {"cdp": CDP, **_LINE_NUMBERS}.items()
        if name in section.coords
    }
    for index, (point, trace) in enumerate(
        zip(np.rint(points * divisor).astype(int).tolist(), section.values, strict=True)
    ):
        places = {byte: value for at in (MIDPOINT, SOURCE, RECEIVER) for byte, value in zip(at, point, strict=True)}
        yield {25: 1, SCALAR: -divisor, **places, **{byte: int(row[index]) for byte, row in numbers.items()}}, trace


def _shot_traces(shots: xr.Dataset) -> Iterator[tuple[dict[int, int], np.ndarray]]:
    origin, direction = np.reshape(shots.attrs.get("line", [0, 0, 1, 0]), (2, 2))
    divisor = _scalar(
        np.abs(origin).max() + max(np.nanmax(np.abs(shots.receiver_x)), np.abs(shots.source_x).max()), 2**31
    )
    on_land = "source_elevation" in shots.coords
    for index in range(shots.sizes["shot"]):
        shot = shots.isel(shot=index)
        gather, source, receivers = shot.pressure.values, float(shot.source_x), shot.receiver_x.values
        heights = shot.receiver_elevation.values if on_land else -shot.receiver_z.values
        common = {
            9: index + 1,
            SCALAR: -divisor,
            ELEVATION_SCALAR: -1000,
            SOURCE_DEPTH: round(1000 * float(shot.source_z)),
        }
        common[SOURCE_ELEVATION] = round(1000 * float(shot.source_elevation)) if on_land else 0
        for number, channel in enumerate(np.flatnonzero(np.isfinite(receivers)), 1):
            points = np.rint(divisor * (origin + np.outer([source, receivers[channel]], direction))).astype(int)
            header = {
                13: channel + 1,
                25: number,
                OFFSET: round(receivers[channel] - source),
                RECEIVER_ELEVATION: round(1000 * heights[channel]),
            }
            yield (
                {**common, **header, **dict(zip((*SOURCE, *RECEIVER), points.ravel().tolist(), strict=True))},
                gather[channel],
            )


def write_segy(data: xr.DataArray | xr.Dataset, path: str | Path) -> None:
    """Write a section (x, time), a model or image (x, z), or a dataset of shots.

    In depth the sample interval is in millimetres, and the text header says so.
    """
    if not Path(path).absolute().parent.is_dir():
        raise InputError(f"{path}: its folder does not exist.")
    depth = "z" in data.dims
    axis = data["z" if depth else "time"].values
    interval = stored_interval(axis[1] - axis[0], depth)
    first = float(axis[0]) * (1 if depth else 1000)
    divisor = 1 if abs(first - round(first)) < 1e-6 else _scalar(abs(first), _SHORT)
    if isinstance(data, xr.Dataset):
        count, traces, title = int(np.isfinite(data.receiver_x).sum()), _shot_traces(data), "shot gathers"
        fold, sorting = min(int(np.isfinite(data.receiver_x).sum("receiver").max()), _SHORT), _COMMON_SOURCE
    else:
        fold, sorting = 1, _STACKED
        data = data.transpose("x", ...)
        count, traces, title = (
            len(data),
            _section_traces(data),
            f"{data.name or 'section'} {data.attrs.get('units', '')}",
        )
    lines = [
        f"IMMI_DASK: {title.upper()}",
        f"{DEPTH_MARK}. SAMPLE INTERVAL IN MILLIMETRES" if depth else f"{TIME_MARK}. SAMPLE INTERVAL IN MICROSECONDS",
        "COORDINATES IN METRES, WITH THE SCALAR IN BYTES 71-72",
        *(["CDP IN BYTE 21, X AND Y IN 181 AND 185, INLINE IN 189, CROSSLINE IN 193"] * (sorting == _STACKED)),
    ]
    text = {
        n: "".join(c if c.isascii() and c.isprintable() else "?" for c in line)[:76] for n, line in enumerate(lines, 1)
    }
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = IEEE, np.arange(len(axis)), count
    common = {
        KIND: 1,
        UNITS: 1,
        115: len(axis),
        INTERVAL: interval,
        DELAY: round(first * divisor),
        TIME_SCALAR: -divisor * (divisor > 1),
    }
    with replacing(Path(path)) as temporary, segyio.create(str(temporary), spec) as file:
        file.text[0] = segyio.tools.create_text_header(text)
        file.bin.update({3217: interval, 3219: interval, 3255: 1, 3501: 1, 3503: 1})
        file.bin.update({3213: fold, 3215: 0, 3227: fold, 3229: sorting})
        for index, (header, trace) in enumerate(traces):
            file.header[index] = {1: index + 1, 5: index + 1, **common, **header}
            file.trace[index] = np.ascontiguousarray(trace, np.float32)
