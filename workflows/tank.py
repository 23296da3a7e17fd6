"""Romahn and Innanen's tank experiment, simulated: water, PVC, water, and acrylic with a channel.

Shots are modelled in 2D on a finer grid than the inversion's, and then given a laboratory's faults:
the discs' response (exactly, in f-k), a point source's spreading, uneven shots, noise, a hum, and
millimetres and microseconds. The quick size halves the frequency and takes every fourth shot.
"""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import j1
from study import Study, options, parse, well_from, with_noise

import immi_dask as immi

SCALE, WINDOW = 10_000.0, ((1250, 3250), (150, 1250))


def tank(step: float) -> xr.DataArray:
    x, z = np.arange(0, 4500.01, step), np.arange(0, 1400.01, step)
    floor = 1000 + np.interp(np.abs(x - 2250), [150, 300], [130, 0])[:, None]

    def below(depth: np.ndarray | float) -> np.ndarray:
        return np.clip((z - depth) / step + 0.5, 0, 1)  # the share of each cell

    slowness = 1 / 1480 + (below(500.0) - below(750.0)) * (1 / 2350 - 1 / 1480) + below(floor) * (1 / 2750 - 1 / 1480)
    return xr.DataArray(1 / slowness, {"x": x, "z": z})


def as_recorded(shots: xr.Dataset, true: xr.DataArray, diameter: float, peak: float) -> xr.Dataset:
    time, rng = shots.time.values, np.random.default_rng(0)
    shape = (512, 2 * len(time))
    disc = np.pi * diameter * np.abs(np.fft.fftfreq(shape[0], 10.0))[:, None] + 1e-9
    response = (2 * j1(disc) / disc) ** 2 * np.sqrt(1j * np.fft.rfftfreq(shape[1], time[1]))
    spreading = immi.rms_velocity(true[:2], time).values[0] * np.sqrt(time + time[1])
    gathers = [
        np.fft.irfft2(np.fft.rfft2(gather, shape) * response)[: len(gather), : len(time)] / spreading
        for gather in shots.pressure.values
    ]
    shots = with_noise(shots.copy(data={"pressure": np.array(gathers)}), 0.05, (2.0, 2 * peak))
    hum = (
        0.5
        * float(shots.pressure[..., len(time) // 2 :].std())
        * np.sin(2 * np.pi * (1.2 * time + rng.random((*shots.receiver_x.shape, 1))))
    )
    strength = rng.uniform(0.8, 1.25, (shots.sizes["shot"], 1, 1))
    return immi.rescale_laboratory(
        shots.copy(data={"pressure": (shots.pressure.values * strength + hum).astype(np.float32)}), 1 / SCALE
    )


def experiment(full: bool) -> tuple[xr.DataArray, xr.Dataset, list[xr.Dataset], dict[str, Any]]:
    """The earth, the shots, the wells and the settings."""
    step, peak, every = (5.0, 50.0, 1) if full else (10.0, 25.0, 4)
    true, diameter = tank(step), 13.0 * 50 / peak
    sources = np.arange(1000.0, 3451.0, 50.0 * every)
    print(f"Modelling {len(sources)} shots", flush=True)
    wavelet = immi.ricker_wavelet(peak, 0.0005, minimum_phase=True)
    shots = immi.model_shots(
        tank(step * 2 / 3),
        sources,
        sources[:, None] + np.arange(-1000, 1001, 10),
        duration=1.55,
        dt=0.1 / peak,
        wavelet=wavelet,
    )
    shots = as_recorded(shots, true, diameter, peak)

    wells = [well_from(true, "C", 1600, 150, 1300), well_from(true, "B", 2250, 150, 1300, "blind")]
    settings = {
        "model": {"dx": step, "dz": step, "depth": 1400.0, "water_depth": 300.0},
        "conditioning": {
            "laboratory_scale": SCALE,
            "transducer_diameter": diameter,
            "directivity": True,
            "changing_waveform": True,
            "spreading_3d": True,
            "low_cut": 3.0,
        },
    }
    return true, shots, wells, settings


def main() -> None:
    arguments = parse(options(__doc__, "tank"))
    true, shots, wells, settings = experiment(arguments.size == "full")
    study = Study(arguments.output, true, WINDOW)
    variants = {"Published": {"inversion.recipe": "published"}, "Default": {}}
    runs = {label: study.run(label, shots, wells, None, settings | recipe) for label, recipe in variants.items()}
    shot = immi.rescale_laboratory(shots, SCALE).pressure[shots.sizes["shot"] // 2].swap_dims(receiver="receiver_x")
    study.finish(
        shot,
        {label: (run.history.iteration, study.error_curve(run)) for label, run in runs.items()},
        "Iteration",
    )


if __name__ == "__main__":
    main()
