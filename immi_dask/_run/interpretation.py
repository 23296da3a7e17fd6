"""The interpreter's horizons, sea floor and stacking velocities, put on a survey's traces."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from .._config import Config
from .._earth.evidence import VelocityPicks
from .._earth.horizons import Surface, grid_horizon, stacked
from .._errors import InputError
from .._io.geometry import FARTHEST_ASIDE, is_line_distance
from .._io.sampling import sample_segy
from .._io.sections import check_velocity
from .._io.surfaces import Picks, read_horizon, read_velocity_picks
from .._processing.lateral import Geometry, GridGeometry, lattice_of
from .._text import is_text

_ANALYSES, _PICK_STEP = 36, 0.2  # places, and s between the times, at which a velocity SEG-Y is read
_KEYS = {"cdp": ("cdp",), "lines": ("inline", "crossline"), "x": ("x",)}


@dataclass(frozen=True)
class Survey:
    """What a table can be keyed by."""

    geometry: Geometry
    mapped: bool  # its points are on the map, and not only along a line
    numbers: Mapping[str, np.ndarray]  # of each trace (...): `cdp`, `inline`, `crossline` and `x`, where known

    def locate(self, picks: Picks, reach: float = 0.0) -> np.ndarray:
        """Each pick's flat trace index; -1 if it is off the survey by more than a trace, and than `reach` m."""
        spacing, names = max(self.geometry.spacing), _KEYS.get(picks.key, ())
        on_map = picks.places if picks.key == "map" else picks.points
        if picks.key == "none":
            return np.full(len(picks.time), len(self.geometry.flat) // 2)
        if names and all(name in self.numbers for name in names):
            from scipy.spatial import KDTree

            own = np.stack([self.numbers[name].ravel() for name in names], axis=1).astype(float)
            if len(np.unique(own, axis=0)) > len(own) / 10:
                steps = [np.median(np.diff(at)) if len(at := np.unique(column)) > 1 else 1 for column in own.T]
                apart, traces = KDTree(own / steps).query(picks.places[:, : len(names)] / steps)
                if (inside := apart <= max(0.75, reach / spacing)).any() or on_map is None:
                    return np.where(inside, traces, -1)
        if on_map is None or not self.mapped:
            wanted = "map coordinates" if picks.key == "map" else f"{' and '.join(names)} numbers"
            raise InputError(
                f"{picks.path}: it is keyed by {wanted}, and the seismic has none that tell its traces apart."
            )
        traces, apart = self.geometry.nearest(on_map)
        # Of a horizon on a map, a line takes the picks that are nearest to it.
        return np.where(apart <= max(spacing, reach, min(2 * apart.min(), FARTHEST_ASIDE)), traces, -1)


@dataclass(frozen=True)
class CubeSurvey(Survey):
    def locate(self, picks: Picks, reach: float = 0.0) -> np.ndarray:
        if picks.key != "lines":
            return super().locate(picks, reach)
        axes, shape = (self.numbers["inline"][:, 0], self.numbers["crossline"][0]), np.array(self.geometry.shape)
        nodes = (picks.places - [axis[0] for axis in axes]) / [axis[1] - axis[0] for axis in axes]
        held = nodes.clip(0, shape - 1)
        inside = np.abs(nodes - held).max(axis=1) <= max(0.75, reach / max(self.geometry.spacing))
        if not inside.any() and picks.points is not None:
            return super().locate(replace(picks, key="map", places=picks.points), reach)
        return np.where(inside, np.ravel_multi_index(tuple(np.rint(held).astype(int).T), tuple(shape)), -1)


def cube_survey(coords: xr.Coordinates, mapped: bool = True) -> Survey:
    inline, crossline = np.broadcast_arrays(coords["inline"].values[:, None], coords["crossline"].values)
    points = np.stack([coords["easting"].values, coords["northing"].values], axis=-1)
    return CubeSurvey(
        GridGeometry(points), mapped, {"inline": inline, "crossline": crossline, "cdp": coords["cdp"].values}
    )


def line_survey(coords: xr.Coordinates) -> Survey:
    x, mapped = coords["x"].values, "easting" in coords
    points = np.c_[coords["easting"], coords["northing"]] if mapped else np.c_[x, 0 * x]
    numbers = {name: coords[name].values for name in ("x", "cdp", "inline", "crossline") if name in coords}
    return Survey(Geometry(points), mapped and not is_line_distance(points), numbers)


@dataclass(frozen=True)
class Interpretation:
    floor: np.ndarray  # (...): depth of the sea floor, m
    horizons: tuple[Surface, ...]  # from the top down, with the sea floor
    picks: VelocityPicks | None


def on_survey(picks: Picks, survey: Survey, notes: list[str], reach: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Which picks lie on the survey, and their traces."""
    traces = survey.locate(picks, reach)
    if not (inside := traces >= 0).any():
        low, high = picks.places.min(axis=0), picks.places.max(axis=0)
        span = " and ".join(f"{a:g} to {b:g}" for a, b in zip(low, high, strict=True) if a or b)
        raise InputError(
            f"{picks.path}: none of its picks lies on the seismic. They are keyed by {picks.key}, from {span}."
        )
    notes += picks.notes
    if not inside.all():
        notes.append(f"{picks.path.name}: {np.sum(~inside)} of {len(inside)} picks lie off the seismic")
    return inside, traces[inside]


def place_horizon(path: str | Path, name: str | None, survey: Survey, end: float, notes: list[str]) -> Surface:
    """A horizon's file on every trace of a survey whose record ends at `end` s."""
    picks = read_horizon(path)
    inside, traces = on_survey(picks, survey, notes)
    if (times := picks.time[inside]).min() > end:
        raise InputError(
            f"{path}: its times, {times.min():g} to {times.max():g} s, lie below the record's end at {end:g} s."
        )
    return grid_horizon(name or Path(path).stem, survey.geometry.shape, traces, times)


def _sampled_picks(path: Path, survey: Survey, notes: list[str]) -> VelocityPicks:
    if not survey.mapped:
        raise InputError(f"{path}: the seismic has no map coordinates to sample it by. Give the velocities as a table.")
    traces = lattice_of(survey.geometry.shape, _ANALYSES).traces.ravel()
    field = sample_segy(path, survey.geometry.flat[traces], depth=False)
    check_velocity(field.values, str(path), "RMS velocities must be in m/s.")
    notes += [f"{path.name}: {note}" for note in (*field.attrs["notes"], "taken as RMS velocity in two-way time")]
    near = field.outside.values <= max(FARTHEST_ASIDE, float(field.outside.min()))
    field = field[near].sel(time=np.arange(_PICK_STEP, float(field.time[-1]), _PICK_STEP), method="nearest")
    return VelocityPicks(np.repeat(traces[near], field.shape[1]), np.tile(field.time, len(field)), field.values.ravel())


def _velocity_picks(path: Path, survey: Survey, notes: list[str]) -> VelocityPicks:
    if not is_text(path):
        return _sampled_picks(path, survey, notes)
    picks = read_velocity_picks(path)
    inside, traces = on_survey(picks, survey, notes, FARTHEST_ASIDE)
    assert picks.velocity is not None
    return VelocityPicks(traces, picks.time[inside], picks.velocity[inside])


def read_interpretation(config: Config, survey: Survey, dt: float, end: float, notes: list[str]) -> Interpretation:
    """For a record sampled at `dt` s that ends at `end` s."""
    model = config.model
    horizons = [place_horizon(horizon.path, horizon.name, survey, end, notes) for horizon in config.horizons]
    floor = np.full(survey.geometry.shape, model.water_depth)
    if model.sea_floor:
        horizons.append(place_horizon(model.sea_floor, "sea floor", survey, end, notes))
        floor = horizons[-1].time * model.water_velocity / 2
        notes.append(
            f"The sea floor lies {floor.min():.0f} to {floor.max():.0f} m deep, at {model.water_velocity:g} m/s"
        )
    picks = _velocity_picks(model.rms_velocity, survey, notes) if model.rms_velocity else None
    return Interpretation(floor, tuple(stacked(horizons, dt, notes)), picks)
