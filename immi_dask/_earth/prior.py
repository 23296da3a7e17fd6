"""The prior: the start and the wells, joined along the reflectors. Models are log velocity (x, time)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._wells.tie import Tie
from .background import Background
from .carrying import CarriedWell, build_trend, carry_well, start_credibility, well_correction
from .structure import Structure


@dataclass(frozen=True)
class Prior:
    background: Background
    structure: Structure
    wells: list[CarriedWell]
    trend: np.ndarray  # the start, corrected toward the wells' trend
    model: np.ndarray  # the trend with the wells' beds

    def honouring_wells(self, model: np.ndarray) -> np.ndarray:
        """The model, plus what it misses at the wells spread along the reflectors."""
        return _honouring(self.background, self.wells, model)


def _honouring(background: Background, wells: list[CarriedWell], model: np.ndarray) -> np.ndarray:
    model = background.constrained(model)
    return background.constrained(model + well_correction(model, wells))


def _bridged(background: Background, tie: Tie, column: int) -> np.ndarray:
    """The log with its gaps, and above it the start rescaled so that the log's top lies at its true depth."""
    log, dt, times, start = tie.log, background.grid.dt, background.grid.times, background.log_velocity
    edges = tie.top_time + log.edge_times()
    reached = np.interp(np.r_[times - dt / 2, times[-1] + dt / 2], edges, log.edges)
    inside = (times - dt / 2 >= edges[0]) & (times + dt / 2 <= edges[-1])
    bridged = np.log(np.where(inside, 2 * np.diff(reached) / dt, np.nan))
    gap = (background.free[column] == 1) & (times - dt / 2 < edges[0])
    if gap.sum() >= 10:
        first = np.argmax(gap)
        above = np.exp(start[column, :first]) @ np.where(np.arange(first), dt / 2, dt / 4)
        thickness = max(reached[first + gap.sum()] - above, 1.0)
        bridged[gap] = start[column, gap] + np.log(2 * thickness / (dt * np.exp(start[column, gap]).sum()))
    return bridged


def build_prior(background: Background, ties: Sequence[Tie], structure: Structure, start_given: bool) -> Prior:
    """Carry the tied wells along `structure`. A background that the user did not give is not believed sideways."""
    grid, wells = background.grid, []
    for tie in ties:
        column = grid.column(tie.log.x)
        wells.append(carry_well(structure, column, tie.log_velocity, _bridged(background, tie, column), grid.dt))
    credibility = start_credibility(background.log_velocity, wells, grid.dt) if start_given else 0.0
    trend = background.constrained(build_trend(background.log_velocity, wells, grid.dt, credibility))
    return Prior(background, structure, wells, trend, _honouring(background, wells, trend))
