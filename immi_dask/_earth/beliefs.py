"""What is believed of a whole survey before it is inverted. It is small, and `prior` reads it at any traces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._processing.lateral import Geometry
from .._wells.synthetics import Tie
from .background import Background
from .beds import Carrier, build_carrier
from .evidence import DEPTH, VelocityPicks, gather_evidence
from .framing import Framing, build_framing
from .kriging import Trend
from .prior import Blueprint, Mending, Prior, Site, prior_at
from .strata import Strata
from .trend_errors import TrendErrors, error_lattice, trend_errors
from .variances import fit_trend

_BLUR, _MOST_BLUR = 1.2, 40.0  # times the deviation of a bed's depth; and m of it past which blurring grows no further


@dataclass(frozen=True)
class Beliefs:
    framing: Framing
    carrier: Carrier
    kriging: Trend
    blueprint: Blueprint
    wells: Prior  # at the traces that the wells pass, in a row
    errors: TrendErrors

    def along_wells(self, model: np.ndarray) -> np.ndarray:
        """A model (trace, time) at the wells' traces, as (well, time)."""
        return _along(self.carrier, self.wells.site, model)

    def mending(self, model: np.ndarray) -> Mending:
        """What gives a model (trace, time) at the wells' traces the logs' velocities and depths there."""
        wells, carrier, evidence = self.wells, self.carrier, self.kriging.evidence
        model = wells.background.constrained(model)
        weights = carrier.weights(carrier.logs - self.along_wells(model))
        model = model + wells.beds.spread(weights)
        rows = np.searchsorted(wells.site.traces, evidence.traces) * (evidence.kind == DEPTH)
        depths = self.kriging.departure(
            evidence.compare(model[rows], self.kriging.shares)[0] * (evidence.kind == DEPTH)
        )
        return Mending(weights + carrier.weights(carrier.logs - self.along_wells(model + depths(wells.frame))), depths)

    @property
    def blur(self) -> np.ndarray:
        """(node, step) in m: how widely a bed is drawn in depth, which is as far as wells show its depth to be unsure.

        That is the mean of the earths that fit, and it errs less than any one of them. One well measures no change from
        place to place, and a credible start has had its depths calibrated already.
        """
        deviation = self.errors.depth_deviation * (1 - self.framing.credibility)
        return _BLUR * (1 - 1 / len(self.carrier.wells)) * deviation / np.hypot(1, deviation / _MOST_BLUR)

    def without(self, well: int, errors: Callable[[Framing, Trend], TrendErrors]) -> "Beliefs":
        """What the other wells give, with the same strata and variances. `errors` works theirs out."""
        framing, kriging = self.framing.without(well), self.kriging.without(well)
        return _believing(framing, self.carrier.without(well), kriging, self.wells.site, errors(framing, kriging))


def _along(carrier: Carrier, site: Site, model: np.ndarray) -> np.ndarray:
    rows = np.searchsorted(site.traces, [well.traces for well in carrier.wells])
    return model[rows, np.arange(model.shape[1])]


def _believing(framing: Framing, carrier: Carrier, kriging: Trend, site: Site, errors: TrendErrors) -> Beliefs:
    departure, frame = kriging.departure(), framing.frame(site.background, site.traces)
    missed = carrier.logs - _along(carrier, site, site.background.constrained(frame.mean + departure(frame)))
    # The trend has weighed the logs already, so what it still misses of their trend is local to them.
    slow = carrier.slow(missed)
    blueprint = Blueprint(
        framing.settled(), departure, carrier, carrier.weights(missed - slow), carrier.weights(slow, True)
    )
    return Beliefs(framing, carrier, kriging, blueprint, prior_at(blueprint, site), errors)


def well_traces(ties: Sequence[Tie]) -> np.ndarray:
    """The traces that the wells pass, by rising flat index."""
    return np.unique([tie.traces for tie in ties])


def build_beliefs(
    ties: Sequence[Tie],
    site: Site,
    strata: Strata,
    picks: VelocityPicks | None,
    geometry: Geometry,
    background_at: Callable[[np.ndarray], Background],
) -> Beliefs:
    """`site` is at `well_traces`. `background_at` gives the background at any flat trace indices."""
    grid, samples = site.background.grid, np.arange(site.picture.shape[1])
    rows = np.searchsorted(site.traces, [tie.traces for tie in ties])
    carrier = build_carrier(ties, site.picture[rows, samples], strata, grid.dt)
    framing = build_framing(strata, carrier, site.background.expected[rows, samples] if site.background.given else None)
    evidence = gather_evidence(
        ties, picks, geometry.flat, lambda at: background_at(at).fixed_time, grid.dt, grid.samples
    )
    suspect, frame = (
        np.array([tie.suspect for tie in ties]),
        framing.frame(background_at(evidence.traces), evidence.traces),
    )
    kriging = fit_trend(evidence, frame, grid.dt, strata.continuity, suspect, framing.credibility)
    middles = np.array([tie.traces[round(np.average(samples, weights=tie.window))] for tie in ties])
    lattice = error_lattice(geometry.shape, middles)
    errors = trend_errors(kriging, lattice, framing.frame(background_at(lattice.traces), lattice.traces), grid.dt)
    return _believing(framing, carrier, kriging, site, errors)
