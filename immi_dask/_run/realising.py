"""Earths drawn at random from a run's error bars.

Each is the result in time, plus an error of the trend and an error of the beds, put in depth by its own velocities.
The first has the trend's posterior covariance down each trace. The second is noise that follows the strata, and
makes up the rest of the stated variance. Both can be read at any trace, so a cube's are made a tile at a time.
"""

import uuid
from functools import partial

import numpy as np
import xarray as xr

from .._execution.tiles import BlockInfo
from .._kernels.traces import interpolate, sample_waves
from .._processing.gaussian import matern
from .._processing.lateral import Lattice, distances
from .._processing.spectra import blurred
from .._processing.timedepth import velocity_to_depth, velocity_to_time, vertical_time
from .stored import StoredRun

_TILE = 32
_WAVES = 32  # plane waves on the map that make up the beds' errors
_BEDS, _TREND = 0.002, 0.015  # s: the Gaussians between whose scales those errors lie
_SHORTER = 0.3  # their lateral range, over the trend's


def realisation(run: StoredRun, seed: int, number: int, traces: np.ndarray) -> np.ndarray:
    """Velocity (trace, z) in m/s at flat trace indices."""
    random, result, geometry = np.random.default_rng([seed, number]), run.result, run.survey.geometry
    z, own, velocity = run.history.z.values, result.time.values, run.read(run.velocity, traces)
    dead, dt, nodes = np.isnan(velocity[:, :1]), own[1] - own[0], result.node_trace.values
    velocity = np.where(dead, 1500.0, velocity)
    times = np.arange(int(max(own[-1], 2.5 * z[-1] / 1500) / dt) + 2) * dt
    lattice = Lattice(geometry.shape, tuple(np.unique(at) for at in np.unravel_index(nodes, geometry.shape)))

    def from_nodes(values: np.ndarray) -> np.ndarray:
        return lattice.sample(interpolate(times, result.node_time.values, values), traces)

    def from_result(name: str) -> np.ndarray:
        return interpolate(times, own, np.nan_to_num(run.read(result[name], traces), nan=1.0))

    points, root = geometry.flat[nodes], result.trend_root.values * result.shift_scale
    alike = np.linalg.cholesky(matern(distances(points, points) / result.error_range) + 1e-6 * np.eye(len(nodes)))
    trend = from_nodes(np.einsum("nij,nj->ni", root, alike @ random.standard_normal(root.shape[:2])))
    of_trend = from_nodes(np.sum(root**2, axis=2))

    noise = random.standard_normal((2 * _WAVES, 2 * len(times)))
    noise = blurred(noise, _BEDS / dt) - blurred(noise, _TREND / dt)
    phases = geometry.flat[traces] @ random.standard_normal((2, _WAVES)) / (_SHORTER * result.error_range)
    by_age = np.hstack([np.cos(phases), np.sin(phases)]) @ noise / (noise.std() * np.sqrt(_WAVES))
    ages = times + from_nodes(result.node_age.values - result.node_time.values)
    beds = sample_waves(by_age, ages / dt + len(times) / 2)

    inside = (times >= own[0]) & (times <= np.minimum(own[-1], vertical_time(velocity, z[1])[:, -1:]))
    speed = np.where(inside, from_result("velocity_time"), velocity_to_time(velocity, z[1], dt, len(times)))
    variance = (from_result("uncertainty_time") / speed) ** 2
    error = trend * np.sqrt(np.minimum(variance / (of_trend + 1e-12), 1)) + beds * np.sqrt(
        (variance - of_trend).clip(0)
    )
    drawn = velocity_to_depth(speed * np.exp(error - variance / 2), dt, z[1], len(z))
    fixed = np.cumsum(np.nan_to_num(run.read(result.uncertainty, traces)), axis=1) == 0
    return np.where(dead, np.nan, np.where(fixed, velocity, drawn)).astype(np.float32)


def _drawn(run: StoredRun, seed: int, block_info: BlockInfo) -> np.ndarray:
    (number, _), *spans, _ = block_info[None]["array-location"]
    traces = np.ravel_multi_index(np.ix_(*(np.arange(*span) for span in spans)), run.survey.geometry.shape)
    return realisation(run, seed, number, traces.ravel()).reshape(1, *traces.shape, -1)


def realisations(run: StoredRun, count: int, seed: int) -> xr.DataArray:
    """(realisation, ..., z): in memory for a line, and lazy for a cube."""
    if "x" in run.across:
        drawn = np.array([realisation(run, seed, number, run.survey.geometry.traces) for number in range(count)])
    else:
        import dask.array

        chunks = dask.array.core.normalize_chunks((1, _TILE, _TILE, -1), (count, *run.velocity.shape))
        name, meta = f"realisation-{uuid.uuid4().hex}", np.empty((0, 0, 0, 0), "f4")
        drawn = dask.array.map_blocks(partial(_drawn, run, seed), chunks=chunks, meta=meta, name=name)
    coords = run.velocity.coords.assign(realisation=np.arange(count))
    return xr.DataArray(drawn, coords, ("realisation", *run.velocity.dims), "velocity", run.velocity.attrs)
