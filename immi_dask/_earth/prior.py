"""The prior at some traces: the trend, and the wells' beds on it. Models are log velocity (..., time)."""

from dataclasses import dataclass

import numpy as np

from .background import Background
from .beds import Beds, Carrier
from .framing import Frame, Framing
from .kriging import Departure


@dataclass(frozen=True)
class Site:
    """Some traces of a survey: a whole line, a tile of a cube, or a list."""

    traces: np.ndarray  # (...): flat indices
    background: Background
    picture: np.ndarray  # (..., time): the clean image


@dataclass(frozen=True)
class Blueprint:
    """All that is needed to build the prior at a site."""

    framing: Framing
    departure: Departure
    carrier: Carrier
    beds: np.ndarray  # the carrier's weights for what the trend misses of the logs' beds
    local: np.ndarray  # and of their trend


@dataclass(frozen=True)
class Mending:
    """A correction toward the wells."""

    beds: np.ndarray  # the carrier's weights
    depths: Departure


@dataclass(frozen=True)
class Prior:
    site: Site
    frame: Frame
    beds: Beds
    trend: np.ndarray
    model: np.ndarray  # the trend with the wells' beds

    @property
    def background(self) -> Background:
        return self.site.background

    def mended(self, model: np.ndarray, mending: Mending) -> np.ndarray:
        constrained = self.background.constrained
        return constrained(constrained(model) + self.beds.spread(mending.beds) + mending.depths(self.frame))


def prior_at(blueprint: Blueprint, site: Site) -> Prior:
    constrained, frame = site.background.constrained, blueprint.framing.frame(site.background, site.traces)
    beds = blueprint.carrier.beds(site.picture, frame.age, frame.points[..., None, :])
    trend = constrained(frame.mean + blueprint.departure(frame))
    model = constrained(trend + beds.spread(blueprint.beds) + beds.spread(blueprint.local, True))
    return Prior(site, frame, beds, trend, model)
