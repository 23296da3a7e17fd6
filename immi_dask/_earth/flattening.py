"""Flattening an image: the shifts that make its reflectors level, by least squares on a lattice of traces.

Slopes give the shift from node to node (Lomask and others, 2006). Their errors would add up, so the flattened traces
are then correlated with others ever further away, and all these lags are fitted together. Shifts are in samples, and
arrays are (..., age), with one leading axis for a line and two for a cube.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .._kernels.running import rising
from .._kernels.traces import read_evenly, sample_waves
from .._processing.lateral import by_trace
from .._processing.spectra import quadrature

# By the number of lateral axes: a cube is fewer nodes across, and its paths check each other.
_SLOPE_ROUNDS = {1: 8, 2: 4}  # of following the slopes to where the last shifts put each bed
_SOLVER_STEPS = {1: 25, 2: 12}
_WINDOW = 1.2  # periods; the Gaussian over which a lag is measured
_UNSUPPORTED = 0.01  # weight of "no change" between neighbours, where the image says nothing
_CONFORMING = 3.0  # weight of "the same dip as the bed above"
_THICKNESS = 0.2  # weight of "no change of thickness", for a whole line of nodes
_PICKED = 30.0  # weight of a horizon's pick
THINNEST = 0.1  # share of its usual thickness to which a bed may pinch out


@dataclass(frozen=True)
class _Lags:
    """shift[i + stride] - shift[i] along an axis, as measured, and its weight."""

    axis: int
    stride: int
    lag: np.ndarray
    weight: np.ndarray


def _ends(values: np.ndarray, axis: int, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """Views of the first and the second node of every pair."""
    before = (slice(None),) * axis
    return values[(*before, slice(None, -stride))], values[(*before, slice(stride, None))]


def _add_adjoint(out: np.ndarray, values: np.ndarray, axis: int, stride: int) -> None:
    first, second = _ends(out, axis, stride)
    first -= values
    second += values


def _difference(values: np.ndarray, axis: int, stride: int = 1) -> np.ndarray:
    first, second = _ends(values, axis, stride)
    return second - first


def _transformed(values: np.ndarray, bases: list[np.ndarray]) -> np.ndarray:
    """Times a matrix along each axis. At these lengths, which are often prime, that beats a fast transform."""
    for basis in bases:
        values = (values.reshape(len(basis), -1).T @ basis).reshape(*values.shape[1:], -1)
    return values


def _solve(lags: list[_Lags], held: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Improve `shift` by conjugate gradients, preconditioned by the same equations with every weight at its mean."""
    last, thickness = shift.ndim - 1, _THICKNESS / max(shift.shape[:-1])

    def normal(values: np.ndarray) -> np.ndarray:
        out, strain = held * values, _difference(values, last)
        for pairs in lags:
            _add_adjoint(out, pairs.weight * _difference(values, pairs.axis, pairs.stride), pairs.axis, pairs.stride)
        bent = thickness * strain
        for axis in range(last):
            _add_adjoint(bent, _CONFORMING * _difference(strain, axis), axis, 1)
        _add_adjoint(out, bent, last, 1)
        return out

    def eigenvalues(axis: int, stride: int = 1) -> np.ndarray:
        count = shift.shape[axis]
        return (2 - 2 * np.cos(np.pi * stride * np.arange(count) / count)).reshape(-1, *[1] * (last - axis))

    spectrum = sum(pairs.weight.mean() * eigenvalues(pairs.axis, pairs.stride) for pairs in lags)
    spectrum = spectrum + eigenvalues(last) * (thickness + _CONFORMING * sum(map(eigenvalues, range(last))))
    spectrum = (spectrum + 0.1 * held.mean() + 1e-6).astype(np.float32)
    shift = shift.astype(float)  # in single precision the directions lose their conjugacy, and rounding grows
    residual = -normal(shift)
    for pairs in lags:
        _add_adjoint(residual, pairs.weight * pairs.lag, pairs.axis, pairs.stride)
    cosines = [scipy.fft.dct(np.eye(count), norm="ortho") for count in shift.shape]
    direction, product = np.zeros_like(shift), 1.0
    for _ in range(_SOLVER_STEPS[last]):
        steepest = _transformed(_transformed(residual, cosines) / spectrum, [basis.T for basis in cosines])
        before, product = product, float(np.vdot(residual, steepest)) + 1e-20
        direction = steepest + product / before * direction
        pushed = normal(direction)
        step = product / (float(np.vdot(direction, pushed)) + 1e-20)
        shift, residual = shift + step * direction, residual - step * pushed
    return shift.astype(np.float32)


def in_order(positions: np.ndarray) -> np.ndarray:
    """Positions (..., age) in samples, with any beds that crossed pinched out instead."""
    least = THINNEST * np.arange(positions.shape[-1], dtype=positions.dtype)
    excess = np.ascontiguousarray(positions - least).reshape(-1, len(least))
    rising(excess, out := np.empty_like(excess))
    return out.reshape(positions.shape) + least


def _along(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return sample_waves(by_trace(values), by_trace(positions)).reshape(positions.shape)


def flatten(
    image: np.ndarray,
    slopes: tuple[np.ndarray, ...],
    lattice: tuple[np.ndarray, ...],
    period: float,
    guide: np.ndarray,
    knots: np.ndarray,
    picked: np.ndarray,
) -> np.ndarray:
    """Shifts (..., knot) that, added to the positions `guide` (..., age), make each age one reflector.

    `image` and `slopes` (..., time) are on the nodes, whose traces along each axis are `lattice`. `knots` are the ages
    at which shifts are found, and `picked` (..., knot), from 0 to 1, holds them at zero where a horizon is picked.
    """
    ages, samples = np.arange(guide.shape[-1]), np.arange(image.shape[-1])
    hats = np.array([np.interp(ages, knots, row) for row in np.eye(len(knots))], np.float32)
    windows = np.exp(-0.5 * ((ages[:, None] - knots) / (_WINDOW * period)) ** 2).astype(np.float32)
    windows = np.where(windows > 1e-9, windows, 0) / windows.sum(axis=0)  # products of the tails would be denormal
    means, guide, rotated = hats.T / hats.sum(axis=1), guide.astype(np.float32), quadrature(image)
    held, shift = (_PICKED * picked + 1e-7).astype(np.float32), np.zeros(picked.shape, np.float32)
    guided = [_difference(guide, axis) @ means for axis in range(len(lattice))]

    def by_slopes(positions: np.ndarray, strength: np.ndarray, axis: int) -> _Lags:
        slope = read_evenly(positions, samples, slopes[axis])
        steps = np.diff(lattice[axis]).astype(np.float32).reshape(-1, *[1] * (image.ndim - axis - 1))
        rise = steps * np.add(*_ends(slope, axis, 1)) / 2
        lag = (rise @ means - guided[axis]).astype(np.float32)
        seen = np.minimum(*_ends(strength, axis, 1)).clip(0, 0.7) / 0.7
        # A step in the horizons that the slopes do not have is a fault, and is kept.
        jump = np.minimum(np.abs(lag), np.abs(guided[axis]))
        weight = seen**2 / (1 + (8 * jump / period) ** 4)
        return _Lags(axis, 1, lag * weight / (weight + _UNSUPPORTED), (weight + _UNSUPPORTED).astype(np.float32))

    def by_phase(flat: list[np.ndarray], power: np.ndarray, axis: int, stride: int) -> _Lags:
        (a, c), (b, d) = (_ends(part, axis, stride) for part in flat)
        cross = (a * c + b * d) @ windows + 1j * ((b * c - a * d) @ windows)
        likeness = np.abs(cross) ** 2 / (np.multiply(*_ends(power, axis, stride)) + 0.05)
        turn = np.angle(cross)
        weight = likeness**2 / (1.1 - likeness) * np.cos(turn / 2) ** 4 / np.sqrt(stride)
        return _Lags(axis, stride, _difference(shift, axis, stride) + turn * np.float32(period / (2 * np.pi)), weight)

    axes = [axis for axis, nodes in enumerate(lattice) if len(nodes) > 1]
    for _ in range(_SLOPE_ROUNDS[len(lattice)]):
        positions = in_order(guide + shift @ hats)
        strength = np.abs(_along(image, positions)) @ windows
        shift = _solve([by_slopes(positions, strength, axis) for axis in axes], held, shift)
    strides = [2**power for power in range(max(int(np.log2(max(image.shape[:-1]))), 1))]
    for widest in [*strides, strides[-1]]:
        positions = in_order(guide + shift @ hats)
        flat = [_along(part, positions) for part in (image, rotated)]  # the analytic trace's parts
        power, strength = (flat[0] ** 2 + flat[1] ** 2) @ windows, np.abs(flat[0]) @ windows
        lags = [by_slopes(positions, strength, axis) for axis in axes]
        for axis in axes:
            lags += [by_phase(flat, power, axis, s) for s in strides if s <= min(widest, len(lattice[axis]) - 1)]
        shift = _solve(lags, held, shift)
    return shift
