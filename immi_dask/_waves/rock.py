"""Density and attenuation, as the stencil takes them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d

from .._kernels import stencil
from .._kernels.simd import aligned_zeros


@dataclass(frozen=True)
class Rock:
    """What a medium has besides its velocity, which is then the phase velocity at `frequency`.

    Attenuation is one standard linear solid's: 1 / Q peaks at `frequency`, and is four fifths of that an octave away.
    """

    density: np.ndarray  # (x, z), in any unit; a source's strength is per unit of it
    loss: np.ndarray | float = 0.0  # (x, z): 1 / Q
    frequency: float = 10.0  # Hz

    @property
    def strength(self) -> np.ndarray:
        """e in the compliance J = (1 + e / (1 + i w tau)) / v_unrelaxed^2, where 1 / Q = e / (2 + e) at w tau = 1."""
        return np.asarray(2 * self.loss / (1 - self.loss), np.float32)

    def unrelaxed(self, velocity: np.ndarray) -> np.ndarray:
        """The speed of the highest frequencies: the velocity times Re sqrt(1 + e / (1 + i))."""
        half = self.strength / 2
        return velocity * np.sqrt((np.hypot(1 + half, half) + 1 + half) / 2)

    def relaxation(self, step: float) -> tuple[np.ndarray, np.ndarray, float]:
        """By the bilinear rule at this time step: the factor on inertia, and `stencil.Rock`'s share and retention."""
        half = np.pi * self.frequency * step
        instant, retention = half / (1 + half), (1 - half) / (1 + half)
        inertia = 1 + self.strength * instant
        return inertia, self.strength * (1 + retention) * instant / inertia, retention


def laplacian(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The stencil's, of values (x, z) that are held at their edges. `weights` (2, 5) are along x and z."""
    taps = np.c_[weights[:, :0:-1], weights]
    return correlate1d(values, taps[0], 0, mode="nearest") + correlate1d(values, taps[1], 1, mode="nearest")


def rock_planes(root: np.ndarray, potential: np.ndarray, share: np.ndarray, retention: float) -> stencil.Rock:
    """From arrays on the whole grid."""
    planes = aligned_zeros(3, *root.shape)
    planes[0], planes[1], planes[2] = potential, share, root
    planes[2, 1:, 0] = root[:-1, -1]  # in memory, the cell beneath a row's last
    return stencil.Rock(planes, np.float32(retention))
