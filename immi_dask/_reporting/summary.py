"""A run's figures and its verdict, from its store alone."""

import json
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np
import xarray as xr

from .._io.runstore import STORE
from .._io.stores import open_store

_GOOD_TIE, _GOOD_DETAIL, _CLEAR_GAIN = 0.7, 0.6, 0.9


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


class WaveletSummary(TypedDict):
    phase_type: str
    polarity: int
    delay: float
    band: list[float]


class _Findings(TypedDict):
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
    warnings: list[str]
    notes: list[str]
    versions: dict[str, str]


class Summary(_Findings):
    """What summary.json holds."""

    grade: str
    verdict: list[str]


def open_parts(folder: Path) -> tuple[xr.Dataset, xr.Dataset | None, xr.Dataset | None]:
    """The history, the tie (None without wells) and the result (None until the run ends)."""
    history = open_store(folder / STORE)
    tie = open_store(folder / STORE, "tie") if (folder / STORE / "tie").is_dir() else None
    return history, tie, open_store(folder / STORE, "result") if history.attrs["stop_reason"] else None


def _verdict(summary: _Findings, start_given: bool) -> tuple[str, list[str]]:
    """A grade, and the sentences that justify it."""
    ties, blind = summary["ties"], [well for well in summary["wells"] if well["blind"]]
    poor = [tie for tie in ties if tie["poor"]]
    lines = []
    if poor:
        names = ", ".join(f"{tie['name']} ({tie['plain_correlation']:.2f})" for tie in poor)
        lines.append(
            f"The tie is poor at {names}. The wavelet, its polarity and the size of every contrast rest on the tie, "
            "so read the detail as the seismic's pattern and not as velocities."
        )
    elif ties:
        weakest = min(tie["correlation"] for tie in ties)
        lines.append(
            f"The wells tie {'well' if weakest >= _GOOD_TIE else 'fairly'}: the lowest correlation is {weakest:.2f}."
        )
    else:
        lines.append("No well was tied, so only the fit to the data supports this model.")

    checks: list[tuple[str, WellCheck]] = [(f"blind well {well['name']}", well) for well in blind] + [
        (f"{well['name']}, when left out", well) for well in summary["leave_one_out"]
    ]
    for name, well in checks:
        trend = "fell" if well["error"] < well["start_error"] else "rose"
        detail = f"; in time, the beds correlate at {well['detail']:.2f}" if well.get("detail") is not None else ""
        lines.append(
            f"At {name} the error in depth {trend} from {well['start_error']:.0f} to {well['error']:.0f} m/s{detail}."
        )
    if not checks:
        lines.append(
            "No blind well checks the result. A calibration well is fitted by design, so its match proves nothing."
        )
    lines.append(
        f"The model explains {max(1 - summary['misfit'] ** 2, 0):.0%} of the energy of "
        "the data that it was compared with."
    )
    source = "the start model and the wells" if start_given else "the wells"
    lines.append(
        "Reflections hold almost nothing below a few hertz. That trend comes from "
        f"{source}, and depths away from the wells "
        "rest on it: a trend 2 % too fast puts a bed at 2000 m about 40 m too deep. Trust "
        "the section in time more than in depth."
    )

    better = [well["error"] < _CLEAR_GAIN * well["start_error"] for _, well in checks]
    alike = [(well.get("detail") or 0) >= _GOOD_DETAIL for _, well in checks]
    if not summary["finished"]:
        return "unfinished", [
            "This run has not finished. What follows describes its last complete iteration.",
            *lines,
        ]
    if poor or not all(
        gain or like or well["error"] < 1.05 * well["start_error"]
        for gain, like, (_, well) in zip(better, alike, checks, strict=True)
    ):
        return "doubtful", lines
    return "unchecked" if not checks else "supported" if all(better) else "partly supported", lines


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


def summarise(history: xr.Dataset, tie: xr.Dataset | None) -> Summary:
    attrs, finished = history.attrs, bool(history.attrs["stop_reason"])
    outcome = json.loads(attrs["outcome"]) if finished else {}
    config, errors = json.loads(attrs["config"]), history.well_error.values
    details = outcome.get("details", [None] * history.sizes["well"])
    findings: _Findings = {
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
        "warnings": outcome.get("warnings", []),
        "notes": json.loads(attrs["notes"]),
        "versions": json.loads(attrs["versions"]),
    }
    grade, verdict = _verdict(findings, bool(attrs["start_given"]))
    return {**findings, "grade": grade, "verdict": verdict}
