"""The shots of a run: conditioned, stored, and swept over as task graphs."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from .._errors import InputError
from .._execution.graphs import Split, shared, summed
from .._io.gathers import Gathers, create_gathers, write_gathers
from .._processing.conditioning import condition
from .._processing.spectra import blurred, coherent_limit, data_band, padded_length, ramp
from .._processing.timedepth import image_to_time, vertical_time
from .._processing.velocities import rms_velocity
from .._processing.wavelets import Wavelet, as_wavelet, read_wavelet
from .._waves.engine import check_sampling
from .._waves.shots import MODEL_CHUNK, Imaging, Survey, migrate_slices
from . import residuals
from .mutes import Mute, with_refractions
from .problem import Findings, Problem
from .residuals import Objective, Sweep
from .source import Source, estimate_source, scale_source
from .start import start_from_shots

_WIDEST = 0.8  # offset over depth that PSPI images: about 22 degrees, where reflectivity is still the vertical one
_POINTS = 4.2  # per wavelength at the top of the band, whose taper reaches further
_SAMPLED_SHOTS, _LEAST_TRACES = 5, 16  # that the noise is measured on


class ShotData:
    def __init__(self, problem: Problem) -> None:
        assert problem.shots is not None
        self.problem, self.solves, self.notes, config = problem, 0.0, list[str](), problem.config
        self.background = problem.start if problem.start is not None else start_from_shots(problem)
        if problem.start is None:
            self.notes.append("The start was built by velocity analysis and Dix's equation")
        self.time = (np.arange(problem.samples) * problem.dt).astype(np.float32)
        self.frequency = np.fft.rfftfreq(padded_length(problem.samples), problem.dt)
        profile = 1 / (1 / self.background).mean(axis=0, keepdims=True)
        flat = xr.DataArray(profile, {"x": problem.x[:1], "z": problem.z})
        self._rms = rms = rms_velocity(flat, self.time).values[0]
        self.shots = condition(problem.shots, config.conditioning, flat, rms)
        gathers = write_gathers(problem.folder / "gathers.zarr", self.shots)
        self.count = gathers.count
        self.survey = Survey(
            gathers,
            float(problem.x[0]),
            problem.dx,
            problem.dz,
            self.background.shape,
            problem.dt,
            problem.samples,
            free_surface=config.seismic.free_surface,
        )

        nearest = problem.logs[0].x if problem.logs else float(self.shots.source_x.median())
        ranked = np.argsort(np.abs(self.shots.source_x.values - nearest), kind="stable")
        self.at_well = int(next((index for index in ranked if gathers.read(index).any()), ranked[0]))
        layout, recorded = gathers.layout(self.at_well), gathers.read(self.at_well)
        offsets = np.linspace(0, float(np.abs(self.shots.receiver_x - self.shots.source_x).max()), 50)
        direct = offsets / self.background[:, 0].mean()
        late = recorded * Mute(offsets, direct + 0.1, 0.1, self.time)(layout, recorded)
        if not late.any():
            raise InputError(
                f"The shot at x = {layout.source_x:g} m holds nothing after its direct "
                "wave, so the wavelet cannot be found."
            )
        low, high = data_band(late, problem.dt, 0.05)
        period = 1 / (0.4 * high)
        self.reflections = Mute(offsets, direct + 2 * period, 1.5 * period, self.time, 3 * problem.dx)
        self.band = config.inversion.band or self._usable_band(low, high, ranked[:_SAMPLED_SHOTS])
        self.with_refractions = with_refractions(self.reflections, profile[0], problem.dz, period)
        self._depth_times = depth_times = vertical_time(profile[0], problem.dz)
        vertical = np.interp(
            offsets / _WIDEST,
            np.r_[problem.z, 100 * problem.z[-1]],
            np.r_[depth_times, 100 * depth_times[-1]],
        )
        wide = np.hypot(vertical, offsets / np.interp(vertical, self.time, rms))
        self.angles = Mute(offsets, np.maximum(wide - 0.1, self.reflections.times), 0.2, self.time)

    def _usable_band(self, low: float, high: float, shots: np.ndarray) -> tuple[float, float]:
        """As much of the data's band as stands above the noise of these shots, and as the grid can carry."""
        problem, gathers, nearest = self.problem, self.survey.gathers, []
        for index in shots:
            layout, recorded = gathers.layout(index), gathers.read(index)
            live = np.flatnonzero(recorded.any(axis=1))
            near = live[np.argsort(np.abs(layout.offsets[live]))][: max(_LEAST_TRACES, len(live) // 3)]
            if len(near) >= _LEAST_TRACES:
                nearest.append((recorded * self.reflections(layout, recorded))[near[np.argsort(layout.offsets[near])]])
        if nearest and low < high:
            high = max(coherent_limit(nearest, problem.dt, (low, high)), (low + high) / 2)
        finest = float(self.background.min()) / (_POINTS * max(problem.dx, problem.dz))
        if finest < 0.6 * high:
            self.notes.append(
                f"The data reach {high:.0f} Hz, and {finest:.0f} Hz is used; a finer grid would take more"
            )
        return min(low, finest / 2), min(high, finest)

    @cached_property
    def source(self) -> Source:
        """The source as it can be known before any inversion: in flat layers from the first log."""
        problem, velocity = self.problem, self.background
        if problem.logs:
            logged = problem.logs[0].on_grid(problem.z)
            known = np.flatnonzero(np.isfinite(logged) & ~problem.fixed)
            column = velocity[problem.column(problem.logs[0].x)]
            ratio = np.interp(problem.z, problem.z[known], logged[known] / column[known])
            velocity = np.where(problem.fixed, velocity, column * np.where(problem.z < problem.z[known[0]], 1, ratio))
        check_sampling(self.background, max(problem.dx, problem.dz), self.band[1], self.survey.order)
        source = self.source_in(velocity)
        if not problem.config.seismic.wavelet:
            self.notes.append(
                f"The wavelet was fitted to the {'direct wave' if source.fits_direct_wave else 'reflections'} "
                f"of the shot at x = {self.survey.gathers.layout(self.at_well).source_x:g} m"
            )
        return source

    def source_in(self, velocity: np.ndarray) -> Source:
        """The source that best explains the shot at the well in this model."""
        config, survey = self.problem.config, self.survey
        layout, recorded = survey.gathers.layout(self.at_well), survey.gathers.read(self.at_well)
        velocity = velocity[survey.aperture(layout)]
        weight = self.reflections(layout, recorded) * self.angles(layout, recorded)
        if config.seismic.wavelet:
            given = as_wavelet(read_wavelet(config.seismic.wavelet), survey.dt)
            return scale_source(survey, layout, recorded, velocity, weight, given)
        # Discs take the high frequencies from a wave that grazes them. With no log, there are no reflections to match.
        usable = config.inversion.recipe != "published" and not config.conditioning.transducer_diameter
        try_direct = usable or not self.problem.logs
        return estimate_source(survey, layout, recorded, velocity, weight, self.band[1], try_direct)

    @cached_property
    def _residuals(self) -> Gathers:
        return create_gathers(self.problem.folder / "residuals.zarr", self.shots)

    @cached_property
    def _hits(self) -> np.ndarray:
        """How many shots image a flat reflector at each point (x, z)."""
        problem, fold = self.problem, np.zeros(self.background.shape, np.float32)
        step, offsets = self.angles.offsets[1], self.angles.offsets
        arrival = np.hypot(self._depth_times, offsets[:, None] / np.interp(self._depth_times, self.time, self._rms))
        share = ramp((arrival - self.angles.times[:, None]) / self.angles.taper) * ramp(
            (self.time[-1] - arrival) / 0.06
        )
        for index in range(self.count):
            layout = self.survey.gathers.layout(index)
            offsets = 2 * (problem.x - layout.source_x)
            seen = (offsets >= layout.offsets.min()) & (offsets <= layout.offsets.max())
            fold[seen] += share[np.minimum(np.abs(offsets[seen]) / step + 0.5, len(share) - 1).astype(int)]
        return blurred(fold, 5, 0)

    @cached_property
    def fold(self) -> np.ndarray:
        """What images are divided by: the hits, held above a floor."""
        usual = np.quantile(self._hits, 0.9, axis=0)
        return np.maximum(self._hits, np.maximum(0.4 * usual, 0.2 * np.maximum.accumulate(usual)) + 0.5)

    @property
    def coverage(self) -> np.ndarray:
        """From 0 where nothing is imaged to 1 where amplitudes are whole."""
        return self._hits / self.fold

    def passed(self, band: tuple[float, float]) -> np.ndarray:
        (low, high), frequency = band, self.frequency
        return ramp((1.25 * high - frequency) / (0.5 * high)) * (
            ramp((frequency - 0.6 * low) / (0.4 * low)) if low else 1
        )

    def objective(self, band: tuple[float, float], refractions: bool, source: Source | None = None) -> Objective:
        """The plain misfit in a band; with `refractions` if the wavelet, by default `source`'s, can model them."""
        source = source or self.source
        mute = self.with_refractions if refractions and source.fits_direct_wave else self.reflections
        return Objective(source.wavelet, mute, self.passed(band), band[1])

    def _sum(
        self,
        name: str,
        task: Callable[[int], Any],
        solves: float,
        split: Split | None = None,
        shots: Sequence[int] | None = None,
    ) -> Any:
        shots = range(self.count) if shots is None else shots
        self.solves += solves * len(shots) / self.count
        return summed(name, task, shots, split)

    def misfit(self, velocity: np.ndarray, objective: Objective, shots: Sequence[int] | None = None) -> float:
        with shared(velocity, MODEL_CHUNK) as model:
            sweep = Sweep(self.survey, model, objective.wavelet, objective.mute, np.ones(1))
            return _ratio(self._sum("compare-shot", partial(residuals.energies, sweep), 1, shots=shots))

    def one_way_objective(self, band: tuple[float, float]) -> Objective:
        objective = self.objective(band, refractions=False)
        if self.problem.config.inversion.imaging != "deconvolution":
            return objective
        # Deconvolution divides the wavelet and its ghosts out; not where they are weak.
        power = self.relative_power(objective.wavelet)
        if self.survey.free_surface:
            layout = self.survey.gathers.layout(self.at_well)
            depths = np.array([[layout.source_z], [np.mean(layout.receiver_z)]])
            power = power * np.sin(2 * np.pi * self.frequency * depths / self.background[:, 0].mean()).prod(axis=0) ** 2
            power /= power.max()
        return replace(objective, passed=objective.passed * power / (power + 1e-3))

    def relative_power(self, wavelet: Wavelet) -> np.ndarray:
        power = np.abs(wavelet.spectrum(2 * len(self.frequency) - 2)) ** 2
        return power / power.max()

    def one_way(
        self,
        velocity: np.ndarray,
        band: tuple[float, float],
        *,
        subtract: bool = True,
        keep: bool = False,
        refitted: Wavelet | None = None,
    ) -> tuple[np.ndarray, float]:
        """The PSPI image (x, z) of the residuals, or of the recorded data with no wavelet; and the misfit.

        A `refitted` wavelet models the shots; the first still deconvolves them, so that a tie stays valid.
        """
        imaging = Imaging.of(self.survey, (0.6 * band[0], 1.25 * band[1]), self.problem.config.inversion.imaging)
        wavelet, passed, spectrum = None, self.passed(band), 1.0
        if subtract:
            wavelet, passed = self.source.wavelet, self.one_way_objective(band).passed
            spectrum = wavelet.spectrum(imaging.length)[imaging.bins]
            spectrum = spectrum / np.abs(spectrum).max()
        with shared(velocity, MODEL_CHUNK) as model:
            kept = self._residuals if keep else None
            sweep = Sweep(self.survey, model, refitted or wavelet, self.reflections, passed, kept)
            task = partial(residuals.one_way_fields, sweep, imaging, self.angles, spectrum)
            patch = self._sum(
                "compare-shot", task, 2 + subtract, Split("migrate-slices", migrate_slices, imaging.parts)
            )
        return patch.widened(0, len(velocity))[0] / self.fold, _ratio(patch.totals)

    def reverse_time(
        self, velocity: np.ndarray, objective: Objective, shots: Sequence[int] | None = None, keep: bool = True
    ) -> tuple[np.ndarray, float]:
        """The direction (x, z) in log velocity in which the objective falls fastest; and the misfit."""
        with shared(velocity, MODEL_CHUNK) as model:
            kept = self._residuals if keep else None
            sweep = Sweep(self.survey, model, objective.wavelet, objective.mute, objective.passed, kept)
            # Sampling the product of two fields takes the sum of their highest frequencies.
            task = partial(residuals.descent, sweep, (1.25 * objective.highest + 1.3 * self.band[1]) / 2)
            patch = self._sum("reverse-time-shot", task, 2, shots=shots)
        return patch.widened(0, len(velocity))[0], _ratio(patch.totals)

    def trial(self, velocities: Sequence[np.ndarray], objective: Objective, shots: Sequence[int]) -> np.ndarray:
        """`residuals.trial_products`, against the residuals that the last sweep over these shots kept."""
        with ExitStack() as stack:
            first, *others = (stack.enter_context(shared(velocity, MODEL_CHUNK)) for velocity in velocities)
            sweep = Sweep(self.survey, first, objective.wavelet, objective.mute, objective.passed, self._residuals)
            task = partial(residuals.trial_products, sweep, others)
            return self._sum("try-step-shot", task, len(velocities), shots=shots)

    def to_time(self, image: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        return image_to_time(image, vertical_time(velocity, self.problem.dz), self.problem.dt, self.problem.samples)

    def migrate_recorded(self, velocity: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        """The image (x, time) of the recorded reflections, which needs no wavelet and no modelling."""
        if self.problem.config.inversion.migration == "rtm":
            return self.to_time(self._reverse_time_recorded(velocity, band), velocity)
        return self.to_time(self.one_way(velocity, band, subtract=False)[0], velocity)

    def _reverse_time_recorded(self, velocity: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        spike = Wavelet.from_spectrum(self.passed((2.0, self.band[1])), self.problem.dt, 0.3, 0.3)
        with shared(1 / blurred(1 / velocity, 4), MODEL_CHUNK) as model:
            sweep = Sweep(self.survey, model, spike, self.reflections, self.passed(band))
            patch = self._sum(
                "reverse-time-shot",
                partial(residuals.reverse_time_recorded, sweep, self.angles, 1.25 * self.band[1]),
                2,
            )
        return np.gradient(patch.widened(0, len(velocity))[0], axis=1) / self.fold

    def findings(self, velocity: np.ndarray, objective: Objective) -> Findings:
        index = self.count // 2
        layout, recorded = self.survey.gathers.layout(index), self.survey.gathers.read(index)
        modelled = self.survey.shot(layout, velocity[self.survey.aperture(layout)], objective.wavelet).model()
        weight = objective.mute(layout, recorded)
        return Findings(recorded * weight, modelled * weight, layout.receiver_x)


def _ratio(energies: np.ndarray) -> float:
    return float(np.sqrt(energies[0] / energies[1]))
