"""The groundwork of every method that works on an image in time: migrate once, tie, follow the beds."""

import warnings
from functools import cached_property

import numpy as np

from .._errors import ImmiWarning
from .._processing.spectra import filtered, padded_length, ramp
from .._processing.timedepth import velocity_to_depth, velocity_to_time, vertical_time
from .._wells.logs import fit_density_law
from .._wells.tie import Tie, tie_wells
from .._wells.trend import between_wells
from .prior import Reach, Structure, build_trend, start_credibility, trace_reach, well_correction
from .problem import Estimate, Problem


class TiedImage:
    """An image (x, time) of the data in the background model, tied to the wells.

    Models here are log velocity on the image's time axis. Below its last sample the background holds.
    """

    def __init__(self, problem: Problem, background: np.ndarray, image: np.ndarray) -> None:
        self.problem, self.background, self.bounds = problem, background, problem.bounds(background)
        self.times = np.arange(problem.samples) * problem.dt
        self.length = padded_length(problem.samples)
        self.frequency = np.fft.rfftfreq(self.length, problem.dt)
        self.law = fit_density_law(problem.logs)
        self.calibration = tie_wells(
            image, problem.x, problem.dt, background, problem.dz, problem.logs, self.law, problem.tie_limits
        )
        self.ties = self.calibration.ties
        for tie in self.ties:
            if tie.poor:
                warnings.warn(
                    f"Well {tie.log.name} ties poorly: correlation {tie.plain_correlation:.2f} before the "
                    "wavelet is fitted. Check its position, `kb` and "
                    "`water_depth`; `immi tie` draws it.",
                    ImmiWarning,
                    stacklevel=2,
                )
        self.weights = between_wells(problem.x, [tie.log.x for tie in self.ties])
        self.gain = np.exp(self.weights.T @ np.log([tie.gain for tie in self.ties])).astype(np.float32)
        self.image = (image / self.gain).astype(np.float32)

        depth_times = vertical_time(background, problem.dz)
        deep_samples = max(problem.samples, int(depth_times.max() / problem.dt) + 2)
        self._deep = velocity_to_time(background, problem.dz, problem.dt, deep_samples)
        self.start = np.log(self._deep[:, : problem.samples]).astype(np.float32)
        last_fixed = problem.fixed.sum() - 1
        self.fixed_time = (
            depth_times[:, last_fixed, None] if last_fixed >= 0 else np.full((len(problem.x), 1), -problem.dt)
        )
        self.free = np.clip((self.times - self.fixed_time) / problem.dt, 0, 1).astype(np.float32)

    @property
    def impedance_power(self) -> float:
        """Impedance goes as velocity to this power."""
        return 1 + self.law.exponent * self.law.logged

    def reflectivity(self, model: np.ndarray, response: np.ndarray) -> np.ndarray:
        """Half the derivative of log impedance, per sample, through a filter."""
        cycles = self.frequency * self.problem.dt
        exact = np.exp(1j * np.pi * cycles) / np.sinc(cycles)  # turns the backward difference into a derivative
        return filtered(np.diff(model, axis=1, prepend=model[:, :1]), response * exact * self.impedance_power / 2)

    def integrator(self, corner: float) -> np.ndarray:
        """The response that turns reflectivity into log velocity, above `corner` Hz."""
        frequency = self.frequency
        return frequency**3 / (frequency**4 + corner**4) / (1j * np.pi * self.problem.dt * self.impedance_power)

    def _bridged(self, tie: Tie, column: int) -> np.ndarray:
        """The log with its gaps, and above it the start rescaled so that the log's top lies at its true depth."""
        log, dt = tie.log, self.problem.dt
        edges = tie.top_time + log.edge_times()
        reached = np.interp(np.r_[self.times - dt / 2, self.times[-1] + dt / 2], edges, log.edges)
        inside = (self.times - dt / 2 >= edges[0]) & (self.times + dt / 2 <= edges[-1])
        bridged = np.log(np.where(inside, 2 * np.diff(reached) / dt, np.nan))
        gap = (self.free[column] == 1) & (self.times - dt / 2 < edges[0])
        if gap.sum() >= 10:
            first = np.argmax(gap)
            above = np.exp(self.start[column, :first]) @ np.where(np.arange(first), dt / 2, dt / 4)
            thickness = max(reached[first + gap.sum()] - above, 1.0)
            bridged[gap] = self.start[column, gap] + np.log(
                2 * thickness / (dt * np.exp(self.start[column, gap]).sum())
            )
        return bridged

    def follow(self, structure: Structure) -> None:
        """Carry the wells along these reflectors; this defines `reaches`, `trend` and `prior`."""
        problem, self.reaches = self.problem, list[Reach]()
        for tie in self.ties:
            column = problem.column(tie.log.x)
            self.reaches.append(
                trace_reach(structure, column, tie.log_velocity, self._bridged(tie, column), problem.dt)
            )
        credibility = 0.0 if problem.start is None else start_credibility(self.start, self.reaches, problem.dt)
        self.trend = self.constrained(build_trend(self.start, self.reaches, problem.dt, credibility))
        self.prior = self.honouring_wells(self.trend)

    def honouring_wells(self, model: np.ndarray) -> np.ndarray:
        model = self.constrained(model)
        return self.constrained(model + well_correction(model, self.reaches))

    def constrained(self, model: np.ndarray) -> np.ndarray:
        return (self.start + self.free * (np.clip(model, *np.log(self.bounds)) - self.start)).astype(np.float32)

    def estimate(self, model: np.ndarray, **memory: np.ndarray) -> Estimate:
        """A model in time, with its velocity in depth."""
        problem = self.problem
        whole = np.c_[np.exp(model), self._deep[:, problem.samples :]]
        velocity = velocity_to_depth(whole, problem.dt, problem.dz, len(problem.z))
        return Estimate(problem.constrain(velocity, self.background, self.bounds), {"model": model, **memory})

    def first_estimate(self) -> Estimate:
        """The user's start, or else the wells' trend along the dips."""
        if self.problem.start is None:
            return self.estimate(self.trend, fresh=np.array(True))
        return Estimate(self.background, {"model": self.start, "fresh": np.array(True)})

    @cached_property
    def below_overburden(self) -> np.ndarray:
        """A weight that leaves out the data of the fixed overburden, which processing tends to mute."""
        return ramp((self.times - self.fixed_time) / 0.02).astype(np.float32)
