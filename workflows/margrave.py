"""Margrave's post-stack study: three wells, shots with a free surface, a stack, and six inversions.

The Hussar logs are not public, so like ones are generated unless three LAS files are given. The
quick size halves the frequency, the grid's density and the shots, and models one-way.
"""

from pathlib import Path

import numpy as np
import xarray as xr
from study import Study, options, parse, well_from

import immi_dask as immi
from immi_dask._synthetic.earths import random_log

WELL_X, TOP, BASE = (1000.0, 2000.0, 3000.0), 200.0, 1550.0
PEAKS = (25.0, 50.0)  # Hz, at the quick and the full size
Experiment = tuple[xr.DataArray, xr.DataArray, xr.DataArray, list[xr.Dataset], dict[str, object]]


def hussar_like(seed: int = 4) -> list[xr.Dataset]:
    """Three logs of one stratigraphy, with formations that thicken and thin, and a slow bed low in the second."""
    rng, depth = np.random.default_rng(seed), np.arange(TOP, BASE + 0.1, 0.5)
    common, tops, wells = random_log(rng, depth, 2700, 1.05), np.linspace(TOP, BASE, 8), []
    for index, x in enumerate(WELL_X):
        own = tops + np.r_[0, rng.normal(0, 8, 6) + 18 * index, 0]
        velocity = np.interp(np.interp(depth, own, tops), depth, common) * random_log(rng, depth, 1, 0, 0.025)
        velocity *= 1 - 0.22 * (index == 1) * (np.abs(depth - 1450) < 25)
        named = {f"top {number}": level for number, level in enumerate(own[1:-1], 1)}
        wells.append(
            xr.Dataset(
                {"velocity": ("depth", velocity)},
                {"depth": depth},
                {"name": f"W{index + 1}", "x": x, "tops": named},
            )
        )
    return wells


def experiment(logs: list[xr.Dataset], full: bool, folder: Path) -> Experiment:
    """The earth, its stack, the start, the wells, and the settings of the published loop."""
    (step, count), peak = (2.5, 61) if full else (5.0, 31), PEAKS[full]
    x, z = np.arange(0, 4000.1, step), np.arange(0, 2000.1, step)
    true = immi.interpolate_wells(logs, x, z)

    print(f"Modelling {count} shots", flush=True)
    sources = step * np.round(np.linspace(0, 4000, count) / step)
    receivers = sources[:, None] + np.arange(-1200, 1200.1, step)  # farther traces would fall to the stretch mute
    receivers[(receivers < 0) | (receivers > 4000)] = np.nan
    wavelet = immi.ricker_wavelet(peak, minimum_phase=True)
    shots = immi.model_shots(
        true,
        sources,
        receivers,
        duration=1.4,
        wavelet=wavelet,
        free_surface=True,
        output=folder / "shots.zarr",
    )
    shots = immi.mute(immi.fan_filter(immi.apply_gain(shots, 0.5), 2600.0), 2000.0, 0.12)
    stack = immi.cmp_stack(shots, immi.rms_velocity(true, shots.time.values), dx=step)
    stack = immi.mix_traces(stack, {0.2: 21, 0.9: 5})

    cover = true.sel(z=TOP)
    start = true.where(true.z < TOP, cover + (4500 - cover) * (true.z - TOP) / (2000 - TOP)).transpose("x", "z")
    wells = [
        well_from(true, "800 m", 800, TOP, BASE),
        *(well_from(true, f"{at} m", at, TOP, BASE, "blind") for at in (2000, 3000)),
    ]
    published = {
        "model.fixed_above": TOP,
        "inversion.recipe": "published",
        "inversion.modelling": "two-way" if full else "one-way",
        "inversion.band": (0, 1.2 * peak),
    }
    return true, stack.load(), start, wells, published


def main() -> None:
    parser = options(__doc__, "margrave")
    parser.add_argument("--las", type=Path, nargs=3, help="three logs, placed at 1, 2 and 3 km")
    parser.add_argument("--tops", type=Path, nargs=3, default=[None] * 3, help="their tables of tops")
    arguments = parse(parser)
    full = arguments.size == "full"
    logs = hussar_like()
    if arguments.las:
        logs = [
            immi.read_well(path, x=x, tops=tops, use=(TOP, BASE))
            for path, x, tops in zip(arguments.las, WELL_X, arguments.tops, strict=True)
        ]
    true, stack, start, wells, published = experiment(logs, full, arguments.output)
    peak = PEAKS[full]
    variants = {
        "Equation 7, expanding band": published,
        "Equation 3, expanding band": published | {"inversion.equation": 3},
        "Equation 7, moving band": published
        | {
            "inversion.schedule": "moving",
            "inversion.band": (0, 1.3 * peak),
            "inversion.band_width": 0.3 * peak,
        },
        "Equation 7, matched in time": published | {"inversion.matching": "time"},
        "BLIMP": {"inversion.recipe": "blimp"},
        "Default": {},
    }
    study = Study(arguments.output, true, ((400, 3600), (TOP, BASE)))
    runs = {
        label: study.run(label, stack, wells, start, {"model.fixed_above": TOP, **settings})
        for label, settings in variants.items()
    }
    *others, ours = (row["Time error"] for row in study.rows)
    remarks = [
        f"The tie correlates at {runs['Default'].summary['ties'][0]['correlation']:.2f}.",
        f"The default's time error is {ours / min(others[:3]):.2f} of the best published IMMI "
        f"variant's, and {ours / others[4]:.2f} of BLIMP's.",
    ]
    study.finish(
        stack,
        {label: (run.history.iteration, study.error_curve(run)) for label, run in runs.items()},
        "Iteration",
        remarks,
    )


if __name__ == "__main__":
    main()
