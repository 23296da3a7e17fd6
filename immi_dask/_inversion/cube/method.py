"""A cube's iterations, for the driver. An estimate holds a few traces; the volumes are written by the tasks.

A migrated cube is inverted in one step. For an unmigrated one, each later iteration models the stack, migrates the
residual in the latest velocity, adds that to the model's own image, and inverts the sum as it did the first image.
"""

import shutil
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..._earth.beliefs import Beliefs
from ..._earth.uncertainty import Deviations, ErrorModel
from ..._execution.tiles import Block, Ledger, Volume, volume
from ..._processing.lateral import by_trace, lattice_of
from ..method import Comparison, Estimate, Findings, Panels, Stage, Tally
from ..poststack.stack import highest_inverted
from .imaging import Measured, Reader, Smoothed, measure, smooth
from .inverting import Inverted, Inverter, Reading, inverter, near_wells
from .migrating import CubeImager
from .problem import CubeProblem

_BATCH = 256  # traces that are inverted at once, so that they stay in the cache
_ITERATIONS = 3  # of an unmigrated cube


class Sink(Protocol):
    def __call__(self, block: Block, number: int, result: Inverted, /) -> None:
        """Keep a tile of iteration `number`. Only the last has deviations."""


def planned_passes(problem: CubeProblem) -> int:
    return 1 if problem.config.seismic.migrated else problem.config.inversion.iterations or _ITERATIONS


@dataclass(frozen=True)
class FirstImage:
    measured: Measured
    image: Smoothed
    shown: np.ndarray  # the rising flat indices of the traces that an estimate holds


def _within(ledger: Ledger, number: int) -> Ledger:
    return replace(ledger, folder=ledger.folder / f"iteration-{number}")


@dataclass(frozen=True)
class _FirstVelocity:
    problem: CubeProblem

    def __call__(self, block: Block) -> np.ndarray:
        return self.problem.velocity_at(self.problem.tiling.traces(block))


def first_image(problem: CubeProblem, shown: np.ndarray, ledger: Ledger) -> FirstImage:
    """The stack, migrated in the start or in the wells' trend unless it is already, measured and smoothed."""
    read: Reader = problem.read
    highest, ledger = None, _within(ledger, 1)
    if not problem.config.seismic.migrated:
        rows, columns = np.divmod(lattice_of(problem.tiling.shape, 64).traces.ravel(), problem.tiling.shape[1])
        traces = np.array(
            [problem.read((slice(r, r + 1), slice(c, c + 1)))[0, 0] for r, c in zip(rows, columns, strict=True)]
        )
        imager = CubeImager(problem, highest := highest_inverted(problem.config, traces, problem.dt), ledger)
        read = imager.migrate(imager.operator(_FirstVelocity(problem)), read)
    measured = measure(problem, read, ledger, highest)
    return FirstImage(
        measured, smooth(problem, read, measured, np.union1d(shown, near_wells(problem)), ledger, "smooth"), shown
    )


@dataclass(frozen=True)
class _Inverting:
    invert: Inverter
    clean: Volume
    sink: Sink
    number: int
    kept: tuple[Volume, Volume] | None  # for the next iteration: the model, and its velocity


def _invert_tile(job: _Inverting, index: int) -> tuple[()]:
    problem = job.invert.problem
    block = problem.tiling.blocks[index]
    traces, clean = problem.tiling.traces(block), by_trace(job.clean[block])
    flat, first, whole = traces.ravel(), problem.velocity_at(traces.ravel()), list[np.ndarray]()
    for at in range(0, len(flat), _BATCH):
        batch = slice(at, at + _BATCH)
        own = job.invert(clean[batch], flat[batch], job.kept is None, first[batch])
        parts = [own.start, own.velocity, own.model, *(vars(own.deviations).values() if own.deviations else ())]
        whole = whole or [np.empty((*traces.shape, part.shape[-1]), np.float32) for part in parts]
        for array, part in zip(whole, parts, strict=True):
            by_trace(array)[batch] = part
    start, velocity, model, *bars = whole
    job.sink(block, job.number, Inverted(start, velocity, model[..., :0], model, Deviations(*bars) if bars else None))
    if job.kept:
        job.kept[0][block], job.kept[1][block] = model, velocity
    return ()


@dataclass(frozen=True)
class _Synthetic:
    """A stored model's own image, as the first one would show it; plus any migrated residual."""

    reading: Reading
    levels: np.ndarray
    model: Volume
    residual: Reader | None = None

    def __call__(self, block: Block) -> np.ndarray:
        image = self.reading.as_recorded(self.model[block]) * self.levels[block]
        return image if self.residual is None else image + self.residual(block)


@dataclass(frozen=True)
class _Residual:
    problem: CubeProblem
    modelled: Reader

    def __call__(self, block: Block) -> np.ndarray:
        recorded = self.problem.read(block)
        return (recorded - self.modelled(block)) * self.problem.live(recorded, self.problem.tiling.traces(block))


@dataclass(frozen=True)
class CubeEstimate(Estimate):
    """`velocity` is (shown trace, z)."""

    model: np.ndarray  # (shown trace, time)
    number: int
    result: Inverted  # whence both came
    recorded: np.ndarray  # the image (shown trace, time) that it was inverted from


@dataclass(frozen=True)
class CubeMethod:
    problem: CubeProblem
    first: FirstImage
    reading: Reading
    beliefs: Beliefs
    errors: ErrorModel
    ledger: Ledger
    sink: Sink
    tally: Tally = field(default_factory=Tally)
    extra_iterations: int = 0

    @property
    def stages(self) -> list[Stage]:
        return [Stage(self.reading.band)] * planned_passes(self.problem)

    @property
    def notes(self) -> list[str]:
        return []

    def _shown(self, image: Smoothed, number: int) -> tuple[Inverter, CubeEstimate]:
        invert, (raw, clean) = (
            inverter(self.problem, self.reading, self.beliefs, self.errors, image),
            image.at(self.first.shown),
        )
        result = invert(clean, self.first.shown, True)
        return invert, CubeEstimate(result.velocity, result.model, number, result, raw)

    @cached_property
    def _first(self) -> tuple[Inverter, CubeEstimate]:
        return self._shown(self.first.image, 1)

    def start(self) -> CubeEstimate:
        estimate = self._first[1]
        return replace(estimate, velocity=estimate.result.start, model=estimate.result.first_model, number=0)

    def compare(self, estimate: CubeEstimate, stage: Stage | None) -> Comparison:
        """The misfit is of the image, on the traces that are shown."""
        live = self.problem.live(estimate.recorded, self.first.shown)
        recorded, modelled = (
            self.reading.corrected(estimate.recorded) * live,
            self.reading.synthetic(estimate.model) * live,
        )
        misfit = float(np.linalg.norm(recorded - modelled) / (np.linalg.norm(recorded) + 1e-30))
        return Comparison(misfit, panels=Panels(recorded, modelled, self.first.shown))

    def _kept(self, number: int) -> tuple[Volume, Volume]:
        tiling, folder = self.problem.tiling, self.ledger.folder / f"model-{number}"
        model, velocity = (
            volume(folder / name, (*tiling.shape, count), (tiling.size, tiling.size, count))
            for name, count in (("model.zarr", self.problem.samples), ("velocity.zarr", len(self.problem.z)))
        )
        return model, velocity

    def _next_image(self, number: int) -> Smoothed:
        problem, ledger, measured = self.problem, _within(self.ledger, number), self.first.measured
        (model, velocity), imager = self._kept(number - 1), CubeImager(problem, measured.highest, ledger)
        operator, own = imager.operator(velocity.__getitem__), _Synthetic(self.reading, measured.levels, model)
        residual = imager.migrate(operator, _Residual(problem, imager.model(operator, own)))
        self.tally.solves += 2
        return smooth(problem, replace(own, residual=residual), measured, self.first.image.kept, ledger, "smooth")

    def update(self, estimate: CubeEstimate, comparison: Comparison, stage: Stage) -> CubeEstimate:
        number, image = estimate.number + 1, self.first.image
        if number == 1:
            self.tally.solves += not self.problem.config.seismic.migrated
            invert, updated = self._first
        else:
            invert, updated = self._shown(image := self._next_image(number), number)
        ledger, kept = _within(self.ledger, number), self._kept(number) if number < len(self.stages) else None
        ledger.run(
            "invert",
            _invert_tile,
            _Inverting(invert, image.clean, self.sink, number, kept),
            len(self.problem.tiling.blocks),
        )
        for spent in (*ledger.folder.glob("*.zarr"), self.ledger.folder / f"model-{number - 1}"):
            shutil.rmtree(spent, ignore_errors=True)
        return updated

    def findings(self, estimate: CubeEstimate, comparison: Comparison) -> Findings:
        assert comparison.panels
        return Findings(comparison.panels, np.exp(estimate.model))
