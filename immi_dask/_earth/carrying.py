"""Carrying the wells along the reflectors, as far as the section says that their beds go on.

Everything is log velocity in two-way time, (x, time), where events stay tied to the data whatever
the velocity is. The evidence for a well at some point is how much the section there, flattened
along its reflectors, still resembles the section at the well.
"""

from dataclasses import dataclass

import numpy as np

from .._kernels.steering import follow_horizons
from .._kernels.traces import interpolate, sample_waves
from .._processing.spectra import blurred, ramp
from .structure import Structure

_TREND = 0.06  # s; the Gaussian that splits a log into trend and beds
_BED_POWER = 3  # beds fade as resemblance to this power; the trend holds on longer
_TREND_RESEMBLANCE = (0.2, 0.65)  # from no trust in a well's trend to full trust
_RELIEF = 0.2  # s of structural relief over which a bed's velocity stops being the well's, as it compacts
_CREDIBLE_START = 0.3  # share of a log's undulation that a start must predict to be believed sideways
_UNMISTAKABLE = 0.85
_PILOT_MEMORY = 0.9
_QUIET = 0.05  # power, in the balanced image, below which two stretches count as alike in having no events


@dataclass(frozen=True)
class CarriedWell:
    """One well's beds along the line."""

    column: int
    log: np.ndarray  # (time,), NaN where it is not measured
    bridged: np.ndarray  # the same with its gaps, and the gap above it, filled to the right thickness
    source: np.ndarray  # (x, time): the sample at the well that each point lies level with
    beds: np.ndarray  # (x, time): trust in the log's beds, from 0 to 1
    trend: np.ndarray  # likewise, in its trend

    def carry(self, values: np.ndarray) -> np.ndarray:
        """Spread a series at the well along the reflectors."""
        return interpolate(self.source, np.arange(len(values)), values).astype(np.float32)


def carry_well(structure: Structure, column: int, log: np.ndarray, bridged: np.ndarray, dt: float) -> CarriedWell:
    """Follow the reflectors out from `column`. `log` and `bridged` are log velocity (time,), as in CarriedWell."""
    image, samples = structure.image, np.arange(structure.image.shape[1])
    positions = np.empty(image.shape)
    follow_horizons(image, structure.slope, column, 1.5 * structure.period, _PILOT_MEMORY, positions)
    flat = blurred(sample_waves(image, positions), 1.5, 0)
    window = 2.5 * structure.period
    energy = blurred(flat * flat, window).clip(0)
    resemblance = blurred(
        (blurred(flat * flat[column], window) + _QUIET) / np.sqrt((energy + _QUIET) * (energy[column] + _QUIET)),
        3,
        0,
    )
    resemblance = resemblance / resemblance[column].clip(0.5)
    # Dead traces say nothing either way; past a break, only an unmistakable likeness counts again.
    resemblance = np.where(blurred(np.float32(1) * (np.abs(flat) > 0), 3, 0) < 0.99, 1, resemblance)
    unmistakable = ramp((resemblance - _UNMISTAKABLE) / (1 - _UNMISTAKABLE) * 2) * resemblance
    resemblance[column:] = np.minimum.accumulate(resemblance[column:])
    resemblance[: column + 1] = np.minimum.accumulate(resemblance[column::-1])[::-1]
    resemblance = np.maximum(resemblance, unmistakable).clip(0, 1)
    low, high = _TREND_RESEMBLANCE
    trend = blurred(ramp((blurred(resemblance, 0.1 / dt) - low) / (high - low)), 10, 0)
    trend = trend * np.exp(-(((positions - samples) * dt / _RELIEF) ** 2))
    source = interpolate(samples, positions, samples).astype(np.float32)
    beds, trend = (
        interpolate(samples, positions, trust).astype(np.float32) for trust in (resemblance**_BED_POWER, trend)
    )
    beds *= interpolate(source, samples, np.isfinite(bridged))
    return CarriedWell(column, log, bridged, source, beds, trend)


def _blend(wells: list[CarriedWell], trusts: list[np.ndarray], values: list[np.ndarray]) -> np.ndarray:
    """The wells' values, weighted by trust and nearness, and faded to zero where no well is trusted."""
    if len(wells) == 1:
        return trusts[0] * values[0]
    columns = np.arange(len(trusts[0]), dtype=np.float32)[:, None]
    weights = [trust / (np.abs(columns - well.column) + 0.05) ** 1.5 for well, trust in zip(wells, trusts, strict=True)]
    mean = sum(weight * value for weight, value in zip(weights, values, strict=True)) / (sum(weights) + 1e-20)
    return mean * (1 - np.prod([1 - trust for trust in trusts], axis=0))


def _trend(values: np.ndarray, known: np.ndarray, dt: float) -> np.ndarray:
    return blurred(np.where(known, values, 0), _TREND / dt) / np.maximum(blurred(known * 1.0, _TREND / dt), 1e-6)


def start_credibility(start: np.ndarray, wells: list[CarriedWell], dt: float) -> float:
    """How far to believe a start's changes along the line, from 0 to 1.

    A start that predicts how the logs undulate about a parabola was made from data. One
    that does not is a guess, and its changes from place to place are a guess too.
    """
    missed = total = 1e-12
    for well in wells:
        known = np.isfinite(well.log)
        at = np.arange(len(known)) * dt
        logged, guessed = (
            _trend(values - np.polyval(np.polyfit(at[known], values[known], 2), at), known, dt)[known]
            for values in (well.log, start[well.column])
        )
        missed, total = missed + np.sum((logged - guessed) ** 2), total + np.sum(logged**2)
    return float(ramp(np.array((1 - missed / total) / _CREDIBLE_START)))


def build_trend(start: np.ndarray, wells: list[CarriedWell], dt: float, credibility: float) -> np.ndarray:
    """The start, corrected toward the wells' trend where that is trusted."""
    trends, trusts = [], []
    for well in wells:
        known = np.isfinite(well.bridged)
        difference = _trend(well.bridged - start[well.column], known, dt)
        sideways = blurred(well.carry(start[well.column]) - start, 0.02 / dt)
        trends.append(well.carry(difference) + (1 - credibility) * sideways)
        # The trend's correction outlasts the log a little, or it would end in a false reflector.
        trusts.append(well.trend * well.carry(np.minimum(2.5 * blurred(known * 1.0, _TREND / dt), 1)))
    return start + _blend(wells, trusts, trends)


def _missed(well: CarriedWell, column: np.ndarray) -> np.ndarray:
    """The log minus the model. In a gap the model keeps its beds, and only its thickness is set right."""
    gaps = np.isfinite(well.bridged) & ~np.isfinite(well.log)
    runs = np.cumsum(np.diff(gaps, prepend=False))
    wanted, found = (np.bincount(runs, np.exp(np.nan_to_num(values)))[runs] for values in (well.bridged, column))
    return np.where(gaps, np.log(wanted / found), np.nan_to_num(well.log - column))


def well_correction(model: np.ndarray, wells: list[CarriedWell]) -> np.ndarray:
    """What the model still misses at the wells, spread along the reflectors."""
    return _blend(
        wells,
        [well.beds for well in wells],
        [well.carry(_missed(well, model[well.column])) for well in wells],
    )


def toward_logs(model: np.ndarray, wells: list[CarriedWell]) -> np.ndarray:
    """Give each bed its velocity at the wells, as far as it is trusted to be the same bed."""
    logs = [np.where(np.isfinite(well.bridged), well.bridged, model[well.column]) for well in wells]
    differences = [well.carry(log) - model for well, log in zip(wells, logs, strict=True)]
    return model + _blend(wells, [well.beds for well in wells], differences)
