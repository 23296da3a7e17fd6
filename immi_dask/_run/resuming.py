"""Going on with a stored run: is it the same run, and where had it got to?"""

import hashlib
import json
from collections.abc import Hashable, Mapping
from dataclasses import fields

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._config import Config
from .._errors import InputError
from .._execution.graphs import compute
from .._inversion.cube.problem import CubeProblem
from .._inversion.driver import Iteration
from .._inversion.method import E, Estimate, Stage
from .._text import existing
from .cube_loading import probes
from .loading import Inputs

_FILES = {"path", "start", "wavelet", "checkshots", "deviation", "tops", "sea_floor", "rms_velocity"}


def method_revision(config: Config) -> int:
    """It rises whenever a recipe's results change, so that no run is half made by each. A store without it has 1."""
    if config.inversion.recipe == "fwi":
        return 1
    return 3 if (config.method, config.inversion.recipe) == ("prestack", "default") else 2


def _digest(*arrays: ArrayLike | None) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for array in arrays:
        if array is not None:
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _block_digest(block: np.ndarray) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(_digest(block)), np.uint8).reshape(1, 1, -1)


def input_digests(inputs: Inputs) -> dict[str, str]:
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
    if isinstance(problem, CubeProblem):  # by a sample of its traces: to read them all would cost a pass
        found["the seismic data"] = _digest(probes(problem.cube), problem.cube.order, problem.cube.points, inputs.time)
        found["the start model"] = _digest(problem.probed.velocity if problem.start_given else None)
        found["the wells' places"] = _digest(*(log.traces for log in problem.logs))
    found["the grid"] = _digest(problem.x, problem.z)
    found |= {f"horizon {horizon.name}": _digest(horizon.time) for horizon in problem.horizons}
    if picks := problem.picks:
        found["the stacking velocities"] = _digest(picks.traces, picks.time, picks.velocity)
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


def _flat(values: object, prefix: str = "") -> dict[str, object]:
    if isinstance(values, list) and prefix in ("wells.", "horizons."):
        values = {str(number): well for number, well in enumerate(values, 1)}
    if not isinstance(values, dict):
        return {prefix[:-1]: values}
    return {key: leaf for name, value in values.items() for key, leaf in _flat(value, f"{prefix}{name}.").items()}


def check_unchanged(
    stored: Mapping[Hashable, str], done: int, config: Config, digests: dict[str, str], fixed_length: bool = False
) -> None:
    """Refuse to resume a run with other settings or inputs. `stored` are its attributes, after `done` iterations."""
    if stored.get("method_revision", 1) != method_revision(config):
        raise InputError(
            f"Cannot resume this run: another release began it, whose {json.loads(stored['config'])['method']} "
            "method differs. It still opens. Run it anew with another --output."
        )
    before, now = _flat(json.loads(stored["config"])), _flat(config.model_dump(mode="json"))
    free = _FILES if fixed_length else {"iterations", "leave_one_out", *_FILES}
    changed = [
        f"`{key}` was {before[key]!r} and is {now[key]!r}"
        for key in before
        if key in now and before[key] != now[key] and key.rpartition(".")[2] not in free
    ]
    earlier, asked = json.loads(stored["inputs"]), config.inversion.iterations
    changed += [f"{name} changed" for name in {**earlier, **digests} if earlier.get(name) != digests.get(name)]
    if asked and asked < done:
        changed.append(f"`inversion.iterations` is {asked}, but {done} are done")
    if changed:
        raise InputError(f"Cannot resume this run: {'; '.join(changed[:5])}. Undo that, or choose another --output.")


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


def checkpoint(estimate: Estimate) -> dict[str, np.ndarray]:
    """An estimate's fields, but for the velocity, which the store holds."""
    values = {field.name: getattr(estimate, field.name) for field in fields(estimate) if field.name != "velocity"}
    return {name: np.asarray(value) for name, value in values.items() if value is not None}


def restored(kind: type[E], velocity: np.ndarray, arrays: Mapping[str, np.ndarray]) -> E:
    """The inverse of `checkpoint`."""
    return kind(velocity, **{name: array if array.ndim else array[()] for name, array in arrays.items()})
