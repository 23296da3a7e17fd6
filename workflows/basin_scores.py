"""Scores against the true earth of a case that `write_basin` wrote."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree
from simple_answers import resampled, two_way_time

_DT = 0.002  # s at which models are compared in time
_TREND_DEPTH, _TREND_TIME = 100.0, 0.06  # m and s: the Gaussians that leave a trend


@dataclass(frozen=True)
class Domain:
    """The truth in depth or in two-way time."""

    axis: np.ndarray  # (samples,), m or s
    velocity: np.ndarray  # (traces, samples), m/s
    window: np.ndarray  # (traces, samples), bool: what is scored
    trend_width: float  # m or s

    def error(self, model: np.ndarray) -> float:
        """RMS error of a model like `velocity`, as a share of that of the best trend with no lateral change."""
        trend = gaussian_filter1d(self.velocity.mean(axis=0), self.trend_width / self.axis[1])
        own, flat = (np.linalg.norm((guess - self.velocity)[self.window]) for guess in (model, trend))
        return float(own / flat)


@dataclass(frozen=True)
class Truth:
    points: np.ndarray  # (traces, 2): map X and Y, m
    floor: np.ndarray  # (traces,): depth of the sea floor, m
    time: Domain
    depth: Domain

    def matched(self, result: xr.DataArray) -> np.ndarray:
        """Any result of a run, (..., z) or (..., time), on the true traces and samples of that domain."""
        axis = result.dims[-1]
        places = np.c_[result.easting.values.ravel(), result.northing.values.ravel()]
        live = np.flatnonzero(np.isfinite(places).all(axis=1))
        traces = result.values.reshape(len(places), -1)[live[KDTree(places[live]).query(self.points)[1]]]
        return resampled(traces, result[axis].values, (self.time if axis == "time" else self.depth).axis)

    def errors(self, in_depth: xr.DataArray, in_time: xr.DataArray | None = None) -> tuple[float, float]:
        """In time and in depth. With no `in_time`, the model is put in time by its own velocities."""
        model = self.matched(in_depth)
        if in_time is None:
            timed = resampled(model, two_way_time(model, self.depth.axis[1]), self.time.axis)
        else:
            timed = self.matched(in_time)
        return self.time.error(timed), self.depth.error(model)


def read_truth(folder: Path) -> Truth:
    limits = json.loads((folder / "score.json").read_text())
    with np.load(folder / "true.npz") as arrays:
        velocity, floor = arrays["velocity"].astype(float), arrays["horizon_sea_floor"]
        points = np.c_[arrays["easting"], arrays["northing"]]
    z = limits["spacing"] * np.arange(velocity.shape[1])
    scored = (z >= limits["z"][0]) & (z <= limits["z"][1])
    times = two_way_time(velocity, limits["spacing"])
    clock, edges = np.arange(0, times.max(), _DT), times[:, scored][:, [0, -1]]
    return Truth(
        points,
        floor,
        Domain(
            clock, resampled(velocity, times, clock), (clock >= edges[:, :1]) & (clock <= edges[:, 1:]), _TREND_TIME
        ),
        Domain(z, velocity, np.broadcast_to(scored, velocity.shape), _TREND_DEPTH),
    )
