"""The layout of run.zarr: from the driver's objects to datasets, and back for a resume."""

import hashlib
import json
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from .._errors import InputError
from .._execution.graphs import compute
from .._kernels.traces import interpolate
from .._processing.timedepth import velocity_to_time
from .._text import existing
from .._wells.logs import fit_density_law
from .._wells.tie import Calibration
from .driver import Iteration
from .inputs import Inputs
from .problem import Estimate, Findings, Problem, Stage
from .scoring import Yardstick

_HISTORY = {  # variable: its other dimensions, and its units
    "velocity": (("x", "z"), "m/s"),
    "well_error": (("well",), "m/s"),
    "misfit": ((), "1"),
    "change": ((), "1"),
    "band": (("edge",), "Hz"),
    "smoother": ((), "m"),
    "seconds": (("step",), "s"),
    "solves": ((), "1"),
}
_PACKAGES = ("dask", "numba", "numpy", "scipy", "xarray", "zarr")
_PANEL_TRACES = 1200  # kept of the recorded and modelled data, for the report


def _digest(*arrays: Any) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for array in arrays:
        if array is not None:
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _block_digest(block: np.ndarray) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(_digest(block)), np.uint8).reshape(1, 1, -1)


def fingerprints(inputs: Inputs) -> dict[str, str]:
    """The inputs by their values as read, so that a file may move but not change."""
    problem = inputs.problem
    found = {
        "the start model": _digest(problem.start),
        "the seismic data": _digest(problem.section, inputs.time),
    }
    if (shots := problem.shots) is not None:
        blocks = shots.pressure.variable.chunk({"shot": 1, "receiver": -1, "time": -1}).data
        digests = compute(
            blocks.map_blocks(
                _block_digest, chunks=(1, 1, 16), meta=np.empty((0, 0, 0), np.uint8), token="fingerprint-shot"
            ),
            True,
        )
        found["the seismic data"] = _digest(
            digests, inputs.time, shots.source_x, shots.source_z, shots.receiver_x, shots.receiver_z
        )
    found["the grid"] = _digest(problem.x, problem.z)
    found["the migration"] = getattr(problem.migration, "__qualname__", type(problem.migration).__name__)
    if problem.config.seismic.wavelet:
        found["the wavelet"] = _digest(np.frombuffer(existing(problem.config.seismic.wavelet).read_bytes(), np.uint8))
    for well in inputs.wells:
        parts = [
            (log.depth, log.velocity, log.density, log.checkshots) if log else [np.zeros(1)]
            for log in (well.used, well.blind)
        ]
        found[f"well {well.name}"] = _digest(well.x, *parts[0], *parts[1])
    return found


def _flat(values: Any, prefix: str = "") -> dict[str, Any]:
    if isinstance(values, list) and prefix == "wells.":
        values = {str(number): well for number, well in enumerate(values, 1)}
    if not isinstance(values, dict):
        return {prefix[:-1]: values}
    return {key: leaf for name, value in values.items() for key, leaf in _flat(value, f"{prefix}{name}.").items()}


def check_unchanged(stored: xr.Dataset, problem: Problem, prints: dict[str, str]) -> None:
    """Refuse to resume a run with other settings or inputs."""
    before, now = _flat(json.loads(stored.attrs["config"])), _flat(problem.config.model_dump(mode="json"))
    free = {"iterations", "leave_one_out", "path", "start", "wavelet", "checkshots", "deviation", "tops"}
    changed = [
        f"`{key}` was {before[key]!r} and is {now[key]!r}"
        for key in before
        if key in now and before[key] != now[key] and key.rpartition(".")[2] not in free
    ]
    earlier = json.loads(stored.attrs["inputs"])
    changed += [f"{name} changed" for name in {**earlier, **prints} if earlier.get(name) != prints.get(name)]
    done, asked = stored.sizes["iteration"] - 1, problem.config.inversion.iterations
    if asked and asked < done:
        changed.append(f"`inversion.iterations` is {asked}, but {done} are done")
    if changed:
        raise InputError(f"Cannot resume this run: {'; '.join(changed[:5])}. Undo that, or choose another --output.")


def row(iteration: Iteration, estimate: Estimate, sticks: list[Yardstick]) -> dict[str, Any]:
    stage = iteration.stage or Stage((np.nan, np.nan), np.nan)
    return {
        "velocity": estimate.velocity,
        "well_error": np.array([stick.error(estimate.velocity) for stick in sticks]),
        "misfit": iteration.misfit,
        "change": iteration.change,
        "band": np.array(stage.band, float),
        "smoother": float(stage.smoother),
        "seconds": np.array([iteration.compare_seconds, iteration.update_seconds]),
        "solves": float(iteration.solves),
    }


def iterations_of(stored: xr.Dataset) -> list[Iteration]:
    columns = [stored[name].values.tolist() for name in ("band", "smoother", "misfit", "change", "seconds", "solves")]
    return [
        Iteration(
            number,
            Stage(tuple(band), smoother) if number else None,
            misfit,
            change,
            seconds[0],
            seconds[1],
            solves,
        )
        for number, (band, smoother, misfit, change, seconds, solves) in enumerate(zip(*columns, strict=True))
    ]


def _line_coords(inputs: Inputs) -> dict[str, Any]:
    return {
        "x": ("x", inputs.problem.x, {"units": "m"}),
        **{name: ("x", values, {} if name == "cdp" else {"units": "m"}) for name, values in inputs.coords.items()},
    }


def first_dataset(
    inputs: Inputs, values: dict[str, Any], sticks: list[Yardstick], prints: dict[str, str], notes: list[str]
) -> xr.Dataset:
    problem = inputs.problem
    variables = {
        name: (("iteration", *dims), np.asarray(values[name])[None], {"units": units})
        for name, (dims, units) in _HISTORY.items()
    }
    logs = np.reshape([stick.velocity for stick in sticks], (len(sticks), len(problem.z)))
    coords = {
        **_line_coords(inputs),
        "z": ("z", problem.z, {"units": "m"}),
        "iteration": [0],
        "edge": ["low", "high"],
        "step": ["compare", "update"],
        "well": np.array([stick.label for stick in sticks], str),
        "well_x": ("well", np.array([problem.x[stick.column] for stick in sticks]), {"units": "m"}),
        "well_blind": ("well", np.array([stick.blind for stick in sticks], bool)),
    }
    attrs = {
        "config": problem.config.model_dump_json(),
        "inputs": json.dumps(prints),
        "versions": json.dumps({"immi_dask": __version__, **{name: version(name) for name in _PACKAGES}}),
        "notes": json.dumps(notes),
        "start_given": int(problem.start is not None),
        "stop_reason": "",
    }
    return xr.Dataset({**variables, "well_log": (("well", "z"), logs, {"units": "m/s"})}, coords, attrs)


def tie_dataset(calibration: Calibration, dt: float) -> xr.Dataset:
    ties = calibration.ties

    def stacked(name: str, units: str = "1") -> tuple[Any, ...]:
        values = np.array([getattr(tie, name) for tie in ties])
        return ("well", "time")[: values.ndim], values, {"units": units}

    return xr.Dataset(
        {
            **{
                name: stacked(name)
                for name in (
                    "trace",
                    "synthetic",
                    "window",
                    "gain",
                    "correlation",
                    "plain_correlation",
                    "poor",
                )
            },
            **{name: stacked(name, "s") for name in ("shift", "drift", "top_time")},
            "phase": stacked("phase", "degrees"),
            "log_velocity": (("well", "time"), np.exp([tie.log_velocity for tie in ties]), {"units": "m/s"}),
            "nearby": (("well", "neighbour", "time"), calibration.nearby),
            "wavelet": ("lag", calibration.wavelet.samples),
        },
        {
            "well": [tie.log.name for tie in ties],
            "time": ("time", np.arange(len(ties[0].trace)) * dt, {"units": "s"}),
            "lag": ("lag", calibration.wavelet.times, {"units": "s"}),
        },
        {
            "phase_type": calibration.phase_type,
            "polarity": calibration.polarity,
            "wavelet_delay": calibration.delay,
            "band": list(calibration.band),
        },
    )


def result_dataset(inputs: Inputs, estimate: Estimate, findings: Findings) -> xr.Dataset:
    problem = inputs.problem
    samples = max(int(inputs.time[-1] / problem.dt) + 2, problem.samples)
    in_time = velocity_to_time(estimate.velocity, problem.dz, problem.dt, samples)
    if findings.velocity_time is not None:
        in_time[:, : problem.samples] = findings.velocity_time
    in_time = interpolate(inputs.time, np.arange(in_time.shape[1]) * problem.dt, in_time).astype(np.float32)
    every = 1 + len(findings.positions) // _PANEL_TRACES
    variables: dict[str, Any] = {"velocity_time": (("x", "time"), in_time, {"units": "m/s"})}
    for name, panel in (("recorded", findings.recorded), ("modelled", findings.modelled)):
        if panel is not None:
            variables[name] = (("position", "record_time"), panel[::every].astype(np.float32))
    if (law := fit_density_law(problem.logs)).logged:
        impedance = (estimate.velocity * law(estimate.velocity)).astype(np.float32)
        variables["impedance"] = (
            ("x", "z"),
            impedance,
            {"units": "kg/m2/s", "density_factor": law.factor, "density_exponent": law.exponent},
        )
    coords = {
        **_line_coords(inputs),
        "z": ("z", problem.z, {"units": "m"}),
        "time": ("time", inputs.time, {"units": "s"}),
        "position": ("position", findings.positions[::every], {"units": "m"}),
        "record_time": ("record_time", np.arange(findings.recorded.shape[1]) * problem.dt, {"units": "s"}),
    }
    return xr.Dataset(variables, coords)
