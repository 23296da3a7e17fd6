"""A variable-density gradient of one shot of the streamer case, and that case's whole run, against Deepwave."""

import tempfile
from collections.abc import Iterator

import numpy as np
from commands import DATA, command
from scipy.ndimage import gaussian_filter
from timing import Row, agreement, race

import immi_dask as immi
from immi_dask._processing.wavelets import ricker
from immi_dask._waves.engine import Shot, Simulation
from immi_dask._waves.rock import Rock

_CELL, _PEAK, _DEPTH, _DELAY = 20.0, 6.0, 5, 0.32  # m, Hz, cells, s
_EXPONENT, _MUTE = 0.25, 0.6  # of density on velocity; s after the direct wave


def deepwave_gradients() -> Iterator[Row]:
    import deepwave
    import torch

    if not (case := DATA / "cases" / "streamer").is_dir():
        return
    torch.set_num_threads(1)
    shots = immi.read_shots(case / "shots.sgy")
    shot, time = shots.isel(shot=shots.sizes["shot"] // 2), shots.time.values
    source, receivers = (np.rint(np.atleast_1d(x) / _CELL).astype(int) for x in (shot.source_x, shot.receiver_x))
    receivers = np.unique(receivers)
    # Both get the shot's aperture alone, and an earth smooth enough for their two kinds of grid to mean the same.
    left, right = max(min(*source, *receivers) - 25, 0), max(*source, *receivers) + 25
    velocity = gaussian_filter(immi.read_model(case / "true.sgy").values, 1.5)[left:right]
    source, receivers, dt = source - left, receivers - left, float(time[1])

    def weight(times: np.ndarray) -> np.ndarray:
        after = times - _MUTE - np.abs(receivers - source)[:, None] * _CELL / 1500
        return np.sin(np.pi / 2 * np.clip(after / 0.3, 0, 1) * np.clip((time[-1] - times) / 0.3, 0, 1)) ** 2

    def ours() -> np.ndarray:
        simulation = Simulation(velocity, _CELL, _CELL, dt, rock=Rock((velocity / 1500) ** _EXPONENT))
        points = _CELL * receivers, np.full(len(receivers), _CELL * _DEPTH)
        own = Shot(simulation, (_CELL * source[0], _CELL * _DEPTH), points, ricker(_PEAK, dt), dt, len(time))
        by_velocity, by_density = own.correlate(lambda traces: traces * weight(time), 3 * _PEAK)
        return by_velocity + _EXPONENT * by_density

    times = np.arange(len(time) + round(_DELAY / dt)) * dt - _DELAY
    rate = (times + dt / 2) * np.exp(-((np.pi * _PEAK * (times + dt / 2)) ** 2))  # its derivative is the Ricker

    def theirs(count: int = 1) -> np.ndarray:
        def places(columns: np.ndarray) -> "torch.Tensor":
            return torch.tensor(np.c_[columns, 0 * columns + _DEPTH]).repeat(count, 1, 1)

        model = torch.tensor(np.log(velocity), requires_grad=True)
        traces = deepwave.acoustic(
            model.exp(),
            1000 * (model.exp() / 1500) ** _EXPONENT,
            _CELL,
            dt,
            sources={"volume_rate": (torch.tensor(rate, dtype=torch.float32).repeat(count, 1, 1), places(source))},
            receivers={"p": places(receivers)},
            accuracy=4,
            pml_freq=_PEAK,
            model_gradient_sampling_interval=max(int(0.5 / (3 * _PEAK * dt)), 1),
        )[-3]
        (traces**2 * torch.tensor(weight(times), dtype=torch.float32)).sum().backward()
        return model.grad.numpy()

    (seconds, peer, four), images = race(ours, theirs, lambda: theirs(4), rounds=3)
    inside = [image[5:-5, 22:-5] for image in images[:2]]  # under the water, and clear of the edges
    same = agreement(*(image / np.linalg.norm(image) for image in inside), 0.05)
    evidence = f"{seconds:.3f} s against {peer:.2f} s; {same}"
    yield "A variable-density gradient of a streamer shot, one core", f"{peer / seconds:.1f}x Deepwave", evidence
    with tempfile.TemporaryDirectory() as folder:
        whole, memory = command("invert", case / "immi.toml", "-o", f"{folder}/run")
    evidence = f"{whole:.0f} s and {memory:.0f} MB on two cores, against {100 * four:.0f} s on one"
    yield "The streamer run, over 100 four-shot Deepwave gradients", f"{whole / four / 100:.2f}", evidence
