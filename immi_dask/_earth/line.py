"""The prior of a line, which is held whole."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._processing.dips import Dips
from .._wells.synthetics import Tie
from .background import Background
from .beds import Beds
from .beliefs import Beliefs, build_beliefs, well_traces
from .evidence import VelocityPicks
from .horizons import Surface
from .prior import Prior, Site, prior_at
from .strata import find_strata, sketch_of


@dataclass(frozen=True)
class LinePrior(Prior):
    """Models are log velocity (x, time)."""

    beliefs: Beliefs
    dips: Dips
    blur: np.ndarray  # (x, time), m

    @property
    def thick_beds(self) -> Beds:
        return self.beliefs.carrier.thick_beds(self.site.picture, self.frame.age, self.frame.points[..., None, :])

    def at_wells(self, model: np.ndarray) -> np.ndarray:
        """(well, time)."""
        return self.beliefs.along_wells(model[self.beliefs.wells.site.traces])

    def honouring_wells(self, model: np.ndarray) -> np.ndarray:
        """The model, with the logs' velocities and depths where the wells pass."""
        return self.mended(model, self.beliefs.mending(model[self.beliefs.wells.site.traces]))

    def toward_logs(self, model: np.ndarray) -> np.ndarray:
        """Give each bed its velocity at the wells, as far as it is trusted to be the same bed."""
        logs = self.beliefs.carrier.logs
        return self.beds.toward(model, np.where(np.isfinite(logs), logs, self.at_wells(model)))

    def to_depth(self, model: np.ndarray) -> np.ndarray:
        """The velocity (x, z) in m/s."""
        return self.background.blurred(self.background.to_depth(model), self.blur)


def line_prior(
    background: Background, ties: Sequence[Tie], dips: Dips, horizons: Sequence[Surface], picks: VelocityPicks | None
) -> LinePrior:
    grid, passed = background.grid, well_traces(ties)
    strata = find_strata(sketch_of(dips), grid.geometry, horizons, grid.dt)
    wells = Site(passed, background.at(passed), dips.picture[passed])
    beliefs = build_beliefs(ties, wells, strata, picks, grid.geometry, background.at)
    prior = prior_at(beliefs.blueprint, Site(grid.geometry.traces, background, dips.picture))
    blur = beliefs.errors.field(beliefs.blur, grid.geometry.traces, grid.times)
    return LinePrior(prior.site, prior.frame, prior.beds, prior.trend, prior.model, beliefs, dips, blur)
