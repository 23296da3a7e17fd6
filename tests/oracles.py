"""Slow, plain versions of the fast kernels, in float64."""

import numpy as np


def pspi_step(field, frequency, medium, step):
    """One step down of a field (x, frequency)."""
    width = len(field)
    wavenumber = np.abs(np.fft.fftfreq(width, 1 / width))[:, None] * medium.wavenumber[1]
    spectrum = np.fft.fft(
        field * np.exp(2j * np.pi * medium.delay[step, :, None] * frequency) * medium.taper[:, None] * width,
        axis=0,
    )
    out = np.zeros_like(spectrum)
    for index, delay in enumerate(medium.ladder):
        vertical = np.sqrt((frequency * delay) ** 2 - wavenumber**2 + 0j)
        weight = np.maximum(1 - np.abs(medium.rung[step] - index), 0)
        out += weight[:, None] * np.fft.ifft(spectrum * np.exp(2j * np.pi * (vertical - frequency * delay)), axis=0)
    return out


def pspi_image(receiver, frequency, medium, source=None, stabiliser=0.0):
    """The image (z, x). `source` is conjugated, as the kernel takes it."""
    columns, rows = len(receiver), []
    fields = [
        np.pad(field, ((0, len(medium.taper) - columns), (0, 0))) for field in (receiver, source) if field is not None
    ]
    for z in range(len(medium.delay) + 1):
        fields = [pspi_step(field, frequency, medium, z - 1) if z else field for field in fields]
        product = np.prod(fields, axis=0)[:columns].real
        if stabiliser:
            power = np.abs(fields[1][:columns]) ** 2
            product = product / (power + stabiliser * power.max(axis=0))
        rows.append(product.sum(axis=1))
    return np.array(rows)


def leapfrog(simulation, field, steps):
    """The damped wave equation on whole arrays, one step at a time, from `field` at rest a step after zero."""
    grid, weights = simulation.grid, simulation.weights
    zx, zx_half = grid.damping_x[:, :, None].astype(float)
    zz, zz_half = grid.damping_z[:2].astype(float)
    active = grid.courant > 0
    if grid.free_surface:
        active[:, :32] = False
    before, now, memory = np.zeros(field.shape), field.astype(float), np.zeros((2, *field.shape))
    for _ in range(steps):
        laplacian = weights[:, 0].sum() * now
        for axis, (half, other, scale) in enumerate(((zx_half, zz, simulation.aspect), (zz_half, zx, 1.0))):
            laplacian += sum(weights[axis, k] * (np.roll(now, k, axis) + np.roll(now, -k, axis)) for k in range(1, 5))
            drive = (other - half) / (1 + half) * (np.roll(now, -1, axis) - now) * scale * active
            flux = memory[axis] + drive
            memory[axis] = flux * (1 - half) / (1 + half) + drive
            laplacian += flux - np.roll(flux, 1, axis)
        after = (
            ((2 - 2 * zx * zz) * now - (1 - zx) * (1 - zz) * before + simulation.courant * laplacian)
            / ((1 + zx) * (1 + zz))
            * active
        )
        if grid.free_surface:
            after[:, 28:32] = -after[:, 36:32:-1]
        before, now = now, after
    return now
