"""The two passes over an image that come before any well: measuring it, and smoothing it along its dips.

The second is the only step of the inversion that looks sideways, so it alone reads its tiles with a halo.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._earth.strata import Sketch, strata_lattice
from ..._errors import InputError
from ..._execution.tiles import Block, Ledger, Volume, volume
from ..._processing.balancing import trace_levels, window_strengths
from ..._processing.dips import ALONG_DIP, Sharpening, sharpening
from ..._processing.lateral import by_trace
from ..._processing.spectra import few_rows
from ..poststack.stack import highest_inverted
from .problem import CubeProblem

Reader = Callable[[Block], np.ndarray]  # gives (inline, crossline, time) from time zero
HALO = 14  # traces; what lies beyond changes a result by less than 1e-4


@dataclass(frozen=True)
class Measured:
    """What holds for a whole image."""

    levels: np.ndarray  # (inline, crossline, 1): each trace's strength
    sharpening: Sharpening
    highest: float  # Hz that are inverted


@dataclass(frozen=True)
class Smoothed:
    """An image with its traces balanced."""

    clean: Volume  # (inline, crossline, time), smoothed along its dips
    kept: np.ndarray  # the rising flat indices of the traces that are also held here
    raw_traces: np.ndarray  # (kept, time), before they were smoothed
    clean_traces: np.ndarray
    sketch: Sketch

    def at(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The raw and the clean image at some of those traces."""
        rows = np.searchsorted(self.kept, traces)
        return self.raw_traces[rows], self.clean_traces[rows]


def _strengths(problem: CubeProblem, values: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """A tile's `window_strengths`."""
    parts = [(values[rows], traces[rows]) for rows in few_rows(values.shape)]
    return np.concatenate([window_strengths(own, problem.live(own, at), problem.dt) for own, at in parts], axis=1)


def _scan(job: tuple[CubeProblem, Reader], index: int) -> tuple[np.ndarray, np.ndarray]:
    problem, read = job
    tiling, block = problem.tiling, problem.tiling.blocks[index]
    values, traces = read(block), tiling.traces(block)
    volumes = [values] if problem.config.seismic.migrated else [values, problem.read(block)]
    strengths = [_strengths(problem, own, traces) for own in volumes]
    return np.array(strengths), values[tiling.within(block, strata_lattice(tiling.shape).traces.ravel())[1]]


def measure(problem: CubeProblem, read: Reader, ledger: Ledger, highest: float | None = None) -> Measured:
    tiling, nodes = problem.tiling, strata_lattice(problem.tiling.shape).traces.ravel()
    traces, strengths = np.zeros((len(nodes), problem.samples), np.float32), np.empty(0)
    results = ledger.run("measure", _scan, (problem, read), len(tiling.blocks))
    for block, (own, sampled) in zip(tiling.blocks, results, strict=True):
        if not strengths.size:
            strengths = np.empty((len(own), 2, *tiling.shape, own.shape[-1]), np.float32)
        strengths[:, :, *block], traces[tiling.within(block, nodes)[0]] = own, sampled
    levels = trace_levels(strengths[0], strengths[1] if len(strengths) > 1 else None, problem.dt)
    traces = traces * problem.live(traces, nodes) / by_trace(levels)[nodes]
    if not len(traces := traces[traces.any(axis=1)]):
        raise InputError(f"{problem.cube.name}: its traces are zero beneath the overburden.")
    highest = highest or highest_inverted(problem.config, traces, problem.dt)
    return Measured(levels, sharpening(traces, problem.dt, highest), highest)


@dataclass(frozen=True)
class _Smoothing:
    problem: CubeProblem
    read: Reader
    measured: Measured
    clean: Volume
    kept: np.ndarray


def _cells(problem: CubeProblem, block: Block) -> list[tuple[np.ndarray, np.ndarray]]:
    """Along each axis: the lattice's nodes that a block's traces are nearest to, and the first trace of each."""
    nodes = strata_lattice(problem.tiling.shape).nodes
    nearest = (
        np.searchsorted((own[1:] + own[:-1]) / 2, np.arange(s.start, s.stop))
        for own, s in zip(nodes, block, strict=True)
    )
    return [np.unique(own, return_index=True) for own in nearest]


def _smooth(job: _Smoothing, index: int) -> tuple[np.ndarray, ...]:
    problem, tiling = job.problem, job.problem.tiling
    block = tiling.blocks[index]
    wide, own = tiling.widened(block, HALO)
    image = job.read(wide) / job.measured.levels[wide]
    dips = job.measured.sharpening.dips(image * problem.live(image, tiling.traces(wide)))
    present, raw = image.any(axis=-1), image[own]
    job.clean[block] = clean = dips.smoothed(image, ALONG_DIP, present)[own] * (raw != 0)

    (_, rows), (_, columns) = _cells(problem, block)
    counted = present[own][..., None].astype(np.float32)
    sums = [
        np.add.reduceat(np.add.reduceat(values, rows, 0, float), columns, 1)
        for values in (counted, *(slope[own] * counted for slope in dips.slopes))
    ]
    at = tiling.within(block, job.kept)[1]
    return raw[at], clean[at], *(values.astype(np.float32) for values in sums)


def smooth(
    problem: CubeProblem, read: Reader, measured: Measured, wanted: np.ndarray, ledger: Ledger, name: str
) -> Smoothed:
    """`wanted` are the flat indices of the traces to keep in memory, besides those of the strata's lattice."""
    tiling, lattice, samples = problem.tiling, strata_lattice(problem.tiling.shape), problem.samples
    clean = volume(ledger.folder / f"{name}.zarr", (*tiling.shape, samples), (tiling.size, tiling.size, samples))
    kept = np.union1d(wanted, lattice.traces)
    traces, slopes = np.zeros((2, len(kept), samples), np.float32), np.zeros((2, *lattice.traces.shape, samples), "f4")
    counts = np.full((*lattice.traces.shape, 1), 1e-6, np.float32)
    results = ledger.run(name, _smooth, _Smoothing(problem, read, measured, clean, kept), len(tiling.blocks))
    for block, (raw, smoothed, count, *sums) in zip(tiling.blocks, results, strict=True):
        traces[:, tiling.within(block, kept)[0]] = raw, smoothed
        cells = np.ix_(*(nodes for nodes, _ in _cells(problem, block)))
        for slope, own in zip(slopes, sums, strict=True):
            slope[cells] += own
        counts[cells] += count
    nodes = traces[1][np.searchsorted(kept, lattice.traces)]
    picture = measured.sharpening.picture(nodes * problem.live(nodes, lattice.traces))
    return Smoothed(
        clean, kept, traces[0], traces[1], Sketch(lattice, picture, tuple(slopes / counts), measured.sharpening.period)
    )
