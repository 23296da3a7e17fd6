"""Leapfrog time stepping of the acoustic wave equation.

With a `Rock` the field is q = p / sqrt(density), for which density is only a potential:
J q_tt = laplacian(q) - q laplacian(s) / s, with s = 1 / sqrt(density). On the grid that gives each pair of cells the
geometric mean of their buoyancies. The compliance J is a standard linear solid's. With None for the rock, numba
compiles neither.

Arrays are (x, z) with z contiguous and cut into vectors of 16 cells. Each row starts with a
vector of zeros that guards it and its neighbour; the next vector and the last one are the PML.
The PML is that of Grote and Sim (2010), with its memory variables on half points and the
bilinear rule in time. The discrete operator is then symmetric, so this kernel is its own adjoint.

Several time steps are skewed through the cache: a strip of rows advances a whole block of
steps, each trailing the one before by the stencil's radius, before the next strip is read.
"""

from typing import NamedTuple

import numpy as np

from .jit import inlined, inner, kernel
from .simd import (
    LANES,
    WHOLE_REGISTERS,
    Pointer,
    Vector,
    flush_denormals,
    load,
    pointer,
    restore_denormals,
    slide,
    splat,
    store,
)

HALO = 4  # rows of zeros at each end
TILE = 8  # rows that share one active span, and that advance together
LAPLACIAN = {
    4: (-5 / 2, 4 / 3, -1 / 12),
    8: (-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560),
}
KEEP, CORRELATE = 1, 2  # what `advance` does with snapshots; 0 is nothing

_Weights = tuple[float, ...]  # four along x, the centre, four along z
# One row's PML: memory, cells in the grid, the row's first cell, its damping along x, damping along z, aspect.
_Pml = tuple[Pointer[float], int, int, tuple[float, float, float, float], Pointer[float], np.float32]
# The rock's planes, cells in the grid, the solid's memory, and its retention.
_Rock = tuple[Pointer[float], int, Pointer[float], np.float32] | None


class Grid(NamedTuple):
    courant: np.ndarray  # (x, z): (v dt / dz)^2
    weights: np.ndarray  # (2, 5): second-derivative weights along x and z; [1, 0] holds both centres
    aspect: float  # (dz / dx)^2
    radius: int
    damping_x: np.ndarray  # (2, x): zeta dt / 2 on the cells and half a cell on
    damping_z: np.ndarray  # (4, z): the same, then 1 / (1 + each)
    free_surface: bool  # the first vector mirrors the cells below it, and is no PML


class Rock(NamedTuple):
    planes: np.ndarray  # (3, x, z): dz^2 laplacian(s) / s; the share of a step's acceleration that is remembered; s
    retention: np.float32  # the share of that memory that outlasts a step


class Points(NamedTuple):
    """Cells that traces are injected into or recorded from, sorted by row."""

    row_start: np.ndarray  # (x + 1,)
    cell: np.ndarray  # flat index
    weight: np.ndarray
    trace: np.ndarray


@inlined
def _laplacian(
    u: Pointer[float], at: int, stride: int, w: _Weights, wide: bool | np.bool_, up: Vector, here: Vector, down: Vector
) -> Vector:
    """dz^2 laplacian(u) in the 16 cells from `at`. `up`, `here` and `down` are the row's vectors around them."""
    near = slide(up, here, 15) + slide(here, down, 1) if WHOLE_REGISTERS else load(u, at - 1) + load(u, at + 1)
    total = here * w[4] + (load(u, at - stride) + load(u, at + stride)) * w[0]
    total = total + (load(u, at - 2 * stride) + load(u, at + 2 * stride)) * w[1]
    total = total + near * w[5] + (slide(up, here, 14) + slide(here, down, 2)) * w[6]
    if wide:
        far = slide(up, here, 13) + slide(here, down, 3) if WHOLE_REGISTERS else load(u, at - 3) + load(u, at + 3)
        outer = (load(u, at - 3 * stride) + load(u, at + 3 * stride)) * w[2]
        outer = outer + (load(u, at - 4 * stride) + load(u, at + 4 * stride)) * w[3]
        total = total + (outer + far * w[7] + (slide(up, here, 12) + slide(here, down, 4)) * w[8])
    return total


@inlined
def _acceleration(courant: Pointer[float], at: int, here: Vector, laplacian: Vector, rock: _Rock) -> Vector:
    """dt^2 u_tt in the 16 cells from `at`."""
    if rock is None:
        return load(courant, at) * laplacian
    planes, size, memory, retention = rock
    remembered = load(memory, at)
    acceleration = load(courant, at) * (laplacian - load(planes, at) * here) - remembered
    store(memory, at, remembered * retention + load(planes, size + at) * acceleration)
    return acceleration


@inlined
def _differences(
    u: Pointer[float], at: int, stride: int, here: Vector, down: Vector, rock: _Rock
) -> tuple[Vector, Vector]:
    """Of pressure, to the next cell along x and along z, times the buoyancy between them."""
    if rock is None:
        return load(u, at + stride) - here, slide(here, down, 1) - here
    planes, cell = rock[0], 2 * rock[1] + at
    root = load(planes, cell)
    return (
        load(u, at + stride) * root - here * load(planes, cell + stride),
        slide(here, down, 1) * root - here * load(planes, cell + 1),
    )


@inlined
def _per_root(values: Vector, at: int, rock: _Rock) -> Vector:
    if rock is None:
        return values
    return values / load(rock[0], 2 * rock[1] + at)


@inlined
def _interior(
    u: Pointer[float],
    v: Pointer[float],
    courant: Pointer[float],
    first: int,
    stop: int,
    stride: int,
    w: _Weights,
    wide: bool | np.bool_,
    rock: _Rock,
) -> None:
    """Overwrite v, the field one step ago, with the field one step ahead, from cell `first` to `stop`.

    v = 2 u - v + courant dz^2 laplacian(u).
    """
    up, here = load(u, first - LANES), load(u, first)
    at = first
    while at < stop:
        down = load(u, at + LANES)
        laplacian = _laplacian(u, at, stride, w, wide, up, here, down)
        store(v, at, here * 2.0 - load(v, at) + _acceleration(courant, at, here, laplacian, rock))
        up, here = here, down
        at += LANES


@inlined
def _absorbing(
    u: Pointer[float],
    v: Pointer[float],
    courant: Pointer[float],
    first: int,
    stop: int,
    stride: int,
    w: _Weights,
    wide: bool,
    pml: _Pml,
    rock: _Rock,
) -> None:
    """The same with damping."""
    memory, size, row, along_x, damping, aspect = pml
    zx, zx_half, keep_x, keep_x_half = along_x
    up, here, flux_above = load(u, first - LANES), load(u, first), splat(0.0)
    at = first
    while at < stop:
        down, z = load(u, at + LANES), at - row
        zz, zz_half = load(damping, z), load(damping, stride + z)
        keep_z, keep_z_half = load(damping, 2 * stride + z), load(damping, 3 * stride + z)

        across, below = _differences(u, at, stride, here, down, rock)
        drive = (zz - zx_half) * across * (keep_x_half * aspect)
        flux_x = load(memory, at) + drive
        store(memory, at, flux_x * (keep_x_half + keep_x_half - np.float32(1)) + drive)
        store(memory, 2 * size + at, flux_x)
        drive = (zx - zz_half) * below * keep_z_half
        flux_z = load(memory, size + at) + drive
        store(memory, size + at, flux_z * (keep_z_half * 2.0 - 1.0) + drive)

        divergence = flux_x - load(memory, 2 * size + at - stride) + (flux_z - slide(flux_above, flux_z, 15))
        laplacian = _laplacian(u, at, stride, w, wide, up, here, down) + _per_root(divergence, at, rock)
        force = _acceleration(courant, at, here, laplacian, rock)
        inertia = here * (2.0 - zz * (zx + zx)) - load(v, at) * ((1.0 - zz) * (np.float32(1) - zx))
        store(v, at, (inertia + force) * (keep_z * keep_x))
        up, here, flux_above = here, down, flux_z
        at += LANES


@inner
def _step_rows(
    u: Pointer[float],
    v: Pointer[float],
    memory: Pointer[float],
    grid: Grid,
    rock: _Rock,
    spans: Pointer[int],
    low: int,
    high: int,
) -> None:
    """Advance rows `low` to `high` by one step, over the cells that `spans` (tile, 2) marks."""
    rows, stride = grid.courant.shape
    courant, damping_x, damping_z = pointer(grid.courant), pointer(grid.damping_x), pointer(grid.damping_z)
    c, wide = pointer(grid.weights), grid.radius > 2
    w = (c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9])
    one = np.float32(1)
    for x in range(low, high):
        row = x * stride
        first, stop = row + spans[2 * (x // TILE)], row + spans[2 * (x // TILE) + 1]
        zx, zx_half = damping_x[x], damping_x[rows + x]
        if zx + zx_half > 0 or damping_x[rows + x - 1] > 0:
            along_x, clear_first, clear_stop = (
                (zx, zx_half, one / (one + zx), one / (one + zx_half)),
                stop,
                stop,
            )
        else:
            along_x = (zx, zx_half, one, one)
            clear_first = min(max(first, row + 2 * LANES), stop)
            clear_stop = max(min(stop, row + stride - LANES), clear_first)
        if grid.free_surface:
            first = max(first, row + 2 * LANES)
        pml = (memory, rows * stride, row, along_x, damping_z, np.float32(grid.aspect))
        _absorbing(u, v, courant, first, clear_first, stride, w, wide, pml, rock)
        if wide:  # as a constant, which gives each order a loop with no branch and only its own weights in registers
            _interior(u, v, courant, clear_first, clear_stop, stride, w, np.bool_(True), rock)
        else:
            _interior(u, v, courant, clear_first, clear_stop, stride, w, np.bool_(False), rock)
        _absorbing(u, v, courant, clear_stop, stop, stride, w, wide, pml, rock)


@inner
def _snapshot(
    u: Pointer[float],
    grid: Grid,
    spans: Pointer[int],
    snapshots: Pointer[float],
    at: int,
    action: int,
    image: Pointer[float],
) -> None:
    """Copy the active cells to `snapshots` from `at` on, or add their product with those to `image`."""
    rows, stride = grid.courant.shape
    for x in range(HALO, rows - HALO):
        for cell in range(x * stride + spans[2 * (x // TILE)], x * stride + spans[2 * (x // TILE) + 1], LANES):
            if action == KEEP:
                store(snapshots, at, load(u, cell))
            else:
                store(image, cell, load(image, cell) + load(snapshots, at) * load(u, cell))
            at += LANES


@inner
def _correlate_laplacian(
    u: Pointer[float], grid: Grid, spans: Pointer[int], snapshots: Pointer[float], at: int, image: Pointer[float]
) -> None:
    """Add the snapshot's product with u to `image`, and that with dz^2 laplacian(u) to the plane after it."""
    rows, stride = grid.courant.shape
    c, wide, size = pointer(grid.weights), grid.radius > 2, rows * stride
    w = (c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9])
    for x in range(HALO, rows - HALO):
        for cell in range(x * stride + spans[2 * (x // TILE)], x * stride + spans[2 * (x // TILE) + 1], LANES):
            kept, here = load(snapshots, at), load(u, cell)
            laplacian = _laplacian(u, cell, stride, w, wide, load(u, cell - LANES), here, load(u, cell + LANES))
            store(image, cell, load(image, cell) + kept * here)
            store(image, size + cell, load(image, size + cell) + kept * laplacian)
            at += LANES


@kernel
def advance(
    state: np.ndarray,
    grid: Grid,
    rock: Rock | None,
    spans: np.ndarray,
    first_step: int,
    block: int,
    sources: Points,
    signals: np.ndarray,
    receivers: Points,
    records: np.ndarray,
    every: int,
    action: int,
    snapshots: np.ndarray,
    offsets: np.ndarray,
    image: np.ndarray,
) -> None:
    """Advance `state` by one block of `block` steps for each entry of `spans`.

    state (6, x, z) holds the field at even and at odd steps, the PML's memory, and the solid's.
    spans (blocks, tiles, 2) are the first and last + 1 cells of a row that each block updates.
    signals (step, trace) are added to the field; records (sample, trace) get every `every`-th step.
    KEEP stores the field before each block at its entry of `offsets`; CORRELATE multiplies that
    with the field after the block, into `image` (1, x, z). With a rock a second plane gets the Laplacian's product.
    """
    mode = flush_denormals()
    rows, stride = grid.courant.shape
    fields = (pointer(state[0]), pointer(state[1]))
    memory, relaxing = pointer(state[2:]), pointer(state[5])
    for index in range(len(spans)):
        span, start = pointer(spans[index]), first_step + index * block
        if action == KEEP:
            _snapshot(fields[start % 2], grid, span, pointer(snapshots), offsets[index], action, pointer(image))
        for front in range(0, rows + block * grid.radius, TILE):
            for step in range(start, start + block):
                low = front - (step - start) * grid.radius
                low, high = max(low, HALO), min(low + TILE, rows - HALO)
                if low >= high:
                    continue
                u, v = fields[step % 2], fields[1 - step % 2]
                if rock is None:
                    _step_rows(u, v, memory, grid, None, span, low, high)
                else:
                    solid = pointer(rock.planes), rows * stride, relaxing, rock.retention
                    _step_rows(u, v, memory, grid, solid, span, low, high)
                if step < len(signals):
                    for point in range(sources.row_start[low], sources.row_start[high]):
                        cell, push = sources.cell[point], sources.weight[point] * signals[step, sources.trace[point]]
                        v[cell] += push
                        if rock is not None:
                            relaxing[cell] += pointer(rock.planes)[rows * stride + cell] * push
                if grid.free_surface:
                    for surface in range(low * stride + 2 * LANES, high * stride, stride):
                        for depth in range(1, HALO + 1):
                            v[surface - depth] = -v[surface + depth]
                sample = step // every
                if sample * every == step and sample < len(records):
                    for point in range(receivers.row_start[low], receivers.row_start[high]):
                        records[sample, receivers.trace[point]] += receivers.weight[point] * u[receivers.cell[point]]
        if action == CORRELATE:
            after = fields[(start + block) % 2]
            if rock is None:
                _snapshot(after, grid, span, pointer(snapshots), offsets[index], action, pointer(image))
            else:
                _correlate_laplacian(after, grid, span, pointer(snapshots), offsets[index], pointer(image))
    restore_denormals(mode)
