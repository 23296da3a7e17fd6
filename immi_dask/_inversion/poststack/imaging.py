"""Migration and exploding-reflector modelling of a stack, between the data and vertical time."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import xarray as xr

from ..._errors import InputError
from ..._processing.spectra import (
    SpectralSmoother,
    band_passed,
    blurred,
    filtered,
    padded_length,
    ramp,
)
from ..._processing.timedepth import image_to_depth, image_to_time, regrid_depth, vertical_time
from ..._waves.oneway import OneWay
from ..._waves.twoway import TwoWay
from ..method import Tally
from ..problem import Problem

_EXTENSION = 250.0  # m added at each end of the line, so that its ends do not diffract
SAMPLES_PER_WAVELENGTH = 2.4  # in depth, at the top of the band


@dataclass(frozen=True)
class Imager:
    """Sections and images are (x, time). For a stack that is already migrated, both ways are the identity."""

    problem: Problem
    highest: float  # Hz
    modeller: type[OneWay] | type[TwoWay]
    migrator: type[OneWay] | type[TwoWay]
    dz: float  # m, of the operators' own grid
    tally: Tally
    equaliser: np.ndarray | None = None  # the response that precedes a migration of the user's

    @property
    def _pad(self) -> int:
        return min(int(_EXTENSION / self.problem.dx), len(self.problem.x))

    @property
    def _depths(self) -> int:
        return int(self.problem.z[-1] / self.dz) + 2

    def _grid(self, velocity: np.ndarray) -> np.ndarray:
        fine = regrid_depth(velocity, self.problem.dz, self.dz, self._depths)
        return self._extend(1 / blurred(blurred(1 / fine.astype(np.float32), 4, 0), 3))

    def _extend(self, values: np.ndarray) -> np.ndarray:
        return np.pad(values, ((self._pad, self._pad), (0, 0)), "edge")

    def _crop(self, values: np.ndarray) -> np.ndarray:
        return values[self._pad : len(values) - self._pad]

    def measure_equaliser(self, background: np.ndarray) -> np.ndarray:
        """The filter after which the user's migration keeps flat events, whatever its own scale and phase."""
        dt, samples = self.problem.dt, self.problem.samples
        flat = np.broadcast_to(background.mean(axis=0), background.shape)
        position = np.arange(samples) * dt / min(vertical_time(flat[0], self.problem.dz)[-1], samples * dt)
        probe = (
            band_passed(np.random.default_rng(0).normal(size=samples), dt, 0, self.highest)
            * ramp(10 * position - 1)
            * ramp(9 - 10 * position)
        )
        answer = self.migrate(np.tile(probe, (len(flat), 1)), flat, (0, self.highest))[len(flat) // 2]
        if not np.isfinite(answer).all() or not answer.any():
            raise InputError("The migration that was passed returns nothing, or NaN, for flat events.")
        given, got = np.fft.rfft([probe, answer], padded_length(samples))
        smooth = SpectralSmoother(np.fft.rfftfreq(padded_length(samples), dt), 1.5, 0.05)
        power = smooth(np.abs(got) ** 2)
        return smooth(given * got.conj()) / (power + 1e-4 * power.max())

    def _own_migration(self, section: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        problem = self.problem
        assert problem.migration
        x = problem.x[0] + (np.arange(len(section)) - self._pad) * problem.dx
        data = xr.DataArray(section, {"x": x, "time": np.arange(section.shape[1]) * problem.dt})
        image = problem.migration(data, xr.DataArray(velocity, {"x": x, "z": np.arange(self._depths) * self.dz}))
        values = image.transpose("x", "z").values if isinstance(image, xr.DataArray) else np.asarray(image)
        if values.shape != velocity.shape:
            raise InputError(
                f"The migration that was passed returned shape {values.shape} for a velocity of {velocity.shape}."
            )
        return values

    def _without_obliquity(self, image: np.ndarray) -> np.ndarray:
        """Modelling and then migrating strengthens a dipping bed, and would make steep ones grow with each
        iteration.
        """
        shape = [scipy.fft.next_fast_len(count + 32, real=True) for count in image.shape]
        across = np.fft.fftfreq(shape[0], self.problem.dx).astype(np.float32)[:, None] ** 2
        down = np.fft.rfftfreq(shape[1], self.dz).astype(np.float32) ** 2 + np.float32(1e-12)
        spectrum = scipy.fft.rfft2(image.astype(np.float32), shape) * np.sqrt(down / (down + across))
        return scipy.fft.irfft2(spectrum, shape)[: image.shape[0], : image.shape[1]]

    def migrate(self, section: np.ndarray, velocity: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        """Depth-migrate `band` (Hz) in `velocity` (x, z), and stretch the image back to vertical time."""
        if self.problem.config.seismic.migrated:
            return section
        problem, grid = self.problem, self._grid(velocity)
        section = self._extend(section if self.equaliser is None else filtered(section, self.equaliser))
        if problem.migration:
            image = self._own_migration(section, grid)
        else:
            band = (band[0], min(band[1], self.highest))
            image = self.migrator(grid, problem.dx, self.dz, problem.dt, problem.samples, band).migrate(section)
        self.tally.solves += 1
        image = self._without_obliquity(image)
        return image_to_time(self._crop(image), vertical_time(self._crop(grid), self.dz), problem.dt, problem.samples)

    def model(self, reflectivity: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """`reflectivity` is per time sample, and holds nothing above the imager's highest frequency."""
        if self.problem.config.seismic.migrated:
            return reflectivity
        problem, grid = self.problem, self._grid(velocity)
        in_depth = image_to_depth(self._extend(reflectivity), vertical_time(grid, self.dz), problem.dt)
        operator = self.modeller(grid, problem.dx, self.dz, problem.dt, problem.samples, (0, self.highest))
        self.tally.solves += 1
        return self._crop(operator.model(in_depth * (2 * self.dz / problem.dt / grid)))


def build_imager(problem: Problem, background: np.ndarray, highest: float, modelling: str) -> Imager:
    """Operators for frequencies up to `highest` in models like `background` (x, z). `modelling` is the recipe's."""
    settings, slowest = problem.config.inversion, np.percentile(background[~problem.fixed], 5)
    imager = Imager(
        problem,
        highest,
        TwoWay if (settings.modelling or modelling) == "two-way" else OneWay,
        TwoWay if settings.migration == "rtm" else OneWay,
        slowest / (2 * highest * SAMPLES_PER_WAVELENGTH),
        Tally(),
    )
    return replace(imager, equaliser=imager.measure_equaliser(background)) if problem.migration else imager
