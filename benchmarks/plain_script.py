"""What a user would write in place of immi for the basin_line case: read the files, tie, invert with PyLops, write.

It has no error bars and no report, and takes the wells as vertical. Usage: plain_script.py CASE OUTPUT_FOLDER
"""

import sys
import tomllib
from pathlib import Path

import lasio
import numpy as np
import segyio
from pylops.avo.poststack import PoststackInversion
from scipy.ndimage import gaussian_filter1d

case, output = map(Path, sys.argv[1:])
config = tomllib.loads((case / "immi.toml").read_text())
with segyio.open(case / config["seismic"]["path"], ignore_geometry=True) as file:
    stack, time = file.trace.raw[:].astype(float), file.samples / 1000
    scalar = file.header[0][71]
    points = np.c_[file.attributes(181)[:], file.attributes(185)[:]] * (-1 / scalar if scalar < 0 else scalar or 1)
dt, wells = time[1], []
for well in (well for well in config["wells"] if well["role"] == "calibration"):
    las, shots = lasio.read(case / well["path"]), np.loadtxt(case / well["checkshots"], skiprows=1)
    known = np.isfinite(las["DT"])
    times, log = np.interp(las.index[known], *shots.T) / 1000, np.log(304800 / las["DT"][known])
    trace = np.linalg.norm(points - (well["easting"], well["northing"]), axis=1).argmin()
    wells.append((trace, np.interp(time, times, gaussian_filter1d(log, 5)), (time > times[0]) & (time < times[-1])))

traces, logs, windows = map(np.array, zip(*sorted(wells, key=lambda well: well[0]), strict=True))
trends = gaussian_filter1d(logs, 0.05 / dt, axis=1)
background = np.array([np.interp(np.arange(len(stack)), traces, level) for level in trends.T])
wavelet = np.roll(np.fft.irfft(np.abs(np.fft.rfft(stack)).mean(axis=0)), 30)[:61] * np.hanning(61)
synthetics = np.array([np.convolve(np.gradient(log), wavelet, "same") for log in logs])
gain = np.sum(synthetics * stack[traces] * windows) / np.sum(synthetics**2 * windows)
size = np.abs(wavelet).max()
data = stack.T / (gain * size)
model = PoststackInversion(data, wavelet / size, m0=background, explicit=False, epsR=1.0, iter_lim=40)[0]

in_time = np.exp(model.T).astype(np.float32)
z = np.arange(0, config["model"]["depth"] + 1, config["model"]["dz"])
in_depth = np.array([np.interp(z, np.cumsum(trace) * dt / 2, trace) for trace in in_time], np.float32)
segyio.tools.from_array2D(output / "velocity_time.sgy", np.ascontiguousarray(in_time), format=5, dt=int(1e6 * dt))
segyio.tools.from_array2D(output / "velocity.sgy", in_depth, format=5, dt=int(1000 * z[1]))
