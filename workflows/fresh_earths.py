"""The post-stack defaults on random earths that they were not tuned on, from finite-difference shots.

Each earth is inverted from a featureless start, from a good smooth one, and from no start at all.
"""

import numpy as np
import xarray as xr
from study import Study, options, parse, smoothed, well_from

from immi_dask._synthetic.demo import COVER, DEPTH, WIDTH, survey_stack
from immi_dask._synthetic.earths import folded_earth


def main() -> None:
    arguments = parse(options(__doc__, "fresh-earths"))
    for seed in range(11, 17 if arguments.size == "full" else 13):
        true = folded_earth(seed, WIDTH, DEPTH, 5.0, throw=90.0 * (seed % 2), relief=30.0 * (1 + seed % 3), cover=COVER)
        stack, base = survey_stack(true, seed, peak=(20.0, 28.0)[seed % 2]), DEPTH - 150
        wells = [well_from(true, "A", 600, COVER, base), well_from(true, "B", 2200, COVER, base, "blind")]
        (folder := arguments.output / f"earth-{seed}").mkdir()
        study, fixed = Study(folder, true, ((300, WIDTH - 300), (COVER, base))), {"model.fixed_above": COVER}
        plain = xr.where(true.z < COVER, true, 2200 + 1.15 * true.z + 0 * true).transpose("x", "z")
        runs = {
            "Featureless start": study.run("Featureless start", stack, wells, plain, fixed),
            "Smooth start": study.run("Smooth start", stack, wells, smoothed(true, 100, COVER), fixed),
            "No start": study.run(
                "No start",
                stack,
                wells,
                None,
                {"model": {"dz": 5.0, "depth": DEPTH, "water_depth": COVER, "water_velocity": 1800}},
            ),
            "FastWI, featureless start": study.run(
                "FastWI, featureless start", stack, wells, plain, fixed | {"method": "fastwi"}
            ),
        }
        study.finish(
            stack,
            {label: (np.arange(len(curve := study.error_curve(run))), curve) for label, run in runs.items()},
            "Iteration",
        )


if __name__ == "__main__":
    main()
