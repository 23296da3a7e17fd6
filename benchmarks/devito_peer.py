"""Devito's side of the finite-difference benchmarks: its acoustic example, in a process of its own."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


def solver(
    velocity: np.ndarray,
    step: float,
    order: int,
    layers: int,
    duration: float,
    dt: float | None,
    receivers: np.ndarray,
    peak: float,
    **options: Any,
) -> Any:
    """Devito's AcousticWaveSolver. It works in km/s, ms and kHz; `dt` None is its own stable step."""
    from devito import configuration
    from examples.seismic import AcquisitionGeometry, Model
    from examples.seismic.acoustic import AcousticWaveSolver

    configuration["log-level"] = "ERROR"
    model = Model(
        origin=(0, 0),
        spacing=(step, step),
        shape=velocity.shape,
        space_order=order,
        vp=velocity / 1000,
        nbl=layers,
        bcs="damp",
        dt=dt and 1000 * dt,
    )
    geometry = AcquisitionGeometry(
        model,
        receivers,
        receivers[:1].copy(),
        0,
        1000 * duration,
        f0=peak / 1000,
        src_type="Ricker",
        t0w=1500 / peak,
    )
    return AcousticWaveSolver(model, geometry, space_order=order, **options)


def shoot(peer: Any, source: tuple[float, float], **options: Any) -> tuple[Any, Any]:
    """The receivers' and the wavefield's objects."""
    wavelet = peer.geometry.src
    wavelet.coordinates.data[0] = source
    return peer.forward(src=wavelet, **options)[:2]


def tuned(peer: Any) -> Callable[[int], np.ndarray]:
    """The same scheme as a user who wants speed would write it: two time levels, and nothing divided in the loop."""
    from devito import Buffer, Eq, Function, Operator, TimeFunction

    model, dt = peer.model, float(peer.dt)
    u = TimeFunction(name="u", grid=model.grid, time_order=2, space_order=4, save=Buffer(2))
    keep, courant = (Function(name=name, grid=model.grid, space_order=4) for name in ("keep", "courant"))
    squared = np.array(model.vp.data) ** 2
    keep.data[:] = 1 / (1 + np.array(model.damp.data) * squared * dt)
    courant.data[:] = squared * dt**2
    source = peer.geometry.src
    step = Eq(u.forward, u + keep * (u - u.backward + courant * u.laplace))
    operator = Operator([step, source.inject(u.forward, source * courant)], subs=model.spacing_map)

    def run(steps: int) -> np.ndarray:
        u.data[:], source.coordinates.data[0] = 0, np.array(model.domain_size) / 2
        operator.apply(time_m=0, time_M=steps - 1)
        return np.array(u.data[steps % 2, 16:-16, 16:-16]) / 25

    return run


def traces(peer: Any, record: Any, times: np.ndarray) -> np.ndarray:
    """On our time axis, whose zero is the wavelet's peak, and in our scaling."""
    from scipy.interpolate import CubicSpline

    own = (peer.geometry.time_axis.time_values - 1.5 / peer.geometry.f0) / 1000
    return CubicSpline(own, np.array(record.data))(times).T / float(peer.model.spacing[0]) ** 2


def peak_memory() -> float:
    """MB, of this process so far. getrusage would count the parent's too. Linux only."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def survey(
    velocity: np.ndarray,
    step: float,
    order: int,
    layers: int,
    times: np.ndarray,
    sources: list[tuple[float, float]],
    receivers: np.ndarray,
    peak: float,
    threads: int,
    slower: float,
) -> tuple[float, np.ndarray]:
    """Seconds for these shots once compiled, and their traces. The time step is the stable one over `slower`."""
    os.environ.update(OMP_NUM_THREADS=str(threads), DEVITO_LANGUAGE="openmp" if threads > 1 else "C")
    duration = times[-1] + 1.6 / peak
    dt = float(solver(velocity, step, order, layers, duration, None, receivers, peak).dt) / 1000 / slower
    peer = solver(velocity, step, order, layers, duration, dt, receivers, peak)
    shoot(peer, sources[0], time_M=2)
    began = time.perf_counter()
    records = [shoot(peer, source)[0] for source in sources]
    return time.perf_counter() - began, np.array([traces(peer, record, times) for record in records])
