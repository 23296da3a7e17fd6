"""What the seismic says of the rock by itself, as a linear inversion."""

from dataclasses import dataclass, replace

import numpy as np

from .._processing.lateral import by_trace
from .._processing.spectra import filtered


@dataclass(frozen=True)
class Sight:
    inverted: np.ndarray  # (..., time): band-limited log velocity
    live: np.ndarray  # (..., time): from 0 where there are no data, to 1
    frequency: np.ndarray  # Hz
    resolution: np.ndarray  # the share of the rock at each frequency that `inverted` holds

    def at(self, traces: np.ndarray) -> "Sight":
        """Some traces, by flat index."""
        return replace(self, inverted=by_trace(self.inverted)[traces], live=by_trace(self.live)[traces])

    def joined(self, model: np.ndarray) -> np.ndarray:
        """A model (..., time) in which all that the seismic resolves is the seismic's."""
        summing = np.r_[0, 1 / (1 - np.exp(-1j * np.pi * self.frequency[1:] / self.frequency[-1]))]
        contrasts = np.diff(model, prepend=model[..., :1]) * self.live
        return model + self.inverted - filtered(contrasts, self.resolution * summing)
