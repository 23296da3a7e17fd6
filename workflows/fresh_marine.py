"""The pre-stack default on towed-streamer lines over random basins that it was not tuned on.

The shots have density off its law, attenuation, ghosts, multiples and the habits of field records, but no shear. The
start has no lateral change. Beside the result stands the same run at constant density.
"""

import numpy as np
from study import Study, options, parse

from immi_dask._synthetic.marine import marine_line


def main() -> None:
    parser = options(__doc__, "fresh-marine")
    parser.add_argument("--seed", type=int, default=210, help="of the first earth")
    arguments = parse(parser)
    for seed in range(arguments.seed, arguments.seed + (4 if arguments.size == "full" else 1)):
        line, folder = marine_line(seed), arguments.output / f"earth-{seed}"
        folder.mkdir()
        study = Study(folder, line.true, ((1200, 6000), (float(line.floor.max()) + 100, 1900)))
        settings = {"seismic.free_surface": True, "model.fixed_above": 0.8 * float(line.floor.min())}
        runs = {
            label: study.run(label, line.shots, line.wells, line.start, settings | more)
            for label, more in (("Default", {}), ("Constant density", {"model.density": "constant"}))
        }
        run = runs["Default"]
        (left, right), (top, base) = study.window
        inside = (abs(run.velocity - line.true) < 1.645 * run.uncertainty).sel(x=slice(left, right), z=slice(top, base))
        curves = {label: (run.history.solves, study.error_curve(run)) for label, run in runs.items()}
        shot = line.shots.pressure[-1].swap_dims(receiver="receiver_x")
        study.finish(shot, curves, "Wave solves per shot", [f"Inside the 90 % band: {float(np.mean(inside)):.0%}"])


if __name__ == "__main__":
    main()
