"""The pre-stack default, and FWI, on random earths that they were not tuned on: thin beds, and thick layers.

Shots are modelled on a grid twice as fine, with nothing below 3 Hz, and noise. The start is the earth, smoothed.
The default is also run with five times the noise, with no start, and on a towed spread under a free surface.
"""

from typing import Any

import numpy as np
import xarray as xr
from study import Study, options, parse, smoothed, well_from, with_noise

import immi_dask as immi
from immi_dask._synthetic.earths import folded_earth, layered_earth

WIDTH, DEPTH, COVER = 3500.0, 1400.0, 150.0


def shoot(true: xr.DataArray, offsets: tuple[float, float], **options: Any) -> xr.Dataset:
    sources = np.linspace(150, WIDTH - 150, 28).round(-1)
    receivers = sources[:, None] + np.arange(offsets[0], offsets[1] + 1, 20.0)
    receivers[(receivers < 0) | (receivers > WIDTH)] = np.nan
    wavelet = immi.ricker_wavelet(15.0, minimum_phase=True)
    shots = immi.model_shots(true, sources, receivers, duration=1.6, dt=0.004, wavelet=wavelet, **options)
    return immi.band_pass(shots, 3.0)


def main() -> None:
    arguments = parse(options(__doc__, "fresh-shots"))
    base = DEPTH - 150
    for seed in range(61, 65 if arguments.size == "full" else 63):
        true = (folded_earth, layered_earth)[seed // 2 % 2](seed, WIDTH, DEPTH, 5.0, throw=100.0 * (seed % 2))
        split = shoot(true, (-1400, 1400))
        towed = shoot(true, (100, 1800), free_surface=True, source_depth=10.0, receiver_depth=15.0)
        shots, noisy, towed = (
            with_noise(clean, level, (3.0, 40.0), seed) for clean, level in ((split, 0.1), (split, 0.5), (towed, 0.1))
        )
        wells = [well_from(true, "A", 700, COVER, base), well_from(true, "B", 2400, COVER, base, "blind")]
        (folder := arguments.output / f"earth-{seed}").mkdir()
        study, start = Study(folder, true, ((300, WIDTH - 300), (COVER, base))), smoothed(true, 150, COVER)
        settings = {"model": {"dx": 10.0, "dz": 10.0, "depth": DEPTH, "fixed_above": COVER}}
        runs = {
            "Default": study.run("Default", shots, wells, start, settings),
            "FWI": study.run("FWI", shots, wells, start, settings | {"inversion.recipe": "fwi"}),
            "Noisy": study.run("Noisy", noisy, wells, start, settings),
            "No start": study.run("No start", shots, wells, None, settings),
            "Towed": study.run("Towed", towed, wells, start, settings | {"seismic.free_surface": True}),
        }
        curves = {label: (run.history.solves, study.error_curve(run)) for label, run in runs.items()}
        study.finish(shots.pressure[14].swap_dims(receiver="receiver_x"), curves, "Wave solves per shot")


if __name__ == "__main__":
    main()
