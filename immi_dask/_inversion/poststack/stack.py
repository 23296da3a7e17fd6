"""What the methods on an image share: the data migrated once in the background model, and tied."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._config import Config
from ..._earth.background import Background
from ..._earth.line import LinePrior
from ..._processing.spectra import data_band, ramp
from ..._wells.tie import Calibration
from ..._wells.tied import TiedImage
from ..method import Estimate, Tally
from ..problem import Problem
from .imaging import Imager, build_imager


class Recorded(Protocol):
    """A stack, or shots."""

    @property
    def tally(self) -> Tally: ...

    def migrate_recorded(self, velocity: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        """The image (x, time) of `band` Hz in a velocity (x, z)."""


@dataclass(frozen=True)
class StackData:
    """A stack (x, time) and its operators."""

    section: np.ndarray
    imager: Imager

    @property
    def tally(self) -> Tally:
        return self.imager.tally

    def migrate_recorded(self, velocity: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        return self.imager.migrate(self.section, velocity, band)


@dataclass(frozen=True)
class TiedData:
    problem: Problem
    data: Recorded
    background: Background
    tied: TiedImage
    highest: float  # Hz that are migrated
    live: np.ndarray  # (x, time), false above each trace's first sample that is not zero
    notes: list[str]

    @property
    def calibration(self) -> Calibration:
        return self.tied.calibration

    @property
    def stack(self) -> StackData:
        assert isinstance(self.data, StackData), "only FastWI takes shots"
        return self.data

    @property
    def imaged_band(self) -> np.ndarray:
        """The response of the frequencies that are migrated."""
        return ramp((self.highest - self.tied.frequency) / (0.15 * self.highest))

    def passed(self, band: tuple[float, float]) -> np.ndarray:
        return band_response(self.tied.frequency, band)


def band_response(frequency: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """Flat inside a stage's band, and zero past `widened(band)`."""
    (low, high), (foot, top) = band, widened(band)
    return ramp((top - frequency) / (top - high)) * (ramp((frequency - foot) / (low - foot)) if low else 1)


def highest_inverted(config: Config, traces: np.ndarray, dt: float) -> float:
    """Hz, from some traces (trace, time) of a stack and any band that is set."""
    bands = config.inversion.bands or ([config.inversion.band] if config.inversion.band else [])
    return min(data_band(traces, dt)[1], 1.5 * max((high for _, high in bands), default=np.inf))


def widened(band: tuple[float, float]) -> tuple[float, float]:
    """A band with its tapers, Hz."""
    return 0.7 * band[0], 1.25 * band[1]


def tie_data(problem: Problem, modelling: str = "one-way") -> TiedData:
    """Migrate the stack or the shots in the start, or in the wells' trend, and tie the image."""
    data: Recorded
    if problem.section is None:
        from ..prestack.shots import prepare_shots

        data = shots = prepare_shots(problem)
        background, highest, notes = shots.background, shots.band[1], shots.notes
    else:
        velocity, highest = problem.first_velocity(), highest_inverted(problem.config, problem.section, problem.dt)
        data = StackData(problem.section, build_imager(problem, velocity, highest, modelling))
        background, notes = problem.background(velocity), []
    image = data.migrate_recorded(background.velocity, (0, highest))
    live = np.maximum.accumulate((image if problem.section is None else problem.section) != 0, axis=-1)
    tied = problem.tie(image, live, highest, background)
    return TiedData(problem, data, background, tied, highest, live, notes)


def start_alone(source: TiedData) -> Background:
    """All the prior that the published recipes have."""
    return source.background


@dataclass(frozen=True)
class ImageMethod:
    """The part of `Method` that these methods have in common."""

    source: TiedData

    @property
    def extra_iterations(self) -> int:
        return 0

    @property
    def tally(self) -> Tally:
        return self.source.data.tally

    @property
    def notes(self) -> list[str]:
        return self.source.notes


@dataclass(frozen=True)
class TimeEstimate(Estimate):
    model: np.ndarray  # log velocity (x, time)
    fresh: bool = False  # no update has been made


def first_model(problem: Problem, prior: LinePrior) -> tuple[np.ndarray, np.ndarray]:
    """The user's start, or else the wells' trend along the dips: as velocity (x, z) and as log velocity (x, time)."""
    if problem.start is None:
        return prior.background.to_depth(prior.trend), prior.trend
    return prior.background.velocity, prior.background.log_velocity
