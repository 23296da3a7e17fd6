"""Migration and exploding-reflector modelling of an unmigrated cube, between the data and vertical time.

Tiles are transformed to frequency or stretched to depth, slices of frequencies are continued, and tiles come back.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ..._execution.tiles import Block, Ledger, Volume, volume
from ..._processing.lateral import GridGeometry, blurred_sideways, by_trace
from ..._processing.spectra import blurred
from ..._processing.timedepth import image_to_depth, image_to_time, regrid_depth, vertical_time
from ..._waves.oneway import TIME_PADDING, band_bins
from ..._waves.oneway3d import OneWay3D, blocking
from ..poststack.imaging import SAMPLES_PER_WAVELENGTH
from .imaging import Reader
from .problem import CubeProblem

_SMOOTHING = 3  # cells, of the slowness


@dataclass(frozen=True)
class CubeImager:
    """Operators in one velocity model. Their working volumes lie in the ledger's folder."""

    problem: CubeProblem
    highest: float  # Hz
    ledger: Ledger

    @cached_property
    def dz(self) -> float:
        probed = self.problem.probed
        return float(
            np.percentile(probed.velocity[~probed.grid.fixed], 5) / (2 * self.highest * SAMPLES_PER_WAVELENGTH)
        )

    @property
    def depths(self) -> int:
        return int(self.problem.z[-1] / self.dz) + 2

    @cached_property
    def length(self) -> int:
        """Of the transform in time."""
        longest = max(
            self.problem.samples, vertical_time(self.problem.probed.velocity, self.problem.dz).max() / self.problem.dt
        )
        return scipy.fft.next_fast_len(int(TIME_PADDING * longest), real=True)

    @property
    def bins(self) -> np.ndarray:
        return band_bins(self.length, self.problem.dt, (0, self.highest))

    def _volume(self, name: str, spectral: bool = False) -> Volume:
        tiling, count = self.problem.tiling, len(self.bins) if spectral else self.depths
        chunks = blocking(tiling.shape)[not spectral], tiling.size, tiling.size
        return volume(self.ledger.folder / f"{name}.zarr", (count, *tiling.shape), chunks, "c8" if spectral else "f4")

    def _tiles(self, name: str, function: "_Step", read: Reader, slowness: Volume, out: Volume) -> None:
        self.ledger.run(
            name,
            function,
            _Job(self.problem, self.dz, self.depths, self.length, self.bins, read, slowness, out),
            len(self.problem.tiling.blocks),
        )

    def operator(self, velocity: Reader) -> OneWay3D:
        """In the model that `velocity` gives as (inline, crossline, z)."""
        problem, slowness = self.problem, self._volume("slowness")
        self._tiles("smooth-velocity", _slowness, velocity, slowness, slowness)
        axes, frequency = GridGeometry(problem.geometry.points).axes, self.bins / (self.length * problem.dt)
        return OneWay3D(slowness, (self.depths, *problem.tiling.shape), axes, self.dz, frequency, extended=True)

    def migrate(self, operator: OneWay3D, stack: Reader) -> Reader:
        spectra, image, tiling = self._volume("recorded", True), self._volume("image"), self.problem.tiling
        self._tiles("transform", _transform, stack, operator.slowness, spectra)
        operator.migrate(spectra, image, self.ledger, "migrate")
        shape, chunks = (*tiling.shape, self.problem.samples), (tiling.size, tiling.size, self.problem.samples)
        stretched = volume(self.ledger.folder / "stretched.zarr", shape, chunks)
        self._tiles("stretch", _to_time, _Traces(image), operator.slowness, stretched)
        return stretched.__getitem__

    def model(self, operator: OneWay3D, reflectivity: Reader) -> Reader:
        """`reflectivity` is per time sample."""
        spectra, image = self._volume("modelled", True), self._volume("reflectors")
        self._tiles("reflect", _to_depth, reflectivity, operator.slowness, image)
        operator.model(image, spectra, self.ledger, "model")
        return _Modelled(spectra, self.bins, self.length, self.problem.samples)


@dataclass(frozen=True)
class _Traces:
    """Reads a volume of planes as traces."""

    planes: Volume

    def __call__(self, block: Block) -> np.ndarray:
        return np.moveaxis(self.planes[:, *block], 0, -1)


@dataclass(frozen=True)
class _Modelled:
    spectra: Volume
    bins: np.ndarray
    length: int
    samples: int

    def __call__(self, block: Block) -> np.ndarray:
        own = _Traces(self.spectra)(block)
        whole = np.zeros((*own.shape[:-1], self.length // 2 + 1), np.complex64)
        whole[..., self.bins] = own
        return scipy.fft.irfft(whole, self.length)[..., : self.samples]


@dataclass(frozen=True)
class _Job:
    problem: CubeProblem
    dz: float
    depths: int
    length: int
    bins: np.ndarray
    read: Reader
    slowness: Volume
    out: Volume

    def velocity(self, block: Block) -> np.ndarray:
        """(trace, z), as it is migrated in."""
        return 2 / by_trace(_Traces(self.slowness)(block))


_Step = Callable[[_Job, int], tuple[()]]


def _slowness(job: _Job, index: int) -> tuple[()]:
    block = job.problem.tiling.blocks[index]
    wide, own = job.problem.tiling.widened(block, 4 * _SMOOTHING)
    velocity = job.read(wide)
    fine = regrid_depth(by_trace(velocity), job.problem.dz, job.dz, job.depths).reshape(*velocity.shape[:-1], -1)
    job.out[:, *block] = np.moveaxis(
        blurred(blurred_sideways(2 / fine.astype("f4"), _SMOOTHING)[own], _SMOOTHING), -1, 0
    )
    return ()


def _transform(job: _Job, index: int) -> tuple[()]:
    block = job.problem.tiling.blocks[index]
    job.out[:, *block] = np.moveaxis(scipy.fft.rfft(job.read(block), job.length)[..., job.bins], -1, 0) * (
        2 / job.length
    )
    return ()


def _to_time(job: _Job, index: int) -> tuple[()]:
    problem, block = job.problem, job.problem.tiling.blocks[index]
    image, times = job.read(block), vertical_time(job.velocity(block), job.dz)
    job.out[block] = image_to_time(by_trace(image), times, problem.dt, problem.samples).reshape(*image.shape[:-1], -1)
    return ()


def _to_depth(job: _Job, index: int) -> tuple[()]:
    block, dt = job.problem.tiling.blocks[index], job.problem.dt
    reflectivity, velocity = job.read(block), job.velocity(block)
    in_depth = image_to_depth(by_trace(reflectivity), vertical_time(velocity, job.dz), dt) * (
        2 * job.dz / dt / velocity
    )
    job.out[:, *block] = np.moveaxis(in_depth.reshape(*reflectivity.shape[:-1], -1), -1, 0)
    return ()
