"""Small synthetic lines, and ways to run the command line."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import immi_dask as immi
from immi_dask._synthetic.demo import survey_stack
from immi_dask._synthetic.earths import folded_earth, write_las

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the benchmark data (../shared/data) are absent"
)
IMMI = [sys.executable, "-m", "immi_dask"]


def require(found, what):
    """Skip without a system package, except in CI, which installs them."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not available")


def cli(*arguments, **options):
    return subprocess.run(
        [*IMMI, *map(str, arguments)], capture_output=True, text=True, timeout=300, check=False, **options
    )


def launch(*arguments, **options):
    return subprocess.Popen(
        [*IMMI, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def read_until(process, words):
    for line in process.stdout:
        if words in line:
            return line
    raise AssertionError(f"never printed {words!r}: {process.stderr.read()}")


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def grid(values, dx=10.0, dz=10.0):
    values = np.asarray(values, np.float32)
    return xr.DataArray(values, {"x": np.arange(len(values)) * dx, "z": np.arange(values.shape[1]) * dz})


def relative(a, b):
    return float(np.linalg.norm(np.asarray(a) - np.asarray(b)) / np.linalg.norm(np.asarray(b)))


def error_ratio(run, folder, x=(200, 1400), z=(150, 700)):
    true = immi.read_model(folder / "true.sgy")
    errors = [(model - true.values).sel(x=slice(*x), z=slice(*z)) for model in (run.velocity, run.start)]
    return float(np.linalg.norm(errors[0]) / np.linalg.norm(errors[1]))


def true_basin(folder, run):
    """The true velocity (trace, z) of a `write_basin` case on a run's depths, and the depths that are scored."""
    spec, z = json.loads((folder / "score.json").read_text()), run.history.z.values
    with np.load(folder / "true.npz") as truth:
        velocity = np.array(
            [np.interp(z, np.arange(len(trace)) * spec["spacing"], trace) for trace in truth["velocity"]]
        )
    return velocity, (z >= spec["z"][0]) & (z <= spec["z"][1])


def basin_error(folder, run, model=None):
    """RMS in m/s, of the run's result or of another model like it."""
    true, scored = true_basin(folder, run)
    return float(np.sqrt(np.mean((np.asarray(run.velocity if model is None else model) - true)[:, scored] ** 2)))


def _write(folder, true, start, wells, head):
    immi.write_segy(true, folder / "true.sgy")
    immi.write_segy(start, folder / "start.sgy")
    for name, (x, role) in wells.items():
        log = true.sel(x=x, z=slice(150, 750))
        write_las(folder / f"{name}.las", name, log.z.values, log.values)
        head += f'[[wells]]\npath = "{name}.las"\nx = {x}\nrole = "{role}"\n'
    (folder / "immi.toml").write_text(head)
    return folder


def write_stack_line(folder):
    fine = folded_earth(3, 1600, 800, 5.0, relief=25.0)
    immi.write_segy(survey_stack(fine, 0, shots=21, peak=24.0)[::2], folder / "stack.sgy")
    true = fine[::2]
    start = true.where(true.z < 150, 2200 + 1.15 * true.z + 0 * true).transpose("x", "z")
    head = '[seismic]\npath = "stack.sgy"\n[model]\nstart = "start.sgy"\nfixed_above = 150.0\n'
    return _write(
        folder,
        true,
        start,
        {"A": (400.0, "calibration"), "B": (1000.0, "blind"), "C": (1300.0, "blind")},
        head,
    )


def channel_earth(step):
    x, z = np.arange(0, 1600.1, step), np.arange(0, 800.1, step)
    floor = 500 + np.interp(np.abs(x - 1000), [120, 200], [70, 0])[:, None]
    slowness = 1 / 1800 + ((z > 255) & (z < 375)) * (1 / 2300 - 1 / 1800) + (z > floor + 5) * (1 / 2600 - 1 / 1800)
    return grid(1 / slowness, step, step)


def write_shot_line(folder):
    sources = np.arange(200.0, 1401.0, 100.0)
    receivers = sources[:, None] + np.arange(-500, 501, 20.0)
    receivers[(receivers < 0) | (receivers > 1600)] = np.nan
    wavelet = immi.ricker_wavelet(13.0, minimum_phase=True)
    immi.write_segy(
        immi.model_shots(channel_earth(5.0), sources, receivers, duration=1.0, dt=0.004, wavelet=wavelet),
        folder / "shots.sgy",
    )
    true = channel_earth(10.0)
    profile = 1 / (1 / true[0]).rolling(z=15, center=True, min_periods=1).mean()
    head = 'method = "prestack"\n[seismic]\npath = "shots.sgy"\n[model]\nstart = "start.sgy"\nfixed_above = 150.0\n'
    return _write(folder, true, 0 * true + profile, {"A": (500.0, "calibration"), "B": (1000.0, "blind")}, head)
