"""Our finite differences against Devito's."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import devito_peer
import numpy as np
import xarray as xr
from timing import Row, agreement, race

import immi_dask as immi
from immi_dask._waves.engine import Simulation

PEAK, TIMES = 15.0, np.arange(451) * 0.004


def earth(step: float, width: float = 6000.0, depth: float = 2000.0) -> np.ndarray:
    """Smooth enough that every grid samples the same earth: a gradient, and folded beds."""
    x, z = np.arange(0, width + 1, step)[:, None], np.arange(0, depth + 1, step)
    beds = (
        np.sin((z + 60 * np.sin(x / 500)) * 2 * np.pi / 70)
        * np.sin(z * 2 * np.pi / 430)
        * np.clip(z / 200 - 1, 0, 1)
        * np.clip((depth - z) / 200, 0, 1)
    )
    return ((1600 + 1.1 * z) * (1 + 0.06 * beds)).astype(np.float32)


def apart(function: Any, *calls: tuple[Any, ...]) -> list[Any]:
    """Each call in a fresh process, all at once."""
    with ProcessPoolExecutor(len(calls), multiprocessing.get_context("spawn")) as pool:
        return [future.result() for future in [pool.submit(function, *call) for call in calls]]


def stencil() -> Iterator[Row]:
    velocity, steps, receivers = earth(5.0, 8000, 4000), 600, np.array([[4000.0, 1700.0], [4300.0, 2000.0]])
    simulation = Simulation(velocity, 5.0, 5.0, 0.0004, order=4)
    spans, source = (
        simulation.spans(steps, 12),
        simulation.points(np.array([4000.0]), np.array([2000.0]), inject=True),
    )
    # The same 16 absorbing cells as ours, though a sponge that thin absorbs far less.
    peers = [
        devito_peer.solver(velocity, 5.0, 4, 16, steps * 0.0004, 0.0004, receivers, 30.0, opt=opt)
        for opt in ("advanced", ("advanced", {"blockinner": True}))
    ]
    signal = np.array(peers[0].geometry.src.data)

    def ours() -> np.ndarray:
        state[:] = 0
        simulation.advance(state, spans, inject=(source, signal))
        return state[0][simulation.inside]

    def theirs(peer: Any, field: Any) -> np.ndarray:
        field.data[:] = 0
        devito_peer.shoot(peer, (4000.0, 2000.0), u=field, time_m=0, time_M=steps - 1)
        return np.array(field.data[steps % 3, 16:-16, 16:-16]) / 25

    state, fields = (
        simulation.new_state(),
        [devito_peer.shoot(peer, (4000.0, 2000.0), time_M=2)[1] for peer in peers],
    )
    tuned = devito_peer.tuned(peers[0])
    examples = [lambda pair=pair: theirs(*pair) for pair in zip(peers, fields, strict=True)]
    seconds, results = race(ours, lambda: tuned(steps), *examples, rounds=3)
    rate, tuned_rate, example_rate = (velocity.size * steps / each / 1e9 for each in (*seconds[:2], min(seconds[2:])))
    same = max(agreement(results[0], theirs, 1e-3) for theirs in results[1:])
    evidence = f"{rate:.2f} Gcell/s against {tuned_rate:.2f} hand-tuned and {example_rate:.2f} in its example; {same}"
    yield "Stencil, 1601 x 801, order 4, one core", f"{rate / max(tuned_rate, example_rate):.2f}x Devito", evidence

    a, b = np.ones((2, 3 * velocity.size // 2), np.float32)
    bandwidth = 3 * a.nbytes / race(lambda: np.add(a, b, out=a), rounds=20)[0][0]
    yield (
        "Stencil against the bandwidth limit of a code that does not skew time",
        f"{16e9 * rate / bandwidth:.0%}",
        f"16 bytes a cell; {bandwidth / 1e9:.0f} GB/s on arrays of that size",
    )
    square = np.ones((1500, 1500), np.float32)
    flops = 2 * 1500**3 / race(lambda: square @ square)[0][0]
    yield (
        "Stencil against the arithmetic limit",
        f"{17e9 * rate / flops:.0%}",
        f"17 flops a cell; matrix products reach {flops / 1e9:.0f} Gflop/s",
    )


def survey() -> Iterator[Row]:
    sources, receivers = np.linspace(600, 5400, 13).round(-2)[:12], np.arange(0, 6001, 50.0)

    def ours(step: float, shots: np.ndarray) -> np.ndarray:
        velocity = xr.DataArray(earth(step), {"x": np.arange(0, 6001, step), "z": np.arange(0, 2001, step)})
        return immi.model_shots(
            velocity,
            shots,
            receivers,
            duration=TIMES[-1],
            dt=0.004,
            wavelet=PEAK,
            source_depth=300,
            receiver_depth=300,
        ).pressure.values

    truth, far = (
        ours(5.0, sources[5:6])[0],
        np.abs(np.abs(receivers - sources[5]) - 800) < 700,
    )  # offsets of 100 to 1500 m

    def error(traces: np.ndarray) -> float:
        return float(np.linalg.norm((traces - truth)[far]) / np.linalg.norm(truth[far]))

    def call(step: float, layers: int, slower: float, shots: np.ndarray, threads: int = 1) -> tuple[Any, ...]:
        points = np.c_[receivers, 0 * receivers + 300]
        return earth(step), step, 8, layers, TIMES, [(x, 300.0) for x in shots], points, PEAK, threads, slower

    # Devito's cheapest setting (step, absorbing cells, share of its stable time step) whose error is under
    # 5 %, or else its best. Ours must be at least as accurate.
    for chosen in (
        (12.5, 20, 1.5),
        (12.5, 40, 1.5),
        (12.5, 40, 2.5),
        (10.0, 40, 2.0),
        (12.5, 80, 2.5),
        (10.0, 80, 3.0),
    ):
        if (peer_error := error(devito_peer.survey(*call(*chosen, sources[5:6]))[1][0])) < 0.05:
            break
    step = next(step for step in (12.5, 10.0, 5.0) if error(ours(step, sources[5:6])[0]) <= peer_error)
    (seconds,), (found,) = race(lambda: ours(step, sources), rounds=2)
    by_shot = max(
        taken for taken, _ in apart(devito_peer.survey, call(*chosen, sources[:6]), call(*chosen, sources[6:]))
    )
    by_thread = apart(devito_peer.survey, call(*chosen, sources, 2))[0][0]
    evidence = (
        f"{seconds:.1f} s, error {error(found[5]):.1%} at {step:g} m; Devito {by_shot:.1f} s by shot, "
        f"{by_thread:.1f} s by OpenMP, error {peer_error:.1%}"
    )
    yield (
        "12 shots at equal accuracy, two cores",
        f"{min(by_shot, by_thread) / seconds:.2f}x Devito",
        f"{evidence} at {chosen[0]:g} m, {chosen[1]} absorbing cells, 1/{chosen[2]:g} of its stable step",
    )
