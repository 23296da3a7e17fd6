"""A run's figures and its verdict, from its store alone."""

import json
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np
import xarray as xr

from .._io.runstore import STORE
from .._io.stores import has_group, open_store
from .checks import Check, unused_wells
from .verdict import next_steps, verdict


class WellCheck(TypedDict):
    """RMS errors against a log, m/s, and the correlation of its beds in time where that is measured."""

    name: str
    start_error: float
    error: float
    detail: NotRequired[float | None]


class WellSummary(WellCheck):
    x: float
    blind: bool


class TieSummary(TypedDict):
    name: str
    correlation: float
    plain_correlation: float
    shift: float
    drift: float
    phase: float
    poor: bool
    odds: float | None  # that the match is real, against chance


class WaveletSummary(TypedDict):
    phase_type: str
    polarity: int
    delay: float
    band: list[float]


class ErrorBars(TypedDict):
    """The factors that cross-validation put on the deviations."""

    time_scale: float
    depth_scale: float
    shift_scale: float


class Findings(TypedDict):
    format_version: int
    method: str
    recipe: str
    finished: bool
    iterations: int
    stop_reason: str
    seconds: float | None
    start_misfit: float
    misfit: float
    wells: list[WellSummary]
    ties: list[TieSummary]
    wavelet: WaveletSummary | None
    leave_one_out: list[WellCheck]
    checks: list[Check]
    error_bars: ErrorBars | None
    warnings: list[str]
    notes: list[str]
    versions: dict[str, str]


class Summary(Findings):
    """What summary.json holds."""

    grade: str
    verdict: list[str]
    next_steps: list[str]


def open_parts(folder: Path, whole: bool = False) -> tuple[xr.Dataset, xr.Dataset | None, xr.Dataset | None]:
    """The history, the tie (None without wells) and the result (None until the run ends)."""
    history = open_store(folder / STORE, whole=whole)
    tie = open_store(folder / STORE, "tie", whole=whole) if has_group(folder / STORE, "tie") else None
    return history, tie, open_store(folder / STORE, "result", whole=whole) if history.attrs["stop_reason"] else None


def _ties(tie: xr.Dataset) -> list[TieSummary]:
    return [
        {
            "name": str(name),
            "correlation": tie["correlation"].values.item(at),
            "plain_correlation": tie["plain_correlation"].values.item(at),
            "shift": tie["shift"].values.item(at),
            "drift": tie["drift"].values.item(at),
            "phase": tie["phase"].values.item(at),
            "poor": tie["poor"].values.item(at),
            "odds": tie["odds"].values.item(at) if "odds" in tie else None,
        }
        for at, name in enumerate(tie.well.values)
    ]


def _wavelet(tie: xr.Dataset) -> WaveletSummary:
    return {
        "phase_type": tie.phase_type,
        "polarity": tie.polarity,
        "delay": tie.wavelet_delay,
        "band": np.array(tie.band).tolist(),
    }


def summarise(history: xr.Dataset, tie: xr.Dataset | None, result: xr.Dataset | None) -> Summary:
    attrs, finished = history.attrs, bool(history.attrs["stop_reason"])
    outcome = json.loads(attrs["outcome"]) if finished else {}
    config, errors = json.loads(attrs["config"]), history.well_error.values
    details = outcome.get("details", [None] * history.sizes["well"])
    bars = None
    if result is not None and "uncertainty" in result:
        bars = ErrorBars(time_scale=result.time_scale, depth_scale=result.depth_scale, shift_scale=result.shift_scale)
    findings: Findings = {
        "format_version": attrs["format_version"],
        "method": config["method"],
        "recipe": config["inversion"]["recipe"],
        "finished": finished,
        "iterations": history.sizes["iteration"] - 1,
        "stop_reason": attrs["stop_reason"],
        "seconds": outcome.get("seconds"),
        "start_misfit": float(history.misfit[0]),
        "misfit": float(history.misfit[-1]),
        "wells": [
            {
                "name": str(name),
                "x": float(x),
                "blind": bool(blind),
                "start_error": float(errors[0, at]),
                "error": float(errors[-1, at]),
                "detail": details[at],
            }
            for at, (name, x, blind) in enumerate(
                zip(history.well.values, history.well_x.values, history.well_blind.values, strict=True)
            )
        ],
        "ties": [] if tie is None else _ties(tie),
        "wavelet": None if tie is None else _wavelet(tie),
        "leave_one_out": outcome.get("leave_one_out", []),
        "checks": unused_wells(history, result, outcome.get("leave_one_out", [])),
        "error_bars": bars,
        "warnings": outcome.get("warnings", []),
        "notes": json.loads(attrs["notes"]),
        "versions": json.loads(attrs["versions"]),
    }
    faithful = result is not None and bool(result.attrs.get("faithful_folds"))
    grade, lines = verdict(findings, bool(attrs["start_given"]), faithful)
    given = {
        "checkshots": tie is None or "checkshot_time" not in tie or bool(tie.checkshot_time.count()),
        "velocities": bool(attrs["start_given"] or config["model"].get("rms_velocity")),
        "horizons": bool(config.get("horizons")),
    }
    return {**findings, "grade": grade, "verdict": lines, "next_steps": next_steps(findings, given)}
