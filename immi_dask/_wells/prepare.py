"""From a well's dataset to clean logs below the datum, with the blind part split off first."""

from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from .._errors import InputError
from .checkshots import checked_checkshots
from .density import computed_density
from .filler import straight_stretches
from .logs import Log

_VELOCITY = (300.0, 8500.0)  # m/s that a sonic can truly read
_DENSITY = (1000.0, 3600.0)  # kg/m3
_SPIKE_LENGTH = 2.0  # m; a departure thinner than half of this is a cycle skip, not a bed
_SPIKE_SIZE = 0.15  # least departure from the running median, as a share
_PADDING = 20  # equal samples that are padding, in a log that elsewhere never repeats
_BRIDGED_GAP = 5.0  # m; longer gaps count as unmeasured
_LEVEL = 0.05  # vertical metres per metre of hole, under which it runs along the beds and not through them


L_co = TypeVar("L_co", bound=Log, covariant=True)


@dataclass(frozen=True)
class Well(Generic[L_co]):
    """A well on the line. The inversion is handed `used` alone; `blind` is for scoring."""

    name: str
    x: float
    used: L_co | None
    blind: L_co | None
    notes: list[str]
    tops: dict[str, float] = field(default_factory=dict)  # m vertically below the datum


def _clean(
    depth: np.ndarray, values: np.ndarray, limits: tuple[float, float], name: str, notes: list[str]
) -> np.ndarray:
    """Replace impossible values, padding and spikes by NaN, and say how many."""
    values = values.astype(float)
    dropped = {"impossible": (values < limits[0]) | (values > limits[1])}
    values[dropped["impossible"]] = np.nan
    known = np.flatnonzero(np.isfinite(values))
    if len(known) > 5:
        live = values[known]
        runs = np.r_[0, np.cumsum(np.diff(live) != 0)]
        flat = np.bincount(runs)[runs] >= _PADDING
        # A blocked or modelled log is flat by nature; a measured one only where it is padded.
        noisy = len(np.unique(runs[~flat])) > max(0.7 * np.sum(~flat), 10 * len(np.unique(runs[flat])))
        dropped["padded"] = flat & noisy
        dropped["straight (filler)"] = straight_stretches(depth[known], live) & ~dropped["padded"]
        size = int(_SPIKE_LENGTH / max(np.median(np.diff(depth[known])), 1e-6)) | 1
        departure = np.abs(np.log(live / median_filter(live, min(size, 201), mode="mirror")))
        dropped["spiked"] = departure > max(_SPIKE_SIZE, 6 * np.median(departure))
        values[known[dropped["padded"] | dropped["straight (filler)"] | dropped["spiked"]]] = np.nan
    notes.extend(f"dropped {mask.sum()} {why} {name} samples" for why, mask in dropped.items() if mask.any())
    return values


def _bridged(depth: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values interpolated across gaps, and where the gap was short enough to trust."""
    known = np.isfinite(values)
    if known.sum() < 2:
        return np.full(len(depth), np.nan), np.zeros(len(depth), bool)
    at = depth[known]
    gaps = np.r_[np.inf, np.diff(at), np.inf][np.searchsorted(at, depth)]
    return np.interp(depth, at, values[known]), known | (gaps <= _BRIDGED_GAP)


def vertical_depth(well: xr.Dataset, measured: np.ndarray) -> np.ndarray:
    """Metres below the seismic datum."""
    if "survey_depth" in well.coords:
        survey = well.survey_depth.values
        measured = measured - np.interp(measured, survey, survey - well.survey_vertical_depth.values)
    return measured - well.attrs.get("kb", 0.0)


def _descending(well: xr.Dataset, notes: list[str]) -> np.ndarray:
    """The samples at which the hole is on its way down, and deeper than it has been."""
    measured = well.depth.values.astype(float)
    if "survey_depth" not in well.coords or len(measured) < 2:
        return np.ones(len(measured), bool)
    depth = vertical_depth(well, measured)
    down = np.r_[True, depth[1:] - np.maximum.accumulate(depth)[:-1] > _LEVEL * np.diff(measured)]
    if not down.all():
        notes.append(
            f"dropped {np.sum(~down)} samples where the hole is level or rising, from {measured[~down][0]:g} m"
        )
    return down


def _offset(well: xr.Dataset, depth: np.ndarray, measured: np.ndarray, at: np.ndarray) -> np.ndarray | None:
    """Metres east and north of the wellhead at the vertical depths `at`, given samples' two depths."""
    if "survey_east" not in well or not (well.survey_east.any() or well.survey_north.any()):
        return None
    along = np.interp(at, depth, measured)
    return np.array([np.interp(along, well.survey_depth, well[name]) for name in ("survey_east", "survey_north")])


def _log(well: xr.Dataset, keep: np.ndarray, name: str, x: float, notes: list[str]) -> Log | None:
    depth = vertical_depth(well, well.depth.values.astype(float))
    keep = keep & (depth >= 0)
    depth = sampled = depth[keep]
    velocity = _clean(depth, well.velocity.values[keep], _VELOCITY, "velocity", notes)
    density = well.density.values[keep] if "density" in well else np.full(len(depth), np.nan)
    density, logged = _bridged(depth, _clean(depth, density, _DENSITY, "density", notes))
    known = np.flatnonzero(np.isfinite(velocity))
    if len(known) < 2:
        return None
    span = slice(known[0], known[-1] + 1)
    depth, velocity, density = depth[span], velocity[span], np.where(logged, density, np.nan)[span]
    # Missing rows are a gap like any other: give it samples, so that it can be marked.
    step = np.median(np.diff(depth))
    holes = np.flatnonzero(np.diff(depth) > max(_BRIDGED_GAP, 10 * step))
    where, inside = np.repeat(holes + 1, 2), np.c_[depth[holes] + step, depth[holes + 1] - step].ravel()
    depth, velocity, density = (
        np.insert(depth, where, inside),
        np.insert(velocity, where, np.nan),
        np.insert(density, where, np.nan),
    )
    slowness, measured = _bridged(depth, 1 / velocity)
    log = Log(
        name, x, depth, 1 / slowness, density, measured, offset=_offset(well, sampled, well.depth.values[keep], depth)
    )
    if not measured.all():
        notes.append(f"bridged {np.diff(log.edges)[~measured].sum():.0f} m of gaps, which are neither tied nor scored")
    if (computed := np.diff(log.edges)[computed_density(log)].sum()) > 0.2 * np.ptp(depth):
        notes.append(f"{computed:.0f} m of density follow the sonic exactly, so they are no evidence of a density law")
    return log


def prepare_well(well: xr.Dataset, x: float, name: str) -> Well[Log]:
    if "doubt" in well.attrs:
        raise InputError(well.attrs["doubt"])
    well = well.sortby("depth")
    top, base = well.attrs.get("use", (-np.inf, np.inf))
    calibrates = well.attrs.get("role", "calibration") == "calibration"
    usable = (well.depth.values >= top) & (well.depth.values <= base) & calibrates
    notes = list(well.attrs.get("notes", []))
    down = _descending(well, notes)
    used, blind = _log(well, usable & down, name, x, notes), _log(well, ~usable & down, name, x, notes)
    if (used if calibrates else blind) is None:
        where = f"inside `use` = [{top:g}, {base:g}]" if calibrates and "use" in well.attrs else "below the datum"
        raise InputError(
            f"Well {name} has no usable sonic {where}; its log spans "
            f"{well.depth.values[0]:g}-{well.depth.values[-1]:g} m."
        )
    if used and "checkshot_time" in well:
        table = well.checkshot_time
        readings = {"": (well.checkshot_depth.values, table.values), **table.attrs.get("other_readings", {})}
        below = {how: np.array([vertical_depth(well, at), time]) for how, (at, time) in readings.items()}
        factors = table.attrs.get("possible_factors", [1.0])
        used = replace(used, checkshots=checked_checkshots(below, factors, used, notes))
    tops = {top: float(vertical_depth(well, np.array(at))) for top, at in well.attrs.get("tops", {}).items()}
    return Well(name, x, used, blind, notes, tops)
