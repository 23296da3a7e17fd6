"""Carrying the wells along the reflectors, as far as the section says that their beds go on.

Everything is log velocity in two-way time, (x, time), where events stay tied to the data whatever
the velocity is. The evidence for a well at some point is how much the section there, flattened
along its reflectors, still resembles the section at the well.
"""

from dataclasses import dataclass

import numpy as np

from .._kernels.steering import follow_horizons, smooth_along
from .._kernels.traces import interpolate, sample_waves
from .._processing.spectra import blurred, filtered, padded_length, ramp

_TREND = 0.06  # s; the Gaussian that splits a log into trend and beds
_BED_POWER = 3  # beds fade as resemblance to this power; the trend holds on longer
_TREND_RESEMBLANCE = (0.2, 0.65)  # from no trust in a well's trend to full trust
_RELIEF = 0.2  # s of structural relief over which a bed's velocity stops being the well's, as it compacts
_CREDIBLE_START = 0.3  # share of a log's undulation that a start must predict to be believed sideways
_UNMISTAKABLE = 0.85
_PILOT_MEMORY = 0.9
_QUIET = 0.05  # power, in the balanced image, below which two stretches count as alike in having no events


@dataclass(frozen=True)
class Structure:
    """The section's reflectors: a balanced image, its slopes in samples per trace, and its period in samples."""

    image: np.ndarray
    slope: np.ndarray
    period: float

    def smoothed(self, values: np.ndarray, keep: float) -> np.ndarray:
        out = np.zeros(values.shape, np.float32)
        smooth_along(np.ascontiguousarray(values, np.float32), self.slope, keep, out)
        return out


def find_structure(image: np.ndarray, period: float) -> Structure:
    """Slopes by least squares from the gradient of a zero-phase image."""

    def local(values: np.ndarray, periods: float) -> np.ndarray:
        return blurred(blurred(values, 3, 0), periods * period)

    image = (image / (np.abs(image).max() + 1e-30)).astype(np.float32)
    power = image * image
    image = image / np.sqrt(local(power, 2).clip(0) + 0.02 * power.mean() + 1e-20)
    down = filtered(image, 2j * np.pi * np.fft.rfftfreq(padded_length(image.shape[1])))
    # These weights make the centred difference across traces accurate at steep dips.
    down[1:-1] = (down[:-2] + 4 * down[1:-1] + down[2:]) / 6
    energy = local(down * down, 0.6)
    slope = -local(down * np.gradient(image, axis=0), 0.6) / (energy + 0.01 * energy.mean() + 1e-20)
    return Structure(np.ascontiguousarray(image), np.ascontiguousarray(np.clip(slope, -period / 2, period / 2)), period)


@dataclass(frozen=True)
class Reach:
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


def trace_reach(structure: Structure, column: int, log: np.ndarray, bridged: np.ndarray, dt: float) -> Reach:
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
    return Reach(column, log, bridged, source, beds, trend)


def _blend(reaches: list[Reach], trusts: list[np.ndarray], values: list[np.ndarray]) -> np.ndarray:
    """The wells' values, weighted by trust and nearness, and faded to zero where no well is trusted."""
    if len(reaches) == 1:
        return trusts[0] * values[0]
    columns = np.arange(len(trusts[0]), dtype=np.float32)[:, None]
    weights = [
        trust / (np.abs(columns - reach.column) + 0.05) ** 1.5 for reach, trust in zip(reaches, trusts, strict=True)
    ]
    mean = sum(weight * value for weight, value in zip(weights, values, strict=True)) / (sum(weights) + 1e-20)
    return mean * (1 - np.prod([1 - trust for trust in trusts], axis=0))


def _trend(values: np.ndarray, known: np.ndarray, dt: float) -> np.ndarray:
    return blurred(np.where(known, values, 0), _TREND / dt) / np.maximum(blurred(known * 1.0, _TREND / dt), 1e-6)


def start_credibility(start: np.ndarray, reaches: list[Reach], dt: float) -> float:
    """How far to believe a start's changes along the line, from 0 to 1.

    A start that predicts how the logs undulate about a parabola was made from data. One
    that does not is a guess, and its changes from place to place are a guess too.
    """
    missed = total = 1e-12
    for reach in reaches:
        known = np.isfinite(reach.log)
        at = np.arange(len(known)) * dt
        logged, guessed = (
            _trend(values - np.polyval(np.polyfit(at[known], values[known], 2), at), known, dt)[known]
            for values in (reach.log, start[reach.column])
        )
        missed, total = missed + np.sum((logged - guessed) ** 2), total + np.sum(logged**2)
    return float(ramp(np.array((1 - missed / total) / _CREDIBLE_START)))


def build_trend(start: np.ndarray, reaches: list[Reach], dt: float, credibility: float) -> np.ndarray:
    """The start, corrected toward the wells' trend where that is trusted."""
    trends, trusts = [], []
    for reach in reaches:
        known = np.isfinite(reach.bridged)
        difference = _trend(reach.bridged - start[reach.column], known, dt)
        sideways = blurred(reach.carry(start[reach.column]) - start, 0.02 / dt)
        trends.append(reach.carry(difference) + (1 - credibility) * sideways)
        # The trend's correction outlasts the log a little, or it would end in a false reflector.
        trusts.append(reach.trend * reach.carry(np.minimum(2.5 * blurred(known * 1.0, _TREND / dt), 1)))
    return start + _blend(reaches, trusts, trends)


def _missed(reach: Reach, column: np.ndarray) -> np.ndarray:
    """The log minus the model. In a gap the model keeps its beds, and only its thickness is set right."""
    gaps = np.isfinite(reach.bridged) & ~np.isfinite(reach.log)
    runs = np.cumsum(np.diff(gaps, prepend=False))
    wanted, found = (np.bincount(runs, np.exp(np.nan_to_num(values)))[runs] for values in (reach.bridged, column))
    return np.where(gaps, np.log(wanted / found), np.nan_to_num(reach.log - column))


def well_correction(model: np.ndarray, reaches: list[Reach]) -> np.ndarray:
    """What the model still misses at the wells, spread along the reflectors."""
    return _blend(
        reaches,
        [reach.beds for reach in reaches],
        [reach.carry(_missed(reach, model[reach.column])) for reach in reaches],
    )


def toward_logs(model: np.ndarray, reaches: list[Reach]) -> np.ndarray:
    """Give each bed its velocity at the wells, as far as it is trusted to be the same bed."""
    logs = [np.where(np.isfinite(reach.bridged), reach.bridged, model[reach.column]) for reach in reaches]
    differences = [reach.carry(log) - model for reach, log in zip(reaches, logs, strict=True)]
    return model + _blend(reaches, [reach.beds for reach in reaches], differences)
