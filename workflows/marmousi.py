"""Pre-stack IMMI against full-waveform inversion on Marmousi, as error against cost.

Shots are modelled on a grid twice as fine, with a minimum-phase wavelet, nothing below 3 Hz, and
noise. Both inversions use the same engine and preconditioner. The quick size inverts on a grid
twice as coarse, with half the frequency and fewer shots.
"""

from pathlib import Path

import numpy as np
from study import Study, options, parse, refined, smoothed, well_from, with_noise

import immi_dask as immi

WATER, WELL_X, WINDOW = 200.0, 2500.0, ((750, 8450), (200, 2500))


def main() -> None:
    parser = options(__doc__, "marmousi")
    parser.add_argument("model", type=Path, help="Marmousi under 200 m of water: depth SEG-Y, m/s, 12.5 m")
    parser.add_argument("--start", type=Path, help="by default the model, smoothed")
    parser.add_argument("--well", type=Path, help="LAS file of the well at 2500 m; by default cut from the model")
    arguments = parse(parser)
    full, true = arguments.size == "full", immi.read_model(arguments.model)
    start = immi.read_model(arguments.start) if arguments.start else smoothed(true, 200.0, WATER)
    well = immi.read_well(arguments.well, x=WELL_X) if arguments.well else well_from(true, "A", WELL_X, WATER, 2740.0)

    (count, peak), width = (32, 10.0) if full else (16, 6.0), float(true.x[-1])
    print(f"Modelling {count} shots", flush=True)
    sources = np.linspace(200, width - 200, count).round(-2)
    receivers = sources[:, None] + np.arange(-3000, 3001, 25.0)
    receivers[(receivers < 0) | (receivers > width)] = np.nan
    wavelet = immi.ricker_wavelet(peak, minimum_phase=True)
    shots = immi.model_shots(
        refined(true) if full else true, sources, receivers, duration=3.2, dt=0.008, wavelet=wavelet
    )
    shots = with_noise(immi.band_pass(shots, 3.0), 0.1, (3.0, 2.5 * peak))

    study = Study(arguments.output, true, WINDOW)
    settings = {"model.fixed_above": WATER} | ({} if full else {"model.dx": 25.0, "model.dz": 25.0})
    fwi = study.run("FWI", shots, [], start, settings | {"inversion.recipe": "fwi", "inversion.iterations": 20})
    ours = study.run("IMMI", shots, [well], start, settings)
    curves = {
        "FWI": (fwi.history.solves.values, study.error_curve(fwi)),
        "IMMI": (ours.history.solves.values, study.error_curve(ours)),
    }
    reached = np.flatnonzero(curves["IMMI"][1] <= curves["FWI"][1][-1])
    remark = "IMMI did not reach the error that FWI has after 20 iterations."
    if len(reached):
        solves = curves["IMMI"][0][reached[0]] / curves["FWI"][0][-1]
        # Each total counts its run's set-up, and leaves out the work after the iteration in question.
        spent = [
            run.summary["seconds"] - float(run.history.seconds[at:, 0].sum() + run.history.seconds[at + 1 :, 1].sum())
            for run, at in ((ours, reached[0]), (fwi, 20))
        ]
        remark = (
            f"IMMI reaches FWI's final error at iteration {reached[0]}, with {solves:.2f} of its wave solves "
            f"and {spent[0] / spent[1]:.2f} of its time."
        )
    study.finish(shots.pressure[count // 2].swap_dims(receiver="receiver_x"), curves, "Wave solves per shot", [remark])


if __name__ == "__main__":
    main()
