"""Record a release's promises, and the runs and gather store that it writes, in a folder named after it.

    git worktree add ../release COMMIT
    PYTHONPATH=../release python tests/release/record.py COMMIT /data/line

The last argument is a new folder to work in, removed afterwards. Runs store their inputs' absolute
paths, so it should say nothing about you or your machine. Then add the release to RESUMES in
test_release.py. Never record a release again to make a test pass: what it wrote is the promise.
"""

import json
import shutil
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import surface

import immi_dask as immi
from immi_dask._synthetic.earths import folded_earth

# `immi`, sending itself a signal just before the third iteration's checkpoint is put in place.
STOPPING = """
import signal, sys
from immi_dask._cli.main import main
number = int(sys.argv.pop(1))
def stop(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith("3.npz"):
        signal.raise_signal(number)
sys.addaudithook(stop)
main()
"""
MODEL = '[model]\nstart = "start.sgy"\nfixed_above = 100.0\n'
WELLS = {"A": (200.0, "calibration"), "B": (400.0, "blind"), "C": (600.0, "calibration")}


def write_log(path, log):
    rows = [f"{z:.1f} {1e6 / v:.3f} {0.31 * v**0.25:.4f}" for z, v in zip(log.z.values, log.values, strict=True)]
    path.write_text(
        f"~Version\nVERS. 2.0 :\nWRAP. NO :\n~Well\nNULL. -999.25 :\nWELL. {path.stem} :\n"
        "~Curve\nDEPT.M :\nDT.US/M :\nRHOB.G/CM3 :\n~ASCII\n" + "\n".join(rows) + "\n"
    )


def write_inputs(line):
    fine = folded_earth(3, 800, 600, 5.0, relief=15.0, cover=100.0)
    true = fine[::4, ::2]
    immi.write_segy(immi.model_section(true, duration=0.6, dt=0.004, wavelet=22.0), line / "stack.sgy")
    start = true.where(true.z < 100, 2200 + 1.15 * true.z + 0 * true).transpose("x", "z")
    immi.write_segy(start, line / "start.sgy")
    sources = np.array([100.0, 300.0, 500.0, 700.0])
    receivers = sources[:, None] + np.arange(-400, 401, 40.0)
    receivers[(receivers < 0) | (receivers > 800)] = np.nan
    wavelet = immi.ricker_wavelet(10.0, minimum_phase=True)
    immi.model_shots(true, sources, receivers, duration=0.8, dt=0.008, wavelet=wavelet, output=line / "shots.zarr")

    wells = ""
    for name, (x, role) in WELLS.items():
        write_log(line / f"{name}.las", fine.sel(x=x, z=slice(100, 560)))
        wells += f'[[wells]]\npath = "{name}.las"\nx = {x}\nrole = "{role}"\n'
    stack = f'[seismic]\npath = "stack.sgy"\n{MODEL}{wells}'
    (line / "poststack.toml").write_text(stack)
    (line / "finished.toml").write_text(f"{stack}[inversion]\niterations = 2\nleave_one_out = true\n")
    (line / "fwi.toml").write_text(
        f'method = "prestack"\n[seismic]\npath = "shots.zarr"\n{MODEL}{wells}'
        '[inversion]\nrecipe = "fwi"\niterations = 4\n'
    )


def write_runs(line):
    immi.invert(line / "finished.toml", output=line / "finished")
    for name, number in (("poststack", signal.SIGKILL), ("fwi", signal.SIGTERM)):
        command = [sys.executable, "-c", STOPPING, str(int(number)), "invert", f"{name}.toml", "-o", name]
        subprocess.run(command, cwd=line, check=False)
        assert not immi.open_run(line / name).summary["finished"]
        np.save(line / f"{name}-unbroken.npy", immi.invert(line / f"{name}.toml", output=line / "whole").velocity)
        shutil.rmtree(line / "whole")


def promises(line):
    inputs = surface.read_inputs(line)
    return {
        "functions": surface.functions(),
        "classes": surface.classes(),
        "commands": surface.commands(),
        "config": surface.config_keys(),
        "new run": surface.run_layout(line / "finished"),
        "tie": surface.layout(immi.tie(line / "poststack.toml")),
        "readers": {name: surface.layout(data) for name, data in inputs.items()},
        "gathers": surface.digests(inputs["read_shots"]),
        "monitor": surface.served(line / "poststack"),
        "runs": {
            name: {
                "summary": immi.open_run(line / name).summary,
                "digests": {key: surface.digests(group) for key, group in surface.groups(line / name).items()},
            }
            for name in ("finished", "poststack", "fwi")
        },
    }


def anonymous(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


def compact(value, depth=0):
    """JSON with one line for whatever fits on one."""
    text = json.dumps(value)
    if len(text) <= 160 or not isinstance(value, dict):
        return text
    lines = [f"{' ' * (depth + 1)}{json.dumps(key)}: {compact(part, depth + 1)}" for key, part in value.items()]
    return "{\n" + ",\n".join(lines) + "\n" + " " * depth + "}"


def record(release, line):
    target = Path(__file__).parent / release
    target.mkdir()
    line.mkdir(parents=True)
    try:
        write_inputs(line)
        write_runs(line)
        (target / "promises.json").write_text(compact(promises(line)) + "\n")
        with tarfile.open(target / "line.tar.xz", "w:xz") as archive:
            for path in sorted(line.iterdir()):
                archive.add(path, path.name, filter=anonymous)
    finally:
        shutil.rmtree(line)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    record(sys.argv[1], Path(sys.argv[2]).absolute())
