"""A finished run's survey, and its traces, from the store."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from .._errors import RunError
from .._io.stores import traces_of
from .interpretation import Survey, cube_survey, line_survey

_BATCH = 4096  # traces that are held at once


@dataclass(frozen=True)
class StoredRun:
    history: xr.Dataset
    result: xr.Dataset

    def __post_init__(self) -> None:
        if "uncertainty" not in self.result:
            raise RunError("This run has no error bars. The default recipes give them: invert again with one.")

    @property
    def across(self) -> tuple[str, ...]:
        """The lateral dimensions."""
        return tuple(map(str, self.history.velocity.dims[1:-1]))

    @cached_property
    def survey(self) -> Survey:
        return line_survey(self.result.coords) if "x" in self.across else cube_survey(self.result.coords)

    @property
    def velocity(self) -> xr.DataArray:
        return self.history.velocity.isel(iteration=-1, drop=True)

    def read(self, array: xr.DataArray, traces: np.ndarray) -> np.ndarray:
        """(trace, sample) of a stored array, at flat trace indices."""
        return traces_of(array, traces)

    def in_batches(self, function: Callable[[np.ndarray], np.ndarray], traces: np.ndarray) -> np.ndarray:
        """`function` of indices into `traces`, called on a few that are stored together at a time."""
        at = np.unravel_index(traces, self.survey.geometry.shape)
        chunks = self.result.uncertainty.encoding.get("chunks") or self.survey.geometry.shape
        order = np.lexsort([index // size for index, size in zip(at, chunks, strict=False)])
        found = np.concatenate([function(order[first : first + _BATCH]) for first in range(0, len(order), _BATCH)])
        return found[np.argsort(order)]

    def places(self, traces: np.ndarray) -> dict[str, np.ndarray]:
        """What the survey knows of where these traces are."""
        known = {name: values.ravel()[traces] for name, values in self.survey.numbers.items()}
        if self.survey.mapped:
            known["easting"], known["northing"] = self.survey.geometry.flat[traces].T
        return known
