"""Predicting each calibration well from the others, to check the error bars and rescale them.

A fold reuses the image, the wavelet, the strata and the variances, and works only at the wells' own traces. It
kriges the trend and carries the beds anew, and joins the seismic to them in one linear step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._earth.beliefs import Beliefs
from .._earth.framing import Framing
from .._earth.kriging import Trend
from .._earth.prior import Site, prior_at
from .._earth.sight import Sight
from .._earth.trend_errors import TrendErrors, trend_errors
from .._earth.uncertainty import ErrorModel, Scales
from .._execution.graphs import Parcel, each, parcel
from .._processing.lateral import lattice_of
from .._processing.timedepth import vertical_time
from .._reporting.checks import BAND
from .._wells.synthetics import Tie
from .scoring import ScoredLog

_NODES = 4  # along a deviated well
_FEWEST = 10  # samples of a log that can check anything
_WIDENING, _NARROWING = 1.0, 4.0  # wells that the unscaled bars count as, against folds that would do each
_USUAL_DEPTHS = 3.0  # likewise for depths, of which a well gives about one
# For velocity in time and in depth, and for depths. Variances are taken as known, and a fold shares them.
_MARGINS = np.array([1.04, 1.0, 1.55])
_HALVING = 0.5  # chance that a well is wrong, past which it checks nothing


@dataclass(frozen=True)
class Fold:
    """A well against the result that the other wells give. Series are (z,), in m/s, along its path."""

    name: str
    start: np.ndarray
    velocity: np.ndarray
    deviation: np.ndarray  # before it is rescaled
    log: np.ndarray
    in_time: np.ndarray  # the log's misses in time, in deviations
    of_depths: np.ndarray  # likewise, of its depths

    @property
    def in_depth(self) -> np.ndarray:
        known = np.isfinite(self.log) & (self.deviation > 0)
        return (self.log - self.velocity)[known] / self.deviation[known]


@dataclass(frozen=True)
class Calibrating:
    """What every fold needs."""

    beliefs: Beliefs
    sight: Sight  # at the wells' traces
    errors: ErrorModel
    ties: Sequence[Tie]
    logs: Sequence[ScoredLog]  # of the same wells


def _fold(packed: Parcel[Calibrating], well: int) -> Fold:
    given = packed.open()
    tie, log, wells = given.ties[well], given.logs[well], given.beliefs.wells.site
    passed = np.unique(tie.traces)
    rows, grid = np.searchsorted(wells.traces, passed), wells.background.grid
    site, sight = Site(passed, wells.background.at(rows), wells.picture[rows]), given.sight.at(rows)
    lattice, own = lattice_of(passed.shape, _NODES), np.arange(len(passed))

    def errors(framing: Framing, kriging: Trend) -> TrendErrors:
        frame = framing.frame(site.background.at(lattice.traces), passed[lattice.traces])
        return trend_errors(kriging, lattice, frame, grid.dt)

    beliefs = given.beliefs.without(well, errors)
    prior = prior_at(beliefs.blueprint, site)
    model = prior.mended(sight.joined(prior.model), beliefs.mending(given.sight.joined(beliefs.wells.model)))
    velocity = prior.background.blurred(
        prior.background.to_depth(model), beliefs.errors.field(beliefs.blur, own, grid.times)
    )
    live = sight.live[lattice.traces][:, np.rint(beliefs.errors.times / grid.dt).astype(int)]
    after = replace(given.errors, trend=beliefs.errors.after(sight.frequency, sight.resolution, live))
    deviations = after.deviations(prior, own, model, velocity, sight.live)

    in_time = np.searchsorted(passed, tie.traces), np.arange(grid.samples)
    in_depth = np.abs(passed[:, None] - log.traces).argmin(axis=0), np.arange(len(grid.z))
    logged = np.isfinite(tie.log_velocity) & (deviations.time[in_time] > 0)
    misses = (np.exp(tie.log_velocity) - np.exp(model[in_time]))[logged] / deviations.time[in_time][logged]
    cells = np.isfinite(log.velocity)
    times = np.interp(grid.z, tie.log.edges, tie.top_time + tie.log.edge_times())
    late = ((vertical_time(velocity, grid.dz)[in_depth] - times) * velocity[in_depth] / 2)[cells]
    shift = np.maximum(np.interp(times, grid.times, deviations.shift[in_time])[cells], 0.1)
    start = site.background.velocity if site.background.given else site.background.to_depth(prior.trend)
    return Fold(
        log.label, start[in_depth], velocity[in_depth], deviations.depth[in_depth], log.velocity, misses, late / shift
    )


def cross_validate(given: Calibrating) -> list[Fold]:
    """One task a well. There are no folds with a single well, and none for a well that is likely to be wrong."""
    if len(given.ties) < 2:
        return []
    checking = [
        well
        for well, (tie, log) in enumerate(zip(given.ties, given.logs, strict=True))
        if tie.suspect < _HALVING and min(np.isfinite(s).sum() for s in (tie.log_velocity, log.velocity)) >= _FEWEST
    ]
    with parcel(given) as packed:
        return each("cross-validate", partial(_fold, packed), checking)


def rescaling(folds: Sequence[Fold]) -> Scales:
    """The factors that put nine tenths of the folds' samples inside their band, tempered as the wells are few."""
    if not folds:
        return Scales(*_MARGINS.tolist())

    def covering(misses: list[np.ndarray]) -> float:
        alike = np.abs([np.quantile(np.abs(own), np.linspace(0.005, 0.995, 100)) for own in misses if len(own)])
        factor = float(np.quantile(alike, 0.9)) / BAND
        return factor ** (len(folds) / (len(folds) + (_WIDENING if factor > 1 else _NARROWING)))

    squares = sum(np.mean(fold.of_depths**2) for fold in folds)
    shift = float(np.sqrt((squares + _USUAL_DEPTHS) / (len(folds) + _USUAL_DEPTHS)))
    in_time, in_depth = covering([fold.in_time for fold in folds]), covering([fold.in_depth for fold in folds])
    # A depth that happens to be right hides errors of the velocity that show in time.
    return Scales(*(_MARGINS * (in_time, max(in_time, in_depth), shift)).tolist())
